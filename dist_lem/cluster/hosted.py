"""The driver's side of a trial whose islands live on hosts. It hears of the trial once a slice, not once an epoch."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from dist_lem.cluster.backlog import Pending
from dist_lem.cluster.batch import FanOut, Paused, TimeLimits, Unstarted
from dist_lem.cluster.losses import WorkerLost, failure_after
from dist_lem.job.instance import Instance
from dist_lem.job.plan import ConfigTrials
from dist_lem.search.archipelago import Islands
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import failure

if TYPE_CHECKING:
    from ray.actor import ActorHandle

    from dist_lem.cluster.hosts import Hosts

SHORT_SLICE_S = 0.25
WAITING_SLICE_SHARE = 0.1  # of its time so far, since on a shared cluster the hosts that it waits for may never come


class HostedTrial:
    """A trial that goes in slices. For each, the first of its hosts leads the others through the epochs."""

    def __init__(
        self,
        pending: Pending,
        trial: ConfigTrials,
        instance: Instance,
        bound: Bound,
        pool: "Hosts",
        on_slice_end: Callable[["HostedTrial"], None],
    ) -> None:
        solver = trial.config.recipe.solver
        assert isinstance(solver, Islands)
        self.pending = pending
        self.trial = trial
        self.island_count = len(solver.members)  # which is the most hosts that it can use
        self.hosts: list[ActorHandle] = []  # borrowed from the pool
        self.is_in_slice = False
        self.outcome: Outcome | None = None
        self._instance = instance
        self._bound = bound
        self._pool = pool
        self._on_slice_end = on_slice_end

    def borrow_hosts(self, count: int) -> None:
        """Take or give back hosts between two slices, to have as near to that many as the pool allows."""
        self._pool.lend(self.hosts, count)

    def longest_slice_s(self, wanted_hosts: int) -> float:
        """Return how soon it should come back: to make headway between losses, or for hosts that are still starting."""
        if self.pending.losses:
            return SHORT_SLICE_S
        if len(self.hosts) < wanted_hosts:
            return max(SHORT_SLICE_S, WAITING_SLICE_SHARE * self.pending.used_s)
        return math.inf

    def start_slice(self, limits: TimeLimits, fan_out: FanOut | None) -> None:
        """Have its hosts run it for one slice."""
        self.is_in_slice = True
        work = self.pending.paused or Unstarted(self.trial.config.recipe, self.trial.replicates)

        def take_result(result: Paused | Outcome | BaseException) -> None:
            self._note(result, limits.timeout_s)
            self.is_in_slice = False
            self._on_slice_end(self)

        self._pool.run_slice(self.hosts, self._instance, work, self._bound, limits, fan_out, take_result)

    def _note(self, result: Paused | Outcome | BaseException, timeout_s: float) -> None:
        pending = self.pending
        if isinstance(result, Paused):
            pending.paused = result
            pending.losses.clear()
        elif isinstance(result, WorkerLost):  # the slice is done again, and its time does not count
            pending.losses.append(result)
            self.outcome = failure_after(pending.losses, pending.used_s, timeout_s)
            self._pool.recall(self.hosts)
        else:
            self.outcome = result if isinstance(result, Outcome) else failure(result)
