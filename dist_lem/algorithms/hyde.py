"""Hybrid-adaptive differential evolution. Lezama and others, 2018."""

from typing import Literal

import numpy as np
from pydantic import Field

from dist_lem.algorithms.maths import exp, to_normal
from dist_lem.algorithms.population import MAX_POPULATION, Population, best_of, between, clipped, copy_row, crossed
from dist_lem.algorithms.stream import below, fill, new_block, others, share
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

F1, F2, F3, CR = range(4)
REDRAWN = 0.1  # the chance that a parameter is drawn anew
CHOICES = 12  # draws for a member besides its genes'


class HydeOptions(Options):
    population: int = Field(50, ge=3, le=MAX_POPULATION, description="Members")
    bounds: Literal["clip", "bounce"] = Field("clip", description="Repair of a gene out of bounds")


class Hyde(Population):
    """Self-adaptive differential evolution towards a perturbed best."""

    options_model = HydeOptions
    decays = False

    def __init__(self, setting: Setting, options: HydeOptions) -> None:
        super().__init__(setting, size := options.population)
        self.parameters = np.full((2, size, 4), 0.5)  # each member's own, then those of its candidate
        self.normal = np.empty(self.x.size)
        self.block = new_block(2 * self.x.size + CHOICES * size)
        self.bounce = options.bounds == "bounce"

    def vary_call(self) -> Call:
        horizon = self.generations if self.decays else 0
        return Call(_vary, (*self.common, self.block, self.normal, self.parameters, horizon, self.bounce))

    def select_call(self) -> Call:
        return Call(_select, (self.x, self.fitness, self.candidates, self.parameters))


@inline
def decay(generation: int, horizon: int) -> float:
    left = (horizon - generation) / horizon
    return exp(1 - 1 / (left * left)) if left > 0 else 0.0


@kernel
def _vary(
    generation: int,
    stream: Array,
    x: Array,
    fitness: Array,
    out: Array,
    lower: Array,
    upper: Array,
    block: Array,
    normal: Array,
    parameters: Array,
    horizon: int,
    bounce: bool,
) -> int:
    size, genes = x.shape
    fill(stream, block)  # a normal for every gene; then for each member its choices and its crossover
    to_normal(block, normal)
    best, delta = best_of(fitness), decay(generation, horizon) if horizon else 1.0
    for i in range(size):
        at = x.size + i * (CHOICES + genes)
        a, b, _ = others(i, size, block, np.uint64(at))
        forced, own = below(block[at + 3], genes), parameters[1, i]
        for p in range(4):
            fresh = share(block[at + 8 + p]) if p == CR else 0.1 + 0.9 * share(block[at + 8 + p])
            own[p] = fresh if share(block[at + 4 + p]) < REDRAWN else parameters[0, i, p]
        for j in range(0, genes, WIDTH):
            parent, epsilon = load(x, (i, j)), own[F3] + load(normal, i * genes + j)
            mutant = parent + delta * own[F1] * (epsilon * load(x, (best, j)) - parent)
            mutant += own[F2] * (load(x, (a, j)) - load(x, (b, j)))
            if not bounce:
                mutant = clipped(mutant, lower, upper, j)
            store(out, (i, j), where(crossed(block, at + CHOICES, j, own[CR], forced), mutant, parent))
        if bounce:
            for j in range(genes):
                broken = min(max(out[i, j], lower[j]), upper[j])
                if broken != out[i, j]:
                    out[i, j] = between(stream, broken, x[best, j])
    return size


@kernel
def _select(generation: int, scores: Array, x: Array, fitness: Array, candidates: Array, parameters: Array) -> int:
    for i in range(fitness.size):
        if scores[i] <= fitness[i]:
            fitness[i] = scores[i]
            copy_row(candidates, i, x, i)
            copy_row(parameters[1], i, parameters[0], i)
    return 0
