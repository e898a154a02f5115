"""Parts of charts that several problems share."""

import numpy as np
import pandas as pd

from dist_lem.contract.charts import Chart, Plot, Series

MOST_STACKED = 8  # more layers than this are hard to tell apart by colour
MOST_BRANCHES = 20  # more bars than this leave no room for their labels


def largest(table: pd.DataFrame, column: str, count: int) -> pd.DataFrame:
    """Return the `count` rows that are largest in magnitude in that column, in the table's order."""
    rows = table[column].abs().nlargest(count).index
    return table.loc[rows.sort_values()]


def stacked(table: pd.DataFrame, by: str, column: str, periods: int) -> list[Series]:
    """Return a column's sum in each period, as one layer for each value of `by`.

    The table's `period` counts from 1. Layers that are all zero are left out. If there are more than MOST_STACKED,
    the smallest are merged into one.
    """
    sizes = table[column].abs().groupby(table[by], sort=False).sum()
    sizes = sizes[sizes > 0]
    named = sizes.index
    if len(sizes) > MOST_STACKED:
        named = sizes.nlargest(MOST_STACKED - 1).index

    layers = {str(name): table[table[by] == name] for name in sorted(named)}
    merged = len(sizes) - len(named)
    if merged > 0:
        layers[f"{merged:,} others"] = table[~table[by].isin(named)]

    series = []
    for name, rows in layers.items():
        sums = np.bincount(rows["period"] - 1, weights=rows[column], minlength=periods)
        series.append(Series(name, np.arange(periods), sums, "stack"))
    return series


def grid_chart(tables: dict[str, pd.DataFrame], states: dict[str, str]) -> Chart:
    """Return the chart of the tables that `element_tables` makes.

    `states` maps each suffix of their columns to its name in the legend, as in {"_before": "before"}.
    """
    return Chart(
        "grid",
        "The most loaded branches and each bus's voltage, at their extremes over the periods.",
        [_loadings_plot(tables["loadings"], states), _voltages_plot(tables["voltages"], states)],
        columns=1,
    )


def _loadings_plot(loadings: pd.DataFrame, states: dict[str, str]) -> Plot:
    """Return bars for the most loaded branches, which are first in their table."""
    loadings = loadings.head(MOST_BRANCHES)
    x = np.arange(len(loadings))
    series = [Series(state, x, loadings[f"loading_percent{suffix}"], "bar") for suffix, state in states.items()]
    series.append(Series("limit", x, loadings["limit"], "reference"))
    ticks = [f"{start}–{end}" for start, end in zip(loadings["from_bus"], loadings["to_bus"], strict=True)]
    return Plot("Branch (its buses)", "Loading (%)", series, ticks=ticks)


def _voltages_plot(voltages: pd.DataFrame, states: dict[str, str]) -> Plot:
    """Return lines for each bus's lowest and highest voltage, between its limits."""
    voltages = voltages.sort_values("bus")
    x = np.arange(len(voltages))
    series = []
    for suffix, state in states.items():
        series.append(Series(f"lowest {state}".strip(), x, voltages[f"min_vm_pu{suffix}"]))
        series.append(Series(f"highest {state}".strip(), x, voltages[f"max_vm_pu{suffix}"]))
    series.append(Series("limit", x, voltages["lower_limit"], "reference"))
    series.append(Series("limit", x, voltages["upper_limit"], "reference"))
    return Plot("Bus", "Voltage (pu)", series, ticks=[str(bus) for bus in voltages["bus"]])
