"""Synthetic markets of any size, in the proportions of the published cases."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.arrays import Array
from dist_lem.options import Options
from dist_lem.problems.contract_market.market import CONVENTIONAL, REBOUND, Market, TwoPartPrice, check_size


class Range(NamedTuple):
    """The ends between which a figure is drawn uniformly."""

    low: float
    high: float


# The three services of the published cases. Benefits are per kW and period of the request.
SERVICES = ("Sched", "Cond1", "Cond2")
PROBABILITY = (1.0, 0.3, 0.45)
RESERVE_BENEFIT = (1.0, 1.0, 1.0)
DISPATCH_BENEFIT = (6.0, 10.0, 10.0)
PERIOD_MINUTES = 15

# Conventional aggregators. The ranges lie around the published 50 kW and the published costs per kW.
LEAST_CAPACITY_KW = 30
MOST_CAPACITY_KW = 70
RESERVE_COST = (2, 1, 1)  # under each service
RESERVE_COST_FACTOR = Range(0.8, 1.2)  # by which an aggregator differs from that
DISPATCH_COST = Range(3.5, 4.5)

# Thermal aggregators. The published ones have four blocks each, of up to 50 kW and two copies.
BLOCKS_EACH = 4
MOST_COPIES = 2
LEAST_BLOCK_KW = 10
MOST_BLOCK_KW = 50
REBOUND_SHARE = Range(0.6, 1.0)  # of a block's energy, which its loads take back
BLOCK_RESERVE_COST = Range(0.8, 1.6)  # per kW and period that the block delivers
BLOCK_DISPATCH_COST = Range(0.3, 0.7)

# The DSO. In the published case with two thermal aggregators it accepts 25 kW of rebound, at a dispatch cost of 1.
ACCEPTED_REBOUND_KW_EACH = 12.5
REBOUND_DISPATCH_COST = 1
# The request is a share of the conventional capacity, so that there is a choice of whom to use, and some kW for each
# thermal aggregator. Those are fewer where nothing but blocks can fill the gaps between blocks.
REQUESTED_SHARE_OF_CAPACITY = 0.6
REQUESTED_KW_EACH = 15
REQUESTED_KW_EACH_IF_ALL_THERMAL = 5

COST_DECIMALS = 2  # costs are in whole cents


class Generated(Options):
    """The size and seed of a synthetic market, which a job gives as its `case`."""

    conventional: int = Field(2, ge=0, le=1_000_000)
    thermal: int = Field(2, ge=0, le=1_000_000)
    periods: int = Field(12, ge=3, le=100_000)
    seed: int = Field(1, ge=0)

    @model_validator(mode="after")
    def _has_a_possible_size(self) -> Self:
        if self.conventional + self.thermal == 0:
            raise ValueError("there is no aggregator. Give conventional or thermal a count above 0.")
        check_size(len(SERVICES), self.conventional, BLOCKS_EACH * self.thermal, self.periods)
        return self


def generate(size: Generated) -> Market:
    """Return a market whose request covers the middle third of the periods, with rebound before and after it."""
    rng = np.random.default_rng(size.seed)
    window = range(size.periods // 3, size.periods - size.periods // 3)
    is_requested = _is_within(size.periods, window.start, len(window))
    blocks = BLOCKS_EACH * size.thermal

    # The order of these draws decides which market a seed gives.
    block_kw = _draw_block_profiles(rng, blocks, size.periods, window)
    block_cost = _draw_block_costs(rng, block_kw)
    capacity_kw = rng.integers(LEAST_CAPACITY_KW, MOST_CAPACITY_KW + 1, size.conventional)
    offer_cost = _draw_offer_costs(rng, size)
    block_max_count = rng.integers(1, MOST_COPIES + 1, blocks)

    offer_kw = np.empty((len(SERVICES), size.conventional + 1, size.periods))
    offer_kw[:, CONVENTIONAL] = capacity_kw[:, None]
    offer_kw[:, REBOUND] = np.where(is_requested, 0, ACCEPTED_REBOUND_KW_EACH * size.thermal)
    request_kw = _request_kw(size, capacity_kw)

    return Market(
        services=list(SERVICES),
        conventional=[f"i{i + 1}" for i in range(size.conventional)],
        thermal=[f"c{c + 1}" for c in range(size.thermal)],
        blocks=[f"d{d + 1}" for d in range(BLOCKS_EACH)] * size.thermal,
        buses={},
        currency="EUR",
        start_minute=0,
        period_minutes=PERIOD_MINUTES,
        probability=np.array(PROBABILITY),
        benefit=TwoPartPrice(
            reserve=np.array(RESERVE_BENEFIT) * request_kw * len(window),
            dispatch=np.array(DISPATCH_BENEFIT) * request_kw * len(window),
        ),
        request_kw=_under_every_service(np.where(is_requested, float(request_kw), 0.0)),
        offer_kw=offer_kw,
        offer_cost=offer_cost,
        block_owner=np.repeat(np.arange(size.thermal), BLOCKS_EACH),
        block_max_count=block_max_count,
        block_kw=block_kw,
        block_cost=block_cost,
    )


def _draw_block_profiles(rng: np.random.Generator, blocks: int, periods: int, window: range) -> Array:
    """Return each block's kW, (blocks, periods).

    A block delivers for at least half of the requested window. It takes most of that energy back in a rebound, which
    lies just before or just after the window.
    """
    one_each = (blocks, 1)
    duration = rng.integers((len(window) + 1) // 2, len(window) + 1, one_each)
    start = rng.integers(window.start, window.stop - duration + 1)
    delivery_kw = rng.integers(LEAST_BLOCK_KW, MOST_BLOCK_KW + 1, one_each)

    periods_beside_window = window.start
    rebound_duration = rng.integers((periods_beside_window + 1) // 2, periods_beside_window + 1, one_each)
    rebounds_before = rng.random(one_each) < 0.5
    rebound_start = np.where(rebounds_before, window.start - rebound_duration, window.stop)
    rebound_kw = np.ceil(rng.uniform(*REBOUND_SHARE, one_each) * delivery_kw * duration / rebound_duration)

    delivered_kw = np.where(_is_within(periods, start, duration), delivery_kw, 0.0)
    taken_back_kw = np.where(_is_within(periods, rebound_start, rebound_duration), rebound_kw, 0.0)
    return delivered_kw - taken_back_kw


def _draw_block_costs(rng: np.random.Generator, block_kw: Array) -> TwoPartPrice:
    """Return costs that grow with the energy that a block delivers."""
    energy = np.maximum(block_kw, 0).sum(axis=1)  # in kW × periods
    reserve = energy * rng.uniform(*BLOCK_RESERVE_COST, len(block_kw))
    dispatch = energy * rng.uniform(*BLOCK_DISPATCH_COST, len(block_kw))
    return TwoPartPrice(
        reserve=_under_every_service(reserve.round(COST_DECIMALS)),
        dispatch=_under_every_service(dispatch.round(COST_DECIMALS)),
    )


def _draw_offer_costs(rng: np.random.Generator, size: Generated) -> TwoPartPrice:
    """Return the offers' costs, which are the same in every period."""
    shape = (len(SERVICES), size.conventional + 1, size.periods)

    reserve = np.zeros(shape)
    factor = rng.uniform(*RESERVE_COST_FACTOR, size.conventional)
    reserve[:, CONVENTIONAL] = np.outer(RESERVE_COST, factor)[:, :, None]

    dispatch = np.zeros(shape)
    dispatch[:, CONVENTIONAL] = rng.uniform(*DISPATCH_COST, (size.conventional, 1))
    dispatch[:, REBOUND] = REBOUND_DISPATCH_COST
    return TwoPartPrice(reserve.round(COST_DECIMALS), dispatch.round(COST_DECIMALS))


def _request_kw(size: Generated, capacity_kw: Array) -> int:
    """Return the power that the DSO asks for in each period of the window."""
    each_kw = REQUESTED_KW_EACH if size.conventional else REQUESTED_KW_EACH_IF_ALL_THERMAL
    return round(REQUESTED_SHARE_OF_CAPACITY * capacity_kw.sum() + each_kw * size.thermal)


def _is_within(periods: int, start: Array | int, duration: Array | int) -> Array:
    """Say of each period whether it lies in the span that begins at `start`."""
    period = np.arange(periods)
    return (start <= period) & (period < start + duration)


def _under_every_service(figures: Array) -> Array:
    """Return a copy of the figures for each service, along a new first axis."""
    return np.tile(figures, (len(SERVICES), 1))
