"""A market as arrays, and what it means to clear one."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.inputs.clock import time_of_day

MAX_OFFERS = 50_000_000  # an array of that many floats takes 400 MB

# Places along an axis of offers.
CONVENTIONAL = slice(None, -1)
REBOUND = -1


def check_size(services: int, conventional: int, blocks: int, periods: int) -> None:
    """Refuse a market whose arrays would be too large, before any of them is made."""
    offers_per_period = services * (conventional + 1) + blocks
    offers = offers_per_period * periods
    if offers > MAX_OFFERS:
        raise InputError(
            f"this market has {offers:,} offers (services × aggregators × periods, and blocks × periods); "
            f"the limit is {MAX_OFFERS:,}. Use fewer periods or pool aggregators."
        )


class TwoPartPrice(NamedTuple):
    """A cost or benefit in its two parts. They have the same shape, whose first axis is the service."""

    reserve: Array  # due whether or not the service is activated
    dispatch: Array  # due when it is activated


@dataclass(frozen=True)
class Clearing:
    """One outcome of a market: the service that clears, and what the DSO takes."""

    service: int
    counts: Array  # (blocks,) the copies of each block, r in the paper
    taken_kw: Array  # (offers, periods), p and s in the paper


@dataclass(frozen=True, kw_only=True)
class Market:
    """The data of one case.

    An offer is power of which the DSO may take any amount up to a limit. Each conventional aggregator makes one.
    The rebound that the DSO accepts enters the balance in the same way, so it is kept as the last offer.
    A block is a thermal aggregator's fixed profile of power, which is taken in whole copies.
    """

    services: list[str]
    conventional: list[str]
    thermal: list[str]
    blocks: list[str]  # of all thermal aggregators, in their order
    buses: dict[str, list[object]]  # aggregator → where it is connected, if the case says
    currency: str
    start_minute: int
    period_minutes: int

    probability: Array  # (services,) that the service is activated on a given day
    benefit: TwoPartPrice  # (services,) to the DSO
    request_kw: Array  # (services, periods)

    offer_kw: Array  # (services, offers, periods)
    offer_cost: TwoPartPrice  # (services, offers, periods), per kW

    block_owner: Array  # (blocks,) index into `thermal`
    block_max_count: Array  # (blocks,)
    block_kw: Array  # (blocks, periods); rebound is negative
    block_cost: TwoPartPrice  # (services, blocks), per copy

    @property
    def periods(self) -> int:
        """The number of periods."""
        return self.request_kw.shape[1]

    @property
    def aggregators(self) -> list[str]:
        """All aggregators' names, the conventional ones first."""
        return self.conventional + self.thermal

    @cached_property
    def expected_benefit(self) -> Array:
        """The expected benefit of each service, (services,)."""
        return self.benefit.reserve + self.probability * self.benefit.dispatch

    @cached_property
    def offer_price(self) -> Array:
        """The expected cost of a kW of each offer, (services, offers, periods)."""
        return self.offer_cost.reserve + self.probability[:, None, None] * self.offer_cost.dispatch

    @cached_property
    def block_price(self) -> Array:
        """The expected cost of a copy of each block, (services, blocks)."""
        return self.block_cost.reserve + self.probability[:, None] * self.block_cost.dispatch

    @cached_property
    def block_rebound_kwh(self) -> Array:
        """The energy that a copy of each block takes back, (blocks,)."""
        return np.maximum(-self.block_kw, 0).sum(axis=1) * self.period_minutes / 60

    @cached_property
    def merit_order(self) -> Array:
        """The offers' indices from the cheapest to the dearest, (services, periods, offers)."""
        return np.argsort(self.offer_price.transpose(0, 2, 1), axis=2, kind="stable")

    def times(self) -> list[str]:
        """Return the time of day at which each period starts."""
        return [time_of_day(self.start_minute + self.period_minutes * period) for period in range(self.periods)]

    def residual_kw(self, service: int, counts: Array) -> Array:
        """Return what these blocks leave of each period's request for the offers to cover, (periods,)."""
        used = np.flatnonzero(counts)
        from_blocks_kw = (counts[used, None] * self.block_kw[used]).sum(axis=0)
        return self.request_kw[service] - from_blocks_kw

    def shortfall_kw(self, clearing: Clearing) -> Array:
        """Return by how much a clearing misses each period's request, (periods,). This is constraint (8)."""
        missing_kw = self.residual_kw(clearing.service, clearing.counts) - clearing.taken_kw.sum(axis=0)
        return np.maximum(missing_kw, 0)

    def fill(self, service: int, counts: Array) -> Clearing:
        """Return the cheapest clearing with these blocks, by taking each period's offers in merit order."""
        order = self.merit_order[service].T
        size_kw = np.take_along_axis(self.offer_kw[service], order, axis=0)
        price = np.take_along_axis(self.offer_price[service], order, axis=0)

        cheaper_kw = np.cumsum(size_kw, axis=0) - size_kw
        needed_kw = np.clip(self.residual_kw(service, counts) - cheaper_kw, 0, size_kw)
        # An offer with a negative price pays the DSO, so it is taken whole.
        taken_in_order_kw = np.where(price < 0, size_kw, needed_kw)

        taken_kw = np.empty_like(size_kw)
        np.put_along_axis(taken_kw, order, taken_in_order_kw, axis=0)
        return Clearing(service, counts, taken_kw)
