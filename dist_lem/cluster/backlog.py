"""The trials still to run, handed out in batches that suit their measured cost and the size of the cluster."""

import math
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from dist_lem.arrays import Array
from dist_lem.cluster.batch import Paused
from dist_lem.cluster.losses import WorkerLost
from dist_lem.job.plan import Plan

LEAST_BATCH_S = 0.4  # long beside a round trip of 1 to 3 ms, and short beside the wait for Parquet
MOST_BATCH_S = 20.0  # from 400 cores on. A lost worker takes that much with it
# From all workers together. Each costs the driver some milliseconds, and on several nodes Ray may take a tenth of a
# second to give a worker its next one.
BATCHES_PER_SECOND = 20
MAX_BATCH = 2000  # trials; it bounds the size of a call and of its reply, however quick the trials are

# What is left is cut at least this finely, so that all workers finish together, but only down to a share of a batch.
MIN_BATCHES_PER_SLOT = 3
LEAST_SHARE_OF_BATCH = 1 / 8

LEAST_TRIAL_S = 1e-6  # stands in for a measured time of 0, by which nothing can be divided
SCAN_SIZE = 2**16  # trials looked up at once: enough to suit NumPy, without an array of millions of numbers
PIECES_AFTER_LOSS = 8  # so a trial that kills its worker is alone after four deaths at most


def batch_seconds(slots: int) -> float:
    """Return how long a batch should last when that many calls run at once."""
    return min(max(slots / BATCHES_PER_SECOND, LEAST_BATCH_S), MOST_BATCH_S)


@dataclass
class Pending:
    """Unfinished trials of one group of configurations. Only a trial that is alone can be paused or blamed."""

    numbers: Array  # in the plan
    group: int
    paused: Paused | None = None
    losses: list[WorkerLost] = field(default_factory=list)  # of the workers under it, since it last made progress
    saved_s: float = 0.0  # its age at its last checkpoint

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def used_s(self) -> float:
        """How long it has run so far."""
        return 0.0 if self.paused is None else self.paused.seconds

    def part(self, start: int, end: int | None = None) -> "Pending":
        """Return some of its trials, none of which has begun."""
        return Pending(self.numbers[start:end], self.group)

    def pieces_after(self, loss: WorkerLost) -> list["Pending"]:
        """Return it in pieces, so that a trial that kills its worker ends up alone and takes no other with it."""
        size = math.ceil(len(self) / PIECES_AFTER_LOSS)
        pieces = [self.part(start, start + size) for start in range(0, len(self), size)]
        for piece in pieces:
            piece.losses.append(loss)
        return pieces


class Backlog:
    """A queue of trials. They are only numbers until they are taken, so a million of them need little memory."""

    def __init__(self, plan: Plan, wanted: Array, alone: Collection[int]) -> None:
        """Queue the trials marked in `wanted`, (trials,) bool. Those whose numbers are in `alone` go first, singly."""
        self.plan = plan
        self.count = int(wanted.sum())
        self._untouched = self._in_order(wanted, alone)
        self._returned: deque[Pending] = deque()  # they go before the untouched ones
        self._seconds_by_group: dict[int, float] = {}  # of a recent trial

    def take_batch(self, slots: int) -> Pending:
        """Return the next trials of one group. There must be one, and `slots` calls can run at once."""
        pending = self._take_next()
        return self._first_of(pending, self._size_for(pending, slots))

    def take_one(self) -> Pending:
        """Return the next trial. There must be one."""
        return self._first_of(self._take_next(), 1)

    def put_back(self, *batches: Pending) -> None:
        """Return trials to the front of the queue, in that order."""
        for pending in reversed(batches):
            if len(pending) > 0:
                self._returned.appendleft(pending)
                self.count += len(pending)

    def next_paused(self) -> Paused | None:
        """Return the state of the next trial if that is a paused one, and leave it in the queue."""
        return self._returned[0].paused if self._returned else None

    def note_duration(self, group: int, seconds: float) -> None:
        """Note how long a trial of that group takes, which sets the size of its next batches."""
        self._seconds_by_group[group] = max(seconds, LEAST_TRIAL_S)

    def _take_next(self) -> Pending:
        pending = self._returned.popleft() if self._returned else next(self._untouched)
        self.count -= len(pending)
        return pending

    def _first_of(self, pending: Pending, size: int) -> Pending:
        """Return that many of those trials, and queue the others again."""
        if len(pending) <= size:
            return pending
        self.put_back(pending.part(size))
        return pending.part(0, size)

    def _size_for(self, pending: Pending, slots: int) -> int:
        """Return how many trials like these fill a batch. The first of a group runs alone, to be timed."""
        seconds = self._seconds_by_group.get(pending.group)
        if seconds is None:
            return 1
        full = min(batch_seconds(slots) / seconds, MAX_BATCH)
        for_even_end = (self.count + len(pending)) / (MIN_BATCHES_PER_SLOT * slots)
        size = min(full, max(for_even_end, LEAST_SHARE_OF_BATCH * full))
        return max(int(size), 1)

    def _in_order(self, wanted: Array, alone: Collection[int]) -> Iterator[Pending]:
        others = wanted.copy()
        for number in alone:
            if others[number]:
                others[number] = False
                yield from self._by_group(np.array([number]))
        for start in range(0, len(others), SCAN_SIZE):
            numbers = start + np.flatnonzero(others[start : start + SCAN_SIZE])
            if len(numbers) > 0:
                yield from self._by_group(numbers)

    def _by_group(self, numbers: Array) -> Iterator[Pending]:
        """Cut trials apart wherever their group changes."""
        groups = self.plan.group_of(self.plan.config_of(numbers))
        starts = [0, *(np.flatnonzero(np.diff(groups)) + 1).tolist()]
        for start, end in zip(starts, [*starts[1:], len(numbers)], strict=True):
            yield Pending(numbers[start:end], int(groups[start]))
