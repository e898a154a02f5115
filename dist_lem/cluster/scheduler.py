"""The driver's loop: batches of trials with a bounded number in flight, and trials on hosts beside them."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dist_lem.arrays import Array
from dist_lem.cluster.backlog import Backlog, Pending, batch_seconds
from dist_lem.cluster.batch import BatchResult, FanOut, Paused, TimeLimits, Unstarted, run_batch, with_bound
from dist_lem.cluster.bounds import BoundFinder, problems_due_for_a_bound
from dist_lem.cluster.fail_fast import FailFast
from dist_lem.cluster.hosted import HostedTrial
from dist_lem.cluster.losses import WorkerLost, failure_after
from dist_lem.cluster.workers import POLL_S, Workers
from dist_lem.job.plan import ConfigTrials, Plan
from dist_lem.results.folder import RunFolder
from dist_lem.results.rows import FinishedBatch
from dist_lem.results.schema import trial_id
from dist_lem.search.bound import Bound, ExactOptions
from dist_lem.search.outcome import Outcome
from dist_lem.search.packed import PackedOutcomes
from dist_lem.search.trial import failure

if TYPE_CHECKING:
    from dist_lem.cluster.hosts import Hosts

SLICE_S = 5.0  # the most work that a lost worker takes with it; a shorter slice pickles each trial more often
SLICE_S_PER_HOST = 0.1  # for a trial on very many hosts, all of which wait while a slice ends
LAST_SLICE_S = 1.0  # with CPUs to spare, a trial comes back sooner in case it can use them
HELD_BATCHES = 2  # a finished trial waits for the rest of its batch at most so many times as long as was expected
CHECKPOINT_S = 3.0  # of a trial's work between two checkpoints; under SLICE_S, so that every full slice is saved
CHECKPOINTS_PER_SECOND = 10  # of all trials together, since the driver waits while each is stored
WORTH_NEW_ACTORS_S = 3.0  # what a trial must have left, to win back the start of its hosts
BOUNDS_KEPT = 16  # in memory; trials come problem by problem, so few are in use at once
MIN_SHARING_CPUS = 2  # the fewest over which one trial can be spread


class Listener(Protocol):
    """Whoever stores the trials and shows the progress."""

    stored: int  # trials from before this run

    def finished(self, numbers: Array, batch: FinishedBatch) -> None:
        """Take the trials with those numbers in the plan, which have just finished."""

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
        self.finished_count = 0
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
            workers.wait(POLL_S)  # results come to `_take_batch_result` and `_after_slice`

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
        self._checkpointed = _numbers_of(plan, self.folder.checkpoints.trial_ids)
        alone = [*self._fail_fast.sample.tolist(), *self._checkpointed]
        self.backlog = Backlog(plan, wanted & ~for_hosts, alone)
        self.host_backlog = Backlog(plan, wanted & for_hosts, alone)
        self.unfinished = int(wanted.sum())
        self._problems_to_bound = _problems_of(plan, wanted)

    # --- Batches, as tasks or in this process ---

    def _send_batches(self, workers: Workers) -> None:
        max_in_flight = workers.max_in_flight
        if self.plan.run.evaluation == "tasks":  # each batch needs a second CPU for its helper
            max_in_flight = max(workers.slots // MIN_SHARING_CPUS, 1)
        while self._batches_in_flight < max_in_flight and self.backlog.count:
            batch = self.backlog.take_batch(workers.slots)
            if self._is_worth_hosts(batch, workers):  # such a trial is a batch of its own
                self.host_backlog.put_back(batch)
            else:
                self._send_batch(batch, workers)

    def _is_worth_hosts(self, trial: Pending, workers: Workers) -> bool:
        """Say whether `islands = "auto"` should move a trial to hosts, going by its last slice."""
        if self.plan.run.islands != "auto" or trial.paused is None:
            return False
        has_spare_cpus = workers.slots >= MIN_SHARING_CPUS * self.unfinished
        return has_spare_cpus and trial.paused.suits_actors and trial.paused.left_s > WORTH_NEW_ACTORS_S

    def _send_batch(self, batch: Pending, workers: Workers) -> None:
        self._restore_checkpoint(batch)
        trials = self.plan.trials_numbered(batch.numbers)
        config = trials[0].config  # a batch has one problem
        bound = self._bound_of(config.instance_id)
        if not any(isinstance(each.config.recipe.solver, ExactOptions) for each in trials):
            bound = _without_point(bound)
        work: list[Unstarted | Paused] = [Unstarted(each.config.recipe, each.replicates) for each in trials]
        if batch.paused is not None:
            work = [batch.paused]
        limits = self._time_limits(workers, LAST_SLICE_S if self.unfinished <= workers.slots else SLICE_S)
        hold_s = min(HELD_BATCHES * batch_seconds(workers.slots), workers.longest_call_s)
        workers.submit(
            self.plan.instance(config.instance),
            partial(run_batch, batch=work, bound=bound, limits=limits, hold_s=hold_s),
            on_end=partial(self._take_batch_result, batch, trials),
            fan_out=self._fan_out_for(cpus=workers.slots // self.unfinished),
        )
        self._batches_in_flight += 1

    def _take_batch_result(
        self, batch: Pending, trials: list[ConfigTrials], result: BatchResult | BaseException
    ) -> None:
        """Store the trials that have finished, and queue the others again."""
        self._batches_in_flight -= 1
        if isinstance(result, WorkerLost):
            self._take_loss(batch, trials, result)
            return
        if isinstance(result, BaseException):  # the whole call failed, and the first trial is blamed
            self.backlog.put_back(batch.part(1))
            self._finish_one(batch, trials, failure(result))
            return

        count = len(result.finished)
        if result.paused is None:
            self.backlog.put_back(batch.part(count))
        else:
            trial = batch if len(batch) == 1 else batch.part(count, count + 1)
            trial.paused = result.paused
            trial.losses.clear()
            self._save_checkpoint_if_due(trial)
            self.backlog.put_back(trial, batch.part(count + 1))
        if count > 0:
            self.backlog.note_duration(batch.group, result.finished.seconds / count)
            self._finish(batch, trials, result.finished)

    def _take_loss(self, batch: Pending, trials: list[ConfigTrials], loss: WorkerLost) -> None:
        """Try a lost batch again. A trial is blamed only for the workers that it has lost while it was alone."""
        if len(batch) > 1:
            self.backlog.put_back(*batch.pieces_after(loss))
            return
        batch.losses.append(loss)
        outcome = failure_after(batch.losses, batch.used_s, self._timeout_s)
        if outcome is None:
            self.backlog.put_back(batch)
        else:
            self._finish_one(batch, trials, outcome)

    # --- Islands, on hosts ---

    def _send_islands(self, workers: Workers, pool: "Hosts") -> None:
        """Give hosts the CPUs that batches leave, so that neither can starve the other."""
        spare_cpus = 0
        if self.backlog.count == 0:
            spare_cpus = max(workers.slots - self._batches_in_flight, 0)
        while self._hosted_islands() < spare_cpus and self.host_backlog.count:
            self._begin_hosting(self.host_backlog.take_one(), pool)
        self._start_slices(workers, spare_cpus)

        wanted_hosts = self._hosted_islands() + self.host_backlog.count
        most_hosts = spare_cpus
        if workers.may_grow and self._batches_in_flight == 0 and wanted_hosts > spare_cpus:
            most_hosts += 1  # an actor that waits for a CPU is what tells an autoscaler to add one
        pool.resize(least=min(wanted_hosts, most_hosts), most=most_hosts)

    def _hosted_islands(self) -> int:
        return sum(hosted.island_count for hosted in self._hosted)

    def _begin_hosting(self, pending: Pending, pool: "Hosts") -> None:
        self._restore_checkpoint(pending)
        (trial,) = self.plan.trials_numbered(pending.numbers)
        bound = _without_point(self._bound_of(trial.config.instance_id))
        instance = self.plan.instance(trial.config.instance)
        self._hosted.append(HostedTrial(pending, trial, instance, bound, pool, on_slice_end=self._after_slice))

    def _start_slices(self, workers: Workers, spare_cpus: int) -> None:
        """Share the CPUs evenly between the hosted trials, and start a slice of each that is between two."""
        for place, hosted in enumerate(self._hosted):
            if hosted.is_in_slice:
                continue
            cpus, left_over = divmod(spare_cpus, len(self._hosted))
            if place < left_over:
                cpus += 1
            wanted_hosts = min(cpus, hosted.island_count)
            hosted.borrow_hosts(wanted_hosts)
            if hosted.hosts:
                slice_s = min(hosted.longest_slice_s(wanted_hosts), hosted_slice_s(len(hosted.hosts)))
                limits = self._time_limits(workers, slice_s)
                hosted.start_slice(limits, self._fan_out_for(cpus // len(hosted.hosts)))

    def _after_slice(self, hosted: HostedTrial) -> None:
        if hosted.outcome is None:
            self._save_checkpoint_if_due(hosted.pending)
            return
        hosted.borrow_hosts(0)
        self._hosted.remove(hosted)
        self._finish_one(hosted.pending, [hosted.trial], hosted.outcome)

    # --- What batches and hosted trials share ---

    def _time_limits(self, workers: Workers, slice_s: float) -> TimeLimits:
        is_on_ray = workers.hosts is not None
        return TimeLimits(min(slice_s, workers.longest_call_s), self._timeout_s, may_end_process=is_on_ray)

    def _fan_out_for(self, cpus: int) -> FanOut | None:
        """Return how a process that has that many CPUs to itself may share its evaluations."""
        if self.plan.run.evaluation == "tasks":
            return FanOut(max(cpus, MIN_SHARING_CPUS), forced=True)
        if self.plan.run.evaluation == "auto" and cpus >= MIN_SHARING_CPUS:
            return FanOut(cpus, forced=False)
        return None

    def _read_bound(self, instance_id: str) -> Bound:
        return self.folder.bounds.load(instance_id) or Bound()

    def _restore_checkpoint(self, trial: Pending) -> None:
        """Let a trial go on from where an earlier driver saved it. Such a trial is queued alone."""
        checkpoint_id = self._checkpointed.pop(int(trial.numbers[0]), None)
        state = None if checkpoint_id is None else self.folder.checkpoints.load(checkpoint_id)
        if state:
            trial.paused = Paused(state)

    def _save_checkpoint_if_due(self, trial: Pending) -> None:
        every_s = max(CHECKPOINT_S, (self._batches_in_flight + len(self._hosted)) / CHECKPOINTS_PER_SECOND)
        if trial.paused is not None and trial.used_s - trial.saved_s >= every_s:
            ((config, (replicate,)),) = self.plan.trials_numbered(trial.numbers)
            self.folder.checkpoints.save(trial_id(config.id, replicate), trial.paused.state)
            trial.saved_s = trial.used_s

    def _finish_one(self, batch: Pending, trials: list[ConfigTrials], outcome: Outcome) -> None:
        """Give the batch's first trial that outcome."""
        bound = self._bound_of(trials[0].config.instance_id)
        self._finish(batch, trials, PackedOutcomes([with_bound(outcome, bound)]))

    def _finish(self, batch: Pending, trials: list[ConfigTrials], outcomes: PackedOutcomes) -> None:
        """Give the batch's first trials those outcomes."""
        numbers = batch.numbers[: len(outcomes)]
        self.unfinished -= len(numbers)
        self.finished_count += len(numbers)
        self.listener.finished(numbers, FinishedBatch.of(trials, outcomes))
        self._fail_fast.note(numbers, outcomes)


