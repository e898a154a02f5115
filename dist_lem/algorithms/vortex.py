"""Vortex search. Doğan and Ölmez, Information Sciences 293, 2015."""

import numpy as np
from pydantic import Field

from dist_lem.algorithms.maths import to_normal, vortex_radius
from dist_lem.algorithms.population import MAX_POPULATION, Population, best_of
from dist_lem.algorithms.stream import fill, new_block, share
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options


class VortexOptions(Options):
    population: int = Field(50, ge=1, le=MAX_POPULATION, description="Points sampled in each iteration")


class Vortex(Population):
    """Sampling around the best point within a shrinking radius.

    Its members are the best sample that each place has had. They only give it migrants to send; the best of
    them is the centre.
    """

    options_model = VortexOptions

    def __init__(self, setting: Setting, options: VortexOptions) -> None:
        super().__init__(setting, options.population)
        self.normal, self.block = np.empty(self.x.size), new_block(2 * self.x.size)
        self.x[:] = (self.lower + self.upper) / 2
        vary, last = self.vary_call()
        vary(0, *last)
        if setting.start is not None:
            self.candidates[: len(setting.start)] = setting.start[: len(self.x)]

    def vary_call(self) -> Call:
        return Call(_vary, (*self.common, self.block, self.normal, self.generations))


@inline
def sample(centre: Array, left: float, out: Array, lower: Array, upper: Array, block: Array, normal: Array) -> None:
    """A vortex step, from a normal for each gene and, after as many draws in the block, a uniform for each."""
    genes, scale = out.shape[1], vortex_radius(left) / 2
    for i in range(len(out)):
        for j in range(0, genes, WIDTH):
            low, high = load(lower, j), load(upper, j)
            point = load(centre, j) + scale * (high - low) * load(normal, i * genes + j)
            redrawn = low + share(load(block, out.size + i * genes + j)) * (high - low)
            store(out, (i, j), where((point < low) | (point > high), redrawn, point))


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
    horizon: int,
) -> int:
    fill(stream, block)
    to_normal(block, normal)
    sample(x[best_of(fitness)], 1 - generation / horizon, out, lower, upper, block, normal)
    return len(out)
