"""A short branch and bound on the large customers that the relaxation splits between runs.

The tabu search changes two customers at a time, and no exchange of two small customers can stand in for a large one.
So the large ones are decided here first, each time by asking whether one of them serves one slot.
"""

import heapq
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.demand_bidding.case import Runs, run_kw
from dist_lem.problems.demand_bidding.exact import program
from dist_lem.problems.demand_bidding.model import DemandBidding
from dist_lem.problems.demand_bidding.relaxation import Relaxation
from dist_lem.problems.highs import Answer, Resolver

MAX_SOLVES = 600  # linear programs; more would search the tree further, and delay the first round
LARGE = 1.5  # times the median bid; the tabu search can exchange smaller bids for ordinary ones
NEGLIGIBLE = 2e-4  # of the bound; a node or a bid that can change the cost by less is not worth a branch
UNDECIDED_PERCENT = 1  # of the least large bid; a bid with no more undecided kW than that is simply rounded
WHOLE = 1e-6  # a share this near to 0 or 1 differs from it by the solver's tolerance
SMALLEST_PRICE = 1e-9  # stands in for the highest price where all are 0


class Leaf(NamedTuple):
    """A solution of the relaxation in which no large bid is split, and from which a tabu search can start."""

    cost: float  # of the customers that were open to change
    prices: Array  # (slots,)
    barred: Array  # the runs that the branches above it ruled out
    chosen: Array  # (customers,) the run of which each has the largest share


class _Node(NamedTuple):
    """A branch that waits. Nodes sort by their bounds, and then by age."""

    bound: float  # its parent's cost
    solves_before: int
    barred: Array  # columns


class _Branches(NamedTuple):
    """The columns to bar on either side of a question."""

    likelier: Array  # the side that is nearer to the relaxation's solution
    other: Array


def best_leaves(model: DemandBidding, root: Relaxation, candidates: Array, max_solves: int) -> list[Leaf]:
    """Return the leaves found, the cheapest first. Customers may change only to the runs in `candidates`.

    The search dives along the likelier branches to a leaf, and then goes on from the waiting node of least bound.
    """
    relaxation = _RestrictedRelaxation(model, root, candidates)
    leaves: list[Leaf] = []
    waiting: list[_Node] = []
    next_in_dive: Array | None = np.empty(0, np.int64)
    for solves in range(max_solves):
        cutoff = min((leaf.cost for leaf in leaves), default=np.inf) - NEGLIGIBLE * root.bound
        if next_in_dive is not None:
            barred = next_in_dive
            next_in_dive = None
        elif waiting and waiting[0].bound < cutoff:
            barred = heapq.heappop(waiting).barred
        else:
            break

        answer = relaxation.solver.solve_without(barred)
        if answer.x is None or answer.bound >= cutoff:
            continue
        branches = relaxation.branches(answer.x)
        if branches is None:
            leaves.append(relaxation.leaf(answer, barred))
        else:
            next_in_dive = np.append(barred, branches.likelier)
            heapq.heappush(waiting, _Node(answer.bound, solves, np.append(barred, branches.other)))
    return sorted(leaves, key=lambda leaf: leaf.cost)


class _RestrictedRelaxation:
    """The linear relaxation over a few runs, which are its columns. All other customers keep their runs of the root."""

    def __init__(self, model: DemandBidding, root: Relaxation, candidates: Array) -> None:
        runs = model.runs
        open_customers = np.unique(runs.owners_of(candidates))
        always_allowed = np.concatenate([root.chosen[open_customers], runs.declines[open_customers]])
        self.bids = model.bids
        self.root = root
        self.run = np.union1d(candidates, always_allowed)  # (columns,)
        self.owner = runs.owners_of(self.run)  # (columns,)
        self.serves = run_kw(model.bids, runs, self.run) > 0  # (columns, slots)
        self.large_kw = _least_large_kw(model, root)
        self.solver = self._solver(model, open_customers)

    def _solver(self, model: DemandBidding, open_customers: Array) -> Resolver:
        """Return the linear program in which the open customers meet what the others leave of the targets."""
        runs = model.runs
        fixed_runs = np.delete(self.root.chosen, open_customers)
        remaining_kw = model.target_kw - run_kw(model.bids, runs, fixed_runs).sum(axis=0)
        offset = np.append(np.searchsorted(self.owner, open_customers), len(self.run))
        columns = Runs(offset, runs.start[self.run], runs.end[self.run], runs.cost[self.run])
        at_most_one = program(model.bids.kw[open_customers], columns, remaining_kw)
        # A branch must be able to forbid declining, so that is a column like any other, and the shares sum to 1.
        row_lower = np.concatenate([remaining_kw, np.ones(len(open_customers))])
        return Resolver(replace(at_most_one, upper=np.ones(len(self.run)), row_lower=row_lower))

    def branches(self, shares: Array) -> _Branches | None:
        """Return the branches on the large bid with the most undecided kW, or None if all large bids are decided."""
        split = np.flatnonzero((shares > WHOLE) & (shares < 1 - WHOLE))
        customers, row_of_split = np.unique(self.owner[split], return_inverse=True)
        bid_kw = self.bids.kw[customers]
        served = np.zeros(bid_kw.shape)  # the share of each of those customers' bids that is bought
        np.add.at(served, row_of_split, np.where(self.serves[split], shares[split, None], 0.0))
        undecided_kw = np.where(bid_kw > self.large_kw, np.minimum(served, 1 - served) * bid_kw, 0.0)
        if undecided_kw.max(initial=0) <= UNDECIDED_PERCENT * self.large_kw / 100:
            return None

        row, slot = np.unravel_index(undecided_kw.argmax(), undecided_kw.shape)
        own_columns = np.flatnonzero(self.owner == customers[row])
        with_slot = own_columns[self.serves[own_columns, slot]]
        without_slot = own_columns[~self.serves[own_columns, slot]]
        if served[row, slot] > 0.5:
            return _Branches(likelier=without_slot, other=with_slot)
        return _Branches(likelier=with_slot, other=without_slot)

    def leaf(self, answer: Answer, barred: Array) -> Leaf:
        """Return a solution as a leaf, with each customer rounded to the run of which it has the largest share."""
        assert answer.x is not None and answer.duals is not None
        chosen = self.root.chosen.copy()
        by_share = answer.x.argsort(kind="stable")
        chosen[self.owner[by_share]] = self.run[by_share]  # of a customer's columns, the last one written stays
        prices = np.maximum(answer.duals[: len(self.root.prices)], 0)
        return Leaf(answer.bound, prices, self.run[barred], chosen)


def _least_large_kw(model: DemandBidding, root: Relaxation) -> float:
    """Return the kW above which a bid is large: beside the other bids, and by its worth beside the whole cost."""
    kw = model.bids.kw
    above_ordinary = LARGE * np.median(kw[kw > 0])
    worth_a_branch = NEGLIGIBLE * root.bound / max(root.prices.max(), SMALLEST_PRICE)
    return max(above_ordinary, worth_a_branch)
