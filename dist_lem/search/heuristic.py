"""A problem's own method, run as a search."""

import numpy as np
from pydantic import Field

from dist_lem.arrays import Array
from dist_lem.contract.abilities import Heuristic
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.contract.problem import Problem
from dist_lem.options import Options


class HeuristicOptions(Options):
    """The options of an [[algorithm]] table of the kind "heuristic"."""

    rounds: int | None = Field(None, ge=1, le=1_000_000, description="At most; by default as the problem advises")


class HeuristicSearch:
    """A `Proposer` that asks the problem's heuristic for one point a round. Each counts as one evaluation."""

    abilities = AlgorithmAbilities(proposes=True)

    def __init__(self, setting: Setting, options: HeuristicOptions) -> None:
        self.seed = setting.seed
        self.max_rounds = options.rounds  # None leaves it to the heuristic
        self.rounds_done = 0
        self.method: Heuristic | None = None  # it starts in the first round, when the problem is at hand

    def propose(self, problem: Problem, evaluations_left: int) -> tuple[Array, int]:
        """Return the next round's point, or no point when the heuristic has ended. No evaluation is spent on it."""
        x = self._next_point(problem)
        if x is None:
            return np.empty((0, len(problem.lower))), 0
        return x[None], 0

    def tell(self, fitness: Array) -> None:
        """Count the round. A heuristic judges its points itself, so it needs no fitness."""
        self.rounds_done += 1

    def _next_point(self, problem: Problem) -> Array | None:
        if self.method is None:
            self.method = problem.heuristic(np.random.default_rng(self.seed))
        if self.rounds_done >= (self.max_rounds or self.method.rounds):
            return None
        return self.method.step(problem.model)
