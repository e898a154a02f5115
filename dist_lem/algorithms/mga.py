"""Modified genetic algorithm. Energies 11, 2498, 2018."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from dist_lem.algorithms.ga import replace_members
from dist_lem.algorithms.population import MAX_POPULATION, Population, between, clipped, new_order, rank
from dist_lem.algorithms.stream import below, fill, new_block, share
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, floor, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

LAST_BEST, STILL, ALIKE = range(3)  # places in `watch`
LOWEST, VALUES, WHOLE = range(3)  # rows of `genes`


class MgaOptions(Options):
    population: int = Field(100, ge=2, le=MAX_POPULATION, description="Members")
    parents: float = Field(0.1, gt=0, le=1, description="Share of the best members that parents are drawn from")
    mutation: float = Field(0.05, ge=0, le=1, description="Chance that a gene moves up, wrapping round")
    decline: bool = Field(True, description="Set genes to their lowest value at times; false is the regular GA")
    decline_high: float = Field(0.4, ge=0, lt=1, description="That chance at use_rate_low or less")
    decline_low: float = Field(
        0.01, ge=0, lt=1, description="That chance at use_rate_high or more, or with no use rate"
    )
    use_rate_low: float = Field(0.05, ge=0, description="See decline_high")
    use_rate_high: float = Field(0.4, ge=0, description="See decline_low")
    extinction_spread: float = Field(2e4, ge=0, description="Members are alike when worst − best is at most this")
    extinction_generations: int = Field(200, ge=0, description="Then all but the best are redrawn; 0 is never")
    stop_change: float = Field(1e4, ge=0, description="The best is still when it moves by at most this")
    stop_generations: int = Field(100, ge=0, description="Then the search ends; 0 is never")


class ModifiedGa(Population):
    """Genetic algorithm for genes whose lowest value declines an offer."""

    options_model = MgaOptions

    def __init__(self, setting: Setting, options: MgaOptions) -> None:
        super().__init__(setting, size := options.population)
        whole = setting.integer
        self.genes = np.array([self.lower + 0.5 * whole, self.upper - self.lower, whole], float)
        self.order, self.places = new_order(size), np.arange(size, dtype=np.uint64)
        self.block, self.watch = new_block(2 + 3 * len(whole)), np.array([np.inf, 0, 0])
        rates = options.use_rate_low, max(options.use_rate_high, options.use_rate_low)
        chance = np.interp(
            np.inf if setting.use_rate is None else setting.use_rate, rates, (options.decline_high, options.decline_low)
        )
        parents = min(max(math.ceil(round(options.parents * size, 9)), 2), size)
        self.rule = parents, float(chance * options.decline), float(options.mutation)
        self.ends = (
            *(float(options.extinction_spread), float(options.extinction_generations or np.inf)),
            *(float(options.stop_change), float(options.stop_generations or np.inf)),
        )

    def vary_call(self) -> Call:
        return Call(
            _vary, (*self.common, self.genes, self.block, self.order, self.places, self.watch, self.rule, self.ends)
        )

    def select_call(self) -> Call:
        return Call(replace_members, (self.x, self.fitness, self.candidates, self.places))


@inline
def _rounded(value: Any, genes: Array, j: int) -> Any:
    return where(load(genes, (WHOLE, j)) > 0, floor(value + 0.5), value)


@inline
def _varied(blend: Any, draw: Any, genes: Array, j: int, decline: float, mutation: float) -> Any:
    """One draw serves three choices: given its side of a threshold, its place on that side is uniform again."""
    lowest, values, whole = load(genes, (LOWEST, j)), load(genes, (VALUES, j)), load(genes, (WHOLE, j)) > 0
    value = where(draw < decline, lowest, _rounded(blend, genes, j))
    draw = where(draw < decline, draw * (1 / decline), (draw - decline) * (1 / (1 - decline)))
    shift = draw * (1 / mutation) * values
    moved = value + where(whole, floor(shift) + 1, shift)
    return where(draw < mutation, where(moved >= lowest + values, moved - values, moved), value)


@kernel
def _vary(
    generation: int,
    stream: Array,
    x: Array,
    fitness: Array,
    out: Array,
    lower: Array,
    upper: Array,
    genes: Array,
    block: Array,
    order: Array,
    places: Array,
    watch: Array,
    rule: Any,
    ends: Any,
) -> int:
    (size, count), (parents, decline, mutation) = x.shape, rule
    rank(fitness, order)
    ranked = order[0]
    best, worst = fitness[ranked[0]], fitness[ranked[size - 1]]
    watch[ALIKE] = watch[ALIKE] + 1 if worst - best <= ends[0] else 0
    watch[STILL] = watch[STILL] + 1 if abs(best - watch[LAST_BEST]) <= ends[2] else 0
    watch[LAST_BEST] = best
    if watch[STILL] >= ends[3]:
        return 0
    for i in range(size - 1):
        places[i] = ranked[i + 1]
    if watch[ALIKE] >= ends[1]:
        watch[ALIKE] = 0
        for i in range(size - 1):
            for j in range(count):
                out[i, j] = between(stream, lower[j], upper[j])
        return size - 1
    for i in range(0, size - 1, 2):
        fill(stream, block)  # two draws for the parents, then three for each gene
        a, b = below(block[0], parents), below(block[1], parents - 1)
        mother, father = ranked[a], ranked[b + np.uint64(b >= a)]
        for j in range(0, count, WIDTH):
            first, second = _rounded(load(x, (mother, j)), genes, j), _rounded(load(x, (father, j)), genes, j)
            step = share(load(block, 2 + j)) * (first - second)
            for child in range(2):
                blend, draw = first - step if child else second + step, share(load(block, 2 + (1 + child) * count + j))
                store(out, (i + child, j), clipped(_varied(blend, draw, genes, j, decline, mutation), lower, upper, j))
    return size - 1
