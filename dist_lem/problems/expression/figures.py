"""A point as a chart."""

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.problem import Tables

MOST_SHOWN = 100


def variable_charts(tables: Tables) -> list[Chart]:
    rows = tables["variables"].head(MOST_SHOWN)
    place = 100 * (rows["value"] - rows["min"]) / (rows["max"] - rows["min"])
    plot = Plot(
        "Variable",
        "Place in its range (%)",
        [Series("value", rows.index, place, "points")],
        "",
        list(rows["variable"]),
        y_range=(-5, 105),
    )
    return [Chart("variables", "Where each variable lies between its bounds.", [plot])]
