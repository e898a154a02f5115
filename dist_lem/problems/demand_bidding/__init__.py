"""`demand-bidding`: an aggregator buys load curtailment from its customers. Energies 11, 2498, 2018."""

from dist_lem.problems.demand_bidding.generator import CASES
from dist_lem.problems.demand_bidding.loading import DemandBiddingOptions, build
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind("An aggregator buys curtailment from its customers' bids", DemandBiddingOptions, build, CASES)
