"""The options of a job's [problem] table, and the model that they describe."""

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
from dist_lem.problems.contract_market.case import read_case
from dist_lem.problems.contract_market.case_file import MAX_FIGURE
from dist_lem.problems.contract_market.generator import Generated, generate
from dist_lem.problems.contract_market.market import CONVENTIONAL, REBOUND, Market
from dist_lem.problems.contract_market.model import ContractMarket
from dist_lem.problems.kind import TextOr, require_file

CASES = {
    "four-aggregators": "Two conventional and two thermal aggregators, 12 periods (Lacerda and others, 2021)",
    "six-aggregators": "Three of each, 12 periods (Lacerda's thesis, 2021)",
}

Kilowatts = Annotated[float | None, Field(ge=0, le=MAX_FIGURE)]


class MarketOptions(Options):
    """The options that `contract-market` and `network-market` share."""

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
    """The options of `contract-market`."""

    encoding: Literal["merit-order", "direct"] = Field(
        "merit-order", description="Search the blocks only, or every power too, as published"
    )


def build(options: ContractMarketOptions, sources: Sources) -> ContractMarket:
    """Return the model that the options describe."""
    return ContractMarket(
        load_market(options.case, options, sources),
        direct=options.encoding == "direct",
        penalty=options.penalty,
        activation_share=options.activation_share,
    )


def load_market(case: str | Generated, options: MarketOptions, sources: Sources) -> Market:
    """Read or generate a case, and put the options' limits in place of its own."""
    market = _market_of(case, sources)
    offer_kw = market.offer_kw.copy()  # the problems of a sweep share the market that was read
    offer_kw[:, CONVENTIONAL] = _replace_non_zero(offer_kw[:, CONVENTIONAL], options.capacity_kw)
    offer_kw[:, REBOUND] = _replace_non_zero(offer_kw[:, REBOUND], options.rebound_kw)
    request_kw = _replace_non_zero(market.request_kw, options.request_kw)
    return replace(market, offer_kw=offer_kw, request_kw=request_kw)


def _market_of(case: str | Generated, sources: Sources) -> Market:
    """Return the market of a case. A sweep reads each file only once."""
    if isinstance(case, Generated):
        return generate(case)
    return sources.once(case, lambda: _read_market(case, sources))


def _read_market(case: str, sources: Sources) -> Market:
    """Read a built-in case by its name, or a user's by its path."""
    if case in CASES:
        file = resources.files(__package__) / "data" / f"{case}.toml"
        table = tomllib.loads(file.read_text("utf-8"))
    else:
        require_file(case, CASES, sources)
        table = sources.toml(case)
    with at(case):
        return read_case(table)


def _replace_non_zero(figures: Array, value: float | None) -> Array:
    """Return the figures with `value` in place of each that is not 0, or unchanged if there is no value."""
    if value is None:
        return figures
    return np.where(figures != 0, value, 0.0)
