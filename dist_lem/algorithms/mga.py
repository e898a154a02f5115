"""Modified genetic algorithm. Energies 11, 2498, 2018, whose equation numbers these are.

A gene is a choice among a few whole numbers, of which the lowest declines an offer. The paper has no other genes;
here a continuous one takes the same steps without the rounding.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from dist_lem.algorithms.ga import members_in_share, replace_members
from dist_lem.algorithms.population import (
    MAX_POPULATION,
    Population,
    PopulationAlgorithm,
    SearchBox,
    clipped,
    randomise,
)
from dist_lem.algorithms.ranking import MemberRanking, new_ranking, rank
from dist_lem.algorithms.stream import RandomSource, fraction, new_random_source, pick, refill, skipping
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, Vector, VectorMask, floor, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

# The draws of one pair of children.
MOTHER_DRAW = 0
FATHER_DRAW = 1
GENE_DRAWS = 2  # b for each gene, then a draw for each gene of the first child, then the same for the second


class MgaOptions(Options):
    """The options of `mga`. The defaults are the paper's, but for its populations of 500 and 1,000."""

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


class MgaChoices(NamedTuple):
    """The values that each gene can take, as arrays of (genes,)."""

    lowest: Array  # the one that declines
    span: Array  # how many there are, or a continuous gene's range
    integer: Array  # 1.0 or 0.0, as vectors load only floats


class MgaParams(NamedTuple):
    """The options, in the form that the kernel takes."""

    parents: int  # how many of the best members may be one
    decline: float  # ν, the chance that a gene declines
    mutation: float  # the chance that a gene mutates
    extinction_spread: float
    extinction_generations: float  # infinite for never
    stop_change: float
    stop_generations: float  # infinite for never
    choices: MgaChoices


class MgaState(NamedTuple):
    """What the kernel keeps. Its numbers are arrays of one, so that it can change them."""

    ranking: MemberRanking
    replaced: Array  # (members,) the member that each candidate will replace
    last_best: Array  # the best fitness of the generation before
    still_for: Array  # generations running in which the best has moved by at most `stop_change`
    alike_for: Array  # generations running in which the members have been within `extinction_spread`


class ModifiedGa(PopulationAlgorithm):
    """Genetic algorithm for genes whose lowest value declines an offer."""

    options_model = MgaOptions

    def __init__(self, setting: Setting, options: MgaOptions) -> None:
        size = options.population
        super().__init__(setting, size)
        choices = MgaChoices(
            lowest=np.where(setting.integer, setting.lower + 0.5, setting.lower),  # the box is a half wider
            span=setting.upper - setting.lower,
            integer=setting.integer.astype(float),
        )
        self.params = MgaParams(
            parents=max(members_in_share(options.parents, size), 2),
            decline=decline_chance(options, setting.use_rate),
            mutation=float(options.mutation),
            extinction_spread=float(options.extinction_spread),
            extinction_generations=_never_if_zero(options.extinction_generations),
            stop_change=float(options.stop_change),
            stop_generations=_never_if_zero(options.stop_generations),
            choices=choices,
        )
        self.state = MgaState(
            ranking=new_ranking(size),
            replaced=np.arange(size),
            last_best=np.full(1, np.inf),
            still_for=np.zeros(1),
            alike_for=np.zeros(1),
        )
        self.rng = new_random_source(self.stream, draws=GENE_DRAWS + 3 * len(setting.lower))

    def vary_call(self) -> Call:
        """Return the kernel that makes children, or immigrants after an extinction."""
        return Call(_vary, (self.population, self.box, self.rng, self.params, self.state))

    def select_call(self) -> Call:
        """Return the kernel that puts them in the places of all but the best member."""
        return Call(replace_members, (self.population, self.state.replaced))


def decline_chance(options: MgaOptions, use_rate: float | None) -> float:
    """Return ν of eq. (24): the less of what is offered a problem needs, the more often a gene declines."""
    if not options.decline:
        return 0.0
    if use_rate is None:
        return float(options.decline_low)
    use_rates = [options.use_rate_low, max(options.use_rate_high, options.use_rate_low)]
    return float(np.interp(use_rate, use_rates, [options.decline_high, options.decline_low]))


