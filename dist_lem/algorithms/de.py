"""Differential evolution. Storn and Price, Journal of Global Optimization 11, 1997.

The equations are numbered as in Lacerda, Lezama, Soares and Vale, CEC 2021.

To add a strategy:

1. Give it a code, a row in STRATEGIES, and its name in `DeOptions.strategy`.
2. Give it a branch in `_mutant`. If it needs more than three partners, add r4 and so on to `Donors` and `_donors`.
3. Add its formula to DE_MUTANTS in tests/twins.py, with the kernel's order of operations, since the two must agree
   bit for bit. tests/algorithms/test_de.py then tries it by itself.
4. In docs/algorithms.md, add it to the options of `de` and to the table of strategies, and name any new partner.

The other strategies then keep their results, so `revision` stays as it is.
"""

from typing import Literal, NamedTuple, Self

from pydantic import Field, model_validator

from dist_lem.algorithms.de_steps import Crossover, bounce, from_mutant, partner, redraw
from dist_lem.algorithms.population import (
    MAX_POPULATION,
    Population,
    PopulationAlgorithm,
    SearchBox,
    best_member,
    clipped,
)
from dist_lem.algorithms.stream import RandomSource, new_random_source, pick, refill
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, Vector, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options


class Strategy(NamedTuple):
    """One way to make a mutant."""

    code: int  # stands for its name in the kernel
    partners: int  # how many random members it takes, besides the target


RAND_1 = 0
TARGET_TO_BEST_1 = 1
BEST_1 = 2
STRATEGIES = {
    "rand/1": Strategy(RAND_1, partners=3),
    "target-to-best/1": Strategy(TARGET_TO_BEST_1, partners=2),
    "best/1": Strategy(BEST_1, partners=2),
}

CLIP = 0
REDRAW = 1
BOUNCE = 2
REPAIRS = {"clip": CLIP, "redraw": REDRAW, "bounce": BOUNCE}

LEAST_PARTNER_DRAWS = 3  # even for two partners, so that such strategies meet the same crossovers as rand/1


class DeOptions(Options):
    """The options of `de`."""

    population: int = Field(50, le=MAX_POPULATION, description="Members")
    strategy: Literal["rand/1", "target-to-best/1", "best/1"] = Field("rand/1", description="The mutation")
    F: float = Field(0.5, gt=0, le=2, description="Scale of the differences")
    Cr: float = Field(0.9, ge=0, le=1, description="Share of genes taken from the mutant")
    bounds: Literal["clip", "redraw", "bounce"] = Field("clip", description="Repair of a gene out of bounds")

    @model_validator(mode="after")
    def _enough_members(self) -> Self:
        least = 1 + STRATEGIES[self.strategy].partners
        if self.population < least:
            raise ValueError(
                f'population = {self.population} is too small for "{self.strategy}". Give at least {least}.'
            )
        return self


class DeParams(NamedTuple):
    """The options, in the form that the kernel takes."""

    strategy: int  # a code from STRATEGIES
    repair: int  # a code from REPAIRS
    F: float
    Cr: float
    partner_draws: int  # a member's draws begin with these
    member_draws: int  # those, then one for the forced gene, then one for each gene's crossover


class Donors(NamedTuple):
    """The members from which one mutant may be made. r1, r2, … differ from the target and from each other."""

    target: int
    best: int
    r1: int
    r2: int
    r3: int


class DifferentialEvolution(PopulationAlgorithm):
    """Differential evolution with binomial crossover.

    Selection, eq. (17), is the base class's.
    """

    options_model = DeOptions

    def __init__(self, setting: Setting, options: DeOptions) -> None:
        super().__init__(setting, options.population)
        self.params = de_params(options, genes=len(setting.lower))
        self.rng = new_random_source(self.stream, draws=options.population * self.params.member_draws)

    def vary_call(self) -> Call:
        """Return the kernel that makes a trial for each member."""
        return Call(de_trials, (self.population, self.box, self.rng, self.params))


def de_params(options: DeOptions, genes: int) -> DeParams:
    """Return the options in the form that the kernel takes."""
    strategy = STRATEGIES[options.strategy]
    partner_draws = max(strategy.partners, LEAST_PARTNER_DRAWS)
    return DeParams(
        strategy=strategy.code,
        repair=REPAIRS[options.bounds],
        F=float(options.F),
        Cr=float(options.Cr),
        partner_draws=partner_draws,
        member_draws=partner_draws + 1 + genes,
    )


@inline
def _donors(target: int, best: int, size: int, draws: Array, first_draw: int) -> Donors:
    """Return the donors of one target. Partners beyond those that the strategy declares must not be used."""
    return Donors(
        target=target,
        best=best,
        r1=partner(0, target, size, draws, first_draw),
        r2=partner(1, target, size, draws, first_draw),
        r3=partner(2, target, size, draws, first_draw),
    )


@inline
def _mutant(strategy: int, F: float, x: Array, donors: Donors, j: int) -> Vector:
    """Return the mutant's genes from j on. `load(x, (member, j))` is `x[member, j : j + WIDTH]`."""
    difference = load(x, (donors.r1, j)) - load(x, (donors.r2, j))
    if strategy == RAND_1:  # eq. (13)
        return load(x, (donors.r3, j)) + F * difference
    if strategy == TARGET_TO_BEST_1:  # eq. (14)
        target = load(x, (donors.target, j))
        return target + F * (load(x, (donors.best, j)) - target) + F * difference
    if strategy == BEST_1:
        return load(x, (donors.best, j)) + F * difference
    raise NotImplementedError("A strategy in STRATEGIES has no branch in _mutant.")


@kernel
def de_trials(generation: int, population: Population, box: SearchBox, rng: RandomSource, params: DeParams) -> int:
    """Make a trial for each member by mutation, crossover and repair, and return their number."""
    x = population.x
    size, genes = x.shape
    refill(rng.stream, rng.draws)
    best = best_member(population.fitness)

    for target in range(size):
        first_draw = target * params.member_draws
        donors = _donors(target, best, size, rng.draws, first_draw)
        forced_draw = first_draw + params.partner_draws
        crossover = Crossover(params.Cr, pick(rng.draws[forced_draw], genes), forced_draw + 1)
        for j in range(0, genes, WIDTH):
            mutant = _mutant(params.strategy, params.F, x, donors, j)
            if params.repair == CLIP:  # eq. (16)
                mutant = clipped(mutant, load(box.lower, j), load(box.upper, j))
            trial = where(from_mutant(crossover, rng.draws, j), mutant, load(x, (target, j)))  # eq. (15)
            store(population.candidates, (target, j), trial)

    if params.repair == REDRAW:
        redraw(population.candidates, box, rng.stream)
    elif params.repair == BOUNCE:
        bounce(population.candidates, x[best], box, rng.stream)
    return size
