"""Finding each problem's bound before its trials start."""

import logging
from collections import Counter
from collections.abc import Callable
from functools import partial

from dist_lem.cluster.losses import MAX_LOSSES, WorkerLost
from dist_lem.cluster.workers import POLL_S, Workers
from dist_lem.errors import InputError
from dist_lem.job.plan import Plan
from dist_lem.results.folder import RunFolder
from dist_lem.search.bound import Bound, find_bound

log = logging.getLogger("dist_lem")


class BoundFinder:
    """Has workers find the bounds of a plan's problems, and stores them in the run folder."""

    def __init__(self, plan: Plan, folder: RunFolder, workers: Workers) -> None:
        self._plan = plan
        self._folder = folder
        self._workers = workers
        self._time_limit_s = plan.bound_time_limit_s
        self._waiting: list[int] = []  # numbers of problems; the last goes first
        self._in_flight = 0
        self._losses = Counter[int]()  # of workers, by problem

    def find(self, numbers: list[int], tick: Callable[[str], None]) -> None:
        """Store a bound for each of those problems that has none yet. `tick` is called while that goes on."""
        if self._time_limit_s <= 0:
            return
        self._waiting = numbers[::-1]
        while self._waiting or self._in_flight:
            while self._waiting and self._in_flight < self._workers.max_in_flight:
                self._submit_if_needed(self._waiting.pop())
            tick("Finding the bound")
            if self._in_flight:
                self._workers.wait(POLL_S)

    def _submit_if_needed(self, number: int) -> None:
        if self._folder.bound(self._plan.instance_ids[number]) is not None:
            return
        instance = self._plan.instance(number)
        if instance.problem.has_bound:
            solve = partial(find_bound, time_limit_s=self._time_limit_s)
            self._workers.submit(instance, solve, partial(self._take_result, number))
            self._in_flight += 1

    def _take_result(self, number: int, result: Bound | BaseException) -> None:
        self._in_flight -= 1
        if isinstance(result, Bound):
            self._folder.store_bound(self._plan.instance_ids[number], result)
            return
        if isinstance(result, InputError):
            raise result
        if isinstance(result, WorkerLost):
            self._losses[number] += 1
            if self._losses[number] < MAX_LOSSES:
                self._waiting.append(number)
                return
        log.warning(f"Problem {number + 1} has no bound, as its solver failed: {result!r}")
