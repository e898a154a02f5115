"""Which of two results is better: the one that is nearer to feasible, and between equals the cheaper one.

These are the feasibility rules of Deb (Computer Methods in Applied Mechanics and Engineering 186, 2000). Searches,
islands, racing, warm starts and reports all decide here. A result is first reduced to its `Standing`, so another
rule for constraints is another `excess_of`, and another rule for costs is another `is_better`.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import shared

FEASIBLE_VIOLATION = 1e-6  # well above the rounding of sums, and well below what a meter shows
NEGLIGIBLE_VIOLATION = 1e-10  # a change this small is the rounding of sums
TIED_DIGITS = 10  # objectives that agree to this many digits differ by rounding alone

# Under the feasibility rules, a violation that counts as none still costs this many times its share of the objective.
# A search then ends on a constraint, and not as far beyond it as FEASIBLE_VIOLATION would let it.
SLIGHT_VIOLATION_PRICE = 100.0
INFEASIBLE_FITNESS = 1e200  # for each unit of violation; no objective comes near that
MOST_VIOLATION = 1e100  # so that the product stays finite

SETTLED_SHARE = 1e-14  # of a fitness; closer values differ by rounding alone
HOPELESS_SHARE = 1e-2  # of the way to a fitness that is known already; a search with smaller gains will not get there


class Standing(NamedTuple):
    """What decides a result's place among others."""

    excess: float  # its violation, or 0 if it is feasible
    cost: float  # its fitness within a search, and its objective between trials


@shared
def is_feasible(violation: float) -> bool:
    """Say whether a violation is small enough to count as none."""
    return violation <= FEASIBLE_VIOLATION


@shared
def excess_of(violation: float, tolerance: float = FEASIBLE_VIOLATION) -> float:
    """Return the violation, or 0 if it is within the tolerance."""
    return 0.0 if violation <= tolerance else violation


@shared
def is_better(one: Standing, other: Standing) -> bool:
    """Say whether `one` is strictly better than `other`."""
    if one.excess != other.excess:
        return one.excess < other.excess
    return one.cost < other.cost


@shared
def cost_by_rules(objective: float, violation: float) -> float:
    """Return a candidate's cost under the feasibility rules, which does not depend on the objective's scale."""
    return objective + SLIGHT_VIOLATION_PRICE * abs(objective) * min(violation, FEASIBLE_VIOLATION)


@shared
def fitness_of(standing: Standing) -> float:
    """Return one number that orders standings as `is_better` does, for algorithms that know only fitness."""
    if standing.excess == 0:
        return standing.cost
    return INFEASIBLE_FITNESS * min(standing.excess, MOST_VIOLATION)


@shared
def has_settled(best: float, worse: float, fitness_to_beat: float) -> bool:
    """Say whether two fitnesses of one search are so close that going on is of no use."""
    return worse - best <= max(SETTLED_SHARE * abs(best), HOPELESS_SHARE * (best - fitness_to_beat))


def excesses_of(violations: Array) -> Array:
    """Return `excess_of` each violation. NaN, which is a result that has no score, stays NaN."""
    return np.where(is_feasible(violations), 0.0, violations)  # type: ignore[arg-type]


def index_of_best(standings: list[Standing]) -> int:
    """Return the place of the best standing, or of the first among several that are equally good."""
    best = 0
    for place, standing in enumerate(standings):
        if is_better(standing, standings[best]):
            best = place
    return best


def best_first(excess: Array, cost: Array) -> Array:
    """Return the indices that sort results as `is_better` does. Ties keep their order, and NaN is last."""
    return np.lexsort((cost, excess))


def tie_levels(values: Array, sizes: Array) -> Array:
    """Number each column's finite values upwards from 0, with one number for those that differ by rounding alone.

    `sizes` holds how large the figures were that each value was worked out from. A value is only measured against
    its neighbour, so that one huge result does not make all the others look alike.
    """
    order = np.argsort(values, axis=0, kind="stable")
    rises = np.diff(np.take_along_axis(values, order, axis=0), axis=0)
    sorted_sizes = np.take_along_axis(sizes, order, axis=0)
    rounding = 10.0**-TIED_DIGITS * np.minimum(sorted_sizes[:-1], sorted_sizes[1:])

    levels = np.zeros(values.shape)
    np.put_along_axis(levels, order[1:], np.cumsum(rises > rounding, axis=0), axis=0)
    return levels


def mid_ranks(values: Array) -> Array:
    """Rank the values within each column, from 1. Equal ones share the mean of their ranks. None may be NaN.

    This is SciPy's `rankdata`, whose import would take longer than the rest of a report's statistics.
    """
    columns = values.reshape(len(values), math.prod(values.shape[1:])).T
    ranks = np.empty(columns.shape)
    for column, ranks_in_column in zip(columns, ranks, strict=True):
        rising = np.sort(column)
        lower = np.searchsorted(rising, column, side="left")
        lower_or_equal = np.searchsorted(rising, column, side="right")
        ranks_in_column[:] = (lower + 1 + lower_or_equal) / 2
    return ranks.T.reshape(values.shape)


def ranks_of(excess: Array, objective: Array) -> Array:
    """Rank the results within each column, from 1 for the best. Tied results share the mean of their ranks.

    Statistics are more cautious than `is_better`: objectives are tied if they agree to TIED_DIGITS, and those of
    infeasible results are not compared at all. NaN is last.
    """
    feasible = (excess == 0) & np.isfinite(objective)
    known_objective = np.where(feasible, objective, 0.0)
    levels = tie_levels(known_objective, sizes=np.abs(known_objective))
    by_objective = mid_ranks(np.where(feasible, levels, np.inf))

    known_excess = np.where(excess > 0, excess, np.inf)
    by_excess = mid_ranks(np.where(feasible, -1, known_excess))
    return np.where(feasible, by_objective, by_excess)
