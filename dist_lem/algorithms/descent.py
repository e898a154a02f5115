"""Descent on objective + μ Σ log(1 + violation), for many points at once and within a budget of evaluations."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import minimize

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION

POLISH_ITERATIONS = 60
LAST_STEP = 0.05  # of the first
DIFFERENCE = 1e-7  # of a gene's range


class _Spent(Exception):
    pass


class Descent:
    """A problem without `HasGradients` gets forward differences, and its violation is then its one constraint."""

    def __init__(self, problem: Any, barrier: float, budget: int) -> None:
        self.problem, self.barrier, self.budget, self.spent = problem, barrier, budget, 0
        self.analytic = problem.has_gradient
        self.equalities = problem.equalities if self.analytic else np.zeros(1, bool)
        self.width = np.where(problem.integer, 0, problem.upper - problem.lower)
        self.free = np.flatnonzero(self.width)
        self.gradient_cost = 0 if self.analytic else len(self.free)

    def affords(self, evaluations: int) -> bool:
        return self.spent + evaluations <= self.budget

    def decoded(self, x: Array) -> Array:
        return np.clip(np.where(self.problem.integer, np.floor(x + 0.5), x), self.problem.lower, self.problem.upper)

    def values(self, x: Array) -> tuple[Array, Array]:
        self.spent += len(x)
        if self.analytic:
            return self.problem.constraints(x)
        objective, violation = self.problem.evaluate(x)
        return objective, violation[:, None]

    @np.errstate(all="ignore")
    def standing(self, x: Array) -> tuple[Array, tuple[Array, Array]]:
        """(2, points): the count of broken constraints and the barrier's value, infinite without a score."""
        objective, values = known = self.values(x)
        excess = np.where(self.equalities, np.abs(values), np.maximum(values, 0))
        merit = objective + self.barrier * np.log1p(excess).sum(axis=1)
        broken = (excess > FEASIBLE_VIOLATION / max(excess.shape[1], 1)).sum(axis=1)
        return np.where(np.isfinite(merit), [broken, merit], np.inf), known

    @np.errstate(all="ignore")
    def descend(self, x: Array, steps: int, rates: Array, adam: bool) -> tuple[Array, Array | None]:
        """The lowest point on each one's way and its standing, which is None if no step could be taken."""
        steps = min(steps * bool(len(self.free)), (self.budget - self.spent) // (len(x) * (1 + self.gradient_cost)))
        if steps <= 0:
            return x, self.standing(x)[0] if self.analytic and self.affords(len(x)) else None
        best, found = x.copy(), np.full((2, len(x)), np.inf)
        mean = square = np.zeros(x.shape)
        for step in range(1, steps + 1):
            standing, (objective, values) = self.standing(x)
            better = standing[1] < found[1]
            best[better], found[:, better] = x[better], standing[:, better]
            if step == steps:
                break
            weights = self.barrier * np.sign(values) * (self.equalities | (values > 0)) / (1 + np.abs(values))
            slope = np.nan_to_num(
                self._gradient(x, 1.0, weights, (objective, values)) * self.width, posinf=1e100, neginf=-1e100
            )
            if adam:  # Kingma and Ba, 2015
                mean, square = 0.9 * mean + 0.1 * slope, 0.999 * square + 0.001 * slope * slope
                way = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.999**step)) + 1e-12)
            else:  # scaled by the steepest slope so far, so that `rate` means the same for any problem
                square = np.maximum(square, np.abs(slope).max(axis=1, keepdims=True))
                way = slope / (square + 1e-300)
            x = x - rates * LAST_STEP ** (step / steps) * self.width * np.nan_to_num(way)
            x = np.clip(x, self.problem.lower, self.problem.upper)
        return best, found

    def _gradient(self, x: Array, share: float, weights: Array, known: tuple[Array, Array]) -> Array:
        if self.analytic:
            return self.problem.gradient(x, share, np.ascontiguousarray(weights))
        slope = np.zeros(x.shape)
        for j in self.free:
            moved, step = x.copy(), DIFFERENCE * self.width[j]
            moved[:, j] += (steps := np.where(x[:, j] + step > self.problem.upper[j], -step, step))
            objective, values = self.values(moved)
            slope[:, j] = (share * (objective - known[0]) + (weights * (values - known[1])).sum(axis=1)) / steps
        return slope

    @np.errstate(all="ignore")
    def polish(self, x: Array, standing: Array) -> tuple[Array, Array]:
        """SLSQP on the continuous genes, scaled to their ranges. The better of its end and its start is kept."""
        free, lower, width = self.free, self.problem.lower[self.free], self.width[self.free]
        seen: dict[bytes, Any] = {}
        best = [x, standing]

        def at(unit: Array) -> tuple[Array, tuple[Array, Array]]:
            if unit.tobytes() not in seen:
                if not self.affords(1 + 2 * self.gradient_cost):
                    raise _Spent
                point = x.copy()
                point[free] = np.clip(lower + unit * width, lower, self.problem.upper[free])
                own, known = self.standing(point[None])
                seen[unit.tobytes()] = point, known
                if tuple(own[:, 0]) < tuple(best[1]):
                    best[:] = point, own[:, 0]
            return seen[unit.tobytes()]

        def slopes(unit: Array, share: float, weights: Array) -> Array:
            point, known = at(unit)
            if not self.affords(self.gradient_cost):
                raise _Spent
            return np.nan_to_num(
                self._gradient(np.tile(point, (len(weights), 1)), share, weights, known)[:, free] * width
            )

        each, scale = np.eye(len(self.equalities)), max(abs(standing[1]), 1.0)
        rules = [
            {
                "type": kind,
                "fun": lambda u, rows=rows: -at(u)[1][1][0, rows],
                "jac": lambda u, rows=rows: -slopes(u, 0.0, each[rows]),
            }
            for kind, rows in {"eq": self.equalities, "ineq": ~self.equalities}.items()
            if rows.any()
        ]
        with suppress(_Spent), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            minimize(
                lambda u: np.nan_to_num(at(u)[1][0][0] / scale, nan=1e100),
                (x[free] - lower) / width,
                method="SLSQP",
                jac=lambda u: slopes(u, 1.0, np.zeros((1, len(each))))[0] / scale,
                bounds=[(0, 1)] * len(free),
                constraints=rules,
                options={"maxiter": POLISH_ITERATIONS, "ftol": 1e-12},
            )
        return best[0], best[1]
