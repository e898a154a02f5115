"""What the algorithms for several objectives share: their state, the first population, and migrants."""

from typing import ClassVar

import numpy as np

from dist_lem.algorithms.fronts.pool import Pool, new_pool, new_selection
from dist_lem.algorithms.fronts.variation import GeneBox
from dist_lem.algorithms.population import SearchBox, randomise
from dist_lem.algorithms.stream import new_stream
from dist_lem.arrays import Array
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.options import Options

LEAST_POPULATION = 4  # a member and three partners
MAX_FRONT_POPULATION = 10_000  # cutting a layer down takes a time that grows with the square of its size


class FrontAlgorithm:
    """The base of the algorithms for several objectives.

    A subclass gives `options_model`, `vary` and `survive`. The first line of its docstring is what `dist-lem list`
    shows.

    Example:
        >>> from dist_lem.algorithms.fronts.nsga2 import Nsga2, Nsga2Options
        >>> box = {"lower": np.array([-5.0]), "upper": np.array([5.0]), "integer": np.array([False])}
        >>> setting = Setting(**box, seed=np.random.SeedSequence(1), evaluations=None, generations=50, objectives=2)
        >>> algorithm = Nsga2(setting, Nsga2Options(population=20))
        >>> for _ in range(50):
        ...     x = algorithm.ask()
        ...     algorithm.tell(np.hstack([x**2, (x - 2) ** 2]), excess=np.zeros(len(x)))
        >>> bool(abs(algorithm.members.x - 1).max() < 1.1)
        True
    """

    options_model: ClassVar[type[Options]]
    revision: ClassVar[int] = 1  # raise it when the same seed would give other numbers
    abilities: ClassVar[AlgorithmAbilities] = AlgorithmAbilities(trades_migrants=True)

    def __init__(self, setting: Setting, size: int) -> None:
        self.size = size
        self.box = GeneBox(setting.lower, setting.upper, np.array(setting.integer))
        self.stream = new_stream(setting.seed)
        self.generation = 0
        self.pool = new_pool(2 * size, len(setting.lower), setting.objectives)
        self.selection = new_selection(self.pool)

        first_population = self.pool.x[size:]
        randomise(first_population, SearchBox(setting.lower, setting.upper), self.stream)
        if setting.start is not None:
            first_population[: len(setting.start)] = setting.start[:size]

    @property
    def members(self) -> Pool:
        """The members with their scores."""
        return self.pool.at(slice(self.size))

    def ask(self) -> Array:
        """Return the next candidates, (candidates, genes). The next call overwrites the array."""
        if self.generation > 0:
            self.vary()
        return self.pool.x[self.size :]

    def tell(self, objectives: Array, excess: Array) -> None:
        """Take the scores of the candidates that were last asked for, as a `Pool` holds them."""
        self.pool.objectives[self.size :] = objectives
        self.pool.excess[self.size :] = excess
        if self.generation == 0:
            for values in self.pool:
                values[: self.size] = values[self.size :]
            self.survive(self.size)
        else:
            self.select()
        self.generation += 1

    def receive(self, migrants: Pool) -> Array:
        """Let migrants compete with the members as candidates do, and return which of them have won a place."""
        is_accepted = []
        for start in range(0, len(migrants.x), self.size):
            group = migrants.at(slice(start, start + self.size))
            rows = slice(self.size, self.size + len(group.x))
            for values, arriving in zip(self.pool, group, strict=True):
                values[rows] = arriving
            self.survive(rows.stop)
            is_accepted.append(self.selection.is_kept[rows].copy())
        return np.concatenate(is_accepted)

    def vary(self) -> None:
        """Write a candidate for each member into the second half of the pool."""
        raise NotImplementedError

    def select(self) -> None:
        """Choose the next members from the members and their candidates."""
        self.survive(2 * self.size)

    def survive(self, count: int) -> None:
        """Make the best of the pool's first `count` rows the members, and leave them marked in `selection.is_kept`."""
        raise NotImplementedError
