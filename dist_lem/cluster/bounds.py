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


def problems_due_for_a_bound(plan: Plan, folder: RunFolder, numbers: list[int]) -> list[int]:
    """Return those of the problems whose bound is missing, or was cut short by a lower limit than the plan's."""
    due = [number for number in numbers if folder.bounds.is_due(plan.instance_ids[number], plan.bound_time_limit_s)]
    return [number for number in due if plan.instance(number).problem.has_bound]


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
        """Store a bound for each of those problems that is due for one. `tick` is called while that goes on."""
        self._waiting = numbers[::-1]
        while self._waiting or self._in_flight:
            while self._waiting and self._in_flight < self._workers.max_in_flight:
                self._submit_if_needed(self._waiting.pop())
            found = len(numbers) - len(self._waiting) - self._in_flight
            tick("Finding the bound" if len(numbers) == 1 else f"Finding the bounds ({found:,} of {len(numbers):,})")
            if self._in_flight:
                self._workers.wait(POLL_S)

    def _submit_if_needed(self, number: int) -> None:
        if not self._folder.bounds.is_due(self._plan.instance_ids[number], self._time_limit_s):
            return
        instance = self._plan.instance(number)
        if instance.problem.has_bound:
            solve = partial(find_bound, time_limit_s=self._time_limit_s)
            self._workers.submit(instance, solve, partial(self._take_result, number))
            self._in_flight += 1

    def _take_result(self, number: int, result: Bound | BaseException) -> None:
        self._in_flight -= 1
        if isinstance(result, Bound):
            self._folder.bounds.store(self._plan.instance_ids[number], result, self._time_limit_s)
            return
        if isinstance(result, InputError):
            raise result
        if isinstance(result, WorkerLost):
            self._losses[number] += 1
            if self._losses[number] < MAX_LOSSES:
                self._waiting.append(number)
                return
        log.warning(f"Problem {number + 1} has no bound, as its solver failed: {result!r}")
