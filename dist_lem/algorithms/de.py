"""Differential evolution. Storn and Price, Journal of Global Optimization 11, 1997."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dist_lem.algorithms.population import MAX_POPULATION, Population, best_of, between, clipped, crossed
from dist_lem.algorithms.stream import below, fill, new_block, others
from dist_lem.arrays import Array
from dist_lem.compiled import kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

RAND, TARGET_TO_BEST, BEST = range(3)
CLIP, REDRAW, BOUNCE = range(3)
STRATEGIES = {"rand/1": RAND, "target-to-best/1": TARGET_TO_BEST, "best/1": BEST}
REPAIRS = {"clip": CLIP, "redraw": REDRAW, "bounce": BOUNCE}


class DeOptions(Options):
    population: int = Field(50, le=MAX_POPULATION, description="Members")
    strategy: Literal["rand/1", "target-to-best/1", "best/1"] = Field("rand/1", description="The mutation")
    F: float = Field(0.5, gt=0, le=2, description="Scale of the differences")
    Cr: float = Field(0.9, ge=0, le=1, description="Share of genes taken from the mutant")
    bounds: Literal["clip", "redraw", "bounce"] = Field("clip", description="Repair of a gene out of bounds")

    @model_validator(mode="after")
    def _enough_members(self) -> Self:
        least = 4 if self.strategy == "rand/1" else 3
        if self.population < least:
            raise ValueError(
                f'population = {self.population} is too small for "{self.strategy}". Give at least {least}.'
            )
        return self


class DifferentialEvolution(Population):
    """Differential evolution with binomial crossover."""

    options_model = DeOptions

    def __init__(self, setting: Setting, options: DeOptions) -> None:
        super().__init__(setting, options.population)
        self.block = new_block(options.population * (len(self.lower) + 4))
        self.rule = STRATEGIES[options.strategy], REPAIRS[options.bounds], options.F, options.Cr

    def vary_call(self) -> Call:
        return Call(_vary, (*self.common, self.block, *self.rule))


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
    strategy: int,
    repair: int,
    F: float,
    Cr: float,
) -> int:
    size, genes = x.shape
    fill(stream, block)  # for each member: four draws to choose with, then one for each gene
    best = best_of(fitness)
    for i in range(size):
        at = np.uint64(i * (4 + genes))
        a, b, base = others(i, size, block, at)
        if strategy != RAND:
            base = best if strategy == BEST else np.uint64(i)
        forced = below(block[at + np.uint64(3)], genes)
        for j in range(0, genes, WIDTH):
            mutant = load(x, (base, j))
            if strategy == TARGET_TO_BEST:
                mutant += F * (load(x, (best, j)) - mutant)
            mutant += F * (load(x, (a, j)) - load(x, (b, j)))
            if repair == CLIP:
                mutant = clipped(mutant, lower, upper, j)
            store(out, (i, j), where(crossed(block, i * (4 + genes) + 4, j, Cr, forced), mutant, load(x, (i, j))))
        if repair != CLIP:
            for j in range(genes):
                broken = min(max(out[i, j], lower[j]), upper[j])
                if broken != out[i, j]:
                    ends = (lower[j], upper[j]) if repair == REDRAW else (broken, x[best, j])
                    out[i, j] = between(stream, ends[0], ends[1])
    return size
