"""The market's objective and shortfall for a whole population.

A row of x is the service, then for `direct` every power, then each thermal aggregator's choice.
`shape` is (conventional, thermal, steps of WIDTH periods), each as `unrolled` gives it.
"""

from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import length
from dist_lem.compiled.lanes import WIDTH, every_lane, load, maximum, minimum, store, total, where

# Columns of `choices`, (choices, 2 + services): then its cost under each service.
BLOCK, COUNT, COST = 0, 1, 2
# Rows of `offers`, (services, 2 + 2 × offers, periods): then the size and the price of each offer.
BENEFIT, REQUEST, OFFERS = 0, 1, 2
# Rows of `curve`, (services, periods, 3, offers + 1): the supply curve at the start of each offer.
SUPPLY, SPENT, SLOPE = 0, 1, 2


@inline
def _index(gene: float, count: int) -> Any:
    return np.uint64(min(max(int(gene), 0), count - 1))


@inline
def service_of(x: Array, k: int, offers: Array) -> Any:
    return _index(x[k, 0], len(offers))


@inline
def choice_of(x: Array, k: int, c: int, thermal: int, first: Array) -> Any:
    return np.uint64(first[c]) + _index(x[k, np.uint64(x.shape[1] - thermal + c)], first[c + 1] - first[c])


@inline
def blocks_cost(x: Array, k: int, service: Any, thermal: int, first: Array, choices: Array) -> float:
    cost = 0.0
    for c in range(thermal):
        cost += choices[choice_of(x, k, c, thermal, first), np.uint64(COST) + service]
    return cost


@inline
def blocks_kw(x: Array, k: int, t: int, thermal: int, first: Array, choices: Array, block_kw: Array) -> Any:
    """What candidate k's blocks deliver in the periods from t on."""
    power_kw = every_lane(0.0)
    for c in range(thermal):
        choice = choice_of(x, k, c, thermal, first)
        power_kw += choices[choice, COUNT] * load(block_kw, (int(choices[choice, BLOCK]), t))
    return power_kw


@kernel
def score_direct(
    x: Array,
    objective: Array,
    short_kw: Array,
    shape: Any,
    first: Array,
    choices: Array,
    block_kw: Array,
    offers: Array,
) -> int:
    conventional, thermal, periods = length(shape[0]), length(shape[1]), offers.shape[2]
    rebound = OFFERS + 2 * conventional
    for k in range(len(x)):
        s = service_of(x, k, offers)
        cost = missing_kw = every_lane(0.0)
        for t in range(0, WIDTH * length(shape[2]), WIDTH):
            need_kw = load(offers, (s, REQUEST, t)) - blocks_kw(x, k, t, thermal, first, choices, block_kw)
            for i in range(conventional):
                # Lanes past the last period hold other genes, and a size of 0 takes those out.
                power_kw = minimum(load(x, (k, 1 + i * periods + t)), load(offers, (s, OFFERS + 2 * i, t)))
                need_kw -= power_kw
                cost += power_kw * load(offers, (s, OFFERS + 2 * i + 1, t))
            size_kw, price = load(offers, (s, rebound, t)), load(offers, (s, rebound + 1, t))
            cost += where(price < 0, size_kw, minimum(maximum(need_kw, 0.0), size_kw)) * price
            missing_kw += maximum(need_kw - size_kw, 0.0)
        paid = total(cost) + blocks_cost(x, k, s, thermal, first, choices) - offers[s, BENEFIT, 0]
        objective[k], short_kw[k] = (0.0, 0.0) if x[k, 0] < 0 else (paid, total(missing_kw))
    return 0


@kernel
def score_merit_order(
    x: Array,
    objective: Array,
    short_kw: Array,
    first: Array,
    choices: Array,
    block_kw: Array,
    offers: Array,
    curve: Array,
    need_kw: Array,
) -> int:
    thermal, periods, last = first.size - 1, curve.shape[1], curve.shape[3] - 1
    for k in range(len(x)):
        s = service_of(x, k, offers)
        for t in range(0, periods, WIDTH):
            store(need_kw, t, load(offers, (s, REQUEST, t)) - blocks_kw(x, k, t, thermal, first, choices, block_kw))
        paid, missing_kw = blocks_cost(x, k, s, thermal, first, choices) - offers[s, BENEFIT, 0], 0.0
        for t in range(periods):
            bought_kw = min(max(need_kw[t], 0.0), curve[s, t, SUPPLY, last])
            missing_kw += max(need_kw[t] - bought_kw, 0.0)
            offer, span = np.uint64(0), np.uint64(last)  # bisect for the marginal offer
            while span > np.uint64(1):
                half = span >> np.uint64(1)
                offer += half * np.uint64(curve[s, t, SUPPLY, offer + half] < bought_kw)
                span -= half
            paid += curve[s, t, SPENT, offer] + (bought_kw - curve[s, t, SUPPLY, offer]) * curve[s, t, SLOPE, offer]
        objective[k], short_kw[k] = (0.0, 0.0) if x[k, 0] < 0 else (paid, missing_kw)
    return 0
