"""The search behind `auto` for several objectives.

Each candidate comes from one of five moves, and a move is used more often the more of its candidates survive. If
the budget allows, it first competes with its parent, as in GDE3. The rest are chosen by `contribution`.

The constants were tuned on the problems of benchmarks/front_suites.py.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from dist_lem.algorithms.fronts.base import LEAST_POPULATION, MAX_FRONT_POPULATION, FrontAlgorithm
from dist_lem.algorithms.fronts.contribution import choose_best
from dist_lem.algorithms.fronts.dominance import dominates
from dist_lem.algorithms.fronts.pool import Pool, close_ranks
from dist_lem.algorithms.fronts.variation import GeneBox, cross, mutate, mutate_gene, within
from dist_lem.algorithms.population import copy_row
from dist_lem.algorithms.stream import RandomSource, new_random_source, next_draw, pick, skipping, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

# The moves.
CROSSOVER = 0  # as in NSGA-II; it brings good genes together
FEW_GENES = 1  # a difference in a gene or two, for genes that act apart
ALL_GENES = 2  # a difference between neighbours in nearly all genes, for genes that must move together
JUMP = 3  # a wide mutation of one gene, to leave a local front
CENTROID = 4  # the mean of some neighbours, as in an evolution strategy; it smooths a rugged landscape
MOVES = 5

# How the moves are shared out. A crossover gains later than its survival shows.
# Means survive easily, and many would collapse the population.
PREFERENCE = (3.0, 1.0, 1.0, 1.0, 0.0)
LEAST_SHARE = (0.08, 0.08, 0.08, 0.08, 0.015)  # a move that pays nothing now may do so later
FREE_SHARE = 1 - sum(LEAST_SHARE)
MEMORY = 0.9  # of the record after a generation, so about the last ten count
SURVIVAL_CREDIT = 0.2  # for a candidate that is kept; one that also dominates its parent earns 1
LEAST_CREDIT = 0.01  # so that the shares are defined when nothing survives

# How the moves work.
CROSSOVER_INDEX = 15.0
MUTATION_INDEX = 20.0
JUMP_INDEX = 1.0
LEAST_F = 0.1
MOST_F = 0.9
ALL_GENES_RATE = 0.9
CENTROID_MATES = 4
NEIGHBOURHOOD = 8  # a neighbour is the nearest in the objectives of this many random members
NEIGHBOUR_SHARE = (0.5, 0.0, 0.8, 0.0, 0.8)  # of each move's mates

# With fewer evaluations for each gene, a candidate need not first beat its parent. Good points then spread sooner.
LEAST_FOR_PATIENCE = 400

# The default population. It can be smaller than a front, since a search's record keeps more points than it does.
POPULATION_SHARE = 0.7
POPULATION_FOR_SMALL_FRONT = 40
WANTED_GENERATIONS = 200  # a small budget is better spent on more generations,
POPULATION_ON_SMALL_BUDGET = 20  # down to this population


class AdaptiveOptions(Options):
    """The options of `auto` for several objectives."""

    population: int = Field(
        ge=LEAST_POPULATION, le=MAX_FRONT_POPULATION, description="Members; by default they suit the budget"
    )


class MoveRecord(NamedTuple):
    """Where each candidate came from, and how the moves have fared lately."""

    move: Array  # (candidates,)
    has_won: Array  # (candidates,) whether it dominates its parent
    tries: Array  # (MOVES,), as are the next two
    credit: Array
    share: Array  # of the next candidates


class Breeding(NamedTuple):
    """What the making of candidates needs besides the pool."""

    box: GeneBox
    rng: RandomSource
    spans: Array  # (objectives,) among the members
    sibling: Array  # (1, genes) the second child of a crossover, which is not used


def suitable_population(front_size: int, evaluations: int | None) -> int:
    """Return the population for fronts of that size, and a budget that may be given in generations."""
    population = max(round(POPULATION_SHARE * front_size), POPULATION_FOR_SMALL_FRONT)
    if evaluations is None:
        return population
    affordable = max(evaluations // WANTED_GENERATIONS, POPULATION_ON_SMALL_BUDGET)
    return max(min(population, affordable, evaluations), LEAST_POPULATION)


class AdaptiveFront(FrontAlgorithm):
    """A population that is varied by each of five moves as often as that pays."""

    options_model = AdaptiveOptions

    def __init__(self, setting: Setting, options: AdaptiveOptions) -> None:
        super().__init__(setting, options.population)
        evaluations = self.size * setting.generations_for(self.size)
        self.is_patient = evaluations >= LEAST_FOR_PATIENCE * len(setting.lower)
        self.breeding = Breeding(
            box=self.box,
            rng=new_random_source(self.stream, draws=len(setting.lower)),
            spans=np.zeros(setting.objectives),
            sibling=np.zeros((1, len(setting.lower))),
        )
        self.record = MoveRecord(
            move=np.zeros(self.size, np.int64),
            has_won=np.zeros(self.size, bool),
            tries=np.ones(MOVES),
            credit=np.ones(MOVES),
            share=np.full(MOVES, 1 / MOVES),
        )

    def vary(self) -> None:
        """Make a candidate for each member."""
        _vary(self.pool, self.record, self.breeding)

    def select(self) -> None:
        """Choose the next members, and share the moves out anew by what has become of their candidates."""
        _set_against_parents(self.pool, self.record, self.is_patient)
        self.survive(2 * self.size)
        _learn(self.selection.is_kept[self.size :], self.record)

    def survive(self, count: int) -> None:
        """Keep the best layers, and of the last one the points that add most."""
        choose_best(self.pool, self.selection, count, self.size)
        close_ranks(self.pool, self.selection, self.size)


@kernel
def _set_against_parents(pool: Pool, record: MoveRecord, drops_losers: bool) -> None:
    """Note which candidates dominate their parents. Putting each pair's loser last keeps the population diverse."""
    size = len(record.move)
    for parent in range(size):
        child = size + parent
        record.has_won[parent] = dominates(pool, child, parent)
        if not drops_losers:
            continue
        if record.has_won[parent]:
            pool.excess[parent] = np.inf
        elif dominates(pool, parent, child):
            pool.excess[child] = np.inf


