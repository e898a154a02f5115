"""The best points that a search for a front has seen, and how their hypervolume has grown."""

import math

import numpy as np

from dist_lem.algorithms.fronts.contribution import cut_to_front
from dist_lem.algorithms.fronts.dominance import are_no_worse
from dist_lem.algorithms.fronts.pool import Pool, Selection, copy_point, new_pool, new_selection
from dist_lem.arrays import Array
from dist_lem.comparison.fronts import hypervolume, in_order, knee
from dist_lem.comparison.order import Standing, excess_of, is_better
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH, any_lane, counting_from
from dist_lem.contract.model import Scores
from dist_lem.contract.objectives import FrontSetting, as_shown
from dist_lem.search.history import STEP, history_of, merged_steps
from dist_lem.search.outcome import NO_VALID_CANDIDATE, Front, Outcome

ARCHIVE_SIZE = 3  # times a front's. A full archive is cut down to a front, and a larger one loses less by that


class FrontRecord:
    """An archive of the feasible points that no other has dominated, or until there is one, the least infeasible."""

    def __init__(self, setting: FrontSetting, genes: int, penalty: float) -> None:
        self.setting = setting
        self.penalty = penalty
        self.evaluations = 0
        self.invalid_evaluations = 0
        self.generations = 0
        self.standing = Standing(np.inf, np.inf)  # the best so far. Its cost is the hypervolume's negative
        self.last_gain = 0  # the generation at which that was measured

        self._archive = new_pool(ARCHIVE_SIZE * setting.size, genes, len(setting.objectives))
        self._selection = new_selection(self._archive)
        self._count = 0  # of the archive's rows that are in use
        self._steps: list[tuple[float, float, float]] = []  # as STEP has them

    def take(self, x: Array, scores: Scores) -> Pool:
        """Record one generation, and return it with its scores as an algorithm takes them."""
        generation = Pool(x, np.array(scores.objective, float, order="C"), np.array(scores.violation, float))
        self.invalid_evaluations += _as_excess(generation.objectives, generation.excess)
        self.offer(generation)
        self.evaluations += len(x)
        self.generations += 1
        return generation

    def offer(self, points: Pool) -> None:
        """Keep those of the points that are good enough, without counting them."""
        self._count = _archive(points, self._archive, self._selection, self._count, self.setting.size)

    def front(self) -> Pool:
        """Cut the archive down to a front, and return that in the order of the objectives."""
        if self._count > 0:
            self._count = cut_to_front(self._archive, self._selection, self._count, self.setting.size)
        return self._archive.at(in_order(self._archive.objectives[: self._count]))

    def measure(self) -> None:
        """Add the present hypervolume to the curve."""
        front = self.front()
        if len(front.x) == 0 or (self._steps and self._steps[-1][0] == self.evaluations):
            return
        excess = float(front.excess[0])
        cost = 0.0 if excess > 0 else 0.0 - hypervolume(front.objectives, self.setting.reference_point)
        self._steps.append((self.evaluations, cost + self.penalty * excess, np.nan if excess > 0 else cost))
        if is_better(Standing(excess, cost), self.standing):
            self.standing = Standing(excess, cost)
            self.last_gain = self.generations

    @property
    def steps(self) -> Array:
        """The curve so far."""
        return np.array(self._steps, STEP)

    def outcome(self, stop_reason: str) -> Outcome:
        """Return the outcome of a search with this one record."""
        self.measure()
        front = self.front()
        outcome = Outcome(error=NO_VALID_CANDIDATE)
        if len(front.x) > 0:
            outcome = front_outcome(front.x, front.objectives, float(front.excess[0]), self.setting, self.penalty)
        outcome.stop_reason = stop_reason
        outcome.evaluations = self.evaluations
        outcome.invalid_evaluations = self.invalid_evaluations
        outcome.generations = self.generations
        if outcome.error is None:
            outcome.history = history_of(self.steps, self.evaluations)
        return outcome


def merged_front_outcome(records: list[FrontRecord], counts: Array, stop_reason: str) -> Outcome:
    """Return the outcome of several islands together. Its curve is that of the best island, but for the last step."""
    first = records[0]
    fronts = [record.front() for record in records]
    merged = FrontRecord(first.setting, fronts[0].x.shape[1], first.penalty)
    for front in fronts:
        merged.offer(front)
    merged.evaluations = sum(record.evaluations for record in records)
    merged.invalid_evaluations = sum(record.invalid_evaluations for record in records)
    merged.generations = max(record.generations for record in records)

    outcome = merged.outcome(stop_reason)
    if outcome.error is None:
        earlier = merged_steps([record.steps for record in records], counts)
        earlier = earlier[earlier["evaluations"] < merged.evaluations]
        outcome.history = history_of(np.concatenate([earlier, merged.steps]), merged.evaluations)
    return outcome


def front_outcome(
    x: Array | list[Array], objectives: Array, violation: float, setting: FrontSetting, penalty: float
) -> Outcome:
    """Return the outcome of a front that is `in_order`, or of one infeasible point. Its `x` is the knee."""
    if violation > 0:
        return Outcome(x=x[0], hypervolume=0.0, objective=0.0, violation=violation, fitness=penalty * violation)
    volume = hypervolume(objectives, setting.reference_point)
    return Outcome(
        x=x[knee(objectives)],
        front=Front(setting.names, as_shown(objectives, setting.objectives), x),
        hypervolume=volume,
        objective=0.0 - volume,
        fitness=0.0 - volume,
        violation=0.0,
    )


@kernel
def _as_excess(objectives: Array, violation: Array) -> int:
    """Turn each violation into an excess, which is infinite if any score is not finite. Return how many are."""
    invalid = 0
    for row in range(len(violation)):
        is_valid = math.isfinite(violation[row])
        for value in objectives[row]:
            is_valid &= math.isfinite(value)
        if is_valid:
            violation[row] = excess_of(violation[row])
        else:
            violation[row] = np.inf
            objectives[row].fill(0.0)  # so that sorting meets no NaN
            invalid += 1
    return invalid


@inline
def _copy_to_columns(archive: Pool, start: int, end: int, columns: Array) -> None:
    for k in range(len(columns)):
        for row in range(start, end):
            columns[k, row] = archive.objectives[row, k]


@inline
def _is_dominated(generation: Pool, row: int, columns: Array, count: int) -> bool:
    for first in range(0, count, WIDTH):
        if any_lane(are_no_worse(columns, first, generation.objectives, row) & (counting_from(first) < count)):
            return True
    return False


@kernel
def _archive(generation: Pool, archive: Pool, selection: Selection, count: int, front_size: int) -> int:
    """Add a generation's undominated points to an archive that holds `count`, and return how many it holds then."""
    columns = selection.scaled  # the archive's objectives, in the form that compares eight points at a time
    _copy_to_columns(archive, 0, count, columns)
    for row in range(len(generation.x)):
        if generation.excess[row] < archive.excess[0]:  # it is nearer to feasible than all so far
            count = 0
        elif generation.excess[row] > 0 or _is_dominated(generation, row, columns, count):
            continue
        if count == len(archive.x):
            count = cut_to_front(archive, selection, count, front_size)
            _copy_to_columns(archive, 0, count, columns)
        copy_point(generation, row, archive, count)
        _copy_to_columns(archive, count, count + 1, columns)
        count += 1
    return count
