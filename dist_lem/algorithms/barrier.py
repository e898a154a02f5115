"""The barrier function that `gradient-ga` minimises, objective + μ Σ log(1 + excess), and its gradient.

It is f_barrier of eDREAM deliverable D3.3, section 4. A constraint's excess is how far it is from being met.
"""

from typing import NamedTuple, Self

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION, Standing
from dist_lem.contract.problem import Problem

DIFFERENCE_STEP = 1e-7  # of a gene's range; a shorter step drowns in rounding, and a longer one feels the curvature


class Evaluated(NamedTuple):
    """Points, and what the problem says of them."""

    x: Array  # (points, genes)
    objective: Array  # (points,)
    constraints: Array  # (points, constraints)


class Merits(NamedTuple):
    """What ranks points in `gradient-ga`: first `broken`, then `value`. Both are infinite without a score."""

    broken: Array  # (points,) how many constraints each point breaks
    value: Array  # (points,) of the barrier function

    @classmethod
    def unknown(cls, points: int) -> Self:
        """Return merits that any scored point beats."""
        return cls(np.full(points, np.inf), np.full(points, np.inf))

    def standing(self, point: int) -> Standing:
        """Return one point's merit, to compare by `is_better`."""
        return Standing(excess=self.broken[point], cost=self.value[point])

    def put(self, places: Array | int, broken: Array | float, value: Array | float) -> None:
        """Overwrite the merits at those places."""
        self.broken[places] = broken
        self.value[places] = value


class Barrier:
    """A problem's barrier function, and the count of the evaluations that are spent on it.

    Callers ask `affords` before they evaluate or take a gradient. What the problem does not know of the gradient is
    found by forward differences, at an evaluation for each free gene of a point:

    - A problem with all its gradients needs none.
    - One with only its objective's needs them for the violation, at the points that violate.
    - One without gradients needs them at every point.
    """

    def __init__(self, problem: Problem, mu: float, budget: int) -> None:
        self.problem = problem
        self.mu = mu
        self.budget = budget
        self.spent = 0
        self.equalities = problem.equalities
        self.ranges = np.where(problem.integer, 0, problem.upper - problem.lower)  # 0 holds a gene still
        self.free_genes = np.flatnonzero(self.ranges)  # the continuous ones that are not fixed
        self.least_gradient_cost = 0 if problem.has_gradient else len(self.free_genes)  # at one point

    @property
    def evaluations_left(self) -> int:
        """What is left of the budget."""
        return self.budget - self.spent

    def affords(self, evaluations: int) -> bool:
        """Say whether the budget has that many evaluations left."""
        return evaluations <= self.evaluations_left

    @np.errstate(all="ignore")
    def evaluate(self, x: Array) -> Evaluated:
        """Evaluate the points, and count them."""
        self.spent += len(x)
        objective, constraints = self.problem.constraints(x)
        return Evaluated(x, objective, constraints)

    @np.errstate(all="ignore")
    def merits(self, points: Evaluated) -> Merits:
        """Return the points' broken constraints and the barrier function's values."""
        excess = self._excess(points)
        value = points.objective + self.mu * np.log1p(excess).sum(axis=1)
        tolerance = FEASIBLE_VIOLATION / max(excess.shape[1], 1)  # so that a point that breaks none is feasible
        broken = (excess > tolerance).sum(axis=1)
        scored = np.isfinite(value)
        return Merits(np.where(scored, broken, np.inf), np.where(scored, value, np.inf))

    def weights(self, points: Evaluated) -> Array:
        """Return the barrier function's derivative by each constraint's value, (points, constraints)."""
        values = points.constraints
        counts = self.equalities | (values > 0)
        direction = np.where(counts, np.sign(values), 0.0)
        return self.mu * direction / (1 + np.abs(values))

    def gradient_cost(self, points: Evaluated, weights: Array) -> int:
        """Return how many evaluations `gradient` would spend."""
        return int(self._needs_differences(points, weights).sum()) * len(self.free_genes)

    def gradient(self, points: Evaluated, share: float, weights: Array) -> Array:
        """Return the gradient of share × objective + weights · constraints, (points, genes).

        With a share of 1 and the result of `weights`, that is the barrier function's gradient.
        """
        if not self.problem.has_gradient:
            return self._differences(points, share, weights)

        known = self.problem.gradient(points.x, share, np.ascontiguousarray(weights))
        rows = self._needs_differences(points, weights)
        if not rows.any():
            return known
        violating = Evaluated(points.x[rows], points.objective[rows], points.constraints[rows])
        of_violation = np.zeros(points.x.shape)
        of_violation[rows] = self._differences(violating, 0.0, weights[rows])
        return known + of_violation

    def _excess(self, points: Evaluated) -> Array:
        """Return how far each constraint is from being met, (points, constraints)."""
        return np.where(self.equalities, np.abs(points.constraints), np.maximum(points.constraints, 0))

    def _needs_differences(self, points: Evaluated, weights: Array) -> Array:
        """Say for each point whether some of its gradient must be found by differences."""
        if self.problem.has_constraint_gradients:
            return np.zeros(len(points.x), bool)
        if self.problem.has_gradient:
            return ((self._excess(points) > 0) & (weights != 0)).any(axis=1)
        return np.ones(len(points.x), bool)

    def _differences(self, points: Evaluated, share: float, weights: Array) -> Array:
        """Return what `gradient` does, by a step in each free gene. It goes forward, or back from the upper bound."""
        slopes = np.zeros(points.x.shape)
        for gene in self.free_genes:
            forward = DIFFERENCE_STEP * self.ranges[gene]
            step = np.where(points.x[:, gene] + forward > self.problem.upper[gene], -forward, forward)
            x = points.x.copy()
            x[:, gene] += step
            moved = self.evaluate(x)
            of_objective = share * (moved.objective - points.objective)
            of_constraints = (weights * (moved.constraints - points.constraints)).sum(axis=1)
            slopes[:, gene] = (of_objective + of_constraints) / step
        return slopes
