"""`demand-bidding`: an aggregator buys load curtailment from its customers. Energies 11, 2498, 2018."""

from dist_lem.contract.problem import Abilities, CompiledEvaluation
from dist_lem.problems.demand_bidding.generator import CASES
from dist_lem.problems.demand_bidding.loading import DemandBiddingOptions, build
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind(
    summary="An aggregator buys curtailment from its customers' bids",
    options_model=DemandBiddingOptions,
    build=build,
    cases=CASES,
    abilities=Abilities(
        metrics=DemandBidding.metrics,
        tables=DemandBidding.tables,
        charts=DemandBidding.charts,
        audit=DemandBidding.audit,
        exact=DemandBidding.exact,
        lower_bound=DemandBidding.lower_bound,
        heuristic=DemandBidding.heuristic,
        compiled=lambda model: CompiledEvaluation(model.evaluate_call, model.evaluation_cost),
        use_rate=lambda model: model.use_rate,
    ),
)