@kernel
def _learn(is_kept: Array, record: MoveRecord) -> None:
    """Share the moves out by the credit that each has lately earned for a try."""
    for move in range(MOVES):
        record.tries[move] *= MEMORY
        record.credit[move] *= MEMORY
    for candidate, move in enumerate(record.move):
        record.tries[move] += 1
        if is_kept[candidate]:
            record.credit[move] += 1.0 if record.has_won[candidate] else SURVIVAL_CREDIT

    total = 0.0
    for move in range(MOVES):
        record.share[move] = PREFERENCE[move] * (record.credit[move] + LEAST_CREDIT) / (record.tries[move] + 1)
        total += record.share[move]
    for move in range(MOVES):
        record.share[move] = LEAST_SHARE[move] + FREE_SHARE * record.share[move] / total


@inline
def _drawn_move(shares: Array, stream: Array) -> int:
    draw = uniform(stream, 0.0, 1.0)
    for move in range(MOVES - 1):
        draw -= shares[move]
        if draw < 0:
            return move
    return MOVES - 1


@kernel
def _mate(parent: int, among: int, objectives: Array, breeding: Breeding) -> int:
    """Return the one of that many random members that is nearest to the parent in the objectives."""
    size = len(objectives) // 2
    nearest = parent
    least = np.inf
    for _ in range(among):
        other = skipping(pick(next_draw(breeding.rng.stream), size - 1), parent)
        distance = 0.0
        for k in range(objectives.shape[1]):
            distance += abs(objectives[other, k] - objectives[parent, k]) / breeding.spans[k]
        if distance <= least:
            least = distance
            nearest = other
    return nearest


@inline
def _add_difference(child: Array, base: Array, first: Array, second: Array, rate: float, breeding: Breeding) -> None:
    """Give that share of the child's genes, and one more, those of base + F (first − second), with a random F."""
    F = uniform(breeding.rng.stream, LEAST_F, MOST_F)
    forced_gene = pick(next_draw(breeding.rng.stream), len(child))
    for j in range(len(child)):
        if j == forced_gene or uniform(breeding.rng.stream, 0.0, 1.0) < rate:
            child[j] = within(base[j] + F * (first[j] - second[j]), j, breeding.box)


@inline
def _average_with_mates(child: Array, parent: int, among: int, pool: Pool, breeding: Breeding) -> None:
    for _ in range(CENTROID_MATES):
        mate = _mate(parent, among, pool.objectives, breeding)
        for j in range(len(child)):
            child[j] += pool.x[mate, j]
    for j in range(len(child)):
        child[j] = within(child[j] / (1 + CENTROID_MATES), j, breeding.box)


@inline
def _move(child: Array, move: int, parent: int, pool: Pool, breeding: Breeding) -> None:
    """Change a copy of the parent by one move."""
    x = pool.x
    box = breeding.box
    stream = breeding.rng.stream
    genes = len(child)
    if move == JUMP:
        mutate_gene(child, pick(next_draw(stream), genes), JUMP_INDEX, box, stream)
        return

    among = NEIGHBOURHOOD if uniform(stream, 0.0, 1.0) < NEIGHBOUR_SHARE[move] else 1
    if move == CENTROID:
        _average_with_mates(child, parent, among, pool, breeding)
        return

    mate = _mate(parent, among, pool.objectives, breeding)
    if move == CROSSOVER:
        copy_row(x, mate, breeding.sibling, 0)
        cross(child, breeding.sibling[0], CROSSOVER_INDEX, box, breeding.rng)
        mutate(child, 1 / genes, MUTATION_INDEX, box, stream)
        return

    second_mate = _mate(parent, among, pool.objectives, breeding)
    if second_mate == mate:
        second_mate = parent
    if move == FEW_GENES:
        base = _mate(parent, among, pool.objectives, breeding)
        _add_difference(child, x[base], x[mate], x[second_mate], 1 / genes, breeding)
    else:
        _add_difference(child, x[parent], x[mate], x[second_mate], ALL_GENES_RATE, breeding)


@kernel
def _vary(pool: Pool, record: MoveRecord, breeding: Breeding) -> None:
    size = len(record.move)
    for k in range(len(breeding.spans)):
        least = np.inf
        most = -np.inf
        for value in pool.objectives[:size, k]:
            least = min(least, value)
            most = max(most, value)
        breeding.spans[k] = most - least if most > least else 1.0

    for parent in range(size):
        record.move[parent] = _drawn_move(record.share, breeding.rng.stream)
        copy_row(pool.x, parent, pool.x, size + parent)
        _move(pool.x[size + parent], record.move[parent], parent, pool, breeding)
