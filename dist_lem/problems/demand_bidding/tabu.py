"""A tabu search over a few hundred runs, which are called the core.

A move gives one customer another of its runs. Each step makes the best single move or pair of moves, even if that is
worse than staying, and the customers that moved are then tabu for a few steps. Moves are judged by their reduced cost,
plus the worth of what is bought over the targets, plus a penalty on what is short of them. That penalty grows while a
slot is short and shrinks while it is not, so the search swings about the edge of what is feasible.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH, every_lane, load, maximum, store, total

MARGIN_KW = 1e-7  # a total shortfall up to this is rounding; it is a tenth of what still counts as feasible
# The factors on a slot's penalty after each step. It grows faster than it shrinks, so most steps meet the target.
PENALTY_GROWTH = 1.3
PENALTY_DECAY = 0.97

NO_MOVE = 0  # the first place in the list of moves changes nothing, so that a single move is a pair too
NOBODY = -1  # the customer of that move


class CoreRuns(NamedTuple):
    """The runs among which the search chooses. Here runs and customers are numbered within the core."""

    owner: Array  # (runs,)
    reduced_cost: Array  # (runs,)
    kw: Array  # (runs, slots)


class SlotBalance(NamedTuple):
    """How each slot stands against its target, and what it costs to be off. Each array is (slots,)."""

    surplus_kw: Array  # bought less target; negative if the slot is short
    price: Array  # for a kW over the target
    penalty: Array  # for a kW short of it


class TabuAwards(NamedTuple):
    """Where the search is, and the best place that it has been. Each array is (customers,)."""

    held: Array  # each customer's run
    tabu_until: Array  # the first step at which it may move again
    best: Array  # the runs of the cheapest awards so far that meet the targets


class TabuMoves(NamedTuple):
    """The moves that one step may make: NO_MOVE, and then the others by rising extra cost."""

    run: Array  # (runs,) the run that the move gives its customer
    extra_cost: Array  # (runs,) that run's reduced cost, less that of the customer's present run
    customer: Array  # (runs,)
    change_kw: Array  # (runs, slots) what the move adds to each slot
    after_first_kw: Array  # (slots,) workspace for the surplus after the first move of a pair


def tabu_search(core: CoreRuns, held: Array, balance: SlotBalance, tenures: Array) -> Array:
    """Return each customer's run in the cheapest awards found that meet the targets, or `held` if there are none.

    Args:
        core: The runs to choose from.
        held: Each customer's run at the start.
        balance: The slots under those awards. The search changes its surplus and its penalties.
        tenures: For each step, how many steps its customers then stay tabu. Its length is the number of steps.
    """
    runs = len(core.owner)
    if runs == 0:
        return held
    awards = TabuAwards(held=held.copy(), tabu_until=np.zeros(len(held), np.int64), best=held.copy())
    moves = TabuMoves(
        run=np.zeros(runs, np.int64),
        extra_cost=np.zeros(runs),
        customer=np.full(runs, NOBODY, np.int64),
        change_kw=np.zeros(core.kw.shape),
        after_first_kw=np.zeros(len(balance.price)),
    )
    _search(core, awards, balance, moves, tenures)
    return awards.best


@kernel
def _search(core: CoreRuns, awards: TabuAwards, balance: SlotBalance, moves: TabuMoves, tenures: Array) -> None:
    """Take one step for each tenure, and keep the best awards. Costs are counted up to a constant."""
    moves_cost = 0.0  # the extra cost of all moves made so far
    least_cost = 0.0
    short_kw = 0.0
    for slot in range(len(balance.price)):
        least_cost += balance.price[slot] * balance.surplus_kw[slot]
        short_kw += max(-balance.surplus_kw[slot], 0.0)
    if not is_feasible(short_kw):
        least_cost = np.inf  # any awards that meet the targets are better than the start

    for step in range(len(tenures)):
        listed = _list_moves(core, awards, moves, step)
        first, second = _best_pair(moves, listed, balance)
        for move in (first, second):
            if move != NO_MOVE:
                awards.held[moves.customer[move]] = moves.run[move]
                awards.tabu_until[moves.customer[move]] = step + 1 + tenures[step]
                moves_cost += moves.extra_cost[move]

        cost = moves_cost
        targets_met = True
        for slot in range(len(balance.price)):
            balance.surplus_kw[slot] += moves.change_kw[first, slot] + moves.change_kw[second, slot]
            cost += balance.price[slot] * balance.surplus_kw[slot]
            if balance.surplus_kw[slot] < -MARGIN_KW / len(balance.price):
                balance.penalty[slot] *= PENALTY_GROWTH
                targets_met = False
            else:
                balance.penalty[slot] *= PENALTY_DECAY

        if targets_met and cost < least_cost:
            least_cost = cost
            for customer in range(len(awards.held)):
                awards.best[customer] = awards.held[customer]


@inline
def _list_moves(core: CoreRuns, awards: TabuAwards, moves: TabuMoves, step: int) -> int:
    """List the moves of the customers that are not tabu, and return how long the list is with NO_MOVE."""
    listed = 1
    for run in range(len(core.owner)):
        customer = core.owner[run]
        held = awards.held[customer]
        if run == held or awards.tabu_until[customer] > step:
            continue
        # This insertion sort has little to do, as the core comes sorted by reduced cost.
        extra_cost = core.reduced_cost[run] - core.reduced_cost[held]
        place = listed
        while place > 1 and moves.extra_cost[place - 1] > extra_cost:
            moves.run[place] = moves.run[place - 1]
            moves.extra_cost[place] = moves.extra_cost[place - 1]
            place -= 1
        moves.run[place] = run
        moves.extra_cost[place] = extra_cost
        listed += 1

    for move in range(1, listed):
        run = moves.run[move]
        moves.customer[move] = core.owner[run]
        held = awards.held[core.owner[run]]
        for slot in range(0, core.kw.shape[1], WIDTH):
            store(moves.change_kw, (move, slot), load(core.kw, (run, slot)) - load(core.kw, (held, slot)))
    return listed


@inline
def _best_pair(moves: TabuMoves, listed: int, balance: SlotBalance) -> tuple[int, int]:
    """Return the two moves, of different customers, that cost least together. The second may be NO_MOVE."""
    least_cost = np.inf
    best_first = NO_MOVE
    best_second = NO_MOVE
    for first in range(1, listed):
        for slot in range(len(balance.price)):
            moves.after_first_kw[slot] = balance.surplus_kw[slot] + moves.change_kw[first, slot]

        for second in range(first):
            extra_cost = moves.extra_cost[first] + moves.extra_cost[second]
            if extra_cost >= least_cost and second != NO_MOVE:
                break  # the later moves cost more still, and no imbalance costs less than nothing

            imbalance_cost = every_lane(0.0)
            for slot in range(0, len(balance.price), WIDTH):
                surplus_kw = load(moves.after_first_kw, slot) + load(moves.change_kw, (second, slot))
                cost_if_over = surplus_kw * load(balance.price, slot)
                cost_if_short = -surplus_kw * load(balance.penalty, slot)
                imbalance_cost += maximum(cost_if_over, cost_if_short)

            cost = extra_cost + total(imbalance_cost)
            if cost < least_cost and moves.customer[first] != moves.customer[second]:
                least_cost = cost
                best_first = first
                best_second = second
    return best_first, best_second