def _never_if_zero(generations: int) -> float:
    """Return that number of generations, or infinity for 0."""
    return float(generations) if generations > 0 else np.inf


@inline
def _count_running(counter: Array, holds: bool) -> float:
    """Count one more generation running in which a condition holds, or start again, and return the count."""
    counter[0] = counter[0] + 1 if holds else 0.0
    return counter[0]


@inline
def _rounded(genes: Vector, integer: VectorMask) -> Vector:
    """Return the genes with the integer ones rounded."""
    return where(integer, floor(genes + 0.5), genes)


@inline
def _declined_and_mutated(genes: Vector, draw: Vector, params: MgaParams, j: int) -> Vector:
    """Return a child's genes from j on, after some have declined and then some have mutated, eq. (25).

    One uniform draw serves three choices: given its side of a threshold, its place on that side is uniform again.
    """
    lowest = load(params.choices.lowest, j)
    span = load(params.choices.span, j)
    integer = load(params.choices.integer, j) > 0

    declines = draw < params.decline
    genes = where(declines, lowest, genes)

    draw = where(declines, draw * (1 / params.decline), (draw - params.decline) * (1 / (1 - params.decline)))
    mutates = draw < params.mutation

    shift = draw * (1 / params.mutation) * span
    moved = genes + where(integer, floor(shift) + 1, shift)
    wrapped = where(moved >= lowest + span, moved - span, moved)
    return where(mutates, wrapped, genes)


@inline
def _breed(children: Array, mother: Array, father: Array, draws: Array, params: MgaParams, box: SearchBox) -> None:
    """Write two children as the first two rows of `children`, by crossover, declining and mutation."""
    genes = mother.size
    for j in range(0, genes, WIDTH):
        integer = load(params.choices.integer, j) > 0
        from_mother = _rounded(load(mother, j), integer)
        from_father = _rounded(load(father, j), integer)
        b = fraction(load(draws, GENE_DRAWS + j))
        step = b * (from_mother - from_father)
        for child in range(2):
            blend = from_father + step if child == 0 else from_mother - step  # eqs. (21) and (22)
            draw = fraction(load(draws, GENE_DRAWS + (1 + child) * genes + j))
            varied = _declined_and_mutated(_rounded(blend, integer), draw, params, j)
            store(children, (child, j), clipped(varied, load(box.lower, j), load(box.upper, j)))


@kernel
def _vary(
    generation: int, population: Population, box: SearchBox, rng: RandomSource, params: MgaParams, state: MgaState
) -> int:
    """Make candidates to replace all but the best member and return their number, or 0 if the search has ended."""
    rank(population.fitness, state.ranking)
    best_first = state.ranking.best_first
    best = population.fitness[best_first[0]]
    worst = population.fitness[best_first[-1]]
    alike_for = _count_running(state.alike_for, worst - best <= params.extinction_spread)
    still_for = _count_running(state.still_for, abs(best - state.last_best[0]) <= params.stop_change)
    state.last_best[0] = best
    if still_for >= params.stop_generations:
        return 0

    count = best_first.size - 1
    for i in range(count):
        state.replaced[i] = best_first[1 + i]

    if alike_for >= params.extinction_generations:  # extinction and immigration, section 3.4
        state.alike_for[0] = 0
        randomise(population.candidates[:count], box, rng.stream)
        return count

    for i in range(0, count, 2):  # if the count is odd, the last pair's second child goes unused
        refill(rng.stream, rng.draws)
        mothers_rank = pick(rng.draws[MOTHER_DRAW], params.parents)
        fathers_rank = skipping(pick(rng.draws[FATHER_DRAW], params.parents - 1), mothers_rank)
        mother = population.x[best_first[mothers_rank]]
        father = population.x[best_first[fathers_rank]]
        _breed(population.candidates[i:], mother, father, rng.draws, params, box)
    return count
