"""A host's part in one slice of a trial: it keeps some islands, and passes the others' requests on.

A call to an actor costs its caller some tenths of a millisecond, so one process could not ask hundreds of hosts in
every epoch. The hosts of a trial therefore form a tree, in which each calls only those right below it.
"""

import pickle
from typing import Any, NamedTuple, TypeAlias

import cloudpickle
import numpy as np
import ray
from ray.actor import ActorHandle

from dist_lem.cluster.batch import FanOut, TimeLimits
from dist_lem.cluster.deadline import Overrun, deadline
from dist_lem.cluster.fanout import problem_for_call
from dist_lem.cluster.in_flight import LOSS_ERRORS
from dist_lem.cluster.losses import HostLost
from dist_lem.compiled import clock
from dist_lem.search.archipelago import AnyIsland
from dist_lem.search.epoch import EpochReport, EpochRequest
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import failure

BRANCHES = 6  # right below a host. The calls of one host follow each other, and so do the levels of the tree

States: TypeAlias = dict[int, bytes]  # pickled islands. This dict and the others here go by the island's number


class Setting(NamedTuple):
    """What all the hosts of one slice have in common."""

    slice_number: int
    instance_id: str
    pickled_problem: ray.ObjectRef
    fan_out: FanOut | None


class Posting(NamedTuple):
    """A host, and the islands that it is to keep."""

    host: ActorHandle
    islands: States


class Round(NamedTuple):
    """The open requests of some islands. That is one epoch, unless the slice ends first."""

    requests: dict[int, EpochRequest]
    limits: TimeLimits


class RoundReply(NamedTuple):
    """What a branch of the tree has made of a `Round`. An island is missing if time ran out before its turn."""

    reports: dict[int, EpochReport]
    longest_work_s: float  # of any one host
    all_work_s: float
    failure: Outcome | None = None  # of an island that raised an exception


class _Branch(NamedTuple):
    host: ActorHandle
    islands: list[int]  # that it and the hosts below it keep


class Station:
    """One host's islands, and the branches of the tree below it.

    Args:
        setting: The slice's.
        own: The islands that this host keeps.
        below: All the hosts that it is to be above. They have made their own stations when this one is made.
    """

    def __init__(self, setting: Setting, own: States, below: list[Posting]) -> None:
        self._slice_number = setting.slice_number
        self._branches = []
        calls = []
        for postings in _in_branches(below):
            first, *others = postings
            calls.append(first.host.settle.remote(setting, first.islands, others))
            self._branches.append(_Branch(first.host, [number for each in postings for number in each.islands]))

        pickled_problem = ray.get(setting.pickled_problem)
        self.problem = problem_for_call(setting.instance_id, pickled_problem, setting.fan_out, on_actor=True)
        self._islands: dict[int, AnyIsland] = {number: pickle.loads(state) for number, state in own.items()}
        for call in calls:
            _reply_to(call)

    def run_round(self, round: Round) -> RoundReply:
        """Serve the requests of this host's islands, while the branches serve theirs."""
        calls = []
        for branch in self._branches:
            requests = {number: round.requests[number] for number in branch.islands if number in round.requests}
            if requests:
                pickled_round = pickle.dumps(Round(requests, round.limits))
                calls.append(branch.host.run_round.remote(self._slice_number, pickled_round))
        replies = [self._run_own_islands(round)]
        replies += [pickle.loads(_reply_to(call)) for call in calls]  # each is read while the later ones still work
        return RoundReply(
            reports={number: report for reply in replies for number, report in reply.reports.items()},
            longest_work_s=max(reply.longest_work_s for reply in replies),
            all_work_s=sum(reply.all_work_s for reply in replies),
            failure=next((reply.failure for reply in replies if reply.failure is not None), None),
        )

    def states(self) -> States:
        """Return the islands of this host and of all below it."""
        calls = [branch.host.hand_back.remote(self._slice_number) for branch in self._branches]
        states = {number: cloudpickle.dumps(island) for number, island in self._islands.items()}
        for call in calls:
            states |= _reply_to(call)
        return states

    def _run_own_islands(self, round: Round) -> RoundReply:
        started = clock()
        pause_at = started + round.limits.slice_s
        reports = {}
        failed = None
        try:
            with deadline(round.limits.timeout_s, round.limits.may_end_process):
                for number, island in self._islands.items():
                    if number in round.requests:
                        reports[number] = island.run_epoch(self.problem, round.requests[number], pause_at)
                        if clock() >= pause_at:
                            break
        except Overrun:
            pass  # the lead sees from the time that the trial is over
        except Exception as error:
            failed = failure(error)
        worked_s = clock() - started
        return RoundReply(reports, worked_s, worked_s, failed)


def _in_branches(postings: list[Posting]) -> list[list[Posting]]:
    """Cut the hosts into at most BRANCHES groups of about one size."""
    groups = np.array_split(range(len(postings)), BRANCHES)
    return [[postings[place] for place in places] for places in groups if len(places) > 0]


def _reply_to(call: ray.ObjectRef) -> Any:
    """Wait for a call to a host below, and raise here what it has raised."""
    try:
        return ray.get(call)
    except ray.exceptions.RayTaskError as error:
        raise error.cause from None
    except LOSS_ERRORS as error:
        raise HostLost(type(error).__name__) from None
