"""Our compiled objective, in the leanest form that each peer can call."""

from typing import Any

import numba
import numpy as np


def one_at_a_time(problem: Any) -> Any:
    """Fitness of one vector in a single compiled call, with the case's arrays built in."""
    kernel, last = problem.evaluate_call
    whole, penalty = np.flatnonzero(problem.integer), problem.penalty

    @numba.njit
    def fitness(genes: Any) -> tuple[float]:
        row = np.empty(len(genes) + 2)
        x = row[2:].reshape(1, -1)
        for j in range(len(genes)):
            x[0, j] = genes[j]
        for j in whole:
            x[0, j] = max(np.floor(genes[j] + 0.5), 0)
        kernel(x, row[:1], row[1:2], *last)
        return (row[0] + penalty * row[1],)

    fitness(problem.lower)
    return fitness


_compiled: list[Any] = []


class PygmoProblem:
    """pygmo copies its problems, so the compiled function stays outside."""

    def __init__(self, problem: Any, lower: Any, upper: Any) -> None:
        self.problem, self.bounds = problem, (lower, upper)
        self._attach()

    def _attach(self) -> None:
        if not _compiled:
            _compiled.append(one_at_a_time(self.problem))
        self.fitness = _compiled[0]

    def __getstate__(self) -> Any:
        return self.problem, self.bounds

    def __setstate__(self, state: Any) -> None:
        self.problem, self.bounds = state
        self._attach()

    def get_bounds(self) -> Any:
        return self.bounds
