"""A trial whose islands live on actors. The driver routes migrants and keeps each island's last state."""

import time
from typing import Any

import cloudpickle
import numpy as np

from dist_lem.cluster.backlog import Pending
from dist_lem.cluster.batch import FanOut, Paused, Terms, run_batch
from dist_lem.cluster.deadline import Overrun, deadline, overran
from dist_lem.cluster.workers import Lost
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.job.instance import Instance
from dist_lem.search.archipelago import Archipelago
from dist_lem.search.bound import Bound
from dist_lem.search.epoch import EpochReport, EpochRequest
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import Trial, failure


class HostedTrial:
    """It goes in rounds: every host gets its islands' orders, and the next round waits for all of them."""

    def __init__(self, pending: Pending, instance: Instance, bound: Bound) -> None:
        self.pending, self.instance = pending, instance
        paused = pending.paused
        self.trial = (
            cloudpickle.loads(paused.state) if paused else Trial(pending.config.recipe, pending.replicate, bound)
        )
        assert isinstance(self.trial.search, Archipelago)
        self.search = self.trial.search
        self.hosts: list[Any] = []
        self.calls = 0  # of this round, still out
        self.outcome: Outcome | None = None
        self._home: dict[int, Any] = {}  # the host that has each island's latest state
        self._lost: Lost | None = None
        self._began, self._timeout_s = 0.0, np.inf
        self._settling, self._worked_s = False, 0.0  # whether a host is new this round, and the longest host's work

    def start_round(self, workers: Any, terms: Terms, fan_out: FanOut | None) -> None:
        search, self._began = self.search, time.perf_counter()
        self._timeout_s, self._settling, self._worked_s = terms.timeout_s, False, 0.0
        self._home = {place: host for place, host in self._home.items() if host in self.hosts}
        calls: list[tuple[Any, ...]]
        if self.trial.stop_reason:  # the metrics are the problem's code, which the driver does not run
            calls = [(self.hosts[0], _finish, self.paused(), self.trial.bound, terms)]
        else:
            calls, terms = [], terms.within(self.trial)
            for host, places in zip(
                self.hosts, np.array_split(range(len(search.islands)), len(self.hosts)), strict=True
            ):
                orders = {place: search.requests[place] for place in places.tolist() if place in search.requests}
                moved = {place: search.islands[place] for place in orders if self._home.get(place) is not host}
                self._settling |= bool(moved)
                if orders:
                    calls.append((host, _advance, self.pending.number, moved, orders, terms))
        for host, function, *arguments in calls:
            workers.submit((self, host), function, self.instance, *arguments, fan_out=fan_out, host=host)
        self.calls = len(calls)

    def take(self, workers: Any, host: Any, result: Any) -> None:
        self.calls -= 1
        if isinstance(result, Lost):
            workers.hosts.drop(self.hosts, host)
            self._lost = result
        elif isinstance(result, BaseException | Outcome):
            self.outcome = self.outcome or (result if isinstance(result, Outcome) else failure(result))
        else:
            self._worked_s = max(self._worked_s, result[0])
            for place, report, state in result[1]:
                self.search.islands[place], self._home[place] = state, host
                self.search.take_report(place, report)
        if not self.calls:
            self._end_round()

    def paused(self) -> Paused:
        return Paused.of(self.trial)

    def _end_round(self) -> None:
        self.pending.losses = self.pending.losses + 1 if self._lost else 0
        if self._lost:  # the time of a round that must be done again does not count
            self.outcome = self.outcome or self._lost.verdict(self.pending.losses, self.trial.seconds, self._timeout_s)
        elif not self.outcome:  # a new host first imports and compiles, which is not the trial's time
            self.trial.seconds += self._worked_s if self._settling else time.perf_counter() - self._began
        if self.trial.seconds > self._timeout_s:
            self.outcome = overran(self._timeout_s)
        self._lost = None


def _advance(
    problem: Problem,
    living: dict[Any, Any],
    trial: int,
    moved: dict[int, Any],
    orders: dict[int, EpochRequest],
    terms: Terms,
) -> tuple[float, list[tuple[int, EpochReport, bytes]]] | Outcome:
    for key in [key for key in living if key[0] != trial]:
        del living[key]
    for place, island in moved.items():
        living[trial, place] = cloudpickle.loads(island) if isinstance(island, bytes) else island
    began = clock()
    pause_at, reports = began + terms.slice_s, []
    try:
        with deadline(terms.timeout_s, terms.expendable):
            for place, order in orders.items():
                island = living[trial, place]
                reports.append((place, island.run_epoch(problem, order, pause_at), cloudpickle.dumps(island)))
                if clock() >= pause_at:
                    break
    except Overrun:
        return clock() - began, []  # the driver sees that time is up
    except Exception as error:
        return failure(error)
    return clock() - began, reports


def _finish(problem: Problem, living: dict[Any, Any], trial: Paused, bound: Bound, terms: Terms) -> Any:
    living.clear()
    return run_batch(problem, [trial], bound, terms)[0]
