"""Genetic algorithm. Cioara, Antal and Pop, eDREAM deliverable D3.3, 2019."""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.algorithms.maths import log
from dist_lem.algorithms.population import (
    MAX_POPULATION,
    Population,
    PopulationAlgorithm,
    SearchBox,
    copy_row,
    randomise,
)
from dist_lem.algorithms.ranking import MemberRanking, new_ranking, rank
from dist_lem.algorithms.stream import RandomSource, fraction, new_random_source, pick, refill, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, counting_from, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

FRESH_VALUE_CHANCE = 0.5  # the report has two kinds of mutation, a fresh value and a small step; neither is preferred

# The draws of one child.
MOTHER_DRAWS = 0  # two, for a tournament
FATHER_DRAWS = 2  # two more
CROSSOVER_DRAW = 4  # whether it has two parents
CUT_DRAW = 5  # where the father's genes begin
CHILD_DRAWS = 6  # all of them


class GaOptions(Options):
    """The options of `ga`."""

    population: int = Field(50, ge=2, le=MAX_POPULATION, description="Members")
    elite: float = Field(0.1, ge=0, lt=1, description="Share of members that pass unchanged")
    newcomers: float = Field(0.05, ge=0, lt=1, description="Share of members drawn at random each generation")
    crossover: float = Field(0.9, ge=0, le=1, description="Chance that a child has two parents")
    mutation: float | None = Field(None, ge=0, le=1, description="Chance that a gene mutates; 1 / genes by default")
    step: float = Field(0.1, gt=0, le=1, description="The largest small step, as a share of the range")
    start: Literal["random", "fixed", "given"] = Field(
        "random", description="Members start at random, at start_value, or at warm_start"
    )
    start_value: float = Field(0, description='Every gene\'s value for start = "fixed", kept within its bounds')

    @model_validator(mode="after")
    def _room_for_children(self) -> Self:
        if self.elite + self.newcomers >= 1:
            raise ValueError("elite and newcomers leave no room for children. Keep their sum below 1.")
        return self


class GaParams(NamedTuple):
    """The options, in the form that the kernel takes."""

    elites: int
    newcomers: int
    crossover: float  # the chance that a child has two parents
    mutation: float  # the chance that a gene mutates
    reach: Array  # (genes,) the largest small step


class GeneticAlgorithm(PopulationAlgorithm):
    """Genetic algorithm with elites, one-point crossover, mutation and newcomers."""

    options_model = GaOptions

    @staticmethod
    def needs_warm_start(options: Options) -> bool:
        """Say whether the members are to start at a given point."""
        return isinstance(options, GaOptions) and options.start == "given"

    def __init__(self, setting: Setting, options: GaOptions) -> None:
        size = options.population
        super().__init__(setting, size)
        if options.start != "random":
            self._start_at_one_point(setting, options)

        least_reach = np.where(setting.integer, 1.0, 0.0)  # so that a small step can reach the next whole number
        self.params = GaParams(
            elites=min(members_in_share(options.elite, size), size - 1),
            newcomers=int(options.newcomers * size),
            crossover=float(options.crossover),
            mutation=1 / len(setting.lower) if options.mutation is None else float(options.mutation),
            reach=np.maximum(options.step * (setting.upper - setting.lower), least_reach),
        )
        self.rng = new_random_source(self.stream, draws=CHILD_DRAWS * size)
        self.ranking = new_ranking(size)
        self.replaced = np.arange(size)  # the member that each candidate will replace

    def _start_at_one_point(self, setting: Setting, options: GaOptions) -> None:
        """Put all first candidates, other than a warm start's own, at the fixed value or at the given point."""
        point: float | Array = options.start_value
        warm_points = 0
        if setting.start is not None:
            warm_points = len(setting.start)
            if options.start == "given":
                point = setting.start[0]
        self.candidates[warm_points:] = np.clip(point, setting.lower, setting.upper)

    def vary_call(self) -> Call:
        """Return the kernel that makes newcomers and children."""
        return Call(_vary, (self.population, self.box, self.rng, self.params, self.ranking, self.replaced))

    def select_call(self) -> Call:
        """Return the kernel that puts them in the places of all but the elites."""
        return Call(replace_members, (self.population, self.replaced))


def members_in_share(share: float, size: int) -> int:
    """Return how many members make up that share of a population, rounded up."""
    return math.ceil(round(share * size, 9))  # 0.07 × 100 is a hair above 7 in floats, and must not become 8


@inline
def _tournament(best_first: Array, draws: Array, first_draw: int) -> int:
    """Return the better of two random members. The lower draw picks the earlier place in the ranking."""
    return best_first[pick(min(draws[first_draw], draws[first_draw + 1]), best_first.size)]


@inline
def _cross(child: Array, mother: Array, father: Array, cut: int) -> None:
    """Give the child its mother's genes before the cut, and its father's from there on."""
    for j in range(0, child.size, WIDTH):
        store(child, j, where(counting_from(j) < cut, load(mother, j), load(father, j)))


@inline
def _mutate(child: Array, rate: float, reach: Array, box: SearchBox, stream: Array) -> None:
    """With that chance, give each gene a fresh value or move it a small step.

    The number of genes between two that mutate is geometric. Drawing that number spares a draw for every gene.
    """
    gap_scale = 1 / log(1 - rate) if rate < 1 else 0.0
    j = 0
    while True:
        gap = log(1 - uniform(stream, 0.0, 1.0)) * gap_scale
        if gap >= child.size - j:
            return
        j += int(gap)
        if uniform(stream, 0.0, 1.0) < FRESH_VALUE_CHANCE:
            child[j] = uniform(stream, box.lower[j], box.upper[j])
        else:
            stepped = child[j] + uniform(stream, -reach[j], reach[j])
            child[j] = min(max(stepped, box.lower[j]), box.upper[j])
        j += 1


@kernel
def _vary(
    generation: int,
    population: Population,
    box: SearchBox,
    rng: RandomSource,
    params: GaParams,
    ranking: MemberRanking,
    replaced: Array,
) -> int:
    """Make newcomers and then children, to replace all but the elites, and return their number."""
    size, genes = population.x.shape
    count = size - params.elites
    refill(rng.stream, rng.draws)
    rank(population.fitness, ranking)
    for i in range(count):
        replaced[i] = ranking.best_first[params.elites + i]

    randomise(population.candidates[: min(params.newcomers, count)], box, rng.stream)

    mutates = 1 - params.mutation < 1  # a chance too small to change 1 has no logarithm to divide by
    for i in range(params.newcomers, count):
        first_draw = CHILD_DRAWS * i
        mother = _tournament(ranking.best_first, rng.draws, first_draw + MOTHER_DRAWS)
        father = _tournament(ranking.best_first, rng.draws, first_draw + FATHER_DRAWS)
        cut = genes
        if fraction(rng.draws[first_draw + CROSSOVER_DRAW]) < params.crossover:
            cut = 1 + pick(rng.draws[first_draw + CUT_DRAW], genes - 1)
        child = population.candidates[i]
        _cross(child, population.x[mother], population.x[father], cut)
        if mutates:
            _mutate(child, params.mutation, params.reach, box, rng.stream)
    return count


@kernel
def replace_members(generation: int, scores: Array, population: Population, replaced: Array) -> int:
    """Put each candidate in the place of the member that `replaced` names, whether it is better or not."""
    for i in range(scores.size):
        population.fitness[replaced[i]] = scores[i]
        copy_row(population.candidates, i, population.x, replaced[i])
    return 0
