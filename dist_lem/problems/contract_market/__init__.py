"""`contract-market`: a DSO buys flexibility from aggregators. Kok, Kazempour and Pinson, PowerTech 2019."""

from dist_lem.problems.contract_market.loading import CASES, ContractMarketOptions, build
from dist_lem.problems.kind import ProblemKind

KIND = ProblemKind("A DSO buys flexibility from aggregators", ContractMarketOptions, build, CASES)
