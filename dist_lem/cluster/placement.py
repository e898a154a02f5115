"""Choosing between this process and Ray."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from dist_lem.cluster.connecting import ConnectingRay, Connection, connected, is_connected
from dist_lem.cluster.cpus import available_cpus
from dist_lem.cluster.scheduler import Scheduler
from dist_lem.cluster.threads import Threads
from dist_lem.cluster.workers import ThisProcess, Workers
from dist_lem.results.activity import Activity
from dist_lem.results.writer import Writer

TRY_HERE_S = 3.0  # about what starting Ray costs
WORTH_RAY_S = 8.0  # what one trial must have left, for a second core to win that back
TRY_THREADS_S = 1.0  # before their speed is judged
MOST_ON_THREADS_S = 60.0  # beside a longer job Ray's start is little, and its workers never wait for each other
SLICE_WHILE_RAY_STARTS_S = 0.1  # so the workers never wait long for the driver to turn to them


class Placement(NamedTuple):
    """Where the user wants the trials to run."""

    cpus: int | None  # None for all
    address: str | None  # of a cluster; None for this machine
    try_here_first: bool = False  # and start Ray only if the work proves long

    @property
    def uses_ray(self) -> bool:
        """Whether the run may use Ray: on a cluster, or on more than one CPU."""
        return bool(self.address) or (self.cpus or available_cpus()) > 1


def cluster_address(given: str | None, cpus: int | None) -> str | None:
    """Return the address of the cluster to join, or None to stay on this machine."""
    address = given
    if not address and cpus != 1:
        address = os.environ.get("RAY_ADDRESS")  # `ray job submit` sets it
    if address in ("", "local"):  # the second is Ray's word for no cluster
        return None
    return address


def run_all(scheduler: Scheduler, placement: Placement, writer: Writer, activity: Activity, later: ExitStack) -> None:
    """Run every trial. A paused trial can go on anywhere, so work may begin here and move to Ray.

    A private Ray may still be shutting down when this returns. `later` then waits for that, when it is closed.
    """
    may_begin_here = not placement.address and not _needs_ray(scheduler)
    if not placement.address:
        activity.note_cores(placement.cpus or available_cpus())
    if not placement.uses_ray:
        _run_here(scheduler, ThisProcess(activity), should_leave=lambda: False)
    elif placement.try_here_first and may_begin_here:
        started = time.perf_counter()
        _run_here(scheduler, ThisProcess(activity), lambda: _is_worth_ray(scheduler, time.perf_counter() - started))
    if not scheduler.has_work:
        return

    if may_begin_here and _may_run_in_driver(scheduler) and not is_connected():
        _begin_in_driver(scheduler, placement.cpus or available_cpus(), writer, activity, later)
    else:
        scheduler.listener.tick("Joining the cluster" if placement.address else "Starting Ray")
        with connected(placement.cpus, placement.address) as connection:
            _run_on_ray(scheduler, connection, writer, activity)


def _begin_in_driver(scheduler: Scheduler, cpus: int, writer: Writer, activity: Activity, later: ExitStack) -> None:
    """Run the first trials here while a private Ray starts. Threads may finish a short job without one."""
    with closing(Threads(cpus, activity)) as threads:
        here: Workers = ThisProcess(activity, SLICE_WHILE_RAY_STARTS_S)
        if scheduler.plan.is_all_compiled:
            _run_here(scheduler, here, should_leave=lambda: True)  # only the bound, whose solver Ctrl-C must reach
            here = threads
            _run_here(scheduler, threads, partial(_has_outgrown, threads, scheduler, scheduler.finished_count))
            if not scheduler.has_work:
                return
        starting = later.enter_context(ConnectingRay(cpus))
        _run_here(scheduler, here, lambda: starting.is_done_starting() or scheduler.host_backlog.count > 0)
    _run_on_ray(scheduler, starting.connection(), writer, activity)
    starting.begin_to_end()


def _needs_ray(scheduler: Scheduler) -> bool:
    """Say whether the job asks for what only Ray has: actors, tasks, or workers that can be ended."""
    settings = scheduler.plan.run
    return scheduler.host_backlog.count > 0 or settings.evaluation == "tasks" or bool(settings.trial_timeout_s)


def _may_run_in_driver(scheduler: Scheduler) -> bool:
    """Say whether the driver may run the first trials itself.

    A user's code could end the driver, where it would end only a worker. An exact solver or the bounds of several
    problems could keep it from the workers for minutes.
    """
    plan = scheduler.plan
    return plan.problems.count == 1 and not plan.has_users_code and not plan.is_exact.any()


def _run_here(scheduler: Scheduler, workers: Workers, should_leave: Callable[[], bool]) -> None:
    with threadpool_limits(1):  # as in a Ray worker, since a thread count can change a sum's rounding
        scheduler.run(workers, should_leave)


def _is_worth_ray(scheduler: Scheduler, elapsed_s: float) -> bool:
    """Say whether several trials are left after a fair try here, or a long one that more cores would speed up."""
    return (elapsed_s > TRY_HERE_S and scheduler.unfinished > 1) or _has_trial_to_spread(scheduler)


def _has_outgrown(threads: Threads, scheduler: Scheduler, finished_before: int) -> bool:
    """Say whether the rest of the job is long, or would lose more on threads than Ray's start costs."""
    if scheduler.host_backlog.count > 0 or _has_trial_to_spread(scheduler):
        return True
    if threads.worked_s < TRY_THREADS_S * threads.slots:
        return False
    trial_s = threads.worked_s / max(scheduler.finished_count - finished_before, 1)
    left_s = scheduler.unfinished * trial_s / threads.slots
    return left_s > MOST_ON_THREADS_S or left_s * threads.waited_s / threads.worked_s > TRY_HERE_S


def _has_trial_to_spread(scheduler: Scheduler) -> bool:
    """Say whether the next trial is a long one that more cores would speed up."""
    paused = scheduler.backlog.next_paused()
    if paused is None or paused.left_s <= WORTH_RAY_S:
        return False
    settings = scheduler.plan.run
    can_use_actors = paused.suits_actors and settings.islands == "auto"
    can_fan_out = paused.suits_fan_out and settings.evaluation == "auto"
    return can_use_actors or can_fan_out


def _run_on_ray(scheduler: Scheduler, connection: Connection, writer: Writer, activity: Activity) -> None:
    from dist_lem.cluster.encoders import Encoders
    from dist_lem.cluster.tasks import RayWorkers

    with (
        closing(RayWorkers(connection.most_cpus, activity, stays_connected=connection.is_callers)) as workers,
        closing(Encoders(workers)) as encoders,
        writer.helped_by(encoders),
    ):
        scheduler.run(workers)
