"""Synthetic bids in the paper's ranges, since its own are not public."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.arrays import Array
from dist_lem.options import Options
from dist_lem.problems.demand_bidding.case import MAX_SLOTS, Bids, Case, check_size

# Bids are drawn evenly from these ranges.
BID_KW = range(150, 301)
PRICE_CENTS = range(2000, 3001)  # 20 to 30 NTD for a kWh
MIN_SLOTS = range(1, 4)
SMALLEST_BID_KW = 0.01  # bids are rounded to this, and a very small customer must still offer something


class PublishedCase(NamedTuple):
    """What the paper tells of one of its cases."""

    customers: int
    target_kw: list[int]


SMALL_CASE = PublishedCase(500, [1500, 2200, 3500, 2900, 2500])
LARGE_CASE = PublishedCase(1000, [3700, 4200, 4600, 4900, 5500, 5400, 4700, 4300, 3900, 3200])
PUBLISHED = {"500-customers": SMALL_CASE, "1000-customers": LARGE_CASE}
CASES = {
    name: f"The published targets for {len(case.target_kw)} slots, with synthetic bids"
    for name, case in PUBLISHED.items()
}


class Generated(Options):
    """The size and the seed of a synthetic case."""

    customers: int = Field(1000, ge=1)
    slots: int = Field(10, ge=1, le=MAX_SLOTS)
    spread: float = Field(0, ge=0, le=4)  # the standard deviation of the logarithm of a customer's size
    seed: int = Field(1, ge=0)

    @model_validator(mode="after")
    def _size(self) -> Self:
        check_size(self.customers, self.slots)
        return self


def built_in(name: str) -> Generated:
    """Return the size of one of CASES."""
    case = PUBLISHED[name]
    return Generated(customers=case.customers, slots=len(case.target_kw))


def generate(size: Generated) -> Case:
    """Return a synthetic case. The same size and seed give the same case."""
    return Case(_random_bids(size), _scaled_targets(size))


def _random_bids(size: Generated) -> Bids:
    """Return bids whose windows each lie between two random slots."""
    rng = np.random.default_rng(size.seed)
    shape = (size.customers, size.slots)
    first, last = np.sort(rng.integers(0, size.slots, (2, size.customers)), axis=0)
    kw = rng.integers(BID_KW.start, BID_KW.stop, shape)
    price = rng.integers(PRICE_CENTS.start, PRICE_CENTS.stop, shape) / 100
    min_slots = rng.integers(MIN_SLOTS.start, MIN_SLOTS.stop, size.customers)
    customer_size = rng.lognormal(0, size.spread, (size.customers, 1))

    scaled_kw = np.maximum((kw * customer_size / customer_size.mean()).round(2), SMALLEST_BID_KW)
    slot = np.arange(size.slots)
    in_window = (first[:, None] <= slot) & (slot <= last[:, None])
    return Bids(
        customers=np.array([f"c{number}" for number in range(1, size.customers + 1)], object),
        first=first,
        end=last + 1,
        min_slots=np.minimum(min_slots, last - first + 1),
        kw=np.where(in_window, scaled_kw, 0.0),
        price=np.where(in_window, price, 0.0),
    )


def _scaled_targets(size: Generated) -> Array:
    """Return a published case's targets, stretched over the slots and scaled to keep its use rate."""
    published = SMALL_CASE if size.slots <= len(SMALL_CASE.target_kw) else LARGE_CASE
    published_slots = len(published.target_kw)
    profile = np.interp(np.linspace(0, 1, size.slots), np.linspace(0, 1, published_slots), published.target_kw)
    # The offered kW grow with the number of bids, which is the customers times their mean window.
    published_bids = published.customers * _mean_window(published_slots)
    total_kw = sum(published.target_kw) * size.customers * _mean_window(size.slots) / published_bids
    return (profile * total_kw / profile.sum()).round(1)


def _mean_window(slots: int) -> float:
    """Return the expected number of slots from one random slot to another, counting both."""
    return 1 + (slots**2 - 1) / (3 * slots)
