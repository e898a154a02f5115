"""Power-flow results as tables for users. The cases of each result here are the periods of one schedule."""

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.grid.branches import branch_table
from dist_lem.grid.limits import Limits
from dist_lem.grid.result import FlowResult, peak_mw


def period_figures(result: FlowResult) -> dict[str, Array]:
    """Return the columns that sum up the whole network in each period."""
    return {
        "peak_mw": peak_mw(result),
        "loss_mw": result.loss_mw,
        # fmin and fmax pass over the NaN of a bus without supply.
        "min_vm_pu": np.fmin.reduce(result.vm_pu, axis=1),
        "max_vm_pu": np.fmax.reduce(result.vm_pu, axis=1),
        "max_loading_percent": result.loading_percent.max(axis=1, initial=0),
    }


def element_tables(limits: Limits, results: dict[str, FlowResult]) -> dict[str, pd.DataFrame]:
    """Return the tables of each bus's and each branch's extremes over the periods.

    Each result has columns of its own, and its key is the suffix of their names, such as "_before". The elements
    that are the most stressed in the last result come first.
    """
    return {"voltages": _voltages_table(limits, results), "loadings": _loadings_table(limits, results)}


def violations_table(limits: Limits, result: FlowResult, periods: Array) -> pd.DataFrame:
    """Return every broken limit, with the worst first. `periods` gives the number of each case's period."""
    excess_kva = limits.excess_kva(result)
    cases, broken = np.nonzero(excess_kva > FEASIBLE_VIOLATION)
    worst_first = np.argsort(-excess_kva[cases, broken], kind="stable")
    rows = []
    for case, limit in zip(cases[worst_first], broken[worst_first], strict=True):
        reading = limits.describe(limit, result, case)
        rows.append((periods[case], reading.where, reading.value, reading.limit, reading.unit))
    return pd.DataFrame(rows, columns=["period", "where", "value", "limit", "unit"])


def _voltages_table(limits: Limits, results: dict[str, FlowResult]) -> pd.DataFrame:
    """Return the extremes of each bus with supply, with the lowest voltage first."""
    table = pd.DataFrame({"bus": limits.layout.bus_ids})
    for suffix, result in results.items():
        table[f"min_vm_pu{suffix}"] = result.vm_pu.min(axis=0)
        table[f"max_vm_pu{suffix}"] = result.vm_pu.max(axis=0)
    table["lower_limit"] = limits.min_vm_pu
    table["upper_limit"] = limits.max_vm_pu
    last_suffix = list(results)[-1]
    return table[limits.layout.supplied].sort_values(f"min_vm_pu{last_suffix}", kind="stable", ignore_index=True)


def _loadings_table(limits: Limits, results: dict[str, FlowResult]) -> pd.DataFrame:
    """Return the highest loading of each listed branch, with the most loaded first."""
    table = branch_table(limits.layout.branches)
    for suffix, result in results.items():
        table[f"loading_percent{suffix}"] = result.loading_percent.max(axis=0)
    table["limit"] = limits.max_loading_percent
    last_suffix = list(results)[-1]
    return table.sort_values(f"loading_percent{last_suffix}", ascending=False, kind="stable", ignore_index=True)
