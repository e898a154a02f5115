"""L-SHADE. Tanabe and Fukunaga, CEC 2014.

It is differential evolution with three additions. Each trial draws its F and Cr around values that have lately
succeeded, which `success_history.py` keeps. Beaten parents go to an archive, from which differences may be taken.
And the population shrinks in a straight line over the run.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from dist_lem.algorithms.de_steps import Crossover, from_mutant, partner
from dist_lem.algorithms.maths import to_normal
from dist_lem.algorithms.population import MAX_POPULATION, Population, PopulationAlgorithm, SearchBox, copy_row
from dist_lem.algorithms.ranking import MemberRanking, new_ranking, rank
from dist_lem.algorithms.stream import RandomSource, new_random_source, next_draw, pick, refill, skipping
from dist_lem.algorithms.success_history import (
    SuccessHistory,
    is_success,
    new_history,
    remember_successes,
    sample_cr,
    sample_f,
)
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel, shared
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, Vector, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

LAST_SIZE = 4  # the paper's: a target, a guide and two partners
MEMBERS_PER_GENE = 18  # the paper's first population, which two limits may lower:
LEAST_GENERATIONS = 100  # the budget must last this long even at the first size
MOST_GENES = 20_000_000  # 160 MB for each copy of the population

# A generation's draws are these normals for every member,
CR_NORMAL = 0
F_NORMALS = 1  # two, whose ratio is Cauchy
MEMBER_NORMALS = 3  # all of them
# and then these for each member in turn.
SLOT_DRAW = 0
GUIDE_DRAW = 1
R1_DRAW = 2
R2_DRAW = 3
FORCED_GENE_DRAW = 4
CROSSOVER_DRAWS = 5  # one for each gene


class LShadeOptions(Options):
    """The options of `l-shade`. The defaults are the paper's."""

    population: int | None = Field(
        None, ge=LAST_SIZE, le=MAX_POPULATION, description="At the start; 18 × genes by default, within budget / 100"
    )
    p: float = Field(0.11, gt=0, le=1, description="Share of the best members that guide the mutation")
    archive: float = Field(2.6, ge=0, le=10, description="Size of the archive, in populations")
    memory: int = Field(6, ge=1, le=1000, description="Slots that remember successful F and Cr")


class LShadeParams(NamedTuple):
    """The options, in the form that the kernels take."""

    p: float
    archive_rate: float  # the archive's capacity, in populations
    first_size: int
    evaluations: int  # the budget, or 0 if it is given in generations
    generations: int


class LShadeState(NamedTuple):
    """What the kernels keep besides the history. Its numbers are arrays of one, so that they can change them."""

    size: Array  # the members are this many first rows of the population
    archived: Array  # the archive is this many rows of `Population.x`, from row `first_size` on
    evaluations: Array  # spent so far
    ranking: MemberRanking


