"""Published test suites as users' problems, and a meter that judges every solver alike."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

TARGETS = np.logspace(2, -8, 51)  # distances from the optimum, as COCO has them
CEC_2006 = [number for number in range(1, 25) if number not in (20, 22)]  # no feasible g20 is known; g22 is unsolved
CEC_2006_TOLERANCE = 1e-4
CEC_2022_OPTIMA = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)


class Task(NamedTuple):
    """One run on one function without constraints."""

    suite: str
    function: int
    genes: int
    evaluations: int
    instance: int  # of BBOB; CEC 2022 has only one, so there it only sets the seed

    @property
    def seed(self) -> int:
        return 100 * self.instance + self.function


class Finished(Exception):
    """The budget is spent, or the last target is reached."""


class Meter:
    """A task's function. It counts evaluations and keeps the least value itself, so no solver's word is taken."""

    def __init__(self, task: Task) -> None:
        self._function, self._optimum, reach = _function_of(task)
        self.lower = np.full(task.genes, -reach)
        self.upper = np.full(task.genes, reach)
        self.evaluations_left = task.evaluations
        self.error = np.inf

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self.is_finished:
            raise Finished
        values = np.array(self._function(np.asarray(x).tolist()))
        counted = values[: self.evaluations_left]
        self.evaluations_left -= len(counted)
        self.error = min(self.error, counted.min() - self._optimum)
        return values

    @property
    def is_finished(self) -> bool:
        return self.evaluations_left <= 0 or self.error <= TARGETS[-1]

    @property
    def share_of_targets(self) -> float:
        return float((self.error <= TARGETS).mean())


def _function_of(task: Task) -> tuple[Callable[[list], list], float, float]:
    """Return the function of many points, its least value, and how far the box reaches from 0."""
    if task.suite == "bbob":
        import ioh

        function = ioh.get_problem(task.function, task.instance, task.genes)
        return function, function.optimum.y, 5.0
    import minionpy

    return minionpy.CEC2022Functions(task.function, task.genes), CEC_2022_OPTIMA[task.function - 1], 100.0


@cache
def _cec_2006(number: int):
    import pygmo

    problem = pygmo.problem(pygmo.cec2006(number))
    return problem, problem.fitness(pygmo.cec2006(number).best_known())[0]


class Cec2006:
    """A constrained problem of CEC 2006, with its costs multiplied by `scale`."""

    def __init__(self, number: int, scale: float) -> None:
        self.number = number
        self.scale = scale
        problem, best_known = _cec_2006(number)
        self.good_enough = (best_known + CEC_2006_TOLERANCE) * scale
        self.lower, self.upper = problem.get_bounds()
        self.equalities = [True] * problem.get_nec() + [False] * problem.get_nic()

    def evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem, _ = _cec_2006(self.number)
        values = np.array([problem.fitness(point) for point in x])
        return values[:, 0] * self.scale, values[:, 1:]

    def is_solved_by(self, x: np.ndarray) -> bool:
        """Judge a point anew: no constraint is off by more than 1e-6, beyond the suite's 1e-4 for an equality."""
        (objective,), (constraints,) = self.evaluate(x[None])
        excess = np.where(self.equalities, np.abs(constraints) - CEC_2006_TOLERANCE, constraints)
        return bool(objective <= self.good_enough and excess.max() <= 1e-6)
