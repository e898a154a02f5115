"""A problem's own method, run as a search."""

from typing import Any

import numpy as np
from pydantic import Field

from dist_lem.arrays import Array
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.contract.problem import Heuristic
from dist_lem.options import Options


class HeuristicOptions(Options):
    rounds: int | None = Field(None, ge=1, le=1_000_000, description="At most; by default as the problem advises")


class HeuristicSearch:
    """Each round yields one point, and counts as one evaluation."""

    abilities = AlgorithmAbilities(proposes=True)

    def __init__(self, setting: Setting, options: HeuristicOptions) -> None:
        self.seed, self.rounds, self.done = setting.seed, options.rounds, 0
        self.method: Heuristic | None = None

    def propose(self, problem: Any, left: int) -> tuple[Array, int]:
        self.method = method = self.method or problem.heuristic(np.random.default_rng(self.seed))
        x = method.step(problem.model) if self.done < (self.rounds or method.rounds) else None
        return np.empty((0, len(problem.lower))) if x is None else x[None], 0

    def tell(self, fitness: Array) -> None:
        self.done += 1
