"""Synthetic markets of any size, in the proportions of the published cases."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.options import Options
from dist_lem.problems.contract_market.market import Market, check_size

BLOCKS_EACH = 4


class Generated(Options):
    conventional: int = Field(2, ge=0, le=1_000_000)
    thermal: int = Field(2, ge=0, le=1_000_000)
    periods: int = Field(12, ge=3, le=100_000)
    seed: int = Field(1, ge=0)

    @model_validator(mode="after")
    def _size(self) -> Self:
        if self.conventional + self.thermal == 0:
            raise ValueError("there is no aggregator. Give conventional or thermal a count above 0.")
        check_size(3, self.conventional, BLOCKS_EACH * self.thermal, self.periods)
        return self


def generate(size: Generated) -> Market:
    """The middle third of the periods is requested, and rebound is accepted before and after it."""
    rng = np.random.default_rng(size.seed)
    periods, blocks = size.periods, BLOCKS_EACH * size.thermal
    first, end = periods // 3, periods - periods // 3
    t = np.arange(periods)
    requested = (first <= t) & (t < end)

    # A block delivers for part of the request and takes most of that energy back, just before or after it.
    length = rng.integers((end - first + 1) // 2, end - first + 1, (blocks, 1))
    begin = rng.integers(first, end - length + 1)
    height_kw = rng.integers(10, 51, (blocks, 1))
    span = rng.integers((first + 1) // 2, first + 1, (blocks, 1))
    rebound_begin = np.where(rng.random((blocks, 1)) < 0.5, first - span, end)
    depth_kw = np.ceil(rng.uniform(0.6, 1.0, (blocks, 1)) * height_kw * length / span)
    block_kw = height_kw * ((begin <= t) & (t < begin + length))
    block_kw = block_kw - depth_kw * ((rebound_begin <= t) & (t < rebound_begin + span))
    energy = (height_kw * length)[:, 0]
    block_cost = np.stack([energy * rng.uniform(0.8, 1.6, blocks), energy * rng.uniform(0.3, 0.7, blocks)])

    capacity_kw = rng.integers(30, 71, size.conventional)
    # One block of each aggregator's always covers part of the request; 15 kW each leaves a real choice.
    request_kw = round(0.6 * capacity_kw.sum() + (15 if size.conventional else 5) * size.thermal)
    offer_kw = np.empty((3, size.conventional + 1, periods))
    offer_kw[:, :-1] = capacity_kw[:, None]
    offer_kw[:, -1] = np.where(requested, 0, 12.5 * size.thermal)
    offer_cost = np.zeros((2, *offer_kw.shape))
    offer_cost[0, :, :-1] = (np.array([[2], [1], [1]]) * rng.uniform(0.8, 1.2, size.conventional))[..., None]
    offer_cost[1, :, :-1] = rng.uniform(3.5, 4.5, (size.conventional, 1))
    offer_cost[1, :, -1] = 1

    names = [f"i{i + 1}" for i in range(size.conventional)], [f"c{c + 1}" for c in range(size.thermal)]
    return Market(
        services=["Sched", "Cond1", "Cond2"],
        conventional=names[0],
        thermal=names[1],
        blocks=[f"d{d + 1}" for d in range(BLOCKS_EACH)] * size.thermal,
        buses={},
        currency="EUR",
        start_minute=0,
        period_minutes=15,
        probability=np.array([1.0, 0.3, 0.45]),
        benefit=np.array([[1.0, 1, 1], [6, 10, 10]]) * request_kw * (end - first),
        request_kw=np.tile(requested * float(request_kw), (3, 1)),
        offer_kw=offer_kw,
        offer_cost=offer_cost.round(2),
        block_owner=np.repeat(np.arange(size.thermal), BLOCKS_EACH),
        block_max_count=rng.integers(1, 3, blocks),
        block_kw=block_kw.astype(float),
        block_cost=np.repeat(block_cost.round(2)[:, None], 3, axis=1),
    )
