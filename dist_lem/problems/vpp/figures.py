"""A coalition as charts."""

import re
from typing import TYPE_CHECKING

import numpy as np

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.model import Tables
from dist_lem.problems.vpp.model import Vpp

if TYPE_CHECKING:
    import pandas as pd


def plant_charts(model: Vpp, tables: Tables) -> list[Chart]:
    """Return a chart of the members against the goal, and one of the batteries if the coalition has any."""
    totals = tables["totals"]
    panels = _reactive_panels(tables) if "power_factor" in totals else [_energy_panel(tables)]
    charts = [Chart("coalition", "What the members deliver, against the goal.", panels)]

    schedule = tables["schedule"]
    battery_rows = schedule[schedule["type"] == "ESS"]
    if not battery_rows.empty:
        charts.append(_battery_chart(battery_rows, totals))
    return charts


def _energy_panel(tables: Tables) -> Plot:
    totals = tables["totals"]
    periods = np.arange(len(totals))
    if "target_kwh" in totals:
        goal = Series("target", periods, totals["target_kwh"], "reference")
    else:
        goal = Series("minimum", periods, totals["min_trade_kwh"], "reference")
    delivered = Series("delivered", periods, totals["delivered_kwh"], "points")
    return _over_time(totals, "Energy (kWh)", [*_member_layers(tables, "delivered_kwh"), goal, delivered])


def _reactive_panels(tables: Tables) -> list[Plot]:
    totals = tables["totals"]
    periods = np.arange(len(totals))
    is_one_point = len(periods) == 1  # which a line without marks would not show
    factors = [
        Series("before", periods, totals["power_factor_before"], "marked" if is_one_point else "line"),
        Series("after", periods, totals["power_factor"], "marked" if is_one_point else "line"),
        Series("target", periods, totals["target_power_factor"], "reference"),
    ]
    return [
        _over_time(totals, "Reactive energy (kvarh)", _member_layers(tables, "reactive_kvarh")),
        _over_time(totals, "Power factor", factors),
    ]


def _battery_chart(battery_rows: "pd.DataFrame", totals: "pd.DataFrame") -> Chart:
    periods = np.arange(len(totals))
    delivered_kwh = battery_rows["delivered_kwh"]
    period_of_row = battery_rows["period"]
    energies = [
        Series("discharge", periods, delivered_kwh.clip(lower=0).groupby(period_of_row).sum(), "stack"),
        Series("charge", periods, delivered_kwh.clip(upper=0).groupby(period_of_row).sum(), "stack"),
        Series("stored", periods, battery_rows["stored_kwh"].groupby(period_of_row).sum()),
    ]
    panels = [_over_time(totals, "Energy (kWh)", energies)]
    if "price" in totals:
        panels.append(_over_time(totals, "Price (m.u./kWh)", [Series("price", periods, totals["price"], "bar")]))
    return Chart("batteries", "The batteries' charge and discharge, and what they hold after each period.", panels)


def _member_layers(tables: Tables, column: str) -> list[Series]:
    """Return a layer of that column for each member, or for each technology if the members are too many."""
    from dist_lem.problems.figures import MOST_STACKED, stacked  # it loads pandas

    by = "prosumer_id" if len(tables["coalition"]) <= MOST_STACKED else "technology"
    return stacked(tables["schedule"], by, column, len(tables["totals"]))


def _over_time(totals: "pd.DataFrame", y_label: str, series: list[Series]) -> Plot:
    """Return a plot whose x axis shows the periods' times of day, or their numbers if they have no timestamps."""
    ticks = [_time_of_day(time) for time in totals["time"]]
    x_label = "Period" if ticks[0] == "1" else "Time"
    return Plot(x_label, y_label, series, ticks=ticks)


def _time_of_day(time: str) -> str:
    """Return the hours and minutes of a timestamp, and any other text as it is."""
    found = re.search(r"\d\d:\d\d", time)
    return found[0] if found else time
