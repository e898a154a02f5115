"""The chart and the tables of a run's days. `rows` here are one variant's rows of `Days.table`."""

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.report.days import ENERGY_SUFFIX, LEAST_ENERGY_MWH, Days, by_month, energies_of, totals_of
from dist_lem.report.sheets import Sheet

MOST_LINES = 7
MOST_DAYS_ON_PAGE = 366
MARGIN = 0.06  # of the highest value: a panel that starts at 0 keeps its lines so far from its frame


def days_chart(days: Days, objective_name: str) -> Chart:
    """Chart the objective by day, and below it what the trials have stored of the grid."""
    table = days.table
    panels = [_by_day(days, objective_name, {"objective": "objective"})]
    if "curtailed_mwh" in table:
        panels.append(_by_day(days, "Curtailed (MWh)", {"curtailed_mwh": "curtailed"}, from_zero=True))
    if "unserved_mwh" in energies_of(table):
        panels.append(_by_day(days, "Load not served (MWh)", {"unserved_mwh": "not served"}, from_zero=True))
    if "max_loading_percent" in table:
        panels.append(_by_day(days, "Highest loading (%)", {"max_loading_percent": "loading"}, from_zero=True))
    if "min_vm_pu" in table and "max_vm_pu" in table:
        panels.append(_by_day(days, "Voltage (pu)", {"max_vm_pu": "highest", "min_vm_pu": "lowest"}))

    caption = "The best solution of each day."
    if not table["feasible"].all():
        caption += " A black diamond marks an infeasible day, whose figures are those of the nearest solution."
    if len(days.variants) > MOST_LINES:
        caption += f" These are {MOST_LINES} of {len(days.variants):,} variants."
    return Chart("days", caption, panels, columns=1)


def _by_day(days: Days, y_label: str, names: dict[str, str], from_zero: bool = False) -> Plot:
    """Plot some columns with a line for each variant. `names` has each one's name in the legend of a lone variant."""
    lines = []
    marks = []
    for variant, rows in list(days.variants.items())[:MOST_LINES]:
        infeasible = rows[~rows["feasible"]]
        for column, name in names.items():
            lines.append(Series(variant or name, _day_numbers(rows), _without_rounding(rows, column), "marked"))
            if not infeasible.empty:
                marks.append(Series("infeasible", _day_numbers(infeasible), infeasible[column], "points"))

    y_range = None
    if from_zero:  # otherwise a loading that is at its limit on every day would fill the panel with rounding errors
        highest = days.table[list(names)].replace(np.inf, np.nan).max().max()
        top = highest if highest > LEAST_ENERGY_MWH else 1.0
        y_range = (-MARGIN * top, (1 + MARGIN) * top)
    return Plot("", y_label, lines + marks, y_range=y_range, x_is_date=True)


def _without_rounding(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return a column in which an energy that is only a solver's rounding is 0."""
    values = rows[column]
    return values.mask(values.abs() <= LEAST_ENERGY_MWH, 0.0) if column.endswith(ENERGY_SUFFIX) else values


def _day_numbers(rows: pd.DataFrame) -> Array:
    """Return the days as they are counted from 1970-01-01."""
    return rows["day"].to_numpy("datetime64[D]").astype(int)


def day_sheets(days: Days) -> list[Sheet]:
    """Return the tables of the totals, of each month and of each day."""
    variants = days.variants
    totals = pd.DataFrame([{"variant": name} | totals_of(rows) for name, rows in variants.items()])
    months = pd.concat({name: by_month(rows) for name, rows in variants.items()}, names=["variant"])
    months = months.reset_index("variant")

    note = "Sums are over the feasible days, and the grid's extremes over all days."
    return [
        _sheet("totals", "Totals", totals, note),
        _sheet("months", "By month", months, note),
        _sheet("days", "By day", days.table, "Each day's best trial."),
    ]


def _sheet(name: str, title: str, table: pd.DataFrame, note: str) -> Sheet:
    """Return a table without the variants if they have no names. The page also leaves out energies that are all 0."""
    if not table["variant"].any():
        table = table.drop(columns="variant")
    used = energies_of(table)
    shown = [column for column in table if column in used or not column.endswith(ENERGY_SUFFIX)]
    return Sheet(name, title, table.reset_index(drop=True), note, shown, most_rows=MOST_DAYS_ON_PAGE)
