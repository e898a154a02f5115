"""The recommended solver: the relaxation's choices, repaired to meet the targets and improved by tabu searches.

At the relaxation's prices, the cost of any awards that meet the targets is

    the bound + the chosen runs' reduced costs + the worth of what is bought over the targets,

where each reduced cost is counted from its customer's least. No term is negative, so only runs of small reduced cost
can be part of good awards. The search keeps a pool of those, and looks at a few hundred of them in each round.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.demand_bidding.branching import MAX_SOLVES, SMALLEST_PRICE, Leaf, best_leaves
from dist_lem.problems.demand_bidding.case import run_kw, sums_before
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.demand_bidding.relaxation import best_runs_at, relax
from dist_lem.problems.demand_bidding.tabu import MARGIN_KW, CoreRuns, SlotBalance, tabu_search

# Each of these sizes trades the quality of the awards against time.
POOL_SIZE = 4000  # runs in each of the two pools
CORE_SIZE = 300  # runs that a round draws from the pools; a step of the search takes time with its square
LARGEST_CUSTOMERS = 100  # the branching may use all runs of these, whether they are in a pool or not
STEPS = 150  # of the tabu search in one round

# After so many rounds the search starts again from the next best leaf. The first round gives an early answer from the
# relaxation itself, and the best leaf gets twice the rounds of the second.
RESTARTS_AFTER = (1, 21, 31)

# These two are drawn at random, so that rounds take different paths and a search does not run in a circle.
TENURES = range(3, 12)  # steps for which a customer that moved stays tabu
FIRST_PENALTY = (0.3, 1.5)  # the least and the most for a kW short, as multiples of the highest price

SMALLEST_GAIN_KW = MARGIN_KW / 1000  # a repair that gains less gains only by rounding


class Pools(NamedTuple):
    """The runs that are worth trying near one solution of the relaxation."""

    prices: Array  # (slots,) of that solution
    relaxed: Array  # (customers,) each one's run in that solution
    reduced_cost: Array  # (runs,) counted from that of the customer's relaxed run
    cheapest: Array  # the runs of least reduced cost, the least first
    cheapest_per_kw: Array  # those of least reduced cost for each kW that they change, which may be large changes

    def both(self) -> Array:
        """Return the runs that are in either pool."""
        return np.union1d(self.cheapest, self.cheapest_per_kw)


class BiddingHeuristic:
    """The search. Each round yields awards that meet the targets, unless runs are ruled out and it finds none."""

    rounds = 40

    def __init__(self, model: DemandBidding, rng: np.random.Generator, max_solves: int = MAX_SOLVES) -> None:
        self.rng = rng
        self.rounds_done = 0
        root = relax(model)
        self._start_from(model, Leaf(root.bound, root.prices, barred=np.empty(0, np.int64), chosen=root.chosen))
        candidates = np.union1d(self.pools.both(), _runs_of_largest_customers(model))
        self.leaves = best_leaves(model, root, candidates, max_solves)[: len(RESTARTS_AFTER)]

    def _start_from(self, model: DemandBidding, leaf: Leaf) -> None:
        self.pools = pools_near(model, leaf)
        self.chosen = repaired(model, self.pools)  # (customers,) the best runs since this start

    def step(self, model: DemandBidding) -> Array:
        """Run one round, and return the genes of the best awards since the last start."""
        if self.leaves and self.rounds_done in RESTARTS_AFTER:
            self._start_from(model, self.leaves.pop(0))
        self.rounds_done += 1
        self._search(model, self._draw_core(model))
        return model.genes_of(self.chosen)

    def _draw_core(self, model: DemandBidding) -> Array:
        """Return the runs for one round, by rising reduced cost.

        They are a draw from each pool. With these come the present and the relaxed run of their customers, and of some
        customers who have left their relaxed runs, so that earlier moves can be taken back.
        """
        pools = self.pools
        drawn = np.concatenate([self._draw_from(pools.cheapest), self._draw_from(pools.cheapest_per_kw)])
        moved = np.flatnonzero(self.chosen != pools.relaxed)
        shuffled = moved[np.argsort(self.rng.random(len(moved)))]
        customers = np.union1d(model.runs.owners_of(drawn), shuffled[:CORE_SIZE])
        core = np.unique(np.concatenate([drawn, self.chosen[customers], pools.relaxed[customers]]))
        return core[np.argsort(pools.reduced_cost[core], kind="stable")]

    def _draw_from(self, pool: Array) -> Array:
        """Return half a core's runs from a pool. Its first runs are the likeliest, but each has a chance."""
        rank = np.arange(1, len(pool) + 1)
        blurred_rank = rank * self.rng.random(len(pool)) ** 2
        return pool[np.argsort(blurred_rank)[: CORE_SIZE // 2]]

    def _search(self, model: DemandBidding, core: Array) -> None:
        """Improve the chosen runs by a tabu search among those of the core."""
        customers, owner = np.unique(model.runs.owners_of(core), return_inverse=True)
        core_runs = CoreRuns(owner, self.pools.reduced_cost[core], run_kw(model.bids, model.runs, core))
        is_held = core == self.chosen[customers[owner]]
        held = np.empty(len(customers), np.int64)
        held[owner[is_held]] = np.flatnonzero(is_held)

        prices = self.pools.prices
        penalty = max(prices.max(), SMALLEST_PRICE) * self.rng.uniform(*FIRST_PENALTY)
        balance = SlotBalance(model.surplus_kw(self.chosen), prices, np.full(len(prices), penalty))
        tenures = self.rng.integers(TENURES.start, TENURES.stop, STEPS)
        best = tabu_search(core_runs, held, balance, tenures)
        self.chosen[customers] = core[best]


def _runs_of_largest_customers(model: DemandBidding) -> Array:
    """Return all runs of the customers with the largest single bids."""
    largest = np.argsort(-model.bids.kw.max(axis=1), kind="stable")[:LARGEST_CUSTOMERS]
    return np.flatnonzero(np.isin(model.runs.owners(), largest))


def pools_near(model: DemandBidding, leaf: Leaf) -> Pools:
    """Return the runs to which customers can change most cheaply from those of a leaf, at the leaf's prices."""
    owner = model.runs.owners()
    relaxed_run = leaf.chosen[owner]  # for each run, the one that it would replace
    reduced_cost = best_runs_at(model, leaf.prices).reduced_cost
    reduced_cost = reduced_cost - reduced_cost[relaxed_run]

    changed_kw = _changed_kw(model, owner, relaxed_run)
    is_a_change = changed_kw > MARGIN_KW
    is_a_change[leaf.barred] = False
    changes = np.flatnonzero(is_a_change)
    by_cost = np.argsort(reduced_cost[changes], kind="stable")[:POOL_SIZE]
    cheapest = changes[by_cost]
    by_cost_per_kw = np.argsort(reduced_cost[changes] / changed_kw[changes], kind="stable")[:POOL_SIZE]
    return Pools(leaf.prices, leaf.chosen, reduced_cost, cheapest, changes[by_cost_per_kw])


def _changed_kw(model: DemandBidding, owner: Array, replaced: Array) -> Array:
    """Return for each run the kW, summed over the slots, that either it or the run it replaces has, but not both."""
    runs = model.runs
    kw_before = sums_before(model.bids.kw)
    # Lay a customer's bids end to end along a line of kW. Each of its runs is then an interval of that line.
    new_from = kw_before[owner, runs.start]
    new_to = kw_before[owner, runs.end]
    old_from = new_from[replaced]
    old_to = new_to[replaced]
    overlap = np.maximum(np.minimum(new_to, old_to) - np.maximum(new_from, old_from), 0)
    return (new_to - new_from) + (old_to - old_from) - 2 * overlap


def repaired(model: DemandBidding, pools: Pools) -> Array:
    """Return each customer's run in awards that are near to the relaxed ones, and meet every target if it can."""
    chosen = pools.relaxed.copy()
    _cover_shortfall(model, chosen, pools.both())  # the pools are enough, unless one bid is much of a target
    _cover_shortfall(model, chosen, model.runs.longest)  # these always are, unless runs are ruled out
    return chosen


def _cover_shortfall(model: DemandBidding, chosen: Array, candidates: Array) -> None:
    """Change `chosen` to candidate runs, each time the cheapest for a missing kW, until none is missing or helps."""
    runs = model.runs
    owner = runs.owners_of(candidates)
    change_kw = run_kw(model.bids, runs, candidates) - run_kw(model.bids, runs, chosen[owner])
    surplus_kw = model.surplus_kw(chosen)
    while True:
        missing_kw = np.maximum(-surplus_kw, 0).sum()
        if missing_kw <= MARGIN_KW:
            return
        gain_kw = missing_kw - np.maximum(-surplus_kw - change_kw, 0).sum(axis=1)
        helpful = np.flatnonzero(gain_kw > SMALLEST_GAIN_KW)
        if len(helpful) == 0:
            return
        extra_cost = runs.cost[candidates[helpful]] - runs.cost[chosen[owner[helpful]]]
        best = helpful[np.argmin(extra_cost / gain_kw[helpful])]

        chosen[owner[best]] = candidates[best]
        made_kw = change_kw[best].copy()
        surplus_kw = surplus_kw + made_kw
        change_kw[owner == owner[best]] -= made_kw  # that customer's other candidates would replace its new run
