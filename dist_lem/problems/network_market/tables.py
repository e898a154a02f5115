"""A clearing and its grid in the user's terms."""

from typing import TYPE_CHECKING

import pandas as pd

from dist_lem.arrays import Array
from dist_lem.contract.problem import Tables
from dist_lem.grid.tables import element_tables, period_figures, violations_table
from dist_lem.problems.contract_market.tables import market_tables

if TYPE_CHECKING:
    from dist_lem.problems.network_market.model import NetworkMarket


def network_tables(problem: "NetworkMarket", x: Array) -> Tables:
    full = problem.direct(x[None].copy())
    power_kw, limits = problem.power_kw(full), problem.assessor.limits
    results = {"_before": problem.assessor.solve(0 * power_kw), "_after": problem.assessor.solve(power_kw)}
    states = [{"period": problem.periods + 1, "when": key[1:], **period_figures(results[key])} for key in results]
    return {
        **market_tables(problem.market, problem.plain.clearing(full[0]), problem.plain.activation_share, True),
        "network": pd.concat(map(pd.DataFrame, states)).sort_values("period", kind="stable", ignore_index=True),
        **element_tables(limits, results),
        "violations": violations_table(limits, results["_after"], problem.periods + 1),
    }
