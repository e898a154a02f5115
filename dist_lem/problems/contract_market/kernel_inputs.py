"""A market in the form that kernels read: records of contiguous arrays, which a model builds once.

Kernels take the periods in steps of WIDTH. An axis of periods is therefore cut into (steps, WIDTH), with zeros after
the last period, so that a step can be read without a test for the end of the row.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.calls import LoopLength, unrolled
from dist_lem.compiled.lanes import WIDTH, new_rows
from dist_lem.errors import InputError
from dist_lem.problems.contract_market.market import MAX_OFFERS, Market

# A corner of a supply curve, which is where one offer begins. Its fields lie together, as a kernel reads all three.
CURVE_CORNER = np.dtype(
    [
        ("supply_kw", float),  # the power of all cheaper offers
        ("cost", float),  # of that power
        ("slope", float),  # the cost of each further kW
    ]
)


class MarketSizes(NamedTuple):
    """The lengths of the inner loops. Small ones are compiled in, so that those loops disappear."""

    conventional: LoopLength
    thermal: LoopLength
    steps: LoopLength  # of WIDTH periods each
    periods: int


class MarketOffers(NamedTuple):
    """What the DSO asks for under each service, and the offers that can cover it. The last offer is the rebound."""

    benefit: Array  # (services,) expected
    request_kw: Array  # (services, steps, WIDTH)
    size_kw: Array  # (services, offers, steps, WIDTH)
    price: Array  # (services, offers, steps, WIDTH), expected, per kW


class BlockChoices(NamedTuple):
    """All that the thermal aggregators can choose from, one aggregator after the other.

    A choice is a number of copies of one block. Each aggregator's first choice has no copies, and means "no block".
    """

    first: Array  # (thermal + 1,) aggregator c has the choices from first[c] up to first[c + 1]
    block: Array  # (choices,) a row of `block_kw`
    copies: Array  # (choices,)
    cost: Array  # (services, choices), expected, of all the copies
    block_kw: Array  # (blocks, steps, WIDTH)


def _count_steps(periods: int) -> int:
    """Return how many steps cover that many periods."""
    return math.ceil(periods / WIDTH)


def _in_steps(figures: Array) -> Array:
    """Return the figures with their last axis, the periods, cut into (steps, WIDTH)."""
    *other_axes, periods = figures.shape
    steps = _count_steps(periods)
    in_steps = new_rows(*other_axes, steps)
    in_steps.reshape(*other_axes, steps * WIDTH)[..., :periods] = figures
    return in_steps


def market_sizes(market: Market) -> MarketSizes:
    """Return the lengths of the kernels' loops."""
    return MarketSizes(
        conventional=unrolled(len(market.conventional)),
        thermal=unrolled(len(market.thermal)),
        steps=unrolled(_count_steps(market.periods)),
        periods=market.periods,
    )


def market_offers(market: Market) -> MarketOffers:
    """Return the requests and the offers, at their expected values."""
    return MarketOffers(
        benefit=np.ascontiguousarray(market.expected_benefit),
        request_kw=_in_steps(market.request_kw),
        size_kw=_in_steps(market.offer_kw),
        price=_in_steps(market.offer_price),
    )


def block_choices(market: Market) -> BlockChoices:
    """List every choice of every thermal aggregator. One gene then picks among them, which keeps (5) and (6)."""
    max_count = market.block_max_count
    figures_each = 2 + len(market.services)  # a block, its copies, and a cost under each service
    figures = int(max_count.sum()) * figures_each
    if figures > MAX_OFFERS:
        raise InputError(f"the blocks' counts make {figures:,} figures; the limit is {MAX_OFFERS:,}. Lower max_count.")

    # Blocks with a max_count of 2 and 3 give block = 0 0 1 1 1 and copies = 1 2 1 2 3.
    block = np.repeat(np.arange(len(max_count)), max_count)
    block_start = np.cumsum(max_count) - max_count
    copies = np.arange(len(block)) - block_start[block] + 1.0
    cost = market.block_price[:, block] * copies

    # "No block" goes in front of each aggregator's choices, which moves those of aggregator c on by c places.
    aggregators = np.arange(len(market.thermal) + 1)
    aggregator_start = np.searchsorted(market.block_owner[block], aggregators)
    in_front = aggregator_start[:-1]
    return BlockChoices(
        first=aggregator_start + aggregators,
        block=np.insert(block, in_front, 0),
        copies=np.insert(copies, in_front, 0.0),
        cost=np.ascontiguousarray(np.insert(cost, in_front, 0.0, axis=1)),
        block_kw=_in_steps(market.block_kw),
    )


def supply_curves(market: Market) -> Array:
    """Return the least cost of buying any power in a period, as (services, periods, offers + 1) of CURVE_CORNER.

    Corner j is the start of the j-th cheapest offer, and the last corner is the end of the dearest.
    """
    size_kw = np.take_along_axis(market.offer_kw.transpose(0, 2, 1), market.merit_order, axis=2)
    price = np.take_along_axis(market.offer_price.transpose(0, 2, 1), market.merit_order, axis=2)

    # An offer with a negative price is taken whole whatever the need. It lowers the whole curve, and has no slope.
    slope = np.maximum(price, 0)
    cost_of_paying_offers = (size_kw * np.minimum(price, 0)).sum(axis=2, keepdims=True)

    services, periods, offers = size_kw.shape
    curves = np.zeros((services, periods, offers + 1), CURVE_CORNER)
    curves["supply_kw"][:, :, 1:] = np.cumsum(size_kw, axis=2)
    curves["cost"][:, :, 1:] = np.cumsum(size_kw * slope, axis=2)
    curves["cost"] += cost_of_paying_offers
    curves["slope"][:, :, :-1] = slope
    return curves
