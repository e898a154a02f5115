"""Particle swarm (Kennedy and Eberhart, 1995) with a perturbed best and a closing vortex search.

A particle at x with the velocity v moves by

    v ← w v + c1 u1 (own best − x) + c2 u2 (swarm's best × (1 + z) − x)

where u1 and u2 are uniform and z is normal, all drawn for each gene. The classic variant has z = 0.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from dist_lem.algorithms.maths import to_normal
from dist_lem.algorithms.population import (
    MAX_POPULATION,
    Population,
    PopulationAlgorithm,
    SearchBox,
    best_member,
    clipped,
)
from dist_lem.algorithms.stream import RandomSource, fraction, new_random_source, refill
from dist_lem.algorithms.vortex import sample_vortex
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, Vector, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

# Both of these fall in a straight line over the run, so that the swarm first roams and then settles.
FIRST_INERTIA = 0.9  # w
LAST_INERTIA = 0.4
FIRST_SPEED_LIMIT = 0.5  # as a share of a gene's range
LAST_SPEED_LIMIT = 0.01

RUN_PARTS = 10  # the vortex search takes the last of this many equal parts of the run


class PsoOptions(Options):
    """The options of `pso`."""

    population: int = Field(50, ge=2, le=MAX_POPULATION, description="Particles")
    variant: Literal["perturbed", "classic"] = Field(
        "perturbed", description="With the perturbed best and the vortex step, or without"
    )
    c1: float = Field(0.5, ge=0, le=10, description="Pull towards a particle's own best")
    c2: float = Field(1.8, ge=0, le=10, description="Pull towards the swarm's best")


class PsoParams(NamedTuple):
    """The options, in the form that the kernel takes."""

    perturbed: bool
    c1: float
    c2: float
    generations: int  # of the whole run


class ParticleSwarm(PopulationAlgorithm):
    """Particle swarm with a perturbed best, ending in a vortex search.

    The members are the particles' own bests, and the candidates are where the particles are now.
    """

    options_model = PsoOptions

    def __init__(self, setting: Setting, options: PsoOptions) -> None:
        super().__init__(setting, options.population)
        self.params = PsoParams(
            perturbed=options.variant == "perturbed",
            c1=float(options.c1),
            c2=float(options.c2),
            generations=self.generations,
        )
        self.velocity = np.zeros_like(self.candidates)
        all_genes = self.candidates.size
        self.rng = new_random_source(self.stream, draws=3 * all_genes, normals=all_genes)  # all z, all u1, all u2

    def receive(self, places: Array, x: Array, fitness: Array) -> None:
        """Make the migrants those particles' own bests, and set the particles down there at rest."""
        super().receive(places, x, fitness)
        self.candidates[places] = x
        self.velocity[places] = 0

    def vary_call(self) -> Call:
        """Return the kernel that moves the particles."""
        return Call(_vary, (self.population, self.box, self.rng, self.params, self.velocity))


@inline
def _move(positions: Array, velocity: Array, place: tuple[int, int], speed: Vector, low: Vector, high: Vector) -> None:
    """Move some genes of a particle at that speed. One that meets a bound stops there, and its velocity flips."""
    moved = load(positions, place) + speed
    store(velocity, place, where((moved < low) | (moved > high), -speed, speed))
    store(positions, place, clipped(moved, low, high))


@kernel
def _vary(
    generation: int, population: Population, box: SearchBox, rng: RandomSource, params: PsoParams, velocity: Array
) -> int:
    """Move each particle, or at the end of the run sample it around the best, and return their number."""
    own_bests = population.x
    positions = population.candidates
    size, genes = positions.shape
    best = best_member(population.fitness)
    refill(rng.stream, rng.draws)

    if params.perturbed:  # else the normals stay 0
        to_normal(rng.draws, rng.normals)
        # The last part is a whole vortex run, as the radius in the last tenth of a longer one is under 1e-9.
        vortex_left = RUN_PARTS * (params.generations - generation) / params.generations
        if vortex_left <= 1:
            sample_vortex(positions, own_bests[best], vortex_left, box, rng)
            return size

    done = generation / params.generations
    inertia = FIRST_INERTIA - (FIRST_INERTIA - LAST_INERTIA) * done
    speed_limit = FIRST_SPEED_LIMIT - (FIRST_SPEED_LIMIT - LAST_SPEED_LIMIT) * done
    for i in range(size):
        for j in range(0, genes, WIDTH):
            at = i * genes + j
            z = load(rng.normals, at)
            u1 = fraction(load(rng.draws, positions.size + at))
            u2 = fraction(load(rng.draws, 2 * positions.size + at))
            x = load(positions, (i, j))
            own_pull = params.c1 * u1 * (load(own_bests, (i, j)) - x)
            swarm_pull = params.c2 * u2 * (load(own_bests, (best, j)) * (1 + z) - x)
            speed = inertia * load(velocity, (i, j)) + own_pull + swarm_pull

            low = load(box.lower, j)
            high = load(box.upper, j)
            fastest = speed_limit * (high - low)
            _move(positions, velocity, (i, j), clipped(speed, -fastest, fastest), low, high)
    return size
