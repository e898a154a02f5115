"""`network-market`: the contract market on a distribution grid. Lacerda's thesis, ISEP, 2021."""

from dist_lem.problems.kind import ProblemKind
from dist_lem.problems.network_market.loading import CASES, NetworkMarketOptions, build

KIND = ProblemKind("The contract market, with an AC power flow of the grid", NetworkMarketOptions, build, CASES)
