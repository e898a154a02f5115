"""`contract-market`: a DSO buys flexibility from aggregators. Kok, Kazempour and Pinson, PowerTech 2019."""

from typing import Literal

from pydantic import Field

from dist_lem.inputs.sources import Sources
from dist_lem.problems.contract_market.loading import CASES, MarketOptions, load_market
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.kind import ProblemKind


class ContractMarketOptions(MarketOptions):
    encoding: Literal["merit-order", "direct"] = Field(
        "merit-order", description="Search the blocks only, or every power too, as published"
    )


def _build(options: ContractMarketOptions, sources: Sources) -> ContractMarket:
    market = load_market(options.case, options, sources)
    return ContractMarket(market, options.encoding == "direct", options.penalty, options.activation_share)


KIND = ProblemKind("A DSO buys flexibility from aggregators", ContractMarketOptions, _build, CASES)
