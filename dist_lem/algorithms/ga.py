"""Genetic algorithm. Cioara, Antal and Pop, eDREAM deliverable D3.3, 2019."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.algorithms.maths import log
from dist_lem.algorithms.population import MAX_POPULATION, Population, between, copy_row, new_order, rank
from dist_lem.algorithms.stream import below, fill, new_block, share, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, counting_from, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

CHOICES = 6  # draws for a child: two tournaments, whether to cross, and where


class GaOptions(Options):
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


class GeneticAlgorithm(Population):
    """Genetic algorithm with elites, one-point crossover, mutation and newcomers."""

    options_model = GaOptions

    @staticmethod
    def needs_warm_start(options: GaOptions) -> bool:
        return options.start == "given"

    def __init__(self, setting: Setting, options: GaOptions) -> None:
        super().__init__(setting, size := options.population)
        if options.start != "random":
            point = options.start_value if options.start == "fixed" or setting.start is None else setting.start[0]
            first = 0 if setting.start is None else len(setting.start)
            self.candidates[first:] = np.clip(point, self.lower, self.upper)
        self.elite = min(math.ceil(round(options.elite * size, 9)), size - 1)
        self.order, self.block = new_order(size), new_block(CHOICES * size)
        self.places = np.arange(size, dtype=np.uint64)  # the members that the candidates will replace
        mutation = 1 / len(self.lower) if options.mutation is None else options.mutation
        self.integer = setting.integer
        self.rule = self.elite, int(options.newcomers * size), options.crossover, float(mutation), options.step

    def vary_call(self) -> Call:
        return Call(_vary, (*self.common, self.integer, self.block, self.order, self.places, self.rule))

    def select_call(self) -> Call:
        return Call(replace_members, (self.x, self.fitness, self.candidates, self.places))


@inline
def _mutate(stream: Array, child: Array, lower: Array, upper: Array, integer: Array, rate: float, step: float) -> None:
    # The gap to the next mutant is geometric, which spares a draw for every gene.
    j, scale = -1, 1 / log(1 - rate) if rate < 1 else 0.0
    while True:
        skipped = log(1 - uniform(stream)) * scale
        if skipped >= child.size - 1 - j:
            return
        j += 1 + int(skipped)
        if uniform(stream) < 0.5:
            child[j] = between(stream, lower[j], upper[j])
        else:
            reach = max(step * (upper[j] - lower[j]), 1.0 if integer[j] else 0.0)
            child[j] = min(max(child[j] + between(stream, -reach, reach), lower[j]), upper[j])


@kernel
def _vary(
    generation: int,
    stream: Array,
    x: Array,
    fitness: Array,
    out: Array,
    lower: Array,
    upper: Array,
    integer: Array,
    block: Array,
    order: Array,
    places: Array,
    rule: Any,
) -> int:
    (size, genes), (elite, newcomers, crossover, mutation, step) = x.shape, rule
    fill(stream, block)
    rank(fitness, order)
    ranked = order[0]
    for i in range(size - elite):
        places[i], at = ranked[elite + i], CHOICES * i
        if i < newcomers:
            for j in range(genes):
                out[i, j] = between(stream, lower[j], upper[j])
            continue
        mother = ranked[below(min(block[at], block[at + 1]), size)]  # the better of two
        father = ranked[below(min(block[at + 2], block[at + 3]), size)]
        cut = 1.0 + below(block[at + 5], genes - 1) if share(block[at + 4]) < crossover else genes
        for j in range(0, genes, WIDTH):
            store(out, (i, j), where(counting_from(j) < cut, load(x, (mother, j)), load(x, (father, j))))
        if 1 - mutation < 1:
            _mutate(stream, out[i], lower, upper, integer, mutation, step)
    return size - elite


@kernel
def replace_members(generation: int, scores: Array, x: Array, fitness: Array, candidates: Array, places: Array) -> int:
    for i in range(scores.size):
        fitness[places[i]] = scores[i]
        copy_row(candidates, i, x, places[i])
    return 0
