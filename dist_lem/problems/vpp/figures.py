"""A coalition as charts."""

import re

import numpy as np

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.problem import Tables
from dist_lem.problems.figures import MOST_STACKED, stacked


def plant_charts(tables: Tables) -> list[Chart]:
    totals, schedule = tables["totals"], tables["schedule"]
    t, times = (
        np.arange(len(totals)),
        [found[0] if (found := re.search(r"\d\d:\d\d", time)) else time for time in totals["time"]],
    )
    by = "prosumer_id" if len(tables["coalition"]) <= MOST_STACKED else "technology"

    def plot(y_label: str, series: list[Series]) -> Plot:
        return Plot("Period" if times[0] == "1" else "Time", y_label, series, ticks=times)

    if "power_factor" in totals:
        names = {"power_factor_before": "before", "power_factor": "after"}
        factors = [
            Series(name, t, totals[column], "marked" if len(t) == 1 else "line") for column, name in names.items()
        ]
        panels = [
            plot("Reactive energy (kvarh)", stacked(schedule, by, "reactive_kvarh", len(t))),
            plot("Power factor", [*factors, Series("target", t, totals["target_power_factor"], "reference")]),
        ]
    else:
        name, column = ("target", "target_kwh") if "target_kwh" in totals else ("minimum", "min_trade_kwh")
        lines = [
            Series(name, t, totals[column], "reference"),
            Series("delivered", t, totals["delivered_kwh"], "points"),
        ]
        panels = [plot("Energy (kWh)", stacked(schedule, by, "delivered_kwh", len(t)) + lines)]
    charts = [Chart("coalition", "What the members deliver, against the goal.", panels)]
    if len(batteries := schedule[schedule["type"] == "ESS"]):
        flow, each = batteries["delivered_kwh"], batteries["period"]
        use = [
            Series(name, t, part.groupby(each).sum(), "stack")
            for name, part in {"discharge": flow.clip(lower=0), "charge": flow.clip(upper=0)}.items()
        ]
        panels = [plot("Energy (kWh)", [*use, Series("stored", t, batteries["stored_kwh"].groupby(each).sum())])]
        panels += [plot("Price (m.u./kWh)", [Series("price", t, totals["price"], "bar")])] if "price" in totals else []
        charts.append(
            Chart("batteries", "The batteries' charge and discharge, and what they hold after each period.", panels)
        )
    return charts
