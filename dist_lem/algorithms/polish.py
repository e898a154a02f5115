"""The finish of one point by SLSQP, which lands on constraints far more exactly than descent on a barrier does."""

import warnings
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from dist_lem.algorithms.barrier import Barrier, Evaluated
from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing, is_better

ITERATIONS = 60  # more would finish harder points, but take the budget from the genetic search
TOLERANCE = 1e-12  # SLSQP also holds the constraints to this, so it lies far below FEASIBLE_VIOLATION
UNSCORED_OBJECTIVE = 1e100  # stands for NaN, so that SLSQP backs away from it


class Polished(NamedTuple):
    """A point and its merit."""

    x: Array  # (genes,)
    standing: Standing


class _OutOfBudgetError(Exception):
    """It ends SLSQP from within one of the functions that it calls."""


@np.errstate(all="ignore")
def polish(barrier: Barrier, x: Array, standing: Standing) -> Polished:
    """Run SLSQP on a point's continuous genes, and return the best point that it met, which may be the start."""
    scaled = _ScaledProblem(barrier, Polished(x, standing))
    constraints = []
    for kind, rows in (("eq", barrier.equalities), ("ineq", ~barrier.equalities)):
        if rows.any():
            slack = partial(scaled.slack, rows=rows)
            jacobian = partial(scaled.slack_jacobian, rows=rows)
            constraints.append({"type": kind, "fun": slack, "jac": jacobian})

    with suppress(_OutOfBudgetError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        minimize(
            scaled.objective,
            scaled.start,
            method="SLSQP",
            jac=scaled.objective_gradient,
            bounds=[(0, 1)] * len(barrier.free_genes),
            constraints=constraints,
            options={"maxiter": ITERATIONS, "ftol": TOLERANCE},
        )
    return scaled.best


class _ScaledProblem:
    """The problem as SLSQP sees it: `unit` is the free genes, each from 0 to 1, and the objective is near 1 in size."""

    def __init__(self, barrier: Barrier, start: Polished) -> None:
        self.barrier = barrier
        self.free = barrier.free_genes
        self.lower = barrier.problem.lower[self.free]
        self.upper = barrier.problem.upper[self.free]
        self.ranges = barrier.ranges[self.free]
        self.objective_scale = max(abs(start.standing.cost), 1.0)
        self.start = (start.x[self.free] - self.lower) / self.ranges
        self.best = start
        self._seen: dict[bytes, Evaluated] = {}

    def objective(self, unit: Array) -> float:
        """Return the scaled objective."""
        objective = self._evaluated(unit).objective[0] / self.objective_scale
        return objective if np.isfinite(objective) else np.nan_to_num(objective, nan=UNSCORED_OBJECTIVE)

    def objective_gradient(self, unit: Array) -> Array:
        """Return the gradient of `objective`."""
        no_weights = np.zeros((1, len(self.barrier.equalities)))
        return self._gradients(unit, 1.0, no_weights)[0] / self.objective_scale

    def slack(self, unit: Array, rows: Array) -> Array:
        """Return those constraints in SLSQP's sign, in which an inequality that is met is at least 0."""
        return -self._evaluated(unit).constraints[0, rows]

    def slack_jacobian(self, unit: Array, rows: Array) -> Array:
        """Return the gradient of each entry of `slack`."""
        one_at_a_time = np.eye(len(rows))[rows]
        return -self._gradients(unit, 0.0, one_at_a_time)

    def _evaluated(self, unit: Array) -> Evaluated:
        """Return a point's values, and keep it if it is the best. SLSQP asks for one point several times."""
        key = unit.tobytes()
        if key in self._seen:
            return self._seen[key]
        if not self.barrier.affords(1 + 2 * self.barrier.least_gradient_cost):  # the point, and SLSQP's two gradients
            raise _OutOfBudgetError

        x = self.best.x.copy()
        x[self.free] = np.clip(self.lower + unit * self.ranges, self.lower, self.upper)
        point = self.barrier.evaluate(x[None])
        self._seen[key] = point
        standing = self.barrier.merits(point).standing(0)
        if is_better(standing, self.best.standing):
            self.best = Polished(x, standing)
        return point

    def _gradients(self, unit: Array, share: float, weights: Array) -> Array:
        """Return the gradient of share × objective + weights · constraints at one point, for each row of weights."""
        point = self._evaluated(unit)
        copies = Evaluated(
            x=np.repeat(point.x, len(weights), axis=0),
            objective=np.repeat(point.objective, len(weights)),
            constraints=np.broadcast_to(point.constraints, weights.shape),
        )
        if not self.barrier.affords(self.barrier.gradient_cost(copies, weights)):
            raise _OutOfBudgetError
        slopes = self.barrier.gradient(copies, share, weights)
        return np.nan_to_num(slopes[:, self.free] * self.ranges)
