"""The LP's choices, improved by a tabu search over single changes and exchanges.

At the LP's prices, cost = bound + the chosen runs' reduced costs + the worth of what is bought over the targets.
So only runs of small reduced cost can be part of a good answer, and the search looks at a few hundred at a time.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH, every_lane, load, maximum, store, total
from dist_lem.problems.demand_bidding.branching import Leaf, best_leaves
from dist_lem.problems.demand_bidding.case import run_kw
from dist_lem.problems.demand_bidding.exact import answer_prices, relax

if TYPE_CHECKING:
    from dist_lem.problems.demand_bidding.model import DemandBidding

POOL = 4000  # runs of least reduced cost, and as many of least for each kW that they change
CORE = 300  # of those, in one round
LARGEST = 100  # customers whose every run the branching may use
STARTS = (1, 21, 31)  # the rounds that begin again from its best results
STEPS = 150  # of one round
MARGIN_KW = 1e-7


class Exchanges:
    rounds = 40

    def __init__(self, problem: "DemandBidding", rng: np.random.Generator) -> None:
        self.rng, self.done, runs, bids = rng, 0, problem.runs, problem.bids
        root = relax(bids, runs, problem.target_kw)
        self._start(problem, Leaf(root.bound, root.prices, np.empty(0, np.int64), root.chosen))
        largest = np.argsort(-bids.kw.max(axis=1), kind="stable")[:LARGEST]
        options = np.union1d(np.concatenate(self.pools), np.flatnonzero(np.isin(runs.owner, largest)))
        self.leaves = best_leaves(bids, runs, problem.target_kw, root, options)[: len(STARTS)] if len(options) else []

    def _start(self, problem: "DemandBidding", leaf: Leaf) -> None:
        runs, owner = problem.runs, problem.runs.owner
        self.prices, self.lp = leaf.prices, leaf.chosen
        self.scale = max(self.prices.max(), 1e-9)
        reduced, _, _ = answer_prices(problem.bids, runs, leaf.prices, 1)
        self.reduced = reduced - reduced[self.lp[owner]]
        edges = np.pad(np.cumsum(problem.bids.kw, axis=1), ((0, 0), (1, 0)))
        own, other = edges[owner[:, None], runs.span], edges[owner[:, None], runs.span[self.lp[owner]]]
        overlap = np.maximum(np.minimum(own[:, 1], other[:, 1]) - np.maximum(own[:, 0], other[:, 0]), 0)
        change_kw = (own[:, 1] - own[:, 0]) + (other[:, 1] - other[:, 0]) - 2 * overlap
        change_kw[leaf.barred] = 0
        others = np.flatnonzero(change_kw > MARGIN_KW)
        keys = self.reduced[others], self.reduced[others] / change_kw[others]
        self.pools = [others[np.argsort(key, kind="stable")[:POOL]] for key in keys]
        self.chosen = self._covered(problem, self.lp)

    def step(self, problem: "DemandBidding") -> Array:
        if self.leaves and self.done in STARTS:
            self._start(problem, self.leaves.pop(0))
        self.done += 1
        runs, rng, chosen = problem.runs, self.rng, self.chosen
        # Ranks are blurred, so that each round sees another core.
        picks = [
            pool[np.argsort(np.arange(1, len(pool) + 1) * rng.random(len(pool)) ** 2)[: CORE // 2]]
            for pool in self.pools
        ]
        moved = np.flatnonzero(chosen != self.lp)
        moved = moved[np.argsort(rng.random(len(moved)))[:CORE]]
        who = np.unique(np.concatenate([np.searchsorted(runs.offset, np.concatenate(picks), "right") - 1, moved]))
        core = np.unique(np.concatenate([*picks, chosen[who], self.lp[who]]))
        core = core[np.argsort(self.reduced[core], kind="stable")]
        owner = np.searchsorted(runs.offset, core, "right") - 1
        place = np.searchsorted(who, owner)
        held = np.empty(len(who), np.int64)
        held[place[core == chosen[owner]]] = np.flatnonzero(core == chosen[owner])
        kw, best = run_kw(problem.bids, runs.span[core], owner), held.copy()
        room = np.empty(kw.shape), np.empty(len(core)), np.empty(len(core), np.int64), np.zeros(len(who), np.int64)
        surplus = problem.bought_kw(chosen) - problem.target_kw
        weights = np.array([self.prices, self.scale * rng.uniform(0.3, 1.5) + 0 * self.prices])
        _search((kw, self.reduced[core], place), held, best, surplus, weights, rng.integers(3, 12, STEPS), room)
        chosen[who] = core[best]
        return (chosen - runs.offset[:-1]).astype(float)

    def _covered(self, problem: "DemandBidding", chosen: Array) -> Array:
        """Change customers, the cheapest for each missing kW first, until every target is met."""
        runs, bids, chosen, owner = problem.runs, problem.bids, chosen.copy(), problem.runs.owner
        # The pool is enough unless one bid is much of a target. Whole windows always are.
        for options in (np.union1d(*self.pools), runs.offset[1:] - 1):
            who = owner[options]
            kw = run_kw(bids, runs.span[options], who)
            change = kw - run_kw(bids, runs.span[chosen[who]], who)
            surplus = problem.bought_kw(chosen) - problem.target_kw
            while (missing := np.maximum(-surplus, 0).sum()) > MARGIN_KW:
                gain = missing - np.maximum(-surplus - change, 0).sum(axis=1)
                if not len(useful := np.flatnonzero(gain > MARGIN_KW / 1000)):
                    break
                extra = runs.cost[options[useful]] - runs.cost[chosen[who[useful]]]
                best = useful[np.argmin(extra / gain[useful])]
                surplus, chosen[who[best]] = surplus + change[best], options[best]
                change[who == who[best]] -= change[best].copy()
        return chosen


@inline
def _waste(surplus: Array, change: Array, a: int, b: int, weights: Array) -> float:
    """The worth of the surplus and the penalty on the shortfall, after two changes."""
    waste = every_lane(0.0)
    for m in range(0, len(surplus), WIDTH):
        after = load(surplus, m) + load(change, (a, m)) + load(change, (b, m))
        waste += maximum(after * load(weights, (0, m)), -after * load(weights, (1, m)))
    return total(waste)


@kernel
def _search(core: Any, held: Array, best: Array, surplus: Array, weights: Array, tenures: Array, room: Any) -> None:
    """`held` is each customer's run in the core. `best` gets the cheapest that meets the targets, if one is cheaper.

    weights: (2, slots), the prices and the penalties. A slot's penalty grows while it is short.
    """
    (kw, reduced, owner), (change, extra, free, frozen_until) = core, room
    spent, least = 0.0, 0.0
    for m in range(len(surplus)):
        least += weights[0, m] * surplus[m]
    for step in range(len(tenures) * (len(kw) > 0)):
        count = 0
        for run in range(len(kw)):
            now = held[owner[run]]
            if run != now and frozen_until[owner[run]] <= step:
                count += 1
                at = count  # sorted by extra cost, after the change that changes nothing
                while (
                    at > 1 and reduced[free[at - 1]] - reduced[held[owner[free[at - 1]]]] > reduced[run] - reduced[now]
                ):
                    free[at] = free[at - 1]
                    at -= 1
                free[at] = run
        free[0] = held[0]
        for k in range(count + 1):
            run, now = free[k], held[owner[free[k]]]
            extra[k] = reduced[run] - reduced[now]
            for m in range(0, len(surplus), WIDTH):
                store(change, (k, m), load(kw, (run, m)) - load(kw, (now, m)))
        lowest, first, second = np.inf, 0, 0
        for a in range(1, count + 1):
            value = extra[a] + _waste(surplus, change, a, 0, weights)
            if value < lowest:
                lowest, first, second = value, a, 0
            for b in range(1, a):
                if extra[a] + extra[b] >= lowest:
                    break
                value = extra[a] + extra[b] + _waste(surplus, change, a, b, weights)
                if value < lowest and owner[free[a]] != owner[free[b]]:
                    lowest, first, second = value, a, b
        for k in (first, second):
            if k:
                held[owner[free[k]]], frozen_until[owner[free[k]]] = free[k], step + 1 + tenures[step]
                spent += extra[k]
        value, met = spent, True
        for m in range(len(surplus)):
            surplus[m] += change[first, m] + change[second, m]
            short = surplus[m] < -MARGIN_KW / len(surplus)
            weights[1, m] *= 1.3 if short else 0.97
            value, met = value + weights[0, m] * surplus[m], met and not short
        if met and value < least:
            least = value
            for n in range(len(held)):
                best[n] = held[n]
