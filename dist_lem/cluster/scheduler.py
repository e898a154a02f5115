"""The driver's loop: batches of trials with a bounded number in flight, and trials on actors beside them."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np

from dist_lem.arrays import Array
from dist_lem.cluster.backlog import Backlog, Pending
from dist_lem.cluster.batch import FanOut, Paused, Terms, run_batch
from dist_lem.cluster.bounds import find_bounds
from dist_lem.cluster.hosted import HostedTrial
from dist_lem.cluster.scouts import Scouts
from dist_lem.cluster.workers import POLL_S, Lost, Workers
from dist_lem.job.plan import Plan
from dist_lem.results.folder import RunFolder
from dist_lem.results.schema import Finished
from dist_lem.search.bound import Bound, ExactOptions
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import failure

SLICE_S = 5.0
LAST_SLICE_S = 1.0  # with CPUs to spare, a trial comes back sooner in case it can use them
CHECKPOINT_S = 3.0
WORTH_NEW_ACTORS_S = 3.0


class Listener(Protocol):
    stored: int  # trials from before this run

    def finished(self, number: int, row: Finished) -> None: ...

    def next_round(self) -> Array | None:
        """More trials to run, now that all so far have finished."""

    def tick(self, activity: str) -> None:
        """Called often. It may raise to stop the run."""


class Scheduler:
    def __init__(self, plan: Plan, folder: RunFolder, wanted: Array, listener: Listener, with_ray: bool) -> None:
        self.plan, self.folder, self.listener, self._with_ray = plan, folder, listener, with_ray
        self._bound = lru_cache(16)(lambda instance_id: folder.bound(instance_id) or Bound())
        self._timeout_s = plan.run.trial_timeout_s or np.inf
        self._batches = 0  # in flight
        self._hosted: list[HostedTrial] = []
        self._take_on(wanted, fresh=not listener.stored)

    def _take_on(self, wanted: Array, fresh: bool = False) -> None:
        plan = self.plan
        self.scouts = Scouts(wanted, plan.job.title, fresh)
        on_actors = np.repeat(plan.has_islands & (self._with_ray and plan.run.islands == "actors"), plan.replicates)
        self.backlog = Backlog(plan, wanted & ~on_actors, self.scouts.numbers)
        self.for_actors = Backlog(plan, wanted & on_actors, self.scouts.numbers)
        self.unfinished = int(wanted.sum())
        configs = np.flatnonzero(np.add.reduceat(np.append(wanted, False), plan.offsets[:-1]) * plan.replicates)
        self._unbounded = np.unique(plan.instance_of(configs)).tolist()

    def run(self, workers: Workers, stop: Callable[[], bool] = bool) -> None:
        """Run until no trial is left, or until `stop()` and those in flight have come back."""
        while self.unfinished:
            numbers, self._unbounded = self._unbounded, []
            if numbers:
                find_bounds(self.plan, self.folder, numbers, workers, self.listener.tick)
            if not stop():
                self._send_batches(workers)
                self._send_islands(workers)
            elif not self._batches:
                return
            self.listener.tick("Running trials")
            for ticket, result in workers.collect(POLL_S):
                if isinstance(ticket, list):
                    self._settle_batch(ticket, result)
                else:
                    self._settle_islands(workers, ticket[0], ticket[1], result)
            if not self.unfinished and (wanted := self.listener.next_round()) is not None:
                self._take_on(wanted)

    def _terms(self, workers: Workers) -> Terms:
        slice_s = LAST_SLICE_S if self.unfinished <= workers.slots else SLICE_S
        return Terms(slice_s, self._timeout_s, expendable=workers.hosts is not None)

    def _restore(self, trials: list[Pending]) -> None:
        for trial in trials if self.folder.checkpoints.trial_ids else []:
            if not trial.paused and (state := self.folder.checkpoints.load(trial.id)):
                trial.paused = Paused(state)

    def _checkpoint(self, trial: Pending, seconds: float, paused: Callable[[], Any]) -> None:
        if seconds - trial.saved_s >= CHECKPOINT_S:
            self.folder.checkpoints.save(trial.id, paused().state)
            trial.saved_s = seconds

    def _fan_out(self, cpus: int) -> FanOut | None:
        """For a process that has that many CPUs to itself."""
        if self.plan.run.evaluation == "tasks":
            return FanOut(max(cpus, 2), forced=True)
        return FanOut(cpus, forced=False) if self.plan.run.evaluation == "auto" and cpus > 1 else None

    def _send_batches(self, workers: Workers) -> None:
        room = max(workers.slots // 2, 1) if self.plan.run.evaluation == "tasks" else workers.room  # helpers need CPUs
        while self._batches < room and (batch := self.backlog.take(workers.slots)):
            if self._worth_actors(batch[0], workers):
                self.for_actors.put_back(batch)
                continue
            self._restore(batch)
            config = batch[0].config
            bound = self._bound(config.instance_id)
            if not any(isinstance(trial.config.recipe.solver, ExactOptions) for trial in batch):
                bound = replace(bound, x=None)
            work = [trial.work for trial in batch]
            instance, fan_out = self.plan.instance(config.instance), self._fan_out(workers.slots // self.unfinished)
            workers.submit(batch, run_batch, instance, work, bound, self._terms(workers), fan_out=fan_out)
            self._batches += 1

    def _worth_actors(self, trial: Pending, workers: Workers) -> bool:
        if self.plan.run.islands != "auto" or not trial.paused or 2 * self.unfinished > workers.slots:
            return False
        return trial.paused.suits_actors and trial.paused.left_s > WORTH_NEW_ACTORS_S

    def _send_islands(self, workers: Any) -> None:
        """Actors get the CPUs that batches leave, so neither can starve the other."""
        if workers.hosts is None:
            return
        spare = 0 if self.backlog.count else max(workers.slots - self._batches, 0)
        while (islands := sum(len(hosted.search.islands) for hosted in self._hosted)) < spare and self.for_actors.count:
            self._restore([trial := self.for_actors.take_one()])
            bound = replace(self._bound(trial.config.instance_id), x=None)
            self._hosted.append(HostedTrial(trial, self.plan.instance(trial.config.instance), bound))
        for turn, hosted in enumerate(self._hosted):
            if not hosted.calls:
                share = spare // len(self._hosted) + (turn < spare % len(self._hosted))
                workers.hosts.adjust(hosted.hosts, min(share, len(hosted.search.islands)))
                if hosted.hosts:
                    hosted.start_round(workers, self._terms(workers), self._fan_out(share // len(hosted.hosts)))
        # An actor that waits for a CPU is what tells an autoscaler to add one.
        most = spare + (workers.elastic and not self._batches and islands + self.for_actors.count > spare)
        workers.hosts.resize(min(most, islands + self.for_actors.count), most)

    def _settle_islands(self, workers: Any, hosted: HostedTrial, host: Any, result: Any) -> None:
        hosted.take(workers, host, result)
        if hosted.outcome and not hosted.calls:
            workers.hosts.adjust(hosted.hosts, 0)
            self._hosted.remove(hosted)
            self._finish(hosted.pending, hosted.outcome)
        elif not hosted.calls:
            self._checkpoint(hosted.pending, hosted.trial.seconds, hosted.paused)

    def _settle_batch(self, batch: list[Pending], results: Any) -> None:
        self._batches -= 1
        if isinstance(results, Lost):
            # Each runs alone from now on, so that a trial that kills its worker takes no other with it.
            for trial in batch:
                trial.losses += 1
            used_s = batch[0].paused.seconds if batch[0].paused else 0
            if not (verdict := results.verdict(batch[0].losses, used_s, self._timeout_s)):
                return self.backlog.put_back(batch)
            results = [verdict]
        elif isinstance(results, BaseException):
            results = [failure(results)]
        left = batch[len(results) :]
        seconds = []
        for trial, result in zip(batch, results, strict=False):
            if isinstance(result, Paused):
                trial.paused, trial.losses = result, 0
                left.insert(0, trial)
                self._checkpoint(trial, result.seconds, partial(getattr, trial, "paused"))
            else:
                seconds.append(result.seconds)
                self._finish(trial, result)
        if seconds:
            self.backlog.measured(batch[0].config, sum(seconds) / len(seconds))
        self.backlog.put_back(left)

    def _finish(self, trial: Pending, outcome: Outcome) -> None:
        self.unfinished -= 1
        if outcome.error:
            bound = self._bound(trial.config.instance_id)
            outcome.bound, outcome.bound_status = bound.value, bound.status
        self.listener.finished(trial.number, Finished(trial.config, trial.replicate, outcome))
        self.scouts.note(trial.number, outcome)
