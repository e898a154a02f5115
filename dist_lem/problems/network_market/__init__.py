"""`network-market`: the contract market on a distribution grid, after Lacerda's thesis (ISEP, 2021).

A constraint on the aggregators is added in `contract_market`, whose `direct` kernel, program and audit are all
used here. A limit of the grid is added in `dist_lem.grid.limits`, and checked in `dist_lem.problems.grid_audit`.
"""

from dist_lem.contract.abilities import Abilities, TradeOffs
from dist_lem.problems.kind import ProblemKind
from dist_lem.problems.network_market import objectives
from dist_lem.problems.network_market.audit import audit_on_grid
from dist_lem.problems.network_market.bound import has_bound, lower_bound
from dist_lem.problems.network_market.exact import clear_linearised
from dist_lem.problems.network_market.exact_front import solve_subproblem
from dist_lem.problems.network_market.figures import network_charts
from dist_lem.problems.network_market.loading import CASES, NetworkMarketOptions, build
from dist_lem.problems.network_market.model import NetworkMarket
from dist_lem.problems.network_market.nodal_prices import price_tables
from dist_lem.problems.network_market.tables import network_tables

KIND = ProblemKind(
    summary="The contract market, with an AC power flow of the grid",
    options_model=NetworkMarketOptions,
    build=build,
    cases=CASES,
    objectives=objectives.OBJECTIVES,
    abilities=Abilities(
        metrics=NetworkMarket.metrics,
        tables=network_tables,
        slow_tables=price_tables,
        charts=network_charts,
        audit=audit_on_grid,
        exact=clear_linearised,
        lower_bound=lower_bound,
        has_bound=has_bound,
        trade_offs=TradeOffs(
            offered=objectives.offered,
            scores=objectives.scores,
            exact=solve_subproblem,
            advice=objectives.advice,
        ),
        compiled=NetworkMarket.compiled,
        idle=NetworkMarket.idle,
        warm_up=NetworkMarket.warm_up,
    ),
)
