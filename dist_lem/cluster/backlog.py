"""The trials still to run, handed out in batches that suit their measured cost."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from dist_lem.arrays import Array
from dist_lem.cluster.batch import Paused, Unstarted
from dist_lem.cluster.losses import WorkerLost
from dist_lem.job.plan import Config, ConfigGroup, Plan
from dist_lem.results.schema import trial_id

BATCH_S = 0.4  # long beside a round trip of 1 to 3 ms, and short beside the wait for Parquet
MAX_BATCH = 2000  # trials; it bounds the size of a call and of its reply, however quick the trials are
MIN_BATCHES_PER_SLOT = 3  # what is left is cut at least this finely, so that all workers finish together
LEAST_TRIAL_S = 1e-6  # stands in for a measured time of 0, by which nothing can be divided
SCAN_SIZE = 4096  # trials looked up at once: enough to suit NumPy, without a list of millions of numbers


@dataclass
class Pending:
    """What the driver knows of a trial that has not finished."""

    number: int  # in the plan
    config: Config
    replicate: int
    paused: Paused | None = None
    losses: list[WorkerLost] = field(default_factory=list)  # of the workers under it, since it last made progress
    saved_s: float = 0.0  # its age at its last checkpoint

    @property
    def id(self) -> str:
        """Its `trial_id` in the run folder."""
        return trial_id(self.config.id, self.replicate)

    @property
    def work(self) -> Unstarted | Paused:
        """What a worker needs to go on with it."""
        if self.paused is not None:
            return self.paused
        return Unstarted(self.config.recipe, self.replicate)

    @property
    def runs_alone(self) -> bool:
        """Whether it needs a batch of its own, because it is long or may have killed a worker."""
        return self.paused is not None or len(self.losses) > 0


class Backlog:
    """A queue of trials. They are made only as they are taken, so a million of them need little memory."""

    def __init__(self, plan: Plan, wanted: Array, first: Array) -> None:
        """Queue the trials marked in `wanted`, (trials,) bool. Those whose numbers are in `first` go first."""
        self.plan = plan
        self.count = int(wanted.sum())
        self._config_at = lru_cache(maxsize=1)(plan.config)  # a configuration's replicates follow each other
        self._untouched = self._trials_in_order(wanted, first)
        self._returned: deque[Pending] = deque()  # they go before the untouched ones
        self._seconds_by_group: dict[ConfigGroup, float] = {}  # of a recent trial

    def take_batch(self, slots: int) -> list[Pending]:
        """Return the next trials of one group, or none if none is left. `slots` calls can run at once."""
        if self.count == 0:
            return []
        size_for_even_end = self.count / (MIN_BATCHES_PER_SLOT * slots)
        first = self.take_one()
        size = int(min(self._size_for(first), size_for_even_end))

        batch = [first]
        while len(batch) < size:
            trial = self.take_one()
            if trial.runs_alone or trial.config.group != first.config.group:
                self.put_back([trial])
                break
            batch.append(trial)
        return batch

    def take_one(self) -> Pending:
        """Return the next trial. There must be one."""
        self.count -= 1
        if self._returned:
            return self._returned.popleft()
        return next(self._untouched)

    def put_back(self, trials: list[Pending]) -> None:
        """Return trials to the front of the queue, in that order."""
        self._returned.extendleft(reversed(trials))
        self.count += len(trials)

    def next_paused(self) -> Paused | None:
        """Return the state of the next trial if that is a paused one, and leave it in the queue."""
        return self._returned[0].paused if self._returned else None

    def note_duration(self, config: Config, seconds: float) -> None:
        """Note how long a trial of that configuration takes, which sets the size of its group's next batches."""
        self._seconds_by_group[config.group] = max(seconds, LEAST_TRIAL_S)

    def _size_for(self, trial: Pending) -> float:
        """Return how many trials like this one fill a batch. The first of a group runs alone, to be timed."""
        seconds = self._seconds_by_group.get(trial.config.group)
        if seconds is None or trial.runs_alone:
            return 1
        return min(MAX_BATCH, BATCH_S / seconds)

    def _trials_in_order(self, wanted: Array, first: Array) -> Iterator[Pending]:
        yield from self._trials_numbered(first[wanted[first]])
        others = wanted.copy()
        others[first] = False
        for start in range(0, len(others), SCAN_SIZE):
            yield from self._trials_numbered(start + np.flatnonzero(others[start : start + SCAN_SIZE]))

    def _trials_numbered(self, numbers: Array) -> Iterator[Pending]:
        first_numbers = self.plan.offsets  # of each configuration's trials
        configs = np.searchsorted(first_numbers, numbers, side="right") - 1
        replicates = numbers - first_numbers[configs]
        for number, config, replicate in zip(numbers.tolist(), configs.tolist(), replicates.tolist(), strict=True):
            yield Pending(number, self._config_at(config), replicate)
