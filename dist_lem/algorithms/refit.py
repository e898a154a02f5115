"""Moves of the integer genes, each followed by a new fit of the continuous ones. It is a member of `auto`.

A move of an integer gene nearly always looks bad at first, since the other genes were fitted to its old value. So a
walker leaves home by such a move, and `coordinate_fit.py` fits the rest. If it ends better than home, home moves there.
This is an iterated local search (Lourenço, Martin and Stützle, 2003). It remembers which choices of the integer genes
it has fitted, and so looks further afield once it has tried the near ones.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from dist_lem.algorithms.coordinate_fit import (
    ARRIVING,
    CORNERING,
    DONE,
    Walkers,
    new_walkers,
    take_scores,
    write_candidates,
)
from dist_lem.algorithms.integer_moves import movable_genes_of, move_integers
from dist_lem.algorithms.local_search import LocalSearch, free_genes_of
from dist_lem.algorithms.population import SearchBox, copy_row
from dist_lem.algorithms.stream import uniform
from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing, excess_of, is_better
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.contract.algorithm import Setting
from dist_lem.contract.model import Scores

WALKERS = 4  # each has up to two candidates in a generation

MOVE_DRAWS = 8  # in search of a choice that has not been fitted yet
PATIENCE = 50  # fits from one choice, after which home moves even to a worse point

# Where a fit starts. From the cheap corner it buys what the constraints need in merit order, which mends a wrong mix
# that no move of one gene could. Otherwise the continuous genes stay as they were.
CORNER_CHANCE = 0.75
PLAIN_VISITS = 3  # of one choice; after them both starts would only repeat themselves
SHAKEN_SHARE = 0.2  # of the continuous genes are then drawn anew

# Choices are remembered by a hash. Two that share a slot only make one of them seem more visited than it is.
VISIT_SLOTS = 4093
HASH_BASE = 257

STATE = np.dtype(
    [
        ("excess", float),  # of home's `Standing`
        ("cost", float),
        ("fits", np.int64),  # since home's integer genes last changed
        ("evaluations", np.int64),
    ]
)


class Home(NamedTuple):
    """The point from which the walkers leave, and where they have been."""

    state: Array  # (1,) of STATE
    x: Array  # (1, genes)
    visits: Array  # (VISIT_SLOTS,) how often each choice of the integer genes was fitted, by its hash
    movable_genes: Array
    evaluations: int  # the length of the run


class Refit(LocalSearch):
    """One run. Its first fits start at the given point and at random ones."""

    size: ClassVar[int] = 2 * WALKERS

    def __init__(self, setting: Setting, options: None) -> None:
        super().__init__(setting)
        self.walkers = new_walkers(self.candidates[:WALKERS].copy(), free_genes_of(setting))
        state = np.zeros(1, STATE)
        state["excess"] = np.inf
        state["cost"] = np.inf
        self.home = Home(
            state=state,
            x=self.candidates[:1].copy(),
            visits=np.zeros(VISIT_SLOTS, np.int32),
            movable_genes=movable_genes_of(setting),
            evaluations=setting.evaluations or 0,
        )

    def vary_call(self) -> Call:
        """Return the kernel that writes each walker's candidates."""
        return Call(_vary, (self.candidates, self.bounds, self.walkers, self.home))

    def select_call(self) -> Call:
        """Return the kernel that takes each walker a step further."""
        return Call(_select, (self.candidates, self.bounds, self.scores, self.stream, self.walkers, self.home))


@kernel
def _vary(generation: int, candidates: Array, bounds: SearchBox, walkers: Walkers, home: Home) -> int:
    """Write each walker's candidates, and return their number, or 0 at the end of the run."""
    if home.state[0]["evaluations"] >= home.evaluations:
        return 0
    row = 0
    for walker in range(WALKERS):
        row = write_candidates(walker, row, candidates, bounds, walkers)
    return row


@kernel
def _select(
    generation: int,
    fitness: Array,
    candidates: Array,
    bounds: SearchBox,
    scores: Scores,
    stream: Array,
    walkers: Walkers,
    home: Home,
) -> int:
    """Give each walker its scores. One whose fit has ended reports home, and leaves again."""
    home.state[0]["evaluations"] += len(fitness)
    row = 0
    for walker in range(WALKERS):
        row = take_scores(walker, row, candidates, bounds, scores, walkers)
        if walkers.states[walker]["task"] == DONE:
            _report(walker, walkers, home)
            _leave(walker, bounds, stream, walkers, home)
    return 0


@inline
def _slot_of(x: Array, movable_genes: Array) -> int:
    """Return the place in `Home.visits` of a point's integer genes."""
    slot = 0
    for gene in movable_genes:
        slot = (slot * HASH_BASE + int(x[gene] % VISIT_SLOTS)) % VISIT_SLOTS
    return slot


@inline
def _report(walker: int, walkers: Walkers, home: Home) -> None:
    """Move home to the walker's point if that is better, or if home has long led nowhere."""
    state = home.state[0]
    state["fits"] += 1
    is_stuck = state["fits"] > PATIENCE
    fitted = walkers.states[walker]
    standing = Standing(excess_of(fitted["violation"]), fitted["objective"])
    if not (is_stuck or is_better(standing, Standing(state["excess"], state["cost"]))):
        return

    if is_stuck or _slot_of(walkers.x[walker], home.movable_genes) != _slot_of(home.x[0], home.movable_genes):
        state["fits"] = 0
    copy_row(walkers.x, walker, home.x, 0)
    state["excess"] = standing.excess
    state["cost"] = standing.cost


@inline
def _leave(walker: int, bounds: SearchBox, stream: Array, walkers: Walkers, home: Home) -> None:
    """Send a walker from home to another choice of the integer genes, and say where its fit is to start."""
    x = walkers.x[walker]
    slot = 0
    for _ in range(MOVE_DRAWS):
        copy_row(home.x, 0, walkers.x, walker)
        move_integers(x, home.movable_genes, bounds, stream)
        slot = _slot_of(x, home.movable_genes)
        if home.visits[slot] == 0:
            break
    home.visits[slot] += 1

    walkers.states[walker]["task"] = ARRIVING
    if home.visits[slot] > PLAIN_VISITS:
        for gene in walkers.free_genes:
            if uniform(stream, 0.0, 1.0) < SHAKEN_SHARE:
                x[gene] = uniform(stream, bounds.lower[gene], bounds.upper[gene])
    elif uniform(stream, 0.0, 1.0) < CORNER_CHANCE:
        walkers.states[walker]["task"] = CORNERING