class LShade(PopulationAlgorithm):
    """Success-history adaptive differential evolution with a shrinking population."""

    options_model = LShadeOptions

    @staticmethod
    def suggested_population(advised: int | None, genes: int, evaluations: int | None) -> int:
        """Return the paper's first population, or less if the memory or the budget would not bear it."""
        size = min(MEMBERS_PER_GENE * genes, MOST_GENES // genes)
        if evaluations:
            size = min(size, evaluations // LEAST_GENERATIONS)
        return max(size, LAST_SIZE)

    def __init__(self, setting: Setting, options: LShadeOptions) -> None:
        genes = len(setting.lower)
        size = options.population or self.suggested_population(None, genes, setting.evaluations)
        super().__init__(setting, size)
        self.params = LShadeParams(
            p=float(options.p),
            archive_rate=float(options.archive),
            first_size=size,
            evaluations=setting.evaluations or 0,
            generations=self.generations,
        )
        self.state = LShadeState(
            size=np.array([size]), archived=np.array([0]), evaluations=np.array([0]), ranking=new_ranking(size)
        )
        self.history = new_history(options.memory, size)
        draws = size * (MEMBER_NORMALS + CROSSOVER_DRAWS + genes)
        self.rng = new_random_source(self.stream, draws=draws, normals=size * MEMBER_NORMALS)

        # The archive lies below the members in one array, so that a row's number can name a partner from either.
        archive = np.zeros((_nearest_whole(options.archive * size), genes))
        self.population = self.population._replace(x=np.vstack([self.population.x, archive]))

    def members(self) -> tuple[Array, Array]:
        """Return the members that are left, without the archive, and their fitness."""
        size = self.state.size[0]
        return self.population.x[:size], self.population.fitness[:size]

    def vary_call(self) -> Call:
        """Return the kernel that makes a trial for each member."""
        return Call(_vary, (self.population, self.box, self.rng, self.params, self.state, self.history))

    def select_call(self) -> Call:
        """Return the kernel that learns from the trials, keeps those that won, and shrinks the population."""
        return Call(_select, (self.population, self.stream, self.params, self.state, self.history))


@shared
def _nearest_whole(number: float) -> int:
    """Round a number that is not negative, with halves going up."""
    return int(number + 0.5)


@inline
def _second_partner(draw: np.uint32, target: int, r1: int, size: int, archived: int, first_size: int) -> int:
    """Return the row of r2, which is a member other than the target and r1, or one of the archive."""
    place = pick(draw, size + archived - 2)
    place = skipping(skipping(place, min(target, r1)), max(target, r1))
    return place if place < size else first_size + (place - size)


@inline
def _halfway_back(mutant: Vector, parent: Vector, low: Vector, high: Vector) -> Vector:
    """Return the mutant, with each gene that is out of bounds put halfway between its parent's and that bound."""
    repaired = where(mutant > high, (high + parent) * 0.5, mutant)
    return where(mutant < low, (low + parent) * 0.5, repaired)


@kernel
def _vary(
    generation: int,
    population: Population,
    box: SearchBox,
    rng: RandomSource,
    params: LShadeParams,
    state: LShadeState,
    history: SuccessHistory,
) -> int:
    """Make a trial for each member by current-to-pbest/1, repair and crossover, and return their number."""
    x = population.x
    size = state.size[0]
    genes = x.shape[1]
    all_normals = size * MEMBER_NORMALS
    all_draws = all_normals + size * (CROSSOVER_DRAWS + genes)
    refill(rng.stream, rng.draws[: all_draws + all_draws % 2])
    to_normal(rng.draws, rng.normals[:all_normals])
    rank(population.fitness[:size], state.ranking)
    guides = max(2, _nearest_whole(params.p * size))

    for i in range(size):
        first_normal = i * MEMBER_NORMALS
        first_draw = all_normals + i * (CROSSOVER_DRAWS + genes)
        slot = pick(rng.draws[first_draw + SLOT_DRAW], history.mean_f.size)
        Cr = sample_cr(history.mean_cr[slot], rng.normals[first_normal + CR_NORMAL])
        F = sample_f(history.mean_f[slot], rng, first_normal + F_NORMALS)
        history.tried_cr[i] = Cr
        history.tried_f[i] = F

        guide = state.ranking.best_first[pick(rng.draws[first_draw + GUIDE_DRAW], guides)]
        r1 = partner(0, i, size, rng.draws, first_draw + R1_DRAW)
        r2 = _second_partner(rng.draws[first_draw + R2_DRAW], i, r1, size, state.archived[0], params.first_size)
        forced_gene = pick(rng.draws[first_draw + FORCED_GENE_DRAW], genes)
        crossover = Crossover(Cr, forced_gene, first_draw + CROSSOVER_DRAWS)
        for j in range(0, genes, WIDTH):
            parent = load(x, (i, j))
            mutant = parent + F * (load(x, (guide, j)) - parent) + F * (load(x, (r1, j)) - load(x, (r2, j)))
            mutant = _halfway_back(mutant, parent, load(box.lower, j), load(box.upper, j))
            store(population.candidates, (i, j), where(from_mutant(crossover, rng.draws, j), mutant, parent))
    return size


@inline
def _place_in_archive(archived: Array, capacity: int, stream: Array) -> int:
    """Return the place for one more beaten parent: the next free one, or a random one once the archive is full."""
    if archived[0] == capacity:
        return pick(next_draw(stream), capacity)
    archived[0] += 1
    return archived[0] - 1


@inline
def _planned_size(params: LShadeParams, evaluations: int, generations: int) -> int:
    """Return the size that the population should have after that many evaluations and generations."""
    done = evaluations / params.evaluations if params.evaluations else generations / params.generations
    return max(LAST_SIZE, _nearest_whole(params.first_size + (LAST_SIZE - params.first_size) * done))


@inline
def _keep_best(x: Array, fitness: Array, best_first: Array, new_size: int) -> None:
    """Gather the best members in the first `new_size` rows. Those beyond take the rows of members that leave."""
    leaving = new_size  # the rank of the next one
    for survivor in best_first[:new_size]:
        if survivor >= new_size:
            while best_first[leaving] >= new_size:
                leaving += 1
            place = best_first[leaving]
            copy_row(x, survivor, x, place)
            fitness[place] = fitness[survivor]
            leaving += 1


@kernel
def _select(
    generation: int,
    scores: Array,
    population: Population,
    stream: Array,
    params: LShadeParams,
    state: LShadeState,
    history: SuccessHistory,
) -> int:
    """Learn from the trials that won, archive the parents that they beat, replace those, and shrink."""
    x = population.x
    size = state.size[0]
    fitness = population.fitness[:size]
    remember_successes(history, fitness, scores)

    capacity = _nearest_whole(params.archive_rate * size)
    for i in range(size):
        if is_success(fitness[i] - scores[i]) and capacity > 0:
            copy_row(x, i, x, params.first_size + _place_in_archive(state.archived, capacity, stream))
        if scores[i] <= fitness[i]:
            fitness[i] = scores[i]
            copy_row(population.candidates, i, x, i)

    state.evaluations[0] += size
    new_size = _planned_size(params, state.evaluations[0], generation + 1)
    if new_size < size:
        rank(fitness, state.ranking)
        _keep_best(x, fitness, state.ranking.best_first, new_size)
        state.size[0] = new_size
        state.archived[0] = min(state.archived[0], _nearest_whole(params.archive_rate * new_size))
    return 0
