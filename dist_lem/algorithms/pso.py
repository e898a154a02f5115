"""Particle swarm (Kennedy and Eberhart, 1995) with a perturbed best and a closing vortex search."""

from typing import Literal

import numpy as np
from pydantic import Field

from dist_lem.algorithms.maths import to_normal
from dist_lem.algorithms.population import MAX_POPULATION, Population, best_of
from dist_lem.algorithms.stream import fill, new_block, share
from dist_lem.algorithms.vortex import sample
from dist_lem.arrays import Array
from dist_lem.compiled import kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, load, maximum, minimum, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options


class PsoOptions(Options):
    population: int = Field(50, ge=2, le=MAX_POPULATION, description="Particles")
    variant: Literal["perturbed", "classic"] = Field(
        "perturbed", description="With the perturbed best and the vortex step, or without"
    )
    c1: float = Field(0.5, ge=0, le=10, description="Pull towards a particle's own best")
    c2: float = Field(1.8, ge=0, le=10, description="Pull towards the swarm's best")


class ParticleSwarm(Population):
    """Particle swarm with a perturbed best, ending in a vortex search.

    The members are the particles' own bests, and the candidates are where the particles are now.
    """

    options_model = PsoOptions

    def __init__(self, setting: Setting, options: PsoOptions) -> None:
        super().__init__(setting, options.population)
        self.velocity = np.zeros_like(self.x)
        self.normal, self.block = np.zeros(self.x.size), new_block(3 * self.x.size)
        self.rule = options.variant == "perturbed", options.c1, options.c2

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        super().receive(places, x, fitness)
        self.candidates[places], self.velocity[places] = x, 0

    def vary_call(self) -> Call:
        return Call(_vary, (*self.common, self.block, self.normal, self.velocity, self.generations, *self.rule))


@kernel
def _vary(
    generation: int,
    stream: Array,
    x: Array,
    fitness: Array,
    position: Array,
    lower: Array,
    upper: Array,
    block: Array,
    normal: Array,
    velocity: Array,
    horizon: int,
    perturbed: bool,
    c1: float,
    c2: float,
) -> int:
    size, genes = x.shape
    fill(stream, block)  # for every gene a normal, then u1, then u2
    best, done = best_of(fitness), generation / horizon
    if perturbed:
        to_normal(block, normal)
        if 10 * generation >= 9 * horizon:
            # The last tenth is a whole vortex run. The radius of the whole run's last tenth is under 1e-9.
            sample(x[best], 10 * (horizon - generation) / horizon, position, lower, upper, block, normal)
            return size
    inertia, cap = 0.9 - 0.5 * done, 0.5 - 0.49 * done
    for i in range(size):
        for j in range(0, genes, WIDTH):
            at, here, low, high = i * genes + j, load(position, (i, j)), load(lower, j), load(upper, j)
            speed = inertia * load(velocity, (i, j))
            speed += c1 * share(load(block, x.size + at)) * (load(x, (i, j)) - here)
            speed += c2 * share(load(block, 2 * x.size + at)) * (load(x, (best, j)) * (1 + load(normal, at)) - here)
            speed = minimum(maximum(speed, -cap * (high - low)), cap * (high - low))
            here += speed
            store(velocity, (i, j), where((here < low) | (here > high), -speed, speed))
            store(position, (i, j), minimum(maximum(here, low), high))
    return size
