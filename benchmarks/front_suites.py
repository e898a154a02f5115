"""The test problems for several objectives, as pymoo defines them, and the hypervolume by which fronts are compared."""

from typing import NamedTuple

import moocore
import numpy as np
from pymoo.problems import get_problem

EVALUATIONS = 25_000  # as in the paper on NSGA-II
POINTS = 100  # of every front


class Task(NamedTuple):
    """One test problem."""

    name: str
    arguments: dict[str, int]
    reference_point: tuple[float, ...]

    def problem(self):
        """Return pymoo's own problem."""
        return get_problem(self.name, **self.arguments)

    def hypervolume(self, front: np.ndarray) -> float:
        """Return the hypervolume of a front of feasible points."""
        assert len(front) <= POINTS
        return moocore.hypervolume(front, self.reference_point) if len(front) else 0.0


def _beyond(*nadir: float) -> tuple[float, ...]:
    """Return the usual reference point for a front that begins near 0 and ends at that point."""
    return tuple(1.1 * value for value in nadir)


WFG = {"n_var": 24, "k": 4}
TASKS = [
    *(Task(f"zdt{number}", {}, _beyond(1, 1)) for number in (1, 2, 3, 4, 6)),
    Task("dtlz1", {}, _beyond(0.5, 0.5, 0.5)),
    *(Task(f"dtlz{number}", {}, _beyond(1, 1, 1)) for number in (2, 3, 4)),
    *(Task(f"dtlz{number}", {}, _beyond(0.71, 0.71, 1)) for number in (5, 6)),
    Task("dtlz7", {}, _beyond(0.86, 0.86, 6)),
    *(Task(f"wfg{number}", WFG | {"n_obj": 2}, _beyond(2, 4)) for number in range(1, 10)),
    *(Task(f"wfg{number}", WFG | {"n_obj": 3}, _beyond(2, 4, 6)) for number in range(1, 10)),
    # These have constraints.
    Task("bnh", {}, _beyond(136, 50)),
    Task("srn", {}, (245, 25)),
    Task("tnk", {}, _beyond(1.04, 1.04)),
    Task("osy", {}, (-18, 84)),
    Task("truss2d", {}, _beyond(0.052, 1e5)),
    Task("welded_beam", {}, _beyond(37, 0.0158)),
    Task("carside", {}, (44.7, 4.04, 12.7)),
    *(Task(f"ctp{number}", {}, _beyond(1, 1)) for number in range(1, 6)),
    Task("ctp6", {}, _beyond(1, 3.7)),
    Task("ctp7", {}, _beyond(1, 1.05)),
    Task("ctp8", {}, _beyond(0.83, 3.7)),
    *(Task(f"mw{number}", {}, _beyond(1, 1)) for number in (1, 2, 3, 5, 9)),
    *(Task(f"mw{number}", {}, _beyond(1, 1, 1)) for number in (4, 8)),
    Task("mw6", {}, _beyond(1.1, 1.1)),
    Task("mw7", {}, _beyond(1.15, 1.15)),
    Task("mw10", {}, _beyond(1, 1.14)),
    Task("mw11", {}, _beyond(2.07, 2.04)),
    Task("mw12", {}, _beyond(1.32, 1)),
    Task("mw13", {}, _beyond(1.5, 4)),
    Task("mw14", {}, _beyond(1.5, 1.5, 5)),
    Task("c1dtlz1", {"n_var": 7}, _beyond(0.5, 0.5, 0.5)),
    Task("c2dtlz2", {}, _beyond(1, 1, 1)),
    Task("c3dtlz4", {}, _beyond(2, 2, 2)),
]


class AsPlugin:
    """A problem of pymoo's, as a user would give it to dist-lem."""

    def __init__(self, task: Task) -> None:
        self.problem = task.problem()
        self.lower = self.problem.xl
        self.upper = self.problem.xu
        self.objectives = [f"f{number}" for number in range(self.problem.n_obj)]
        self.reference_point = task.reference_point

    def evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the objectives and the constraints' values."""
        return self.problem.evaluate(x, return_values_of=["F", "G"])
