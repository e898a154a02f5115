"""Synthetic bids in the paper's ranges, since its own are not public."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.arrays import Array
from dist_lem.options import Options
from dist_lem.problems.demand_bidding.case import MAX_SLOTS, Bids, check_size

TARGETS_KW = {
    500: [1500, 2200, 3500, 2900, 2500],
    1000: [3700, 4200, 4600, 4900, 5500, 5400, 4700, 4300, 3900, 3200],
}
CASES = {
    f"{customers}-customers": f"The published targets for {len(targets)} slots, with synthetic bids"
    for customers, targets in TARGETS_KW.items()
}


class Generated(Options):
    customers: int = Field(1000, ge=1)
    slots: int = Field(10, ge=1, le=MAX_SLOTS)
    spread: float = Field(0, ge=0, le=4)  # of the logarithm of a customer's size
    seed: int = Field(1, ge=0)

    @model_validator(mode="after")
    def _size(self) -> Self:
        check_size(self.customers, self.slots)
        return self


def built_in(name: str) -> Generated:
    customers = int(name.partition("-")[0])
    return Generated(customers=customers, slots=len(TARGETS_KW[customers]))


def generate(size: Generated) -> tuple[Bids, Array]:
    """The bids, and the nearer published case's targets, scaled to keep its use rate."""
    rng, shape = np.random.default_rng(size.seed), (size.customers, size.slots)
    first, last = np.sort(rng.integers(0, size.slots, (2, size.customers)), axis=0)
    window = (first[:, None] <= np.arange(size.slots)) & (np.arange(size.slots) <= last[:, None])
    kw, price = rng.integers(150, 301, shape), rng.integers(2000, 3001, shape) / 100
    min_slots = np.minimum(rng.integers(1, 4, size.customers), last - first + 1)
    scale = rng.lognormal(0, size.spread, (size.customers, 1))
    kw = np.maximum((kw * scale / scale.mean()).round(2), 0.01)
    names = np.array([f"c{n + 1}" for n in range(size.customers)], object)

    customers, published = (500, TARGETS_KW[500]) if size.slots <= 5 else (1000, TARGETS_KW[1000])
    profile = np.interp(np.linspace(0, 1, size.slots), np.linspace(0, 1, len(published)), published)
    total_kw = sum(published) * size.customers * _mean_window(size.slots) / (customers * _mean_window(len(published)))
    return Bids(names, first, last + 1, min_slots, kw * window, price * window), (
        profile * total_kw / profile.sum()
    ).round(1)


def _mean_window(slots: int) -> float:
    return 1 + (slots**2 - 1) / (3 * slots)
