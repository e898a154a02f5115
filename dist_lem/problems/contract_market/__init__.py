"""`contract-market`: a DSO buys flexibility from aggregators. Kok, Kazempour and Pinson, PowerTech 2019."""

from dist_lem.contract.problem import Abilities, CompiledEvaluation
from dist_lem.problems.contract_market.loading import CASES, ContractMarketOptions, build
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind(
    summary="A DSO buys flexibility from aggregators",
    options_model=ContractMarketOptions,
    build=build,
    cases=CASES,
    abilities=Abilities(
        metrics=ContractMarket.metrics,
        tables=ContractMarket.tables,
        charts=ContractMarket.charts,
        audit=ContractMarket.audit,
        exact=ContractMarket.exact,
        idle=ContractMarket.idle,
        compiled=lambda model: CompiledEvaluation(model.evaluate_call, model.evaluation_cost),
    ),
)
