"""Our compiled objective in the leanest form that pygmo can call, so that a race compares the algorithms alone."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numba
import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.problem import Problem

Fitness: TypeAlias = Callable[[Array], tuple[float]]  # pygmo wants a value for each of its objectives


class Bounds(NamedTuple):
    """The box that pygmo searches."""

    lower: Array
    upper: Array


def compile_fitness(problem: Problem) -> Fitness:
    """Return the fitness of one vector as a single compiled call, with the case's arrays built in."""
    compiled = problem.compiled()
    assert compiled, "the race needs a problem that has a kernel"
    kernel, arguments = compiled.call
    integer_genes = np.flatnonzero(problem.integer)
    penalty = problem.penalty

    @numba.njit
    def fitness(genes: Array) -> tuple[float]:
        # One allocation holds all three arrays, since more would slow the peer down.
        memory = np.empty(2 + len(genes))
        objective = memory[0:1]
        violation = memory[1:2]
        x = memory[2:].reshape(1, -1)

        for j in range(len(genes)):
            x[0, j] = genes[j]
        for j in integer_genes:
            x[0, j] = max(np.floor(genes[j] + 0.5), 0)
        kernel(x, objective, violation, *arguments)
        return (objective[0] + penalty * violation[0],)

    fitness(problem.lower)  # compile it before anything is timed
    return fitness


class PygmoProblem:
    """A problem as pygmo takes it. A process can race only one, since all copies share one compiled fitness.

    pygmo copies and pickles its problems, and a copy of its own would have to be compiled again.
    """

    shared_fitness: Fitness | None = None

    def __init__(self, problem: Problem, lower: Array, upper: Array) -> None:
        self.problem = problem
        self.bounds = Bounds(lower, upper)
        if PygmoProblem.shared_fitness is None:
            PygmoProblem.shared_fitness = compile_fitness(problem)
        self.fitness = PygmoProblem.shared_fitness  # an attribute, so that no Python method lies in between

    def __reduce__(self) -> tuple[type, tuple[Problem, Array, Array]]:
        """Have a copy made by the constructor, which leaves the compiled function out of the pickle."""
        return PygmoProblem, (self.problem, self.bounds.lower, self.bounds.upper)

    def get_bounds(self) -> Bounds:
        """Return the box, under the name that pygmo asks for."""
        return self.bounds
