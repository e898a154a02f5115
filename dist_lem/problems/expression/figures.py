"""A point as a chart."""

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.model import Tables
from dist_lem.problems.expression.model import Expression

MOST_SHOWN = 100  # more variables would crowd the axis
PERCENT_AXIS = (-5, 105)  # a margin keeps the mark of a variable at its bound in view


def variable_charts(model: Expression, tables: Tables) -> list[Chart]:
    """Return one chart of where the first variables lie in their ranges."""
    rows = tables["variables"].head(MOST_SHOWN)
    percent = 100 * (rows["value"] - rows["min"]) / (rows["max"] - rows["min"])
    plot = Plot(
        x_label="Variable",
        y_label="Place in its range (%)",
        series=[Series("value", rows.index, percent, "points")],
        ticks=list(rows["variable"]),
        y_range=PERCENT_AXIS,
    )
    return [Chart("variables", "Where each variable lies between its bounds.", [plot])]
