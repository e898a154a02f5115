"""Descent on the barrier function, for many points at once and within its budget of evaluations."""

from typing import NamedTuple

import numpy as np

from dist_lem.algorithms.barrier import Barrier, Merits
from dist_lem.arrays import Array

LAST_RATE = 0.05  # of the first; the steps shrink, so that a point settles and does not circle its minimum
STEEPEST_SLOPE = 1e100  # stands for an infinite one, and can still be squared


class Adam:
    """The rule of Kingma and Ba, 2015: the slope's running mean, over the root of its square's running mean."""

    # The paper's 1 − β1 and 1 − β2, which are the newest slope's weights in those means.
    MEAN_WEIGHT = 0.1
    SQUARE_WEIGHT = 0.001
    EPSILON = 1e-12  # keeps a gene without a slope from dividing by 0

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.mean = np.zeros(shape)
        self.square = np.zeros(shape)
        self.steps = 0

    def direction(self, slope: Array) -> Array:
        """Return the way uphill, with entries of about 1 at most."""
        beta1 = 1 - self.MEAN_WEIGHT
        beta2 = 1 - self.SQUARE_WEIGHT
        self.steps += 1
        self.mean = beta1 * self.mean + self.MEAN_WEIGHT * slope
        self.square = beta2 * self.square + self.SQUARE_WEIGHT * slope * slope
        unbiased_mean = self.mean / (1 - beta1**self.steps)
        unbiased_square = self.square / (1 - beta2**self.steps)
        return unbiased_mean / (np.sqrt(unbiased_square) + self.EPSILON)


class PlainDescent:
    """The slope itself, over the steepest that the point has met, so that a rate means the same for any problem."""

    EPSILON = 1e-300  # keeps a point without a slope from dividing by 0

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.steepest = np.zeros((shape[0], 1))

    def direction(self, slope: Array) -> Array:
        """Return the way uphill, with entries of 1 at most."""
        self.steepest = np.maximum(self.steepest, np.abs(slope).max(axis=1, keepdims=True))
        return slope / (self.steepest + self.EPSILON)


RULES: dict[str, type[Adam | PlainDescent]] = {"adam": Adam, "plain": PlainDescent}


class Descended(NamedTuple):
    """The lowest point on each start's way down."""

    x: Array  # (points, genes)
    merits: Merits | None  # None if the points were not evaluated


@np.errstate(all="ignore")
def descend(barrier: Barrier, x: Array, steps: int, rates: Array, rule_name: str) -> Descended:
    """Move the points' continuous genes downhill.

    Args:
        barrier: The function to descend, with the budget.
        x: The starts, (points, genes), with whole integer genes.
        steps: How many points of each way to evaluate, counting the start. The budget may allow fewer.
        rates: The longest first step of each point, (points, 1), as a share of a gene's range.
        rule_name: A key of RULES.
    """
    steps = _affordable_steps(barrier, len(x), steps)
    if steps <= 0:
        return _unmoved(barrier, x)

    rule = RULES[rule_name](x.shape)
    lowest_x = x.copy()
    lowest = Merits.unknown(len(x))
    for step in range(1, steps + 1):
        points = barrier.evaluate(x)
        merits = barrier.merits(points)
        lower = merits.value < lowest.value
        lowest_x[lower] = x[lower]
        lowest.put(lower, merits.broken[lower], merits.value[lower])
        if step == steps:
            break

        weights = barrier.weights(points)
        if not barrier.affords(barrier.gradient_cost(points, weights) + len(x)):
            break
        slope = barrier.gradient(points, 1.0, weights) * barrier.ranges  # for each whole range of a gene
        if not np.isfinite(slope).all():
            slope = np.nan_to_num(slope, posinf=STEEPEST_SLOPE, neginf=-STEEPEST_SLOPE)
        uphill = np.nan_to_num(rule.direction(slope))
        x = x - rates * LAST_RATE ** (step / steps) * barrier.ranges * uphill
        x = np.clip(x, barrier.problem.lower, barrier.problem.upper)
    return Descended(lowest_x, lowest)


def _affordable_steps(barrier: Barrier, points: int, wanted: int) -> int:
    """Return how many steps to plan. Differences at violating points are not foreseen, and may cut them short."""
    if len(barrier.free_genes) == 0:
        return 0
    step_cost = points * (1 + barrier.least_gradient_cost)
    return min(wanted, barrier.evaluations_left // step_cost)


def _unmoved(barrier: Barrier, x: Array) -> Descended:
    """Return points that take no step. Those of a problem without gradients are left to rank by their fitness."""
    if barrier.problem.has_gradient and barrier.affords(len(x)):
        return Descended(x, barrier.merits(barrier.evaluate(x)))
    return Descended(x, None)
