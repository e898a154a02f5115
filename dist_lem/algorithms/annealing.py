"""Simulated annealing of one point, by moves of one or two genes. It is a member of `auto`.

It suits many genes that each matter little, as in a knapsack or a cover. The point may break the constraints, at a
price for each unit of violation. The price rises while the point is infeasible and falls while it is not, so the
search stays at the edge, where the optimum is. Both the price and the temperature are measured against the moves'
own effects, so the scale of the costs does not matter.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from dist_lem.algorithms.local_search import LocalSearch
from dist_lem.algorithms.maths import exp, log
from dist_lem.algorithms.population import SearchBox, best_member, copy_row
from dist_lem.algorithms.stream import next_draw, pick, uniform
from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.contract.algorithm import Setting
from dist_lem.contract.model import Scores

MOVES = 16  # tried at a time, from the same point

# The temperature, as a share of a move's usual effect on the objective, falls geometrically between these two.
FIRST_HEAT = 0.08
LAST_HEAT = 1e-3
QUENCH = 0.03  # this last share of the run takes only gains

FEASIBLE_SHARE = 0.08  # of the time, which the price steers for
PRICE_SPEED = 200.0  # the price could change by e to this power over a run
MOST_PRICE_STEP = 0.2  # but by no more than e to this power in a generation
SCALE_MEMORY = 0.01  # the weight of a move in the usual effect

# A lone move of an integer gene mostly breaks a constraint that binds, or leaves it slack. An exchange may not.
INTEGER_EXCHANGE_CHANCE = 0.93
CONTINUOUS_EXCHANGE_CHANCE = 0.25
GENE_TRIES = 20  # enough where as few as one gene in ten is off its bound
BOUND_CHANCE = 0.25  # that a gene goes to its bound
ANYWHERE_CHANCE = 0.4  # that it goes anywhere before that; otherwise it takes a step
LEAST_STEP_LOG = -9.0  # a step is between e to this power and the whole range, evenly on a log scale

STATE = np.dtype(
    [
        ("objective", float),
        ("violation", float),
        ("price", float),  # of a unit of violation; 0 until a move has shown what a unit is worth
        ("usual_effect", float),  # of a move on the objective
        ("evaluations", np.int64),
    ]
)
MOVE = np.dtype(
    [
        ("gene", np.int64),
        ("value", float),
        ("other_gene", np.int64),  # a move of one gene names it twice
        ("other_value", float),
        ("is_promising", bool),  # it would have been taken but for a better one, so it is tried again
    ]
)


class Chain(NamedTuple):
    """The point that wanders, and the moves that are on trial."""

    state: Array  # (1,) of STATE
    x: Array  # (1, genes)
    moves: Array  # (MOVES,) of MOVE
    is_integer: Array  # (genes,) bool
    evaluations: int  # the length of the run


class Annealing(LocalSearch):
    """One run of simulated annealing, from the best of some random points and the given start."""

    size: ClassVar[int] = MOVES

    def __init__(self, setting: Setting, options: None) -> None:
        super().__init__(setting)
        self.chain = Chain(
            state=np.zeros(1, STATE),
            x=np.zeros((1, len(setting.lower))),
            moves=np.zeros(MOVES, MOVE),
            is_integer=np.array(setting.integer),
            evaluations=setting.evaluations or 0,
        )

    def vary_call(self) -> Call:
        """Return the kernel that makes the moves."""
        return Call(_vary, (self.candidates, self.bounds, self.stream, self.chain))

    def select_call(self) -> Call:
        """Return the kernel that takes one move, or none."""
        return Call(_select, (self.candidates, self.scores, self.stream, self.chain))


@inline
def _draw_gene(is_upwards: bool, x: Array, bounds: SearchBox, stream: Array) -> int:
    """Draw a gene that can move in that direction, if some tries find one."""
    gene = 0
    for _ in range(GENE_TRIES):
        gene = pick(next_draw(stream), x.size)
        if x[gene] != (bounds.upper[gene] if is_upwards else bounds.lower[gene]):
            break
    return gene


@inline
def _draw_value(gene: int, is_upwards: bool, bounds: SearchBox, stream: Array, chain: Chain) -> float:
    """Draw a gene's value after a move in that direction: its bound, any value before that, or one a step away."""
    value = chain.x[0, gene]
    bound = bounds.upper[gene] if is_upwards else bounds.lower[gene]
    kind = uniform(stream, 0.0, 1.0)
    if kind < BOUND_CHANCE:
        return bound
    if kind < BOUND_CHANCE + ANYWHERE_CHANCE:
        step = uniform(stream, 0.0, abs(bound - value))
    else:
        step = (bounds.upper[gene] - bounds.lower[gene]) * exp(uniform(stream, LEAST_STEP_LOG, 0.0))
    if chain.is_integer[gene]:
        step = np.ceil(step)
    return min(value + step, bound) if is_upwards else max(value - step, bound)


