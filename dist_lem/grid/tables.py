"""Power-flow results as tables for users."""

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.grid.assessor import peak_mw
from dist_lem.grid.limits import Limits
from dist_lem.grid.result import FlowResult


def period_figures(result: FlowResult) -> dict[str, Array]:
    return {
        "peak_mw": peak_mw(result),
        "loss_mw": result.loss_mw,
        "min_vm_pu": np.fmin.reduce(result.vm_pu, axis=1),
        "max_vm_pu": np.fmax.reduce(result.vm_pu, axis=1),
        "max_loading_percent": result.loading_percent.max(axis=1, initial=0),
    }


def element_tables(limits: Limits, results: dict[str, FlowResult]) -> dict[str, pd.DataFrame]:
    """Each bus's and branch's extremes over the periods, the most stressed first. A key ends its columns' names."""
    voltages = pd.DataFrame({"bus": limits.layout.bus_ids})
    loadings = pd.DataFrame(limits.layout.branches)
    for when, result in results.items():
        voltages[f"min_vm_pu{when}"], voltages[f"max_vm_pu{when}"] = result.vm_pu.min(axis=0), result.vm_pu.max(axis=0)
        loadings[f"loading_percent{when}"] = result.loading_percent.max(axis=0)
    voltages = voltages.assign(lower_limit=limits.min_vm_pu, upper_limit=limits.max_vm_pu)[limits.layout.supplied]
    return {
        "voltages": voltages.sort_values(f"min_vm_pu{when}", kind="stable", ignore_index=True),
        "loadings": loadings.assign(limit=limits.max_loading_percent).sort_values(
            f"loading_percent{when}", ascending=False, kind="stable", ignore_index=True
        ),
    }


def violations_table(limits: Limits, result: FlowResult, periods: Array) -> pd.DataFrame:
    """Every broken limit, the worst first."""
    excess = limits.excess_kva(result)
    cases, broken = np.nonzero(excess > FEASIBLE_VIOLATION)
    order = np.argsort(-excess[cases, broken], kind="stable")
    rows = [(periods[cases[k]], *limits.describe(broken[k], result, cases[k])) for k in order]
    return pd.DataFrame(rows, columns=["period", "where", "value", "limit", "unit"])
