"""The actor that is a host, and what it does when it leads a trial's other hosts through one slice."""

import pickle
from dataclasses import replace
from typing import NamedTuple

import cloudpickle
import numpy as np
from ray.actor import ActorHandle

from dist_lem.cluster.batch import Paused, TimeLimits, Unstarted, run_slice, trials_in
from dist_lem.cluster.deadline import timed_out
from dist_lem.cluster.in_flight import Reply
from dist_lem.cluster.losses import HostLost
from dist_lem.cluster.shipping import require_build
from dist_lem.cluster.station import Posting, Round, Setting, States, Station
from dist_lem.compiled import clock
from dist_lem.search.archipelago import Archipelago
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import Trial


class Slice(NamedTuple):
    """A trial with islands, and how long it may go on."""

    work: Unstarted | Paused
    bound: Bound
    limits: TimeLimits


class IslandHost:
    """The actor. The driver calls `ready` and `lead`, and the host above it in a slice's tree calls the others.

    After a loss, calls of the broken slice may still be on their way. A host refuses those by their slice's number.
    """

    def __init__(self) -> None:
        self._slice_number = 0
        self._station: Station | None = None

    def ready(self, driver_build: str, slice_number: int) -> Reply:
        """Leave any earlier slice. The end of this call tells the driver that the actor lives, and has its CPU."""
        require_build(driver_build)
        self._enter(slice_number)
        return Reply.of(None)

    def lead(self, setting: Setting, others: list[ActorHandle], pickled_slice: bytes) -> Reply:
        """Run one slice with those other hosts. The result is an `Outcome`, or a `Paused` trial."""
        self._enter(setting.slice_number)
        work, bound, limits = pickle.loads(pickled_slice)
        started = clock()
        lead = _Lead(next(trials_in(work, bound)), setting, others)
        result = lead.run(limits)
        return Reply.of(result, seconds=clock() - started, core_seconds=lead.all_work_s)

    def settle(self, setting: Setting, own: States, below: list[Posting]) -> None:
        """Take a place in a slice's tree."""
        self._enter(setting.slice_number)
        self._station = Station(setting, own, below)

    def run_round(self, slice_number: int, pickled_round: bytes) -> bytes:
        """Run a `Round`, and return its reply. Plain pickles cost a fraction of Ray's own, on many small arrays."""
        return pickle.dumps(self._station_in(slice_number).run_round(pickle.loads(pickled_round)))

    def hand_back(self, slice_number: int) -> States:
        """Leave the slice, and return the islands of this host and of all below it."""
        station = self._station_in(slice_number)
        self._station = None
        return station.states()

    def _enter(self, slice_number: int) -> None:
        if slice_number < self._slice_number:
            raise HostLost("it is in a later slice")
        self._slice_number = slice_number
        self._station = None

    def _station_in(self, slice_number: int) -> Station:
        if slice_number != self._slice_number or self._station is None:
            raise HostLost("it has left the slice")
        return self._station


class _Lead:
    """The top of a slice's tree. It keeps islands as every host does, and routes all the migrants."""

    def __init__(self, trial: Trial, setting: Setting, others: list[ActorHandle]) -> None:
        assert isinstance(trial.search, Archipelago)
        self._trial = trial
        self._archipelago = trial.search
        self.all_work_s = 0.0  # of all hosts, on their islands

        states = [each if isinstance(each, bytes) else cloudpickle.dumps(each) for each in self._archipelago.islands]
        # The first shares are the larger ones, and the lead has most else to do.
        *shares, own = (
            {number: states[number] for number in numbers.tolist()}
            for numbers in np.array_split(range(len(states)), 1 + len(others))
        )
        self._station = Station(setting, own, [Posting(*pair) for pair in zip(others, shares, strict=True)])

    def run(self, limits: TimeLimits) -> Outcome | Paused:
        """Run rounds until the search or the slice ends."""
        trial = self._trial
        pause_at_s = trial.seconds + limits.slice_s
        is_first = True
        while not trial.stop_reason and trial.seconds < pause_at_s:
            rest_of_slice = replace(limits, slice_s=pause_at_s - trial.seconds)
            failed = self._run_round(rest_of_slice.left_for(trial), is_first)
            if failed is not None:
                return failed
            if trial.seconds > limits.timeout_s:
                return timed_out(limits.timeout_s)
            is_first = False

        for number, state in self._station.states().items():
            self._archipelago.islands[number] = state
        if trial.stop_reason:
            return run_slice(self._station.problem, trial, limits)  # which has only the outcome left to make
        return Paused.of(trial)

    def _run_round(self, limits: TimeLimits, is_first: bool) -> Outcome | None:
        """Have the open requests served. Return the trial's failure, if an island has raised an exception."""
        started = clock()
        reply = self._station.run_round(Round(dict(self._archipelago.requests), limits))
        if reply.failure is not None:
            return reply.failure
        for number, report in reply.reports.items():
            self._archipelago.take_report(number, report)
        self.all_work_s += reply.all_work_s
        # In its first round a new host compiles, which is no part of the trial's time.
        self._trial.seconds += reply.longest_work_s if is_first else clock() - started
        return None
