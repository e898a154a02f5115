"""`network-market`: the contract market on a distribution grid. Lacerda's thesis, ISEP, 2021."""

from dist_lem.contract.problem import Abilities, CompiledEvaluation
from dist_lem.problems.kind import ProblemKind
from dist_lem.problems.network_market.loading import CASES, NetworkMarketOptions, build
from dist_lem.problems.network_market.model import NetworkMarket

KIND = ProblemKind(
    summary="The contract market, with an AC power flow of the grid",
    options_model=NetworkMarketOptions,
    build=build,
    cases=CASES,
    abilities=Abilities(
        metrics=NetworkMarket.metrics,
        tables=NetworkMarket.tables,
        charts=NetworkMarket.charts,
        exact=NetworkMarket.exact,
        lower_bound=NetworkMarket.lower_bound,
        idle=NetworkMarket.idle,
        warm_up=NetworkMarket.warm_up,
        audit=lambda model, metrics, tables: model.audit(metrics, tables),
        compiled=lambda model: (
            CompiledEvaluation(model.evaluate_call, model.evaluation_cost) if model.assessor.compiled else None
        ),
        has_bound=lambda model: model.has_bound,
    ),
)
