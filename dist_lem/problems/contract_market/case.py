"""The case file: its tables, and their conversion to arrays."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, field_validator

from dist_lem.arrays import Array
from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.options import Options, validate
from dist_lem.problems.contract_market.market import Market, check_size

MAX_FIGURE = 1e12  # HiGHS takes much larger ones for infinity


def _figure(least: float, *, per_period: bool = True) -> PlainValidator:
    def check(figure: Any) -> Any:
        for part in figure.values() if isinstance(figure, dict) else [figure]:
            if isinstance(part, list) and not per_period:
                raise ValueError("this cost is per block, not per period. Give a number, or one per service.")
            for value in part if isinstance(part, list) else [part]:
                if type(value) not in (int, float) or (isinstance(value, float) and math.isnan(value)):
                    raise ValueError(f"got {shown(value)}. Give a number, without quotes or a unit.")
                if not least <= value <= MAX_FIGURE:
                    raise ValueError(f"got {shown(value)}. Give a number from {least:g} to {MAX_FIGURE:g}.")
        return figure

    return PlainValidator(check)


# One number, a list with a value per period, or a table with either per service.
Limit = Annotated[Any, _figure(0)]
Cost = Annotated[Any, _figure(-MAX_FIGURE)]
BlockCost = Annotated[Any, _figure(-MAX_FIGURE, per_period=False)]
Amount = Annotated[float, Field(ge=-MAX_FIGURE, le=MAX_FIGURE)]


class Named(Options):
    name: str = Field(min_length=1, max_length=200)


class Service(Named):
    probability: float = Field(ge=0, le=1)
    reserve_benefit: Amount
    dispatch_benefit: Amount


class Aggregator(Named):
    buses: list[Any] = Field(default_factory=list)


class Conventional(Aggregator):
    capacity_kw: Limit
    reserve_cost: Cost
    dispatch_cost: Cost


class Block(Named):
    kw: list[Amount]
    max_count: int = Field(1, ge=0, le=1000)
    reserve_cost: BlockCost = None  # the aggregator's, unless given
    dispatch_cost: BlockCost = None


class Thermal(Aggregator):
    reserve_cost: BlockCost
    dispatch_cost: BlockCost
    blocks: list[Block] = Field(min_length=1)


class CaseFile(Options):
    currency: str = Field("EUR", max_length=20)
    start: Any = Field("00:00", validate_default=True)
    period_minutes: int = Field(15, ge=1, le=100_000)
    periods: int | None = Field(None, ge=1, le=100_000)
    request_kw: Limit
    rebound_kw: Limit = 0
    rebound_reserve_cost: Cost = 0
    rebound_dispatch_cost: Cost = 0
    service: list[Service] = Field(min_length=1, max_length=1000)
    conventional: list[Conventional] = Field(default_factory=list)
    thermal: list[Thermal] = Field(default_factory=list)

    @field_validator("start")
    @classmethod
    def _minute_of_day(cls, start: Any) -> int:
        text = start.strftime("%H:%M") if isinstance(start, datetime.time) else str(start)
        if not (found := re.fullmatch(r"\s*([01]?\d|2[0-3]):([0-5]\d)(:00)?\s*", text)):
            raise ValueError(f'got {shown(start)}. Give a time of day such as "16:00".')
        return 60 * int(found[1]) + int(found[2])


def read_case(table: dict[str, Any]) -> Market:
    case = validate(CaseFile, table)
    aggregators = [*case.conventional, *case.thermal]
    if not aggregators:
        raise InputError("there is no aggregator. Add a [[conventional]] or [[thermal]] table.")
    services = _names("services", case.service)
    _names("aggregators", aggregators)
    periods = case.periods or next(_list_lengths(case), 0)
    if not periods:
        raise InputError("the number of periods is unknown. Give request_kw as a list, or add `periods`.")
    blocks = [(index, owner, block) for index, owner in enumerate(case.thermal) for block in owner.blocks]
    check_size(len(services), len(case.conventional), len(blocks), periods)

    def spread(owner: Any, key: str, width: int = periods) -> Array:
        with at(key):
            return _spread(getattr(owner, key), services, width)

    offers = np.empty((3, len(services), len(case.conventional) + 1, periods))  # size and the two costs
    for i, offer in enumerate(case.conventional):
        with at(f"conventional {shown(offer.name)}"):
            offers[:, :, i] = [spread(offer, key) for key in ("capacity_kw", "reserve_cost", "dispatch_cost")]
    offers[:, :, -1] = [spread(case, f"rebound_{key}") for key in ("kw", "reserve_cost", "dispatch_cost")]

    block_kw, block_cost = np.empty((len(blocks), periods)), np.empty((2, len(services), len(blocks)))
    for owner in case.thermal:
        _names(f"blocks of {shown(owner.name)}", owner.blocks)
    for b, (_, owner, block) in enumerate(blocks):
        with at(f"thermal {shown(owner.name)}, block {shown(block.name)}"):
            block_kw[b] = spread(block, "kw")[0]
            for part, key in enumerate(("reserve_cost", "dispatch_cost")):
                block_cost[part, :, b] = spread(owner if getattr(block, key) is None else block, key, 1)[:, 0]

    return Market(
        services=services,
        conventional=[offer.name for offer in case.conventional],
        thermal=[owner.name for owner in case.thermal],
        blocks=[block.name for _, _, block in blocks],
        buses={aggregator.name: aggregator.buses for aggregator in aggregators},
        currency=case.currency,
        start_minute=case.start,
        period_minutes=case.period_minutes,
        probability=np.array([service.probability for service in case.service]),
        benefit=np.array([[service.reserve_benefit, service.dispatch_benefit] for service in case.service]).T,
        request_kw=spread(case, "request_kw"),
        offer_kw=offers[0],
        offer_cost=offers[1:],
        block_owner=np.array([index for index, _, _ in blocks], np.int64),
        block_max_count=np.array([block.max_count for _, _, block in blocks], np.int64),
        block_kw=block_kw,
        block_cost=block_cost,
    )


def _names(what: str, items: list[Any]) -> list[str]:
    names = Counter(item.name for item in items)
    for name, count in names.items():
        if count > 1:
            raise InputError(f"{count} {what} are named {shown(name)}. Give each its own name.")
    return list(names)


def _list_lengths(case: CaseFile) -> Iterator[int]:
    figures = [case.request_kw, case.rebound_kw, *(owner.blocks[0].kw for owner in case.thermal)]
    for offer in case.conventional:
        figures += [offer.capacity_kw, offer.reserve_cost, offer.dispatch_cost]
    for figure in figures:
        parts = figure.values() if isinstance(figure, dict) else [figure]
        yield from (len(part) for part in parts if isinstance(part, list))


def _spread(figure: Any, services: list[str], periods: int) -> Array:
    """(services, periods), from any of the three ways to write a figure."""
    if not isinstance(figure, dict):
        figure = dict.fromkeys(services, figure)
    for name in figure:
        if name not in services:
            raise InputError(unknown("service", name, services))
    spread = np.empty((len(services), periods))
    for s, name in enumerate(services):
        if name not in figure:
            raise InputError(f"service {shown(name)} has no value. Give one for every service.")
        if isinstance(figure[name], list) and len(figure[name]) != periods:
            raise InputError(f"{len(figure[name])} values, but the market has {periods} periods. Give one per period.")
        spread[s] = figure[name]
    return spread
