"""One point of the front of cost and largest curtailment, from the problem's own method."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import excesses_of
from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.demand_bidding.heuristic import BiddingHeuristic
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.demand_bidding.objectives import (
    COST,
    LARGEST_CURTAILMENT,
    LimitedCase,
    curtailment_levels,
    keeps_to,
)

ROUNDS = 8  # for a point. A front has a hundred, and the first rounds bring nearly all of the gain
MAX_SOLVES = 50  # of the branching before those rounds, for the same reason


def search_subproblem(model: DemandBidding, subproblem: Subproblem, rng: np.random.Generator) -> Array | None:
    """Return good awards that meet the targets within the limits, or None if none are found."""
    most_kwh = subproblem.limits.get(LARGEST_CURTAILMENT.name, np.inf)
    most_cost = subproblem.limits.get(COST.name, np.inf)
    if most_kwh < 0:
        return None
    if subproblem.minimised == COST.name:
        return _cheap_awards(model, most_kwh, most_cost, rng)
    return _least_curtailment(model, most_kwh, most_cost, rng)


def _cheap_awards(model: DemandBidding, most_kwh: float, most_cost: float, rng: np.random.Generator) -> Array | None:
    """Return the cheapest awards that the heuristic finds within both limits, or None."""
    case = LimitedCase(model, most_kwh)
    heuristic = BiddingHeuristic(case.model, rng, MAX_SOLVES)
    points = np.array([heuristic.step(case.model) for _ in range(ROUNDS)])
    cost, short_kw = case.model.evaluate(points)
    acceptable = np.flatnonzero((excesses_of(short_kw) == 0) & keeps_to(cost, most_cost))
    if len(acceptable) == 0:
        return None
    return case.in_whole_case(points[acceptable[cost[acceptable].argmin()]])


def _least_curtailment(
    model: DemandBidding, most_kwh: float, most_cost: float, rng: np.random.Generator
) -> Array | None:
    """Bisect the levels of curtailment for a low one at which the heuristic still finds awards, and return those."""
    levels_kwh = curtailment_levels(model, most_kwh)
    low = 0
    high = len(levels_kwh)  # the level of `found`, once there is one
    found = None
    while low < high:
        middle = (low + high) // 2
        x = _cheap_awards(model, levels_kwh[middle], most_cost, rng)
        if x is None:
            low = middle + 1
        else:
            found = x
            high = middle
    return found
