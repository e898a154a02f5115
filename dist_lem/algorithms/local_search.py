"""What the local searches of `auto` share: where a run starts, and the base of the compiled ones."""

from typing import ClassVar

import numpy as np

from dist_lem.algorithms.population import PopulationAlgorithm, SearchBox
from dist_lem.arrays import Array
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.contract.model import Scores


class LocalSearch(PopulationAlgorithm):
    """A compiled search that weighs objective and violation itself, and whose candidates are points of the problem."""

    abilities: ClassVar[AlgorithmAbilities] = AlgorithmAbilities(compiled=True, sees_scores=True, ends_its_runs=True)
    size: ClassVar[int]  # the most candidates of a generation

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting, self.size)
        self.bounds = bounds_of(setting)
        self.candidates[:] = nearest_points(self.candidates, setting)
        self.scores = Scores(np.zeros(self.size), np.zeros(self.size))

    def observe(self, scores: Scores) -> None:
        """Keep the scores for `tell`. A compiled loop writes them into `self.scores` itself."""
        count = len(scores.objective)
        self.scores.objective[:count] = scores.objective
        self.scores.violation[:count] = scores.violation


def bounds_of(setting: Setting) -> SearchBox:
    """Return the problem's own bounds, without the half by which a setting widens those of integer genes."""
    widening = 0.5 * setting.integer
    return SearchBox(setting.lower + widening, setting.upper - widening)


def free_genes_of(setting: Setting) -> Array:
    """Return the places of the continuous genes that have a range."""
    return np.flatnonzero(~setting.integer & (setting.lower < setting.upper))


def nearest_points(genes: Array, setting: Setting) -> Array:
    """Return genes with the integer ones rounded, and all within the problem's bounds."""
    bounds = bounds_of(setting)
    return np.clip(np.where(setting.integer, np.floor(genes + 0.5), genes), bounds.lower, bounds.upper)
