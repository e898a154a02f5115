"""A market as arrays, and what clearing it means."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError

MAX_OFFERS = 50_000_000  # numbers in the largest array, 400 MB


def check_size(services: int, conventional: int, blocks: int, periods: int) -> None:
    if (offers := (services * (conventional + 1) + blocks) * periods) > MAX_OFFERS:
        raise InputError(
            f"this market has {offers:,} offers (services × aggregators × periods, and blocks × periods); "
            f"the limit is {MAX_OFFERS:,}. Use fewer periods or pool aggregators."
        )


@dataclass(frozen=True)
class Market:
    """An offer is a conventional aggregator's power or, as the last offer, the rebound that the DSO accepts."""

    services: list[str]
    conventional: list[str]
    thermal: list[str]
    blocks: list[str]  # of all thermal aggregators, in their order
    buses: dict[str, list[int | str]]  # aggregator → where it is connected, if the case says
    currency: str
    start_minute: int
    period_minutes: int
    probability: Array  # (services,)
    benefit: Array  # (2, services): reserve, then dispatch, as in the costs below
    request_kw: Array  # (services, periods)
    offer_kw: Array  # (services, offers, periods)
    offer_cost: Array  # (2, services, offers, periods), per kW
    block_owner: Array  # (blocks,) index into thermal
    block_max_count: Array  # (blocks,)
    block_kw: Array  # (blocks, periods)
    block_cost: Array  # (2, services, blocks)

    @property
    def periods(self) -> int:
        return self.request_kw.shape[1]

    def expected(self, figure: Array) -> Array:
        """Reserve + probability × dispatch, of a benefit or cost."""
        return figure[0] + self.probability.reshape(-1, *[1] * (figure.ndim - 2)) * figure[1]

    @cached_property
    def offer_price(self) -> Array:
        return self.expected(self.offer_cost)

    @cached_property
    def merit_order(self) -> Array:
        """(services, periods, offers): the offers from cheapest to dearest."""
        return np.argsort(self.offer_price.transpose(0, 2, 1), axis=2, kind="stable")

    def times(self) -> list[str]:
        minutes = self.start_minute + self.period_minutes * np.arange(self.periods)
        return [f"{minute // 60 % 24:02}:{minute % 60:02}" for minute in minutes]

    def residual_kw(self, service: int, counts: Array) -> Array:
        """(periods,): what the blocks leave for the offers to cover."""
        used = np.flatnonzero(counts)
        return self.request_kw[service] - (counts[used, None] * self.block_kw[used]).sum(axis=0)

    def fill(self, service: int, counts: Array) -> "Clearing":
        """The cheapest clearing with these blocks."""
        order = self.merit_order[service].T
        size_kw = np.take_along_axis(self.offer_kw[service], order, 0)
        wanted_kw = self.residual_kw(service, counts) - (np.cumsum(size_kw, axis=0) - size_kw)
        pays = np.take_along_axis(self.offer_price[service], order, 0) < 0
        taken_kw = np.empty_like(size_kw)
        np.put_along_axis(taken_kw, order, np.where(pays, size_kw, np.clip(wanted_kw, 0, size_kw)), 0)
        return Clearing(service, counts, taken_kw)


@dataclass(frozen=True)
class Clearing:
    service: int
    counts: Array  # (blocks,)
    taken_kw: Array  # (offers, periods)
