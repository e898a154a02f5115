"""`demand-bidding`: an aggregator buys load curtailment from its customers.

The model is that of Energies 11, 2498 (2018), and equation numbers in this folder are that paper's. The bound and the
heuristic are derived in docs/methods.md.
"""

from dist_lem.contract.abilities import Abilities, TradeOffs
from dist_lem.problems.demand_bidding import objectives
from dist_lem.problems.demand_bidding.audit import audit_awards
from dist_lem.problems.demand_bidding.exact import solve_exactly
from dist_lem.problems.demand_bidding.exact_front import solve_subproblem
from dist_lem.problems.demand_bidding.figures import award_charts
from dist_lem.problems.demand_bidding.generator import CASES
from dist_lem.problems.demand_bidding.heuristic import BiddingHeuristic
from dist_lem.problems.demand_bidding.heuristic_front import search_subproblem
from dist_lem.problems.demand_bidding.loading import DemandBiddingOptions, build
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.demand_bidding.relaxation import lower_bound
from dist_lem.problems.demand_bidding.tables import award_tables
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind(
    summary="An aggregator buys curtailment from its customers' bids",
    options_model=DemandBiddingOptions,
    build=build,
    cases=CASES,
    objectives=objectives.OBJECTIVES,
    abilities=Abilities(
        metrics=DemandBidding.metrics,
        tables=award_tables,
        charts=award_charts,
        audit=audit_awards,
        exact=solve_exactly,
        lower_bound=lower_bound,
        heuristic=BiddingHeuristic,
        trade_offs=TradeOffs(
            offered=objectives.offered,
            scores=objectives.scores,
            exact=solve_subproblem,
            heuristic=search_subproblem,
            advice=objectives.advice,
        ),
        compiled=DemandBidding.compiled,
        use_rate=DemandBidding.use_rate,
    ),
)
