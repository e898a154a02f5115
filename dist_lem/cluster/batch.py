"""What a worker does with a batch of trials."""

import math
from dataclasses import dataclass, replace
from pickle import PicklingError
from typing import Self

import cloudpickle

from dist_lem.cluster.deadline import Overrun, deadline, overran
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.search.archipelago import Archipelago
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import Recipe, Trial

HOLD_S = 0.75  # the longest that a finished trial waits for the rest of its batch
EPOCH_WORTH_ACTORS_S = 0.02  # of all islands together; a round of calls costs about 3 ms
WORTH_FAN_OUT_S = 0.015  # to evaluate one population; a call from a worker costs 5 to 10 ms


@dataclass(frozen=True)
class FanOut:
    width: int  # processes that share a population, the caller among them
    forced: bool  # else only while it pays


@dataclass(frozen=True)
class Terms:
    """How a worker is to run trials. None of it changes a result."""

    slice_s: float  # then it pauses the trial and hands it back
    timeout_s: float = math.inf
    expendable: bool = False  # the worker's process may be ended to stop a trial

    def within(self, trial: Trial) -> Self:
        """For what is left of that trial."""
        timeout_s = self.timeout_s - trial.seconds
        return replace(self, slice_s=min(self.slice_s, trial.time_left_s, timeout_s), timeout_s=timeout_s)


@dataclass(frozen=True)
class Paused:
    state: bytes  # the pickled Trial
    seconds: float = 0.0  # so far
    left_s: float = 0.0  # an estimate, on one core
    suits_actors: bool = False
    suits_fan_out: bool = False

    @classmethod
    def of(cls, trial: Trial) -> Self:
        search = trial.search
        assert search
        left_s = min(trial.seconds * (1 / max(search.progress, 1e-9) - 1), trial.time_left_s)
        several = isinstance(search, Archipelago) and len(search.islands) > 1
        long_epochs = several and trial.seconds >= EPOCH_WORTH_ACTORS_S * search.epochs  # type: ignore[union-attr]
        evaluates = isinstance(search, Archipelago) or not search.member.abilities.proposes
        return cls(
            cloudpickle.dumps(trial),
            trial.seconds,
            left_s,
            long_epochs,
            evaluates and trial.seconds >= WORTH_FAN_OUT_S * search.generations,
        )


Work = tuple[Recipe, int] | Paused  # a replicate to start, or a trial to go on with


def run_batch(problem: Problem, batch: list[Work], bound: Bound, terms: Terms) -> list[Outcome | Paused]:
    """Run trials in order. The batch ends early, at a trial that pauses, if it takes longer than expected."""
    results: list[Outcome | Paused] = []
    due = None
    for work in batch:
        if due is not None and clock() > due:
            break
        trial = cloudpickle.loads(work.state) if isinstance(work, Paused) else Trial(*work, bound)
        result = _advance(problem, trial, terms if due is None else replace(terms, slice_s=due - clock()))
        results.append(result)
        if isinstance(result, Paused):
            break
        due = due or clock() + HOLD_S
    return results


def _advance(problem: Problem, trial: Trial, terms: Terms) -> Outcome | Paused:
    left = terms if math.isinf(terms.timeout_s) else terms.within(trial)
    try:
        with deadline(left.timeout_s, terms.expendable):
            outcome = trial.advance(problem, left.slice_s)
    except Overrun:
        return overran(terms.timeout_s)
    if trial.seconds > terms.timeout_s:
        return overran(terms.timeout_s)
    try:
        return outcome or Paused.of(trial)
    except (TypeError, ValueError, PicklingError):  # a user's algorithm may hold a generator or a file
        return _advance(problem, trial, replace(terms, slice_s=math.inf))
