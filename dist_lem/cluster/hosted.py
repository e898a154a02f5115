"""The driver's side of a trial whose islands live on hosts. It routes migrants and keeps each island's last state."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dist_lem.cluster.backlog import Pending
from dist_lem.cluster.batch import FanOut, Paused, TimeLimits, trial_from
from dist_lem.cluster.deadline import timed_out
from dist_lem.cluster.losses import WorkerLost, failure_after
from dist_lem.cluster.resident import Assignment, HostReply, ResidentIslands, finish_trial, run_epochs
from dist_lem.contract.problem import Problem
from dist_lem.job.instance import Instance
from dist_lem.search.archipelago import Archipelago
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import failure

if TYPE_CHECKING:
    from ray.actor import ActorHandle

    from dist_lem.cluster.hosts import Hosts


@dataclass
class _Round:
    """One call to each host of a trial. That is one epoch, unless a slice or a host ends first."""

    started_at: float
    timeout_s: float  # of the whole trial
    fan_out: FanOut | None
    calls_out: int = 0
    has_moved_islands: bool = False  # to a host that may be new
    longest_work_s: float = 0.0  # of any one host
    loss: WorkerLost | None = None

    @property
    def seconds(self) -> float:
        """The time that counts as the trial's. A new host first imports and compiles, which does not."""
        if self.has_moved_islands:
            return self.longest_work_s
        return time.perf_counter() - self.started_at


class HostedTrial:
    """A trial that goes in rounds: every host gets its islands' requests, and the next round waits for all of them."""

    _round: _Round  # the latest; it exists once a round has started

    def __init__(
        self,
        pending: Pending,
        instance: Instance,
        bound: Bound,
        pool: "Hosts",
        on_round_end: Callable[["HostedTrial"], None],
    ) -> None:
        self.pending = pending
        self.trial = trial_from(pending.work, bound)
        assert isinstance(self.trial.search, Archipelago)
        self.archipelago = self.trial.search
        self.hosts: list[ActorHandle] = []  # borrowed from the pool
        self.is_in_round = False
        self.outcome: Outcome | None = None
        self._instance = instance
        self._pool = pool
        self._on_round_end = on_round_end
        self._host_of: dict[int, ActorHandle] = {}  # the host that has each island's latest state

    @property
    def island_count(self) -> int:
        """How many islands it has, which is the most hosts that it can use."""
        return len(self.archipelago.islands)

    def borrow_hosts(self, count: int) -> None:
        """Take or give back hosts between two rounds, to have as near to that many as the pool allows."""
        self._pool.lend(self.hosts, count)
        # A host that was given back forgets these islands as soon as it serves another trial.
        self._host_of = {number: host for number, host in self._host_of.items() if host in self.hosts}

    def start_round(self, limits: TimeLimits, fan_out: FanOut | None) -> None:
        """Send each host its islands' requests, or have one host finish the trial if its search has ended."""
        self._round = _Round(time.perf_counter(), limits.timeout_s, fan_out)
        self.is_in_round = True
        if self.trial.stop_reason:
            self._submit(self.hosts[0], partial(finish_trial, paused=Paused.of(self.trial), limits=limits))
            return

        limits_left = limits.left_for(self.trial)
        shares = np.array_split(range(self.island_count), len(self.hosts))
        for host, numbers in zip(self.hosts, shares, strict=True):
            assignment = self._assignment_for(host, numbers.tolist())
            if assignment.new_islands:
                self._round.has_moved_islands = True
            if assignment.requests:
                self._submit(host, partial(run_epochs, assignment=assignment, limits=limits_left))

    def _assignment_for(self, host: "ActorHandle", numbers: list[int]) -> Assignment:
        """Return the open requests of those islands, with the state of each that does not live on that host."""
        assignment = Assignment(self.pending.number, requests={}, new_islands={})
        for number in numbers:
            if number not in self.archipelago.requests:
                continue
            assignment.requests[number] = self.archipelago.requests[number]
            if self._host_of.get(number) is not host:
                assignment.new_islands[number] = self.archipelago.islands[number]
        return assignment

    def _submit(self, host: "ActorHandle", function: Callable[[Problem, ResidentIslands], HostReply | Outcome]) -> None:
        self._pool.submit(host, self._instance, function, partial(self._take_result, host), self._round.fan_out)
        self._round.calls_out += 1

    def _take_result(self, host: "ActorHandle", result: HostReply | Outcome | BaseException) -> None:
        if isinstance(result, HostReply):
            self._take_reply(host, result)
        elif isinstance(result, WorkerLost):
            self._pool.write_off(self.hosts, host)  # its islands' requests stay open for the next round
            self._round.loss = result
        elif self.outcome is None:
            self.outcome = result if isinstance(result, Outcome) else failure(result)

        self._round.calls_out -= 1
        if self._round.calls_out == 0:
            self._end_round()

    def _take_reply(self, host: "ActorHandle", reply: HostReply) -> None:
        self._round.longest_work_s = max(self._round.longest_work_s, reply.worked_s)
        for island in reply.islands:
            self._host_of[island.number] = host
            self.archipelago.islands[island.number] = island.state
            self.archipelago.take_report(island.number, island.report)

    def _end_round(self) -> None:
        """Count the round's time or its loss, and fail the trial if either is too much."""
        loss = self._round.loss
        timeout_s = self._round.timeout_s
        if loss is None:
            self.pending.losses.clear()
            if self.outcome is None:
                self.trial.seconds += self._round.seconds
        else:  # the time of a round that must be done again does not count
            self.pending.losses.append(loss)
            if self.outcome is None:
                self.outcome = failure_after(self.pending.losses, self.trial.seconds, timeout_s)
        if self.trial.seconds > timeout_s:
            self.outcome = timed_out(timeout_s)

        self.is_in_round = False
        self._on_round_end(self)
