"""Deciding the large customers that the LP splits. No exchange of two small ones could stand in for such a one."""

import heapq
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.demand_bidding.case import Bids, Runs, run_kw
from dist_lem.problems.demand_bidding.exact import Relaxation, program
from dist_lem.problems.highs import Resolver

MAX_SOLVES = 600
LARGE = 1.5  # times the median bid
NEGLIGIBLE = 2e-4  # of the bound


class Leaf(NamedTuple):
    value: float
    prices: Array  # (slots,)
    barred: Array  # runs
    chosen: Array  # (customers,)


def best_leaves(bids: Bids, runs: Runs, target_kw: Array, root: Relaxation, options: Array) -> list[Leaf]:
    """Branch on whether a customer serves a slot, with only `options` open to change. Best first."""
    owners = runs.owner
    who = np.unique(owners[options])
    core = np.union1d(options, np.concatenate([root.chosen[who], runs.offset[who]]))
    owner, rest = owners[core], np.setdiff1d(np.arange(len(bids.kw)), who)
    kw = run_kw(bids, runs.span[core], owner)
    fixed_kw = run_kw(bids, runs.span[root.chosen[rest]], rest).sum(axis=0)
    offset = np.append(np.searchsorted(owner, who), len(core))
    lp = program(replace(bids, kw=bids.kw[who]), Runs(offset, runs.span[core], runs.cost[core]), target_kw - fixed_kw)
    solver = Resolver(
        replace(lp, upper=np.ones(len(core)), row_lower=np.where(np.isinf(lp.row_lower), 1, lp.row_lower))
    )
    least_kw = max(LARGE * np.median(bids.kw[bids.kw > 0]), NEGLIGIBLE * root.bound / max(root.prices.max(), 1e-9))
    leaves: list[Leaf] = []
    waiting: list[tuple[float, int, Array]] = []
    barred: Array | None = np.empty(0, np.int64)
    for turn in range(MAX_SOLVES):
        ceiling = min((leaf.value for leaf in leaves), default=np.inf) - NEGLIGIBLE * root.bound
        if barred is None:
            if not waiting or waiting[0][0] >= ceiling:
                break
            barred = heapq.heappop(waiting)[2]
        here, barred = barred, None
        answer = solver.solve_without(here)
        if answer.x is None or answer.duals is None or answer.bound >= ceiling:
            continue
        split = np.flatnonzero((answer.x > 1e-6) & (answer.x < 1 - 1e-6))
        names, place = np.unique(owner[split], return_inverse=True)
        served = np.zeros((len(names), len(target_kw)))
        np.add.at(served, place, (kw[split] > 0) * answer.x[split, None])
        doubt_kw = np.minimum(served, 1 - served) * bids.kw[names] * (bids.kw[names] > least_kw)
        if doubt_kw.max(initial=0) > least_kw / 100:
            n, m = np.unravel_index(doubt_kw.argmax(), doubt_kw.shape)
            own = np.flatnonzero(owner == names[n])
            likelier = (kw[own, m] > 0) == (served[n, m] > 0.5)
            heapq.heappush(waiting, (answer.bound, turn, np.append(here, own[likelier])))
            barred = np.append(here, own[~likelier])
        else:
            chosen, order = root.chosen.copy(), answer.x.argsort(kind="stable")
            chosen[owner[order]] = core[order]
            leaves.append(Leaf(answer.bound, np.maximum(answer.duals[: len(target_kw)], 0), core[here], chosen))
    return sorted(leaves, key=lambda leaf: leaf.value)
