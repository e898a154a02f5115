"""Sequential quadratic programming on the continuous genes, from each constraint's own value.

It is the polish of `auto`, and of any search under the feasibility rules. One run descends from one point. Slopes
come from differences, so every evaluation counts. Each iteration minimises a quadratic model within the linearised
constraints, searches along that step, and updates the model's curvature by BFGS. Without constraints it is the BFGS
method. Chapter 18 of Nocedal and Wright, Numerical Optimization (2006), has each part.

The free genes are scaled to range from 0 to 1, and the first step has a fixed length, so no scale matters.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from dist_lem.algorithms.local_search import bounds_of, free_genes_of, nearest_points
from dist_lem.algorithms.quadratic_step import Linearisation, QuadraticStep, quadratic_step
from dist_lem.arrays import Array
from dist_lem.comparison.order import SETTLED_SHARE, is_feasible
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.contract.model import Scores

MAX_FREE_GENES = 300  # an iteration's own work grows with the cube of their number

FORWARD_DIFFERENCE = 1e-8  # about the root of a float's precision
CENTRAL_DIFFERENCE = 1e-6  # it takes twice the evaluations, and is used once forward ones lead no further
FIRST_STEP = 0.03
STEP_SHARES = np.array([3.0, 1.0, 0.35, 0.1])  # of the model's step, tried at a time
SHORTENING = 0.012  # of those shares, when none of them gained
MOST_SHORTENINGS = 3
JUMP = 100.0  # times the change that the slopes predict; no smooth function is that far off over so short a step
NOISE = 1e-9  # of the objective; a smaller change is no sign of a jump
SLOW_GAIN = 0.05  # of the way to the fitness to beat
SLOW_ITERATIONS = 3  # in a row, which end the run
ITERATIONS_PER_GENE = 15
LEAST_ITERATIONS = 60
PRICE_MARGIN = 1.5  # a constraint's price in the merit is at least this many times its multiplier
LEAST_CURVATURE_SHARE = 0.2  # Powell's damping, which keeps the model convex


class Iterate(NamedTuple):
    """A point with its scores."""

    x: Array  # (genes,)
    objective: float
    constraints: Array  # (constraints,) each is met at 0 or below


class Sqp:
    """One descent, from the best of the points in `Setting.start`."""

    abilities: ClassVar[AlgorithmAbilities] = AlgorithmAbilities(sees_scores=True, ends_its_runs=True)

    # These exist once the first candidates have been told.
    point: Iterate
    prices: Array  # (constraints,) of a unit of each constraint's excess, in the merit function

    def __init__(self, setting: Setting, options: None) -> None:
        assert setting.start is not None
        bounds = bounds_of(setting)
        self.free_genes = free_genes_of(setting)
        self.lower = bounds.lower[self.free_genes]
        self.upper = bounds.upper[self.free_genes]
        self.fitness_to_beat = setting.fitness_to_beat
        self.iterations_left = LEAST_ITERATIONS + ITERATIONS_PER_GENE * len(self.free_genes)

        self.candidates = nearest_points(setting.start, setting)
        self._take = Sqp._take_start  # what to do with the candidates' scores
        self.is_central = False
        self.curvature: Array | None = None  # (free genes, free genes), the model's Hessian
        self.slopes: Linearisation | None = None  # at `point`, or at the point before it until new ones are told
        self.step: QuadraticStep | None = None
        self.shortenings = 0
        self.slow_iterations = 0

    def ask(self) -> Array:
        """Return the next candidates, or none once the descent has ended."""
        return self.candidates

    def observe(self, scores: Scores) -> None:
        """Take the candidates' scores, and choose the next candidates."""
        constraints = scores.violation[:, None] if scores.constraints is None else scores.constraints
        with np.errstate(all="ignore"):  # a score that is not finite ends the run or is passed over
            self._take(self, scores.objective, constraints)

    def tell(self, fitness: Array) -> None:
        """Do nothing, since `observe` has all that a descent needs."""

    def _take_start(self, objective: Array, constraints: Array) -> None:
        excess = np.maximum(constraints, 0).sum(axis=1)
        best = np.lexsort((objective, np.where(np.isfinite(objective), excess, np.inf)))[0]
        self.point = Iterate(self.candidates[best], objective[best], constraints[best])
        self.prices = np.zeros(constraints.shape[1])
        if np.isfinite(objective[best] + excess[best]):
            self._ask_for_slopes()
        else:
            self._end()

    def _ask_for_slopes(self) -> None:
        """Ask for a neighbour along each free gene, or for one on each side."""
        here = self._scaled(self.point.x)
        if self.is_central:
            offsets = [np.full(len(here), CENTRAL_DIFFERENCE), np.full(len(here), -CENTRAL_DIFFERENCE)]
        else:
            offsets = [np.where(here + FORWARD_DIFFERENCE <= 1, FORWARD_DIFFERENCE, -FORWARD_DIFFERENCE)]
        self.candidates = self._points_at(np.vstack([np.diag(offset) for offset in offsets]))
        self._take = Sqp._take_slopes

    def _take_slopes(self, objective: Array, constraints: Array) -> None:
        """Linearise the problem, learn the curvature along the last step, and ask for points along the next."""
        slopes = self._linearised(objective, constraints)
        if not (np.isfinite(slopes.gradient).all() and np.isfinite(slopes.jacobian).all()):
            self._end()
            return
        if self.curvature is None:
            steepness = np.linalg.norm(slopes.gradient) or 1.0
            self.curvature = np.eye(len(slopes.point)) * steepness / FIRST_STEP
        elif self.slopes is not None and self.step is not None:
            self.curvature = _updated_curvature(self.curvature, self.slopes, slopes, self.step.multipliers)
        self.slopes = slopes

        self.step = quadratic_step(self.curvature, slopes)
        if self.step is None:
            self._sharpen_or_end()
            return
        wanted_prices = PRICE_MARGIN * self.step.multipliers
        self.prices = np.maximum(wanted_prices, (self.prices + wanted_prices) / 2)
        self.shortenings = 0
        self._ask_along_step()

    def _linearised(self, objective: Array, constraints: Array) -> Linearisation:
        count = len(self.free_genes)
        scaled = self._scaled(self.candidates)
        here = self._scaled(self.point.x)
        if self.is_central:
            apart = np.diagonal(scaled[:count] - scaled[count:])
            objective_change = objective[:count] - objective[count:]
            constraint_changes = constraints[:count] - constraints[count:]
        else:
            apart = np.diagonal(scaled) - here
            objective_change = objective - self.point.objective
            constraint_changes = constraints - self.point.constraints
        return Linearisation(here, objective_change / apart, self.point.constraints, constraint_changes.T / apart)

    def _ask_along_step(self) -> None:
        assert self.step is not None
        shares = STEP_SHARES * SHORTENING**self.shortenings
        self.candidates = self._points_at(shares[:, None] * self.step.direction)
        self._take = Sqp._take_line

    def _take_line(self, objective: Array, constraints: Array) -> None:
        """Move to the candidate with the least merit, which is its objective plus the price of its excesses."""
        merits = objective + np.maximum(constraints, 0) @ self.prices
        merits[~np.isfinite(merits)] = np.inf
        best = merits.argmin()
        old_merit = self.point.objective + np.maximum(self.point.constraints, 0) @ self.prices
        if not merits[best] < old_merit:
            self.shortenings += 1
            if self.shortenings <= MOST_SHORTENINGS:
                self._ask_along_step()
            else:
                self._ask_for_blame()
            return

        self.point = Iterate(self.candidates[best], objective[best], constraints[best])
        self.iterations_left -= 1
        least_gain = max(SETTLED_SHARE * abs(old_merit), SLOW_GAIN * (merits[best] - self.fitness_to_beat))
        is_slow = old_merit - merits[best] <= least_gain
        self.slow_iterations = self.slow_iterations + 1 if is_slow else 0
        if self.iterations_left == 0 or self.slow_iterations == SLOW_ITERATIONS:
            self._end()
        else:
            self._ask_for_slopes()

    def _ask_for_blame(self) -> None:
        """Ask for the shortest step that failed, one gene at a time, to see whether the objective jumps there."""
        self.candidates = self._points_at(np.diag(self._scaled(self.candidates[-1]) - self._scaled(self.point.x)))
        self._take = Sqp._take_blame

    def _take_blame(self, objective: Array, constraints: Array) -> None:
        """Hold a gene where it is if it stands just before a jump, such as the next step of a tariff."""
        assert self.slopes is not None and self.curvature is not None
        expected = self.slopes.gradient * np.diagonal(self._scaled(self.candidates) - self.slopes.point)
        surprises = np.nan_to_num(objective - self.point.objective - expected, nan=np.inf)
        is_free = surprises <= JUMP * np.abs(expected).sum() + NOISE * abs(self.point.objective)
        if is_free.all() or not is_free.any():
            self._sharpen_or_end()
            return
        self.free_genes = self.free_genes[is_free]
        self.lower = self.lower[is_free]
        self.upper = self.upper[is_free]
        self.curvature = None
        self.slow_iterations = 0
        self._ask_for_slopes()

    def _sharpen_or_end(self) -> None:
        """Go on with central differences, unless they are in use already or the point is not worth them."""
        excess = np.maximum(self.point.constraints, 0).sum()
        is_beaten = is_feasible(excess) and self.point.objective > self.fitness_to_beat
        if self.is_central or is_beaten:
            self._end()
            return
        self.is_central = True
        self.step = None
        self._ask_for_slopes()

    def _end(self) -> None:
        self.candidates = self.candidates[:0]

    def _scaled(self, x: Array) -> Array:
        return (x[..., self.free_genes] - self.lower) / (self.upper - self.lower)

    def _points_at(self, offsets: Array) -> Array:
        """Return the points at those scaled offsets from the present one, within the bounds."""
        points = np.tile(self.point.x, (len(offsets), 1))
        moved = self.point.x[self.free_genes] + offsets * (self.upper - self.lower)
        points[:, self.free_genes] = np.clip(moved, self.lower, self.upper)
        return points


def _updated_curvature(curvature: Array, before: Linearisation, after: Linearisation, multipliers: Array) -> Array:
    """Return the Hessian of the Lagrangian after one more step, by BFGS with Powell's damping (procedure 18.2)."""
    step = after.point - before.point
    change = after.gradient - before.gradient + multipliers @ (after.jacobian - before.jacobian)
    expected_change = curvature @ step
    expected = step @ expected_change
    found = step @ change
    if not expected > 0:
        return curvature
    if 0 < found < expected:  # BFGS is slow to soften a model that is too stiff (Oren and Luenberger, 1974)
        softening = max(found / expected, LEAST_CURVATURE_SHARE)
        curvature = curvature * softening
        expected_change = expected_change * softening
        expected *= softening
    if found < LEAST_CURVATURE_SHARE * expected:
        weight = (1 - LEAST_CURVATURE_SHARE) * expected / (expected - found)
        change = weight * change + (1 - weight) * expected_change
        found = step @ change
    return curvature - np.outer(expected_change, expected_change) / expected + np.outer(change, change) / found
