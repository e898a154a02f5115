"""What the population algorithms share: the first population, one-to-one selection and migrants."""

from typing import Any, ClassVar

import numpy as np

from dist_lem.algorithms.stream import new_stream, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, counting_from, every_lane, load, maximum, minimum, store, total, where
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.options import Options

MAX_POPULATION = 1_000_000
RANKED_BY_COUNTING = 128  # in runs this short, comparing all pairs in lanes beats merging


class Population:
    """Members, their fitness, and the candidates that may replace them. A subclass gives `vary_call`."""

    options_model: ClassVar[type[Options]]
    revision: ClassVar[int] = 1  # raise it when the same seed would give other numbers

    abilities: ClassVar[AlgorithmAbilities] = AlgorithmAbilities(compiled=True, trades_migrants=True)

    @staticmethod
    def needs_warm_start(options: Any) -> bool:
        """Say whether these options make sense only with a `warm_start`."""
        return False

    @staticmethod
    def suggested_population(advised: int | None, genes: int, evaluations: int | None) -> int | None:
        """The population where the job gives none. None leaves the option's default."""
        return advised

    def __init__(self, setting: Setting, size: int) -> None:
        self.lower, self.upper = setting.lower, setting.upper
        self.stream = new_stream(setting.seed)
        self.generation = 0
        self.generations = setting.generations_for(size)
        self.candidates = np.empty((size, len(self.lower)))  # (members, genes), as is x
        _scatter(self.stream, self.candidates, self.lower, self.upper)
        if setting.start is not None:
            self.candidates[: len(setting.start)] = setting.start[:size]
        self.x = self.candidates.copy()
        self.fitness = np.full(size, np.inf)

    def ask(self) -> Array:
        if not self.generation:
            return self.candidates
        vary, last = self.vary_call()
        return self.candidates[: vary(self.generation, *last)]

    def tell(self, fitness: Array) -> None:
        select, last = self.select_call()
        select(self.generation, fitness, *last)
        self.generation += 1

    def members(self) -> tuple[Array, Array]:
        return self.x, self.fitness

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        self.x[places], self.fitness[places] = x, fitness

    @property
    def common(self) -> tuple[Array, ...]:
        """The arguments that every varying kernel begins with."""
        return self.stream, self.x, self.fitness, self.candidates, self.lower, self.upper

    def vary_call(self) -> Call:
        """A kernel(generation, ...) that writes the next candidates and returns their number."""
        raise NotImplementedError

    def select_call(self) -> Call:
        """A kernel(generation, scores, ...). By default each candidate replaces its parent unless it is worse."""
        return Call(_select, (self.x, self.fitness, self.candidates))


@inline
def best_of(fitness: Array) -> Any:
    best, least = 0, fitness[0]
    for i in range(1, fitness.size):
        if fitness[i] < least:
            best, least = i, fitness[i]
    return np.uint64(best)


@inline
def rank(fitness: Array, order: Array) -> None:
    """Put the members in order[0] from best to worst, ties in their own order. order[1] is room to merge in."""
    size, side, run = fitness.size, 0, RANKED_BY_COUNTING
    for start in range(0, size, run):
        part = fitness[start : start + run]
        for i in range(part.size):
            own, ahead = part[i], every_lane(0.0)
            for j in range(0, part.size, WIDTH):
                other, place = load(part, j), counting_from(j)
                ahead += where(((other < own) & (place < part.size)) | ((other == own) & (place < i)), 1.0, 0.0)
            order[0, start + int(total(ahead))] = start + i
    while run < size:
        for start in range(0, size, 2 * run):
            middle, end = np.uint64(min(start + run, size)), np.uint64(min(start + 2 * run, size))
            left, right, last = np.uint64(start), middle, end - np.uint64(1)
            for k in range(np.uint64(start), end):
                a, b = order[side, min(left, last)], order[side, min(right, last)]
                from_right = (left == middle) | ((right < end) & (fitness[b] < fitness[a]))
                order[1 - side, k] = b if from_right else a
                left, right = left + np.uint64(not from_right), right + np.uint64(from_right)
        side, run = 1 - side, 2 * run
    for i in range(size * side):
        order[0, i] = order[1, i]


def new_order(size: int) -> Array:
    return np.zeros((2, size), np.uint64)


@inline
def copy_row(source: Array, row: Any, target: Array, place: Any) -> None:
    for j in range(0, source.shape[1], WIDTH):
        store(target, (place, j), load(source, (row, j)))


@inline
def clipped(genes: Any, lower: Array, upper: Array, j: int) -> Any:
    return minimum(maximum(genes, load(lower, j)), load(upper, j))


@inline
def crossed(block: Array, first: int, j: int, rate: float, forced: Any) -> Any:
    """Binomial crossover: which of the genes from j on come from the mutant. Gene 0's draw is at `first`."""
    return (load(block, first + j) < rate * 2.0**32) | (counting_from(j) == forced)


@inline
def between(stream: Array, low: float, high: float) -> float:
    return low + uniform(stream) * (high - low)


@kernel
def _scatter(stream: Array, x: Array, lower: Array, upper: Array) -> None:
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            x[i, j] = between(stream, lower[j], upper[j])


@kernel
def _select(generation: int, scores: Array, x: Array, fitness: Array, candidates: Array) -> int:
    for i in range(fitness.size):
        if scores[i] <= fitness[i]:
            fitness[i] = scores[i]
            copy_row(candidates, i, x, i)
    return 0
