"""The trials still to run, handed out in batches that suit their measured cost."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from dist_lem.arrays import Array
from dist_lem.cluster.batch import Paused, Work
from dist_lem.job.plan import Config, Plan
from dist_lem.results.schema import trial_id

BATCH_S = 0.4  # long beside a round trip of 1 to 3 ms, and short beside the wait for Parquet
MAX_BATCH = 2000
_CHUNK = 4096


@dataclass
class Pending:
    number: int  # in the plan
    config: Config
    replicate: int
    paused: Paused | None = None
    losses: int = 0  # workers that died under it since it last made progress
    saved_s: float = 0.0  # its age at its last checkpoint

    @property
    def id(self) -> str:
        return trial_id(self.config.id, self.replicate)

    @property
    def work(self) -> Work:
        return self.paused or (self.config.recipe, self.replicate)


class Backlog:
    def __init__(self, plan: Plan, wanted: Array, first: Array) -> None:
        """`wanted`: (trials,) bool. Those whose numbers are in `first` go first."""
        self.plan = plan
        self.count = int(wanted.sum())
        self._config = lru_cache(1)(plan.config)
        self._fresh = self._trials(wanted, first)
        self._front: deque[Pending] = deque()
        self._seconds: dict[tuple[int, int, int], float] = {}  # a recent trial's, for each group

    def take(self, slots: int) -> list[Pending]:
        """The next batch. Batches shrink near the end, so that all workers finish together."""
        if (first := self._next()) is None:
            return []
        batch = [first]
        if not (first.paused or first.losses) and (seconds := self._seconds.get(first.config.group)):
            size = min(MAX_BATCH, BATCH_S / seconds, self.count / (3 * slots))
            while len(batch) + 1 <= size and (trial := self._next()):
                if trial.config.group != first.config.group or trial.paused or trial.losses:
                    self._front.appendleft(trial)
                    break
                batch.append(trial)
        self.count -= len(batch)
        return batch

    def take_one(self) -> Pending:
        self.count -= 1
        return self._front.popleft() if self._front else next(self._fresh)

    def next_paused(self) -> Paused | None:
        return self._front[0].paused if self._front else None

    def put_back(self, trials: list[Pending]) -> None:
        self._front.extendleft(reversed(trials))
        self.count += len(trials)

    def measured(self, config: Config, seconds: float) -> None:
        self._seconds[config.group] = max(seconds, 1e-6)

    def _next(self) -> Pending | None:
        return self._front.popleft() if self._front else next(self._fresh, None)

    def _trials(self, wanted: Array, first: Array) -> Iterator[Pending]:
        first = first[wanted[first]]
        wanted[first] = False
        rest = (start + np.flatnonzero(wanted[start : start + _CHUNK]) for start in range(0, len(wanted), _CHUNK))
        for numbers in chain([first], rest):
            configs = np.searchsorted(self.plan.offsets, numbers, side="right") - 1
            replicates = numbers - self.plan.offsets[configs]
            for number, index, replicate in zip(*(a.tolist() for a in (numbers, configs, replicates)), strict=True):
                yield Pending(number, self._config(index), replicate)
