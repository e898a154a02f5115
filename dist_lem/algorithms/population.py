"""What all population algorithms share: their state, the first population, selection and migrants."""

from typing import ClassVar, NamedTuple

import numpy as np

from dist_lem.algorithms.stream import new_stream, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, Vector, load, maximum, minimum, store
from dist_lem.contract.algorithm import AlgorithmAbilities, Setting
from dist_lem.options import Options

MAX_POPULATION = 1_000_000  # far beyond any useful size, so that a mistyped one is refused before it fills the memory


class Population(NamedTuple):
    """The members, and the candidates that may replace them."""

    x: Array  # (members, genes)
    fitness: Array  # (members,) lower is better, and infinite before the first generation is told
    candidates: Array  # (members, genes)


class SearchBox(NamedTuple):
    """The bounds of the genes. Those of an integer gene are a half wider at each end than the problem's."""

    lower: Array  # (genes,)
    upper: Array  # (genes,)


class PopulationAlgorithm:
    """The base of the built-in algorithms. It is a `CompiledAlgorithm` and a `MigrantTrader`.

    A generation has two steps, each of them one kernel: `vary_call` makes candidates from the members, and
    `select_call` takes their fitness. A subclass gives `options_model` and `vary_call`. The first line of its
    docstring is what `dist-lem list` shows.

    Example:
        >>> from dist_lem.algorithms.de import DeOptions, DifferentialEvolution
        >>> box = {"lower": np.full(3, -5.0), "upper": np.full(3, 5.0), "integer": np.zeros(3, bool)}
        >>> setting = Setting(**box, seed=np.random.SeedSequence(1), evaluations=None, generations=100)
        >>> algorithm = DifferentialEvolution(setting, DeOptions(population=30))
        >>> for _ in range(100):
        ...     candidates = algorithm.ask()
        ...     algorithm.tell((candidates**2).sum(axis=1))
        >>> x, fitness = algorithm.members()
        >>> bool(fitness.min() < 1e-6)
        True
    """

    options_model: ClassVar[type[Options]]
    revision: ClassVar[int] = 1  # raise it when the same seed would give other numbers
    abilities: ClassVar[AlgorithmAbilities] = AlgorithmAbilities(compiled=True, trades_migrants=True)

    @staticmethod
    def needs_warm_start(options: Options) -> bool:
        """Say whether these options make sense only with a `warm_start`."""
        return False

    @staticmethod
    def suggested_population(advised: int | None, genes: int, evaluations: int | None) -> int | None:
        """Return the population for a job that gives none, or None to leave the option's default.

        Args:
            advised: The population that the problem advises, if it does.
            genes: The number of the problem's genes.
            evaluations: The budget, or None if it is given in generations.
        """
        return advised

    def __init__(self, setting: Setting, size: int) -> None:
        self.box = SearchBox(setting.lower, setting.upper)
        self.stream = new_stream(setting.seed)
        self.generation = 0
        self.generations = setting.generations_for(size)

        self.candidates = np.empty((size, len(setting.lower)))
        randomise(self.candidates, self.box, self.stream)
        self.place_warm_start(setting)
        self.population = Population(self.candidates.copy(), np.full(size, np.inf), self.candidates)

    def place_warm_start(self, setting: Setting) -> None:
        """Make the warm start's points, if there are any, the first candidates."""
        if setting.start is not None:
            points = setting.start[: len(self.candidates)]
            self.candidates[: len(points)] = points

    def ask(self) -> Array:
        """Return the next candidates, (candidates, genes). The next call overwrites the array."""
        if self.generation == 0:
            return self.candidates
        vary = self.vary_call()
        count = vary.kernel(self.generation, *vary.arguments)
        return self.candidates[:count]

    def tell(self, fitness: Array) -> None:
        """Take the fitness of the candidates that were last asked for."""
        select = self.select_call()
        select.kernel(self.generation, fitness, *select.arguments)
        self.generation += 1

    def members(self) -> tuple[Array, Array]:
        """Return the members, (members, genes), and their fitness."""
        return self.population.x, self.population.fitness

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        """Replace the members at those places with migrants."""
        self.population.x[places] = x
        self.population.fitness[places] = fitness

    def vary_call(self) -> Call:
        """Return a kernel(generation, ...) that writes the next candidates and returns their number; 0 ends."""
        raise NotImplementedError

    def select_call(self) -> Call:
        """Return a kernel(generation, scores, ...) that takes the candidates' fitness, and returns 0."""
        return Call(select_one_to_one, (self.population,))


@inline
def best_member(fitness: Array) -> int:
    """Return the member with the least fitness, or the first of several."""
    best = 0
    least = fitness[0]
    for member in range(fitness.size):
        if fitness[member] < least:
            best = member
            least = fitness[member]
    return best


@inline
def copy_row(source: Array, row: int, target: Array, place: int) -> None:
    """Do `target[place] = source[row]`, for which numba itself would allocate."""
    for j in range(0, source.shape[1], WIDTH):
        store(target, (place, j), load(source, (row, j)))


@inline
def clipped(genes: Vector, low: Vector, high: Vector) -> Vector:
    """Return the genes, with those that are out of bounds moved to the nearer bound."""
    return minimum(maximum(genes, low), high)


@kernel
def randomise(points: Array, box: SearchBox, stream: Array) -> None:
    """Draw each of the points uniformly from the box."""
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            points[i, j] = uniform(stream, box.lower[j], box.upper[j])


@kernel
def select_one_to_one(generation: int, scores: Array, population: Population) -> int:
    """Let each candidate replace its own parent unless it is worse. A tie lets the search cross a plateau."""
    for i in range(population.fitness.size):
        if scores[i] <= population.fitness[i]:
            population.fitness[i] = scores[i]
            copy_row(population.candidates, i, population.x, i)
    return 0
