"""Hybrid-adaptive differential evolution, without and with a decay function. Lezama and others, 2018 and 2019.

The equations are numbered as in Lacerda, Lezama, Soares and Vale, CEC 2021.
"""

from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from dist_lem.algorithms.de_steps import Crossover, bounce, from_mutant, partner
from dist_lem.algorithms.maths import exp, to_normal
from dist_lem.algorithms.population import (
    MAX_POPULATION,
    Population,
    PopulationAlgorithm,
    SearchBox,
    best_member,
    clipped,
    copy_row,
)
from dist_lem.algorithms.stream import RandomSource, fraction, new_random_source, pick, refill
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

# Each member has four control parameters, which adapt by the published rule.
F1, F2, F3, CR = range(4)  # their columns
CONTROLS = 4
FIRST_CONTROL = 0.5  # the value at which all of them start
RENEWAL_CHANCE = 0.1  # that one is drawn anew in a generation
LEAST_F = 0.1  # a new F lies between this and 1, and a new Cr between 0 and 1

# A generation's draws are a normal for every gene of every member, and then these for each member in turn.
PARTNER_DRAWS = 0  # three, as in `de`, of which two are used
FORCED_GENE_DRAW = 3
RENEWAL_DRAWS = 4  # for each control parameter, whether it is drawn anew
NEW_VALUE_DRAWS = 8  # for each control parameter, its new value
CROSSOVER_DRAWS = 12  # one for each gene


class HydeOptions(Options):
    """The options of `hyde` and `hyde-df`."""

    population: int = Field(50, ge=3, le=MAX_POPULATION, description="Members")
    bounds: Literal["clip", "bounce"] = Field("clip", description="Repair of a gene out of bounds")


class HydeParams(NamedTuple):
    """The options, in the form that the kernel takes."""

    bounces: bool  # else genes out of bounds are clipped
    decays: bool
    generations: int  # of the whole run


class HydeState(NamedTuple):
    """The control parameters, (members, CONTROLS), in the columns F1, F2, F3 and CR."""

    own: Array  # those of each member
    tried: Array  # those that made its trial


class Hyde(PopulationAlgorithm):
    """Self-adaptive differential evolution towards a perturbed best."""

    options_model = HydeOptions
    decays: ClassVar[bool] = False

    def __init__(self, setting: Setting, options: HydeOptions) -> None:
        size = options.population
        genes = len(setting.lower)
        super().__init__(setting, size)
        self.params = HydeParams(bounces=options.bounds == "bounce", decays=self.decays, generations=self.generations)
        controls = np.full((size, CONTROLS), FIRST_CONTROL)
        self.state = HydeState(own=controls, tried=controls.copy())
        normals = size * genes
        self.rng = new_random_source(self.stream, draws=normals + size * (CROSSOVER_DRAWS + genes), normals=normals)

    def vary_call(self) -> Call:
        """Return the kernel that makes a trial for each member."""
        return Call(_vary, (self.population, self.box, self.rng, self.params, self.state))

    def select_call(self) -> Call:
        """Return the kernel that keeps the trials that won, with their control parameters."""
        return Call(_select, (self.population, self.state))


class HydeDf(Hyde):
    """HyDE whose pull towards the best fades over the run."""

    decays = True


@inline
def decay(generation: int, generations: int) -> float:
    """Return δ of eq. (20), which falls from 1 to 0 over the run."""
    a = (generations - generation) / generations
    if a > 0:
        return exp(1 - 1 / (a * a))
    return 0.0


@inline
def _adapt(state: HydeState, member: int, draws: Array, first_draw: int) -> None:
    """Choose the control parameters of a member's trial. Each is the member's own, or now and then a new one."""
    for control in range(CONTROLS):
        least = 0.0 if control == CR else LEAST_F
        new = least + (1 - least) * fraction(draws[first_draw + NEW_VALUE_DRAWS + control])
        renewed = fraction(draws[first_draw + RENEWAL_DRAWS + control]) < RENEWAL_CHANCE
        state.tried[member, control] = new if renewed else state.own[member, control]


@kernel
def _vary(
    generation: int, population: Population, box: SearchBox, rng: RandomSource, params: HydeParams, state: HydeState
) -> int:
    """Make a trial for each member by adaptation, mutation, crossover and repair, and return their number."""
    x = population.x
    size, genes = x.shape
    refill(rng.stream, rng.draws)
    to_normal(rng.draws, rng.normals)
    best = best_member(population.fitness)
    delta = decay(generation, params.generations) if params.decays else 1.0

    for i in range(size):
        first_draw = rng.normals.size + i * (CROSSOVER_DRAWS + genes)
        _adapt(state, i, rng.draws, first_draw)
        controls = state.tried[i]
        r1 = partner(0, i, size, rng.draws, first_draw + PARTNER_DRAWS)
        r2 = partner(1, i, size, rng.draws, first_draw + PARTNER_DRAWS)
        forced_gene = pick(rng.draws[first_draw + FORCED_GENE_DRAW], genes)
        crossover = Crossover(controls[CR], forced_gene, first_draw + CROSSOVER_DRAWS)
        for j in range(0, genes, WIDTH):
            target = load(x, (i, j))
            epsilon = controls[F3] + load(rng.normals, i * genes + j)
            towards_best = epsilon * load(x, (best, j)) - target
            difference = load(x, (r1, j)) - load(x, (r2, j))
            mutant = target + delta * controls[F1] * towards_best + controls[F2] * difference  # eqs. (18) and (19)
            if not params.bounces:
                mutant = clipped(mutant, load(box.lower, j), load(box.upper, j))
            store(population.candidates, (i, j), where(from_mutant(crossover, rng.draws, j), mutant, target))

    if params.bounces:
        bounce(population.candidates, x[best], box, rng.stream)
    return size


@kernel
def _select(generation: int, scores: Array, population: Population, state: HydeState) -> int:
    """Let each trial replace its target unless it is worse, eq. (17), and pass on its control parameters."""
    for i in range(population.fitness.size):
        if scores[i] <= population.fitness[i]:
            population.fitness[i] = scores[i]
            copy_row(population.candidates, i, population.x, i)
            copy_row(state.tried, i, state.own, i)
    return 0
