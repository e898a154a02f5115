"""Fitness, and the best that a search has seen."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.compiled import kernel
from dist_lem.search.outcome import Outcome

HISTORY_POINTS = 200
MAX_STEPS = 4096

# Places in Record.state: the reported point, the counts, and when to stop.
FITNESS, OBJECTIVE, VIOLATION, LEAST_FITNESS = range(4)
EVALUATIONS, GENERATIONS, INVALID, STEPS, LAST_GAIN = range(4, 9)
PENALTY, TARGET, PATIENCE = range(9, 12)


class Record:
    """The best feasible point seen, or else the least violating one, and the way there."""

    def __init__(self, genes: int, penalty: float, target: float = -np.inf, patience: float = np.inf) -> None:
        self.x = np.zeros(genes)
        self.state = np.array([np.inf] * 4 + [0.0] * 5 + [penalty, target, patience])
        self._steps = np.zeros((64, 3))  # evaluations, least fitness, feasible objective; one row a gain

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The last arguments of `score`."""
        return self.state, self.x, self._steps

    @property
    def evaluations(self) -> int:
        return int(self.state[EVALUATIONS])

    @property
    def generations(self) -> int:
        return int(self.state[GENERATIONS])

    @property
    def steps(self) -> Array:
        return self._steps[: int(self.state[STEPS])]

    @property
    def standing(self) -> tuple[float, float, float]:
        """The reported point's violation, 0 if feasible, and fitness; then the least fitness of any point."""
        fitness, _, violation, least = self.state[:4].tolist()
        return violation if violation > FEASIBLE_VIOLATION else 0.0, fitness, least

    def attend(self) -> str | None:
        """Make room for more steps, and give the reason to stop if there is one. `score` says when to call."""
        state = self.state
        if state[STEPS] == len(self._steps):
            kept = self._steps if len(self._steps) < MAX_STEPS else thin(self._steps, MAX_STEPS // 2)
            self._steps = np.zeros((min(4 * len(self._steps), MAX_STEPS), 3))
            self._steps[: len(kept)], state[STEPS] = kept, len(kept)
        if state[VIOLATION] <= FEASIBLE_VIOLATION and state[OBJECTIVE] <= state[TARGET]:
            return "target gap"
        return "stagnation" if state[GENERATIONS] - state[LAST_GAIN] >= state[PATIENCE] else None


def outcome_of(record: Record, stop_reason: str | None) -> Outcome:
    return _outcome(record, record.steps, record.evaluations, record.generations, record.state[INVALID], stop_reason)


def merged_outcome(records: list[Record], marks: Array, stop_reason: str) -> Outcome:
    """The best of several islands, as if they ran side by side. `marks`: their evaluations, (moments, islands)."""
    totals, parts = marks.sum(axis=1), []
    for record, own in zip(records, marks.T, strict=True):
        own, first = np.unique(own, return_index=True)
        parts.append(np.column_stack([np.interp(record.steps[:, 0], own, totals[first]).round(), record.steps[:, 1:]]))
    steps = np.concatenate(parts)
    steps = steps[steps[:, 0].argsort(kind="stable")]
    steps[:, 1:] = np.fmin.accumulate(steps[:, 1:])
    steps = steps[np.diff(steps[:, 0], append=np.inf) > 0]
    best = min(records, key=lambda record: record.standing[:2])
    generations, invalid = max(r.generations for r in records), sum(r.state[INVALID] for r in records)
    return _outcome(best, steps, int(totals[-1]), generations, invalid, stop_reason)


def _outcome(
    best: Record, steps: Array, evaluations: int, generations: int, invalid: float, stop_reason: str | None
) -> Outcome:
    outcome = Outcome(None, stop_reason, evaluations=evaluations, generations=generations)
    outcome.invalid_evaluations = int(invalid)
    if not len(steps):
        outcome.error = "No candidate had a finite objective and violation."
        return outcome
    if steps[-1, 0] < evaluations:
        steps = np.vstack([steps, [evaluations, *steps[-1, 1:]]])
    outcome.x, outcome.history = best.x, thin(steps, HISTORY_POINTS)
    outcome.fitness, outcome.objective, outcome.violation = best.state[:3].tolist()
    return outcome


def thin(steps: Array, points: int) -> Array:
    """At most that many steps, spread to suit both a linear and a logarithmic axis."""
    if len(steps) <= points:
        return steps
    used, shares = steps[:, 0], np.arange(points // 2) / (points // 2)
    marks = [used[0] + (used[-1] - used[0]) * shares, used[0] * (used[-1] / used[0]) ** shares, used[-1:]]
    return steps[np.unique(np.searchsorted(used, np.concatenate(marks), side="right") - 1)]


@kernel
def score(
    x: Array, objective: Array, violation: Array, fitness: Array, state: Array, best_x: Array, steps: Array
) -> bool:
    """Write a generation's fitness and note its best. True asks for `Record.attend`."""
    best, least, best_fitness, penalty = -1, state[LEAST_FITNESS], state[FITNESS], state[PENALTY]
    best_excess = state[VIOLATION] if state[VIOLATION] > FEASIBLE_VIOLATION else 0.0
    for i in range(fitness.size):
        fitness[i] = value = objective[i] + penalty * violation[i]
        if not abs(value) < np.inf:
            fitness[i] = np.inf
            state[INVALID] += 1
        elif (value < best_fitness) | (best_excess > 0):
            least = min(least, value)
            excess = violation[i] if violation[i] > FEASIBLE_VIOLATION else 0.0
            if excess < best_excess or (excess == best_excess and value < best_fitness):
                best, best_excess, best_fitness = i, excess, value
    state[EVALUATIONS] += fitness.size
    state[GENERATIONS] += 1
    if best < 0 and least == state[LEAST_FITNESS]:
        return state[GENERATIONS] - state[LAST_GAIN] >= state[PATIENCE]
    if best >= 0:
        state[FITNESS], state[OBJECTIVE], state[VIOLATION] = best_fitness, objective[best], violation[best]
        for j in range(best_x.size):
            best_x[j] = x[best, j]
    step, reached = int(state[STEPS]), state[OBJECTIVE] if best_excess == 0 else np.nan
    steps[step, 0], steps[step, 1], steps[step, 2] = state[EVALUATIONS], least, reached
    state[LEAST_FITNESS], state[LAST_GAIN], state[STEPS] = least, state[GENERATIONS], step + 1
    return step + 1 == len(steps) or reached <= state[TARGET]
