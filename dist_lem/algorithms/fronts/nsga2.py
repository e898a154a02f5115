"""NSGA-II. Deb, Pratap, Agarwal and Meyarivan, IEEE Transactions on Evolutionary Computation 6, 2002."""

from typing import NamedTuple

from pydantic import Field

from dist_lem.algorithms.fronts.base import LEAST_POPULATION, MAX_FRONT_POPULATION, FrontAlgorithm
from dist_lem.algorithms.fronts.crowding import drop_most_crowded, measure_crowding
from dist_lem.algorithms.fronts.dominance import end_of_layer, keep_whole_layers, sort_into_layers
from dist_lem.algorithms.fronts.pool import Pool, Selection, close_ranks
from dist_lem.algorithms.fronts.variation import GeneBox, cross, mutate
from dist_lem.algorithms.population import copy_row
from dist_lem.algorithms.stream import RandomSource, new_random_source, next_draw, pick, skipping, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

MOST_DEFAULT_MUTATION_RATE = 0.5  # or a problem of one gene would never pass a child on as it was crossed


class Nsga2Options(Options):
    """The options of `nsga-ii`."""

    population: int = Field(100, ge=LEAST_POPULATION, le=MAX_FRONT_POPULATION, description="Members")
    crossover_rate: float = Field(0.9, ge=0, le=1, description="Share of the pairs of parents that cross")
    crossover_index: float = Field(15, ge=0, le=1000, description="The higher, the nearer a child is to a parent")
    mutation_rate: float | None = Field(None, ge=0, le=1, description="Share of the genes; 1 / genes by default")
    mutation_index: float = Field(20, ge=0, le=1000, description="The higher, the smaller a mutation")


class Nsga2Params(NamedTuple):
    """The options, in the form that the kernel takes."""

    crossover_rate: float
    crossover_index: float
    mutation_rate: float
    mutation_index: float


class Nsga2(FrontAlgorithm):
    """For several objectives: a genetic algorithm that sorts by dominance and crowding."""

    options_model = Nsga2Options

    def __init__(self, setting: Setting, options: Nsga2Options) -> None:
        super().__init__(setting, options.population)
        mutation_rate = options.mutation_rate
        if mutation_rate is None:
            mutation_rate = min(1 / len(setting.lower), MOST_DEFAULT_MUTATION_RATE)
        self.rng = new_random_source(self.stream, draws=len(setting.lower))
        self.params = Nsga2Params(
            crossover_rate=float(options.crossover_rate),
            crossover_index=float(options.crossover_index),
            mutation_rate=float(mutation_rate),
            mutation_index=float(options.mutation_index),
        )

    def vary(self) -> None:
        """Make the children of parents that have won a tournament."""
        _vary(self.pool.x, self.selection.layer, self.selection.worth, self.box, self.rng, self.params)

    def survive(self, count: int) -> None:
        """Keep the best layers, and of the last one the least crowded points."""
        _survive(self.pool, self.selection, count, self.size)


@inline
def _tournament(layer: Array, distance: Array, size: int, stream: Array) -> int:
    """Return the better of two random members, by the crowded comparison of the paper's section III-B."""
    first = pick(next_draw(stream), size)
    second = skipping(pick(next_draw(stream), size - 1), first)
    if layer[first] != layer[second]:
        return first if layer[first] < layer[second] else second
    return first if distance[first] >= distance[second] else second


@kernel
def _vary(x: Array, layer: Array, distance: Array, box: GeneBox, rng: RandomSource, params: Nsga2Params) -> None:
    stream = rng.stream
    size = len(x) // 2
    for child in range(size, 2 * size):
        copy_row(x, _tournament(layer, distance, size, stream), x, child)
    for child in range(size, 2 * size - 1, 2):
        if uniform(stream, 0.0, 1.0) < params.crossover_rate:
            cross(x[child], x[child + 1], params.crossover_index, box, rng)
    for child in range(size, 2 * size):
        mutate(x[child], params.mutation_rate, params.mutation_index, box, stream)


@kernel
def _survive(pool: Pool, selection: Selection, count: int, size: int) -> None:
    """Do the main loop of the paper's section III-C."""
    sort_into_layers(pool, selection, count)
    last_start = keep_whole_layers(selection, count, size)
    start = 0
    while start <= last_start:
        layer = selection.order[start : end_of_layer(selection, start, count)]
        measure_crowding(layer, pool.objectives, selection)
        start += len(layer)
    drop_most_crowded(layer, selection, size - last_start)
    close_ranks(pool, selection, size)
