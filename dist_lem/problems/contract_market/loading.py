"""From a job's options to a market."""

import tomllib
from dataclasses import replace
from importlib import resources
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dist_lem.arrays import Array
from dist_lem.errors import at
from dist_lem.inputs.sources import Sources
from dist_lem.options import Options
from dist_lem.problems.contract_market.case import MAX_FIGURE, read_case
from dist_lem.problems.contract_market.generator import Generated, generate
from dist_lem.problems.contract_market.market import Market
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.kind import TextOr, require_file

CASES = {
    "four-aggregators": "Two conventional and two thermal aggregators, 12 periods (Lacerda and others, 2021)",
    "six-aggregators": "Three of each, 12 periods (Lacerda's thesis, 2021)",
}

Kilowatts = Annotated[float | None, Field(ge=0, le=MAX_FIGURE)]


class MarketOptions(Options):
    case: Annotated[str | Generated, TextOr(Generated)] = Field(
        "four-aggregators",
        description="A built-in case, a case file, or { conventional, thermal, periods, seed } to generate one",
    )
    request_kw: Kilowatts = Field(None, description="Replaces the case's non-zero requests")
    rebound_kw: Kilowatts = Field(None, description="Replaces the case's non-zero rebound limits")
    capacity_kw: Kilowatts = Field(None, description="Replaces the case's non-zero capacities")
    penalty: float = Field(100, gt=0, description="Added to the fitness for each kW of shortfall")
    activation_share: float | None = Field(
        None, ge=0, le=1, description="Share of days that the service was really activated on, for settlement"
    )


class ContractMarketOptions(MarketOptions):
    encoding: Literal["merit-order", "direct"] = Field(
        "merit-order", description="Search the blocks only, or every power too, as published"
    )


def build(options: ContractMarketOptions, sources: Sources) -> ContractMarket:
    market = load_market(options.case, options, sources)
    return ContractMarket(market, options.encoding == "direct", options.penalty, options.activation_share)


def load_market(case: str | Generated, options: MarketOptions, sources: Sources) -> Market:
    market = generate(case) if isinstance(case, Generated) else sources.once(case, lambda: _read(case, sources))
    offer_kw = market.offer_kw.copy()
    offer_kw[:, :-1] = _non_zero_set_to(options.capacity_kw, offer_kw[:, :-1])
    offer_kw[:, -1] = _non_zero_set_to(options.rebound_kw, offer_kw[:, -1])
    request_kw = _non_zero_set_to(options.request_kw, market.request_kw)
    return replace(market, offer_kw=offer_kw, request_kw=request_kw)


def _read(case: str, sources: Sources) -> Market:
    if case in CASES:
        table = tomllib.loads((resources.files(__package__) / "data" / f"{case}.toml").read_text("utf-8"))
    else:
        require_file(case, CASES, sources)
        table = sources.toml(case)
    with at(case):
        return read_case(table)


def _non_zero_set_to(value: float | None, figures: Array) -> Array:
    return figures if value is None else np.where(figures != 0, value, 0.0)
