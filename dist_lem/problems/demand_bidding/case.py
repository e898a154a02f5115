"""Customers' bids as arrays, and the runs that the bids allow.

A customer bids for the consecutive slots of its window. The aggregator buys from it one run, which is an unbroken
stretch of that window with at least `min_slots` slots (equations 7, 9 and 10), or declines it. To decline counts as a
run of no slots, so a solution is exactly one run for each customer.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError

MAX_SLOTS = 200  # a run's start and end are a byte each
# At these two limits, each array of floats takes 400 MB.
MAX_CELLS = 50_000_000  # customers × slots
MAX_RUNS = 50_000_000


@dataclass(frozen=True)
class Bids:
    """What the customers offer. Slots count from 0 here, and from 1 in users' tables."""

    customers: Array  # (customers,) names
    first: Array  # (customers,) the first slot of the window
    end: Array  # (customers,) one past its last slot
    min_slots: Array  # (customers,)
    kw: Array  # (customers, slots); 0 outside the window
    price: Array  # (customers, slots), for a kWh; 0 outside the window


class Case(NamedTuple):
    """Bids, and the curtailment to buy from them."""

    bids: Bids
    target_kw: Array  # (slots,)


class Runs(NamedTuple):
    """All runs, customer by customer. A customer's are in the order of the paper's table 1.

    That order is: to decline, then by length, and within one length by start. Elsewhere a run is known by its index
    into these arrays.
    """

    offset: Array  # (customers + 1,): customer n has the runs from offset[n] up to, but without, offset[n + 1]
    start: Array  # (runs,) uint8: the first slot
    end: Array  # (runs,) uint8: one past the last slot
    cost: Array  # (runs,)

    @property
    def declines(self) -> Array:
        """Each customer's run of no slots, (customers,)."""
        return self.offset[:-1]

    @property
    def longest(self) -> Array:
        """Each customer's longest run, (customers,). Unless some runs are left out, that is its whole window."""
        return self.offset[1:] - 1

    def only(self, kept: Array) -> "Runs":
        """Return the runs of these indices, which rise, and among which is each customer's run that declines."""
        return Runs(np.searchsorted(kept, self.offset), self.start[kept], self.end[kept], self.cost[kept])

    def owners(self) -> Array:
        """Return the customer of every run, (runs,)."""
        runs_of_each = np.diff(self.offset)
        return np.repeat(np.arange(len(runs_of_each)), runs_of_each)

    def owners_of(self, runs: Array) -> Array:
        """Return the customer of each of those runs."""
        return np.searchsorted(self.offset, runs, side="right") - 1

    def cover(self, runs: Array, slots: int) -> Array:
        """Return whether each of those runs has each slot in it, (runs, slots)."""
        slot = np.arange(slots)
        return (self.start[runs, None] <= slot) & (slot < self.end[runs, None])


def check_size(customers: int, slots: int) -> None:
    """Refuse a case whose arrays would be too large."""
    if customers * slots > MAX_CELLS:
        raise InputError(
            f"{customers:,} customers × {slots} slots is past the limit of {MAX_CELLS:,}. Pool small customers."
        )


def runs_of(bids: Bids) -> Runs:
    """Return every run that the bids allow, with its cost."""
    offset = _offsets(bids)
    start = np.zeros(offset[-1], np.uint8)
    end = np.zeros(offset[-1], np.uint8)
    cost = np.zeros(offset[-1])
    cost_before = sums_before(bids.kw * bids.price)

    window = bids.end - bids.first
    next_run = offset[:-1] + 1  # of each customer; its first run declines, and is all zeros already
    for length in range(1, bids.kw.shape[1] + 1):
        fits = (bids.min_slots <= length) & (length <= window)
        counts = np.where(fits, window - length + 1, 0)  # of each customer's runs of this length
        owner = np.repeat(np.arange(len(counts)), counts)
        shift = count_within(counts)  # of each run from the start of its window
        run = next_run[owner] + shift
        first = bids.first[owner] + shift
        start[run] = first
        end[run] = first + length
        cost[run] = cost_before[owner, first + length] - cost_before[owner, first]
        next_run = next_run + counts
    return Runs(offset, start, end, cost)


def _offsets(bids: Bids) -> Array:
    """Return `Runs.offset`, and refuse bids that allow too many runs."""
    # The longest run fits a window in one way, the next in two, and so on. With min_slots = 1 this is equation 12.
    lengths = bids.end - bids.first - bids.min_slots + 1
    runs_of_each = lengths * (lengths + 1) // 2 + 1
    offset = np.concatenate([[0], np.cumsum(runs_of_each)])
    if offset[-1] > MAX_RUNS:
        raise InputError(f"the bids allow {offset[-1]:,} runs; the limit is {MAX_RUNS:,}. Use longer slots.")
    return offset


def run_kw(bids: Bids, runs: Runs, which: Array) -> Array:
    """Return what each of those runs curtails in each slot, (len(which), slots)."""
    covered = runs.cover(which, slots=bids.kw.shape[1])
    return np.where(covered, bids.kw[runs.owners_of(which)], 0.0)


def sums_before(by_slot: Array) -> Array:
    """Return each customer's sum over the slots before each slot, (customers, slots + 1).

    The sum over a run is then the entry at its end less the entry at its start.
    """
    return np.pad(np.cumsum(by_slot, axis=1), ((0, 0), (1, 0)))


def count_within(sizes: Array) -> Array:
    """Return each item's place in its group, for groups of these sizes: [2, 0, 3] gives [0, 1, 0, 1, 2]."""
    group_starts = np.cumsum(sizes) - sizes
    return np.arange(sizes.sum()) - np.repeat(group_starts, sizes)
