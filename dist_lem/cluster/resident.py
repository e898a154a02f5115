"""What a host does: it keeps some islands of one trial in its memory, and runs their epochs."""

from typing import NamedTuple

import cloudpickle

from dist_lem.cluster.batch import Paused, TimeLimits, run_slice
from dist_lem.cluster.deadline import Overrun, deadline
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.search.epoch import EpochReport, EpochRequest, MigratingIsland
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import failure


class Assignment(NamedTuple):
    """One host's part of a round. Both dicts go by the number of the island."""

    trial_number: int
    requests: dict[int, EpochRequest]
    new_islands: dict[int, MigratingIsland | bytes]  # those whose latest state the host does not have


class IslandReply(NamedTuple):
    """One island's report, with the state from which the driver rebuilds it if the host dies."""

    number: int
    report: EpochReport
    state: bytes  # the pickled island


class HostReply(NamedTuple):
    """A host's answer to an `Assignment`. An island is missing if time ran out before its turn."""

    worked_s: float
    islands: list[IslandReply]


class ResidentIslands:
    """The living islands of the trial that a host served last."""

    def __init__(self) -> None:
        self.trial_number: int | None = None
        self.islands: dict[int, MigratingIsland] = {}

    def take_in(self, assignment: Assignment) -> None:
        """Keep the assignment's new islands, and forget those of any other trial."""
        if assignment.trial_number != self.trial_number:
            self.trial_number = assignment.trial_number
            self.islands.clear()
        for number, island in assignment.new_islands.items():
            self.islands[number] = cloudpickle.loads(island) if isinstance(island, bytes) else island


def run_epochs(
    problem: Problem, residents: ResidentIslands, assignment: Assignment, limits: TimeLimits
) -> HostReply | Outcome:
    """Serve the assignment's requests in turn, for one slice at most. An exception becomes the trial's outcome."""
    residents.take_in(assignment)
    started = clock()
    pause_at = started + limits.slice_s
    replies = []
    try:
        with deadline(limits.timeout_s, limits.may_end_process):
            for number, request in assignment.requests.items():
                island = residents.islands[number]
                report = island.run_epoch(problem, request, pause_at)
                replies.append(IslandReply(number, report, cloudpickle.dumps(island)))
                if clock() >= pause_at:
                    break
    except Overrun:
        return HostReply(clock() - started, islands=[])  # the driver sees from the time that the trial is over
    except Exception as error:
        return failure(error)
    return HostReply(clock() - started, replies)


def finish_trial(problem: Problem, residents: ResidentIslands, paused: Paused, limits: TimeLimits) -> Outcome:
    """Return the outcome of a trial whose search has ended. Its metrics are the problem's code, so a host runs them."""
    residents.islands.clear()
    outcome = run_slice(problem, cloudpickle.loads(paused.state), limits)
    assert isinstance(outcome, Outcome)
    return outcome