@inline
def _draw_move(move: np.void, bounds: SearchBox, stream: Array, chain: Chain) -> None:
    """Draw a move. In an exchange one gene rises and another falls, and by the same amount if both are continuous."""
    x = chain.x[0]
    is_upwards = uniform(stream, 0.0, 1.0) < 0.5
    gene = _draw_gene(is_upwards, x, bounds, stream)
    value = _draw_value(gene, is_upwards, bounds, stream, chain)
    other = gene
    other_value = value
    exchange_chance = INTEGER_EXCHANGE_CHANCE if chain.is_integer[gene] else CONTINUOUS_EXCHANGE_CHANCE
    if uniform(stream, 0.0, 1.0) < exchange_chance:
        other = _draw_gene(not is_upwards, x, bounds, stream)
        if chain.is_integer[gene] or chain.is_integer[other]:
            other_value = _draw_value(other, not is_upwards, bounds, stream, chain)
        else:
            other_value = min(max(x[other] - (value - x[gene]), bounds.lower[other]), bounds.upper[other])
    move["gene"] = gene
    move["value"] = value
    move["other_gene"] = other
    move["other_value"] = other_value


@kernel
def _vary(generation: int, candidates: Array, bounds: SearchBox, stream: Array, chain: Chain) -> int:
    """Write the point after each move, and return their number, or 0 at the end of the run."""
    if chain.state[0]["evaluations"] >= chain.evaluations:
        return 0
    for i in range(MOVES):
        move = chain.moves[i]
        if not move["is_promising"]:
            _draw_move(move, bounds, stream, chain)
        copy_row(chain.x, 0, candidates, i)
        candidates[i, move["other_gene"]] = move["other_value"]
        candidates[i, move["gene"]] = move["value"]
    return MOVES


@inline
def _go_to(i: int, candidates: Array, scores: Scores, chain: Chain) -> None:
    copy_row(candidates, i, chain.x, 0)
    chain.state[0]["objective"] = scores.objective[i]
    chain.state[0]["violation"] = scores.violation[i]


@inline
def _learn_scales(state: np.void, objective_change: float, violation_change: float) -> None:
    """Follow the usual effect of a move, and set the first price from the first move that changes the violation."""
    effect = abs(objective_change)
    if state["usual_effect"] == 0:
        state["usual_effect"] = effect
    elif effect > state["usual_effect"]:  # this follows the median, which a few huge effects cannot sway
        state["usual_effect"] *= 1 + SCALE_MEMORY
    elif effect > 0:
        state["usual_effect"] *= 1 - SCALE_MEMORY
    if state["price"] == 0 and not is_feasible(abs(violation_change)):
        state["price"] = state["usual_effect"] / abs(violation_change)


@inline
def _temperature(state: np.void, progress: float) -> float:
    if progress > 1 - QUENCH:
        return 0.0
    cooling = log(LAST_HEAT / FIRST_HEAT) * progress / (1 - QUENCH)
    return state["usual_effect"] * FIRST_HEAT * exp(cooling)


@kernel
def _select(generation: int, fitness: Array, candidates: Array, scores: Scores, stream: Array, chain: Chain) -> int:
    """Take the move that passes Metropolis's test by the most, and steer the price."""
    state = chain.state[0]
    state["evaluations"] += MOVES
    if generation == 0 or not abs(state["objective"] + state["violation"]) < np.inf:
        _go_to(best_member(fitness), candidates, scores, chain)
        return 0

    temperature = _temperature(state, state["evaluations"] / chain.evaluations)
    chosen = -1
    widest_lead = -np.inf
    for i in range(MOVES):
        chain.moves[i]["is_promising"] = False
        if fitness[i] == np.inf:
            continue
        objective_change = scores.objective[i] - state["objective"]
        violation_change = scores.violation[i] - state["violation"]
        _learn_scales(state, objective_change, violation_change)

        loss = objective_change + state["price"] * violation_change
        if state["price"] == 0 and violation_change != 0:  # no move has changed the objective yet
            loss = violation_change
        lead = -temperature * log(1 - uniform(stream, 0.0, 1.0)) - loss
        if lead >= 0:
            chain.moves[i]["is_promising"] = loss != 0
            if lead > widest_lead:
                chosen = i
                widest_lead = lead
    if chosen >= 0:
        chain.moves[chosen]["is_promising"] = False
        _go_to(chosen, candidates, scores, chain)

    surplus_of_feasibility = (1.0 if is_feasible(state["violation"]) else 0.0) - FEASIBLE_SHARE
    state["price"] *= exp(-surplus_of_feasibility * min(PRICE_SPEED * MOVES / chain.evaluations, MOST_PRICE_STEP))
    return 0
