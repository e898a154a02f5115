"""The form of a case file: the tables and keys that it may hold.

The limits on names and counts lie far above any real case. They let a mistaken file be refused quickly.
"""

import datetime
import math
import re
from typing import Annotated, TypeAlias

from pydantic import Field, PlainValidator

from dist_lem.errors import shown
from dist_lem.options import Options

MAX_FIGURE = 1e12  # HiGHS takes much larger ones for infinity

_TIME_OF_DAY = re.compile(r"\s*(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(:00)?\s*")

# A case writes a cost or limit as one number, a list with a value per period, or a table with either per service.
Figure: TypeAlias = float | list[float] | dict[str, float | list[float]]


def entries_of(figure: object) -> list[object]:
    """Return what a figure gives for each service, or the one entry that holds for all of them."""
    if isinstance(figure, dict):
        return list(figure.values())
    return [figure]


def _check_number(value: object, least: float) -> None:
    """Refuse anything but a number from `least` to MAX_FIGURE."""
    is_nan = isinstance(value, float) and math.isnan(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or is_nan:
        raise ValueError(f"got {shown(value)}. Give a number, without quotes or a unit.")
    if not least <= value <= MAX_FIGURE:
        raise ValueError(f"got {shown(value)}. Give a number from {least:g} to {MAX_FIGURE:g}.")


def _figure_validator(least: float, *, per_period: bool = True) -> PlainValidator:
    """Return the check of a `Figure`. pydantic's own would report one fault for each way to write it."""

    def check(figure: object) -> object:
        for entry in entries_of(figure):
            if not isinstance(entry, list):
                _check_number(entry, least)
            elif per_period:
                for value in entry:
                    _check_number(value, least)
            else:
                raise ValueError("this cost is per block, not per period. Give a number, or one per service.")
        return figure

    return PlainValidator(check)


def _minute_of_day(start: object) -> int:
    """Return the minutes from midnight of a TOML time, or of text such as "16:00"."""
    text = start.strftime("%H:%M") if isinstance(start, datetime.time) else str(start)
    found = _TIME_OF_DAY.fullmatch(text)
    if not found:
        raise ValueError(f'got {shown(start)}. Give a time of day such as "16:00".')
    return 60 * int(found["hour"]) + int(found["minute"])


Limit = Annotated[Figure, _figure_validator(0)]
Cost = Annotated[Figure, _figure_validator(-MAX_FIGURE)]
BlockCost = Annotated[Figure, _figure_validator(-MAX_FIGURE, per_period=False)]
Amount = Annotated[float, Field(ge=-MAX_FIGURE, le=MAX_FIGURE)]
MinuteOfDay = Annotated[int, PlainValidator(_minute_of_day)]


class Named(Options):
    """A table that has a name."""

    name: str = Field(min_length=1, max_length=200)


class Service(Named):
    """A [[service]] table: one of the contracts that the DSO could conclude."""

    probability: float = Field(ge=0, le=1)
    reserve_benefit: Amount
    dispatch_benefit: Amount


class Aggregator(Named):
    """What both kinds of aggregator have. Only `network-market` reads the buses."""

    buses: list[object] = Field(default_factory=list)


class Conventional(Aggregator):
    """A [[conventional]] table: an aggregator that can reduce its load by any power up to its capacity."""

    capacity_kw: Limit
    reserve_cost: Cost
    dispatch_cost: Cost


class Block(Named):
    """A thermal aggregator's profile of power. A cost that it does not give is the aggregator's."""

    kw: list[Amount]
    max_count: int = Field(1, ge=0, le=1000)
    reserve_cost: BlockCost | None = None
    dispatch_cost: BlockCost | None = None


class Thermal(Aggregator):
    """A [[thermal]] table: an aggregator of thermostatically controlled loads, whose reductions have a rebound."""

    reserve_cost: BlockCost
    dispatch_cost: BlockCost
    blocks: list[Block] = Field(min_length=1)


class CaseFile(Options):
    """A whole case file."""

    currency: str = Field("EUR", max_length=20)
    start: MinuteOfDay = 0
    period_minutes: int = Field(15, ge=1, le=100_000)
    periods: int | None = Field(None, ge=1, le=100_000)
    request_kw: Limit
    rebound_kw: Limit = 0
    rebound_reserve_cost: Cost = 0
    rebound_dispatch_cost: Cost = 0
    service: list[Service] = Field(min_length=1, max_length=1000)
    conventional: list[Conventional] = Field(default_factory=list)
    thermal: list[Thermal] = Field(default_factory=list)
