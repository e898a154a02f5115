"""The driver's loop: bounds first, then batches of trials, with a bounded number in flight."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from dist_lem.cluster.backlog import Backlog, Pending
from dist_lem.cluster.batch import Paused, run_batch
from dist_lem.cluster.workers import Lost, Workers
from dist_lem.interfaces import Array, HasExact
from dist_lem.job.plan import Plan
from dist_lem.results.folder import RunFolder
from dist_lem.results.schema import Finished
from dist_lem.search.bound import Bound, ExactOptions, solve_exactly
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import describe_failure

SLICE_S = 5.0
POLL_S = 0.25
MAX_LOSSES = 4

log = logging.getLogger("dist_lem")


class Listener(Protocol):
    def finished(self, row: Finished) -> None: ...

    def tick(self, activity: str) -> None:
        """Called often. It may raise to stop the run."""


class Scheduler:
    def __init__(self, plan: Plan, folder: RunFolder, wanted: Array, listener: Listener) -> None:
        self.plan, self.folder, self.listener = plan, folder, listener
        self.backlog = Backlog(plan, wanted)
        configs = np.flatnonzero(np.add.reduceat(np.append(wanted, False), plan.offsets[:-1]) * plan.replicates)
        self._unbounded = np.unique(plan.instance_of(configs)).tolist()
        self._bound = lru_cache(16)(lambda instance_id: folder.bound(instance_id) or Bound())

    def find_bounds(self, workers: Workers) -> None:
        plan, limit_s = self.plan, self.plan.bound_time_limit_s
        waiting = [(number, 0) for number in reversed(self._unbounded) if limit_s > 0]
        self._unbounded, running = [], 0
        while waiting or running:
            while waiting and running < workers.room:
                number, _ = ticket = waiting.pop()
                if self.folder.bound(plan.instance_ids[number]) is None:
                    instance = plan.instance(number)
                    if isinstance(instance.problem, HasExact):
                        workers.submit(ticket, solve_exactly, instance, limit_s)
                        running += 1
            self.listener.tick("Finding the bound")
            for (number, losses), result in workers.collect(POLL_S) if running else []:
                running -= 1
                if isinstance(result, Lost) and losses + 1 < MAX_LOSSES:
                    waiting.append((number, losses + 1))
                elif isinstance(result, BaseException):
                    log.warning(f"Problem {number + 1} has no bound, as its solver failed: {result!r}")
                else:
                    self.folder.store_bound(plan.instance_ids[number], result)

    def run_trials(self, workers: Workers, slice_s: float = SLICE_S, stop: Callable[[], bool] = bool) -> None:
        """Run until no trial is left, or until `stop()` and those in flight have come back."""
        running = 0
        while True:
            while running < workers.room and not stop() and (batch := self.backlog.take(workers.slots)):
                config = batch[0].config
                bound = self._bound(config.instance_id)
                if not any(isinstance(trial.config.recipe.solver, ExactOptions) for trial in batch):
                    bound = replace(bound, x=None)
                work = [trial.work for trial in batch]
                workers.submit(batch, run_batch, self.plan.instance(config.instance), work, bound, slice_s)
                running += 1
            if not running:
                return
            self.listener.tick("Running trials")
            for batch, results in workers.collect(POLL_S):
                running -= 1
                self._settle(batch, results)

    def _settle(self, batch: list[Pending], results: Any) -> None:
        if isinstance(results, Lost):
            # Each runs alone from now on, so that a trial that kills its worker takes no other with it.
            for trial in batch:
                trial.losses += 1
            if batch[0].losses < MAX_LOSSES:
                return self.backlog.put_back(batch)
            results = [Outcome(error=f"Its worker died {MAX_LOSSES} times running ({results}).")]
        elif isinstance(results, BaseException):
            results = [Outcome(error=describe_failure(results))]
        left = batch[len(results) :]
        seconds = []
        for trial, result in zip(batch, results, strict=False):
            if isinstance(result, Paused):
                trial.paused, trial.losses = result, 0
                left.insert(0, trial)
            else:
                seconds.append(result.seconds)
                self.listener.finished(Finished(trial.config, trial.replicate, result))
        if seconds:
            self.backlog.measured(batch[0].config, sum(seconds) / len(seconds))
        self.backlog.put_back(left)