def hosted_slice_s(hosts: int) -> float:
    """Return how long a trial on that many hosts runs before it hands its state to the driver."""
    return max(SLICE_S, SLICE_S_PER_HOST * hosts)


def _numbers_of(plan: Plan, trial_ids: Collection[str]) -> dict[int, str]:
    """Return those of the ids that are of the plan's trials, by their numbers."""
    by_number = {}
    for each_id in sorted(trial_ids):
        config_id, replicate = each_id.split("-")
        (config,) = plan.find([config_id])
        if config >= 0 and int(replicate) < plan.replicates[config]:
            by_number[int(plan.offsets[config]) + int(replicate)] = each_id
    return by_number


def _without_point(bound: Bound) -> Bound:
    """Return the bound without the exact solver's point, which can be large and serves only an `exact` trial."""
    return replace(bound, x=None)


def _problems_of(plan: Plan, wanted: Array) -> list[int]:
    """Return the numbers of the problems that have a wanted trial."""
    # `reduceat` gives a configuration without trials the next one's first, and needs such a place even at the end.
    is_wanted = np.logical_or.reduceat(np.append(wanted, False), plan.offsets[:-1])
    configs = np.flatnonzero(is_wanted & (plan.replicates > 0))
    return np.unique(plan.instance_of(configs)).tolist()
