"""The driver's loop: batches of trials with a bounded number in flight, and trials on hosts beside them."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from statistics import fmean
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dist_lem.arrays import Array
from dist_lem.cluster.backlog import Backlog, Pending
from dist_lem.cluster.batch import FanOut, Paused, TimeLimits, run_batch
from dist_lem.cluster.bounds import BoundFinder, problems_due_for_a_bound
from dist_lem.cluster.fail_fast import FailFast
from dist_lem.cluster.hosted import HostedTrial
from dist_lem.cluster.losses import WorkerLost, failure_after
from dist_lem.cluster.workers import POLL_S, Workers
from dist_lem.job.plan import Plan
from dist_lem.results.folder import RunFolder
from dist_lem.results.schema import Finished
from dist_lem.search.bound import Bound, ExactOptions
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import failure

if TYPE_CHECKING:
    from dist_lem.cluster.hosts import Hosts

SLICE_S = 5.0  # the most work that a lost worker takes with it; a shorter slice pickles each trial more often
LAST_SLICE_S = 1.0  # with CPUs to spare, a trial comes back sooner in case it can use them
CHECKPOINT_S = 3.0  # of a trial's work between two checkpoints; under SLICE_S, so that every full slice is saved
WORTH_NEW_ACTORS_S = 3.0  # what a trial must have left, to win back the start of its hosts
BOUNDS_KEPT = 16  # in memory; trials come problem by problem, so few are in use at once
MIN_SHARING_CPUS = 2  # the fewest over which one trial can be spread


class Listener(Protocol):
    """Whoever stores the trials and shows the progress."""

    stored: int  # trials from before this run

    def finished(self, number: int, row: Finished) -> None:
        """Take the trial with that number in the plan, which has just finished."""

    def next_round(self) -> Array | None:
        """Return more trials to run, (trials,) bool, or None. It is asked when all so far have finished."""

    def tick(self, activity: str) -> None:
        """Take note of what is going on. It is called often, and may raise to stop the run."""


class Scheduler:
    """Runs the wanted trials of a plan. Each call of `run` may bring other workers."""

    def __init__(self, plan: Plan, folder: RunFolder, wanted: Array, listener: Listener, with_ray: bool) -> None:
        """Queue the trials marked in `wanted`, (trials,) bool. Without Ray, none of them is set aside for hosts."""
        self.plan = plan
        self.folder = folder
        self.listener = listener
        self._starts_on_hosts = with_ray and plan.run.islands == "actors"
        self._timeout_s = plan.run.trial_timeout_s or math.inf
        self._bound_of = lru_cache(maxsize=BOUNDS_KEPT)(self._read_bound)
        self._batches_in_flight = 0
        self._hosted: list[HostedTrial] = []
        self._problems_to_bound: list[int] = []
        self._queue(wanted, has_stored_trials=listener.stored > 0)

        # A problem whose trials are all stored may still be due for a better bound.
        without_trials = sorted(set(range(plan.problems.count)) - set(self._problems_to_bound))
        self._problems_to_bound += problems_due_for_a_bound(plan, folder, without_trials)

    @property
    def has_work(self) -> bool:
        """Whether a trial is left to run, or a bound to find."""
        return bool(self.unfinished or self._problems_to_bound)

    def run(self, workers: Workers, should_leave: Callable[[], bool] = lambda: False) -> None:
        """Run until no trial is left, or until `should_leave()` is true and the batches in flight have come back."""
        while self.has_work:
            if self._problems_to_bound:
                BoundFinder(self.plan, self.folder, workers).find(self._problems_to_bound, self.listener.tick)
                self._problems_to_bound = []
                continue

            if not should_leave():
                self._send_batches(workers)
                if workers.hosts is not None:
                    self._send_islands(workers, workers.hosts)
            elif self._batches_in_flight == 0:
                return

            self.listener.tick("Running trials")
            workers.wait(POLL_S)  # results come to `_take_batch_results` and `_after_round`

            if self.unfinished == 0:
                wanted = self.listener.next_round()
                if wanted is not None:
                    self._queue(wanted, has_stored_trials=True)

    def _queue(self, wanted: Array, has_stored_trials: bool) -> None:
        plan = self.plan
        self._fail_fast = FailFast(wanted, plan.job.title, has_stored_trials)
        for_hosts = np.zeros(len(wanted), bool)
        if self._starts_on_hosts:
            for_hosts = np.repeat(plan.has_islands, plan.replicates)
        self.backlog = Backlog(plan, wanted & ~for_hosts, first=self._fail_fast.sample)
        self.host_backlog = Backlog(plan, wanted & for_hosts, first=self._fail_fast.sample)
        self.unfinished = int(wanted.sum())
        self._problems_to_bound = _problems_of(plan, wanted)

    # --- Batches, as tasks or in this process ---

    def _send_batches(self, workers: Workers) -> None:
        max_in_flight = workers.max_in_flight
        if self.plan.run.evaluation == "tasks":  # each batch needs a second CPU for its helper
            max_in_flight = max(workers.slots // MIN_SHARING_CPUS, 1)
        while self._batches_in_flight < max_in_flight and self.backlog.count:
            batch = self.backlog.take_batch(workers.slots)
            if self._is_worth_hosts(batch[0], workers):  # such a trial is a batch of its own
                self.host_backlog.put_back(batch)
            else:
                self._send_batch(batch, workers)

    def _is_worth_hosts(self, trial: Pending, workers: Workers) -> bool:
        """Say whether `islands = "auto"` should move a trial to hosts, going by its last slice."""
        if self.plan.run.islands != "auto" or trial.paused is None:
            return False
        has_spare_cpus = workers.slots >= MIN_SHARING_CPUS * self.unfinished
        return has_spare_cpus and trial.paused.suits_actors and trial.paused.left_s > WORTH_NEW_ACTORS_S

    def _send_batch(self, batch: list[Pending], workers: Workers) -> None:
        self._restore_checkpoints(batch)
        config = batch[0].config  # a batch has one problem
        bound = self._bound_of(config.instance_id)
        if not any(isinstance(trial.config.recipe.solver, ExactOptions) for trial in batch):
            bound = _without_point(bound)
        work = [trial.work for trial in batch]
        workers.submit(
            self.plan.instance(config.instance),
            partial(run_batch, batch=work, bound=bound, limits=self._time_limits(workers)),
            on_end=partial(self._take_batch_results, batch),
            fan_out=self._fan_out_for(cpus=workers.slots // self.unfinished),
        )
        self._batches_in_flight += 1

    def _take_batch_results(self, batch: list[Pending], reply: list[Outcome | Paused] | BaseException) -> None:
        """Store the trials that have finished, and queue the others again."""
        self._batches_in_flight -= 1
        results = self._results_of(batch, reply)
        self.backlog.put_back(batch[len(results) :])

        durations = []
        for trial, result in zip(batch, results, strict=False):
            if isinstance(result, Paused):
                self._take_paused(trial, result)
            else:
                durations.append(result.seconds)
                self._finish(trial, result)
        if durations:
            self.backlog.note_duration(batch[0].config, fmean(durations))

    def _results_of(
        self, batch: list[Pending], reply: list[Outcome | Paused] | BaseException
    ) -> list[Outcome | Paused]:
        """Return the results of the batch's first trials. If the whole call failed, at most the first is blamed."""
        if not isinstance(reply, BaseException):
            return reply
        if not isinstance(reply, WorkerLost):
            return [failure(reply)]

        # Each runs alone from here on, so that a trial that kills its worker takes no other with it.
        for trial in batch:
            trial.losses.append(reply)
        first = batch[0]
        used_s = 0.0 if first.paused is None else first.paused.seconds
        outcome = failure_after(first.losses, used_s, self._timeout_s)
        return [] if outcome is None else [outcome]

    def _take_paused(self, trial: Pending, paused: Paused) -> None:
        trial.paused = paused
        trial.losses.clear()
        if _is_checkpoint_due(trial, paused.seconds):
            self._save_checkpoint(trial, paused)
        self.backlog.put_back([trial])

    # --- Islands, on hosts ---

    def _send_islands(self, workers: Workers, pool: "Hosts") -> None:
        """Give hosts the CPUs that batches leave, so that neither can starve the other."""
        spare_cpus = 0
        if self.backlog.count == 0:
            spare_cpus = max(workers.slots - self._batches_in_flight, 0)
        while self._hosted_islands() < spare_cpus and self.host_backlog.count:
            self._begin_hosting(self.host_backlog.take_one(), pool)
        self._start_rounds(workers, spare_cpus)

        wanted_hosts = self._hosted_islands() + self.host_backlog.count
        most_hosts = spare_cpus
        if workers.may_grow and self._batches_in_flight == 0 and wanted_hosts > spare_cpus:
            most_hosts += 1  # an actor that waits for a CPU is what tells an autoscaler to add one
        pool.resize(least=min(wanted_hosts, most_hosts), most=most_hosts)

    def _hosted_islands(self) -> int:
        return sum(hosted.island_count for hosted in self._hosted)

    def _begin_hosting(self, trial: Pending, pool: "Hosts") -> None:
        self._restore_checkpoints([trial])
        bound = _without_point(self._bound_of(trial.config.instance_id))
        instance = self.plan.instance(trial.config.instance)
        self._hosted.append(HostedTrial(trial, instance, bound, pool, on_round_end=self._after_round))

    def _start_rounds(self, workers: Workers, spare_cpus: int) -> None:
        """Share the CPUs evenly between the hosted trials, and start a round of each that is between two."""
        for place, hosted in enumerate(self._hosted):
            if hosted.is_in_round:
                continue
            cpus, left_over = divmod(spare_cpus, len(self._hosted))
            if place < left_over:
                cpus += 1
            hosted.borrow_hosts(min(cpus, hosted.island_count))
            if hosted.hosts:
                hosted.start_round(self._time_limits(workers), self._fan_out_for(cpus // len(hosted.hosts)))

    def _after_round(self, hosted: HostedTrial) -> None:
        if hosted.outcome is not None:
            hosted.borrow_hosts(0)
            self._hosted.remove(hosted)
            self._finish(hosted.pending, hosted.outcome)
        elif _is_checkpoint_due(hosted.pending, hosted.trial.seconds):
            self._save_checkpoint(hosted.pending, Paused.of(hosted.trial))

    # --- What batches and hosted trials share ---

    def _time_limits(self, workers: Workers) -> TimeLimits:
        slice_s = LAST_SLICE_S if self.unfinished <= workers.slots else SLICE_S
        is_on_ray = workers.hosts is not None
        return TimeLimits(slice_s, self._timeout_s, may_end_process=is_on_ray)

    def _fan_out_for(self, cpus: int) -> FanOut | None:
        """Return how a process that has that many CPUs to itself may share its evaluations."""
        if self.plan.run.evaluation == "tasks":
            return FanOut(max(cpus, MIN_SHARING_CPUS), forced=True)
        if self.plan.run.evaluation == "auto" and cpus >= MIN_SHARING_CPUS:
            return FanOut(cpus, forced=False)
        return None

    def _read_bound(self, instance_id: str) -> Bound:
        return self.folder.bounds.load(instance_id) or Bound()

    def _restore_checkpoints(self, trials: list[Pending]) -> None:
        """Let those trials go on from where an earlier driver saved them."""
        if not self.folder.checkpoints.trial_ids:
            return
        for trial in trials:
            if trial.paused is None:
                state = self.folder.checkpoints.load(trial.id)
                if state:
                    trial.paused = Paused(state)

    def _save_checkpoint(self, trial: Pending, paused: Paused) -> None:
        self.folder.checkpoints.save(trial.id, paused.state)
        trial.saved_s = paused.seconds

    def _finish(self, trial: Pending, outcome: Outcome) -> None:
        self.unfinished -= 1
        if outcome.error:  # a failure that was made outside the trial knows no bound
            bound = self._bound_of(trial.config.instance_id)
            outcome.bound = bound.value
            outcome.bound_status = bound.status
        self.listener.finished(trial.number, Finished(trial.config, trial.replicate, outcome))
        self._fail_fast.note(trial.number, outcome)


def _is_checkpoint_due(trial: Pending, seconds: float) -> bool:
    return seconds - trial.saved_s >= CHECKPOINT_S


def _without_point(bound: Bound) -> Bound:
    """Return the bound without the exact solver's point, which can be large and serves only an `exact` trial."""
    return replace(bound, x=None)


def _problems_of(plan: Plan, wanted: Array) -> list[int]:
    """Return the numbers of the problems that have a wanted trial."""
    # `reduceat` gives a configuration without trials the next one's first, and needs such a place even at the end.
    is_wanted = np.logical_or.reduceat(np.append(wanted, False), plan.offsets[:-1])
    configs = np.flatnonzero(is_wanted & (plan.replicates > 0))
    return np.unique(plan.instance_of(configs)).tolist()
