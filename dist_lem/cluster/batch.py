"""What a worker does with a batch of trials."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pickle import PicklingError
from typing import NamedTuple, Self

import cloudpickle

from dist_lem.cluster.deadline import Overrun, deadline, timed_out
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.search.archipelago import Archipelago
from dist_lem.search.bound import Bound
from dist_lem.search.fronts.tracing import Tracing
from dist_lem.search.island import Island
from dist_lem.search.outcome import Outcome
from dist_lem.search.packed import PackedOutcomes
from dist_lem.search.trial import Recipe, Search, Trial

EPOCH_WORTH_ACTORS_S = 0.02  # of all islands together; a round of calls costs about 3 ms
WORTH_FAN_OUT_S = 0.015  # to evaluate one population; a call from a worker costs 5 to 10 ms
LEAST_PROGRESS = 1e-9  # keeps the estimate of the time left finite for a trial that has hardly begun


@dataclass(frozen=True)
class FanOut:
    """Leave for a worker to share the evaluation of each population with other processes."""

    width: int  # processes that share a population, the worker among them
    forced: bool  # otherwise it is shared only while that saves time


@dataclass(frozen=True)
class TimeLimits:
    """How long a worker may run a trial. None of this changes the numbers of a trial that finishes."""

    slice_s: float  # then it pauses the trial and hands it back
    timeout_s: float = math.inf  # then the trial fails
    may_end_process: bool = False  # to stop a trial that ignores its timeout; true for a Ray worker

    def left_for(self, trial: Trial) -> Self:
        """Return the limits for the rest of a trial that has run for some time."""
        timeout_s = self.timeout_s - trial.seconds
        slice_s = min(self.slice_s, trial.time_left_s, timeout_s)
        return replace(self, slice_s=slice_s, timeout_s=timeout_s)


class Unstarted(NamedTuple):
    """Trials of one configuration that have yet to begin."""

    recipe: Recipe
    replicates: Sequence[int]


@dataclass(frozen=True)
class Paused:
    """A trial between two slices, with what the driver needs to choose where it goes on."""

    state: bytes  # the pickled Trial
    seconds: float = 0.0  # so far
    left_s: float = 0.0  # an estimate, on one core
    suits_actors: bool = False
    suits_fan_out: bool = False

    @classmethod
    def of(cls, trial: Trial) -> Self:
        """Pickle a trial, and judge from its speed so far whether more cores would help it."""
        search = trial.search
        assert search is not None, "the exact solver cannot pause"
        progress = max(search.progress, LEAST_PROGRESS)
        return cls(
            state=cloudpickle.dumps(trial),
            seconds=trial.seconds,
            left_s=min(trial.seconds * (1 / progress - 1), trial.time_left_s),
            suits_actors=_has_slow_epochs(search, trial.seconds),
            suits_fan_out=_has_slow_populations(search, trial.seconds),
        )


class BatchResult(NamedTuple):
    """What has come of a batch. Any trials after these were not begun."""

    finished: PackedOutcomes  # its first trials
    paused: Paused | None = None  # the next one


def trials_in(work: Unstarted | Paused, bound: Bound) -> Iterator[Trial]:
    """Yield the trials, ready to advance."""
    if isinstance(work, Paused):
        yield cloudpickle.loads(work.state)
        return
    for replicate in work.replicates:
        yield Trial(work.recipe, replicate, bound)


def run_batch(
    problem: Problem, batch: Sequence[Unstarted | Paused], bound: Bound, limits: TimeLimits, hold_s: float
) -> BatchResult:
    """Run trials in order.

    Once the first has finished, it waits unstored while the others get `hold_s` between them. A batch that is slower
    than the driver expected therefore ends early.
    """
    outcomes: list[Outcome] = []
    due = None
    for trial in chain.from_iterable(trials_in(work, bound) for work in batch):
        result = run_slice(problem, trial, limits if due is None else replace(limits, slice_s=due - clock()))
        if isinstance(result, Paused):
            return BatchResult(PackedOutcomes(outcomes), result)
        outcomes.append(with_bound(result, bound))
        if due is None:
            due = clock() + hold_s
        if clock() > due:
            break
    return BatchResult(PackedOutcomes(outcomes))


def with_bound(outcome: Outcome, bound: Bound) -> Outcome:
    """Return the outcome. A failure that was made outside its trial knows no bound, and is given this one."""
    if outcome.error is None:
        return outcome
    return replace(outcome, bound=bound.value, bound_status=bound.status)


def run_slice(problem: Problem, trial: Trial, limits: TimeLimits) -> Outcome | Paused:
    """Advance one trial until it ends or its slice is over."""
    left = limits if math.isinf(limits.timeout_s) else limits.left_for(trial)
    try:
        with deadline(left.timeout_s, limits.may_end_process):
            outcome = trial.advance(problem, left.slice_s)
    except Overrun:
        return timed_out(limits.timeout_s)
    if trial.seconds > limits.timeout_s:
        return timed_out(limits.timeout_s)
    if outcome is not None:
        return outcome
    try:
        return Paused.of(trial)
    except (TypeError, ValueError, PicklingError):
        # A user's algorithm may hold a generator or a file. It cannot be handed back, so it runs to its end here.
        return run_slice(problem, trial, replace(limits, slice_s=math.inf))


def _has_slow_epochs(search: Search, seconds: float) -> bool:
    if not isinstance(search, Archipelago) or len(search.islands) == 1:
        return False
    return seconds >= EPOCH_WORTH_ACTORS_S * search.epochs


def _has_slow_populations(search: Search, seconds: float) -> bool:
    if isinstance(search, Tracing) or (isinstance(search, Island) and search.member.abilities.proposes):
        return False  # its time goes into its own work on the problem, which cannot be shared
    return seconds >= WORTH_FAN_OUT_S * search.generations
