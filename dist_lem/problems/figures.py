"""Parts of charts that several problems share."""

import numpy as np
import pandas as pd

from dist_lem.contract.charts import Chart, Plot, Series

MOST_STACKED = 8
MOST_ELEMENTS = 20


def largest(table: pd.DataFrame, column: str, count: int) -> pd.DataFrame:
    """Those rows in the table's order."""
    return table.loc[table[column].abs().nlargest(count).index.sort_values()]


def stacked(table: pd.DataFrame, by: str, column: str, periods: int) -> list[Series]:
    """A layer for each value of `by`, over `period`. The smallest share one."""
    sizes = table[column].abs().groupby(table[by], sort=False).sum()
    sizes = sizes[sizes > 0]
    own = sizes if len(sizes) <= MOST_STACKED else sizes.nlargest(MOST_STACKED - 1)
    layers = {str(name): table[table[by] == name] for name in sorted(own.index)}
    if len(own) < len(sizes):
        layers[f"{len(sizes) - len(own):,} others"] = table[~table[by].isin(own.index)]
    return [
        Series(name, np.arange(periods), np.bincount(rows["period"] - 1, rows[column], periods), "stack")
        for name, rows in layers.items()
    ]


def grid_chart(tables: dict[str, pd.DataFrame], states: dict[str, str]) -> Chart:
    """From `element_tables`. `states` names the endings of its columns."""
    loadings, voltages = tables["loadings"].head(MOST_ELEMENTS), tables["voltages"].sort_values("bus")
    branch, bus = np.arange(len(loadings)), np.arange(len(voltages))
    load = [Series(name, branch, loadings[f"loading_percent{end}"], "bar") for end, name in states.items()]
    level = [
        Series(f"{side} {name}".strip(), bus, voltages[f"{column}{end}"])
        for end, name in states.items()
        for side, column in (("lowest", "min_vm_pu"), ("highest", "max_vm_pu"))
    ]
    level += [Series("limit", bus, voltages[limit], "reference") for limit in ("lower_limit", "upper_limit")]
    ends = [f"{a}–{b}" for a, b in zip(loadings["from_bus"], loadings["to_bus"], strict=True)]
    limit = Series("limit", branch, loadings["limit"], "reference")
    return Chart(
        "grid",
        "The most loaded branches and each bus's voltage, at their extremes over the periods.",
        [
            Plot("Branch (its buses)", "Loading (%)", [*load, limit], ticks=ends),
            Plot("Bus", "Voltage (pu)", level, ticks=[str(name) for name in voltages["bus"]]),
        ],
        columns=1,
    )
