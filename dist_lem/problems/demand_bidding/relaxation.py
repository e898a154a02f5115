"""The bound of the linear relaxation, found by Dantzig-Wolfe column generation.

Only the targets tie the customers together. Put a price on each slot's kW instead, and every customer can choose its
run alone, in one pass over the runs. Any prices give a valid bound, and a small master program leads to the best ones.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel
from dist_lem.contract.model import Proof
from dist_lem.problems.demand_bidding.case import Runs
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.highs import Master

GROUPS = 32  # of customers, each with columns of its own; more groups take fewer rounds, but a larger master
SOLVED = 1e-9  # the relative gap between the master and the bound at which the rest is rounding
MAX_ROUNDS = 2000  # it ends a search that stalls; the bound is valid wherever it ends
UNSMOOTHED_EVERY = 4  # rounds; smoothed prices may find no new column, while the master's own do until it is solved
LAST_RESORT_FACTOR = 100  # times the highest price: dearer than any exchange of runs, yet mild enough for the solver


class Relaxation(NamedTuple):
    """The solution of the linear relaxation."""

    bound: float
    prices: Array  # (slots,) what one more kW of each target would cost
    chosen: Array  # (customers,) each one's best run at those prices


class BestRuns(NamedTuple):
    """What customers would choose if they were paid given prices for their kW. Customer n is in group n % groups."""

    reduced_cost: Array  # (runs,) each run's cost, less the worth of its kW at those prices
    chosen: Array  # (customers,) each one's run of least reduced cost
    group_cost: Array  # (groups,) the cost of the runs that a group chose
    group_kw: Array  # (groups, slots) what those runs curtail


def lower_bound(model: DemandBidding, time_limit_s: float) -> Proof:
    """Return the relaxation's bound. Its work is limited by MAX_ROUNDS, and not by time."""
    return Proof("relaxation", relax(model).bound)


def relax(model: DemandBidding) -> Relaxation:
    """Solve the linear relaxation. The master's cost falls to its optimum from above, as the bound rises from below."""
    groups = min(GROUPS, len(model.bids.kw))
    master = _first_master(model, groups)
    best_prices = np.zeros(len(model.target_kw))
    best_bound = 0.0
    for round_number in range(1, MAX_ROUNDS + 1):
        mix = master.solve()
        if mix.cost - best_bound <= SOLVED * mix.cost:
            break
        prices = _next_prices(mix.duals, best_prices, round_number)
        best = best_runs_at(model, prices, groups)
        bound = _lagrangian_bound(prices, model.target_kw, best)
        if bound > best_bound:
            best_prices = prices
            best_bound = bound
        master.add(best.group_cost, best.group_kw)
    return Relaxation(best_bound, best_prices, best_runs_at(model, best_prices).chosen)


def _first_master(model: DemandBidding, groups: int) -> Master:
    """Return a master in which each group can sell nothing, which is free, or everything, which meets the targets.

    Where runs are ruled out, a group cannot really sell everything. That column is then a dear last resort.
    """
    bids = model.bids
    customers, slots = bids.kw.shape
    group = np.arange(customers) % groups
    whole_cost = np.bincount(group, weights=(bids.kw * bids.price).sum(axis=1))
    whole_kw = np.column_stack([np.bincount(group, weights=bids.kw[:, slot]) for slot in range(slots)])
    if not model.has_all_runs:
        whole_cost = LAST_RESORT_FACTOR * (bids.price.max() or 1.0) * whole_kw.sum(axis=1)

    target_kw = np.minimum(model.target_kw, whole_kw.sum(axis=0))  # a target may exceed the offers by rounding
    master = Master(row_lower=target_kw, row_upper=np.full(slots, np.inf), groups=groups, prices=bids.price)
    master.add(np.zeros(groups), np.zeros((groups, slots)))
    master.add(whole_cost, whole_kw)
    return master


def _next_prices(duals: Array, best_prices: Array, round_number: int) -> Array:
    """Return the prices to try. The master's duals swing widely, so most rounds go only halfway to them."""
    if round_number % UNSMOOTHED_EVERY == 0:
        return np.maximum(duals, 0)
    return np.maximum((duals + best_prices) / 2, 0)


def _lagrangian_bound(prices: Array, target_kw: Array, best: BestRuns) -> float:
    """Return the worth of the targets plus each customer's least reduced cost. No feasible awards cost less."""
    return float((prices * target_kw).sum() + best.reduced_cost[best.chosen].sum())


def best_runs_at(model: DemandBidding, prices: Array, groups: int = 1) -> BestRuns:
    """Return the reduced cost of every run at those prices, and what each customer and group chooses."""
    customers, slots = model.bids.kw.shape
    best = BestRuns(
        reduced_cost=np.empty(len(model.runs.cost)),
        chosen=np.empty(customers, np.int64),
        group_cost=np.zeros(groups),
        group_kw=np.zeros((groups, slots)),
    )
    _choose_runs(model.runs, model.bids.kw, prices, np.zeros(slots + 1), best)
    return best


@kernel
def _choose_runs(runs: Runs, kw: Array, prices: Array, worth_before: Array, best: BestRuns) -> None:
    """Fill `best`, whose sums start at 0. `worth_before`, (slots + 1,), is workspace that starts at 0 too."""
    for customer in range(len(kw)):
        for slot in range(len(prices)):
            worth_before[slot + 1] = worth_before[slot] + prices[slot] * kw[customer, slot]

        chosen = runs.offset[customer]
        for run in range(runs.offset[customer], runs.offset[customer + 1]):
            worth = worth_before[runs.end[run]] - worth_before[runs.start[run]]
            best.reduced_cost[run] = runs.cost[run] - worth
            if best.reduced_cost[run] < best.reduced_cost[chosen]:
                chosen = run
        best.chosen[customer] = chosen

        group = customer % len(best.group_cost)
        best.group_cost[group] += runs.cost[chosen]
        for slot in range(runs.start[chosen], runs.end[chosen]):
            best.group_kw[group, slot] += kw[customer, slot]
