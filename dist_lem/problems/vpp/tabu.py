"""A tabu search for the coalition with the lowest estimate. A move flips one or two prosumers, in or out.

    estimate = Σ over periods of the highest bound among a few trial prices  +  σ × unevenness

A period's bound at a trial price is a sum over the members, so a flip only adds or removes one prosumer's terms.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH, Vector, every_lane, load, maximum, total


class CoalitionEstimate(NamedTuple):
    """The terms of the estimate of the coalition where the search stands."""

    bounds: Array  # (trial prices, periods)
    above_mean: Array  # (technologies,) each one's number of members less the mean
    diversity_risk: float


class CoalitionFlips(NamedTuple):
    """The prosumers that the search may flip. Each field has a row for each, and a last row for nobody.

    To flip nobody changes nothing, so a move of one prosumer is a pair like any other.
    """

    bound_change: Array  # (rows, trial prices, periods) what its next flip adds to the bounds
    size_change: Array  # 1.0 if its next flip takes it in, and −1.0 if that leaves it out
    technology: Array
    free_from: Array  # the first step at which it is not tabu
    is_flipped: Array  # bool, since the start
    is_flipped_in_best: Array  # bool, likewise for the best coalition so far


class CoalitionMove(NamedTuple):
    """Two rows to flip, and the estimate afterwards."""

    first: int
    second: int
    estimate: float


def search(estimate: CoalitionEstimate, net_costs: Array, taken: Array, technology: Array, tenures: Array) -> Array:
    """Return which of some prosumers belong to the best coalition that the search visits.

    Args:
        estimate: That of the starting coalition. The search overwrites its arrays.
        net_costs: What each of those prosumers adds to the bounds as a member, (prosumers, trial prices, periods).
        taken: Whether each is in the starting coalition.
        technology: The technology of each.
        tenures: For each step of the search, for how many further steps the prosumers that it flips are tabu.
    """
    size_change = np.where(taken, -1.0, 1.0)
    no_change = np.zeros((1, *estimate.bounds.shape))
    rows = len(taken) + 1
    flips = CoalitionFlips(
        bound_change=np.vstack([net_costs * size_change[:, None, None], no_change]),
        size_change=np.append(size_change, 0),
        technology=np.append(technology, 0),
        free_from=np.zeros(rows, np.int64),
        is_flipped=np.zeros(rows, bool),
        is_flipped_in_best=np.zeros(rows, bool),
    )
    _search(estimate, flips, tenures)
    return taken ^ flips.is_flipped_in_best[:-1]


@kernel
def _search(estimate: CoalitionEstimate, flips: CoalitionFlips, tenures: Array) -> None:
    """Make the best move that is not tabu at each step, even if it is uphill, and note the best coalition."""
    least = math.inf
    for step in range(len(tenures)):
        move = _best_move(estimate, flips, step)
        for k in (move.first, move.second):
            _flip(estimate, flips, k)
            flips.free_from[k] = step + 1 + tenures[step]
        if move.estimate < least:
            least = move.estimate
            for k in range(len(flips.is_flipped)):
                flips.is_flipped_in_best[k] = flips.is_flipped[k]


@inline
def _best_move(estimate: CoalitionEstimate, flips: CoalitionFlips, step: int) -> CoalitionMove:
    """Return the move with the lowest estimate among those that flip no tabu prosumer."""
    nobody = len(flips.size_change) - 1
    squares = 0.0
    for j in range(len(estimate.above_mean)):
        squares += estimate.above_mean[j] * estimate.above_mean[j]

    best = CoalitionMove(nobody, nobody, math.inf)
    for first in range(nobody + 1):
        if first == nobody and step > 0:  # only the first move may stay put, so that the start competes too
            break
        if flips.free_from[first] > step:
            continue
        for second in range(min(first + 1, nobody), nobody + 1):
            if second != nobody and flips.free_from[second] > step:
                continue
            unevenness = _unevenness_after(estimate.above_mean, squares, flips, first, second)
            bound = _bound_after(estimate.bounds, flips.bound_change, first, second)
            value = bound + estimate.diversity_risk * unevenness
            if value < best.estimate:
                best = CoalitionMove(first, second, value)
    return best


@inline
def _bound_after(bounds: Array, change: Array, first: int, second: int) -> float:
    """Return the sum of the periods' highest bounds after two flips, working on WIDTH periods at a time."""
    trial_prices, periods = bounds.shape
    sums: Vector = every_lane(0.0)
    for t in range(0, periods, WIDTH):
        highest = load(bounds, (0, t)) + load(change, (first, 0, t)) + load(change, (second, 0, t))
        for price in range(1, trial_prices):
            bound = load(bounds, (price, t)) + load(change, (first, price, t)) + load(change, (second, price, t))
            highest = maximum(highest, bound)
        sums += highest
    return total(sums)


@inline
def _unevenness_after(above_mean: Array, squares: float, flips: CoalitionFlips, first: int, second: int) -> float:
    """Return the norm of `above_mean` after two flips, by expanding its square. `squares` is that square now."""
    a = flips.size_change[first]
    b = flips.size_change[second]
    cross_terms = a * above_mean[flips.technology[first]] + b * above_mean[flips.technology[second]]
    if flips.technology[first] == flips.technology[second]:
        cross_terms += a * b
    squares += 2 * cross_terms
    squares += a * a + b * b - (a + b) * (a + b) / len(above_mean)
    return math.sqrt(max(squares, 0.0))  # rounding can take it just below 0


@inline
def _flip(estimate: CoalitionEstimate, flips: CoalitionFlips, k: int) -> None:
    """Take prosumer k in or leave it out, and make its next flip the opposite one."""
    trial_prices, periods = estimate.bounds.shape
    for price in range(trial_prices):
        for t in range(periods):
            estimate.bounds[price, t] += flips.bound_change[k, price, t]
            flips.bound_change[k, price, t] = -flips.bound_change[k, price, t]

    technologies = len(estimate.above_mean)
    for j in range(technologies):
        own = 1.0 if j == flips.technology[k] else 0.0
        estimate.above_mean[j] += flips.size_change[k] * (own - 1 / technologies)
    flips.size_change[k] = -flips.size_change[k]
    flips.is_flipped[k] = not flips.is_flipped[k]
