"""Choosing between this process and Ray."""

import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from threadpoolctl import threadpool_limits

from dist_lem.cluster.cpus import available_cpus
from dist_lem.cluster.scheduler import Scheduler
from dist_lem.cluster.workers import ThisProcess
from dist_lem.results.activity import Activity
from dist_lem.results.writer import Writer

TRY_HERE_S = 3.0  # about what starting Ray costs
WORTH_RAY_S = 8.0  # what one trial must have left, for a second core to win that back


def run_all(
    scheduler: Scheduler,
    writer: Writer,
    activity: Activity,
    cpus: int | None,
    address: str | None,
    *,
    try_here_first: bool,
) -> None:
    """Run every trial. A paused trial can go on anywhere, so work may begin here and move to Ray."""
    if not address:
        activity.note_cores(cpus or available_cpus())
    if not uses_ray(cpus, address):
        _run_here(scheduler, activity, may_move=False)
    elif try_here_first and not address and not _needs_ray(scheduler):
        _run_here(scheduler, activity, may_move=True)

    if scheduler.has_work:
        scheduler.listener.tick("Joining the cluster" if address else "Starting Ray")
        with connected(cpus, address) as most_cpus:
            _run_on_ray(scheduler, writer, activity, most_cpus)


def uses_ray(cpus: int | None, address: str | None) -> bool:
    """Say whether a run with these settings may use Ray: on a cluster, or on more than one CPU."""
    return bool(address) or (cpus or available_cpus()) > 1


def cluster_address(given: str | None, cpus: int | None) -> str | None:
    """Return the address of the cluster to join, or None to stay on this machine."""
    address = given
    if not address and cpus != 1:
        address = os.environ.get("RAY_ADDRESS")  # `ray job submit` sets it
    if address in ("", "local"):  # the second is Ray's word for no cluster
        return None
    return address


def _needs_ray(scheduler: Scheduler) -> bool:
    """Say whether the job asks for what only Ray has: actors, tasks, or workers that can be ended."""
    settings = scheduler.plan.run
    return scheduler.host_backlog.count > 0 or settings.evaluation == "tasks" or bool(settings.trial_timeout_s)


def _run_here(scheduler: Scheduler, activity: Activity, may_move: bool) -> None:
    """Run trials in this process: all of them, or only until Ray is worth its start."""
    with threadpool_limits(1):  # as in a Ray worker, since a thread count can change a sum's rounding
        started = time.perf_counter()

        def should_leave() -> bool:
            return may_move and _is_worth_ray(scheduler, time.perf_counter() - started)

        scheduler.run(ThisProcess(activity), should_leave)


def _is_worth_ray(scheduler: Scheduler, elapsed_s: float) -> bool:
    """Say whether several trials are left after a fair try here, or a long one that more cores would speed up."""
    if elapsed_s > TRY_HERE_S and scheduler.unfinished > 1:
        return True
    paused = scheduler.backlog.next_paused()
    if paused is None or paused.left_s <= WORTH_RAY_S:
        return False
    settings = scheduler.plan.run
    can_use_actors = paused.suits_actors and settings.islands == "auto"
    can_fan_out = paused.suits_fan_out and settings.evaluation == "auto"
    return can_use_actors or can_fan_out


def _run_on_ray(scheduler: Scheduler, writer: Writer, activity: Activity, cpus: int | None) -> None:
    """Run the trials that are left on the Ray that this process is connected to."""
    from dist_lem.cluster.encoders import Encoders
    from dist_lem.cluster.tasks import RayWorkers

    with (
        closing(RayWorkers(cpus, activity)) as workers,
        closing(Encoders(workers)) as encoders,
        writer.helped_by(encoders),
    ):
        scheduler.run(workers)


@contextmanager
def connected(cpus: int | None, address: str | None) -> Iterator[int | None]:
    """Use the calling program's Ray if it has one. Otherwise join the cluster, or start a private Ray.

    Yields:
        The most CPUs to use, or None for all that the cluster has at each moment.
    """
    import ray

    from dist_lem.cluster.joining import joined
    from dist_lem.cluster.local import local_ray

    if ray.is_initialized():
        yield cpus
    elif address:
        with joined(address):
            yield cpus
    else:
        cpus = cpus or available_cpus()
        with local_ray(cpus):
            yield cpus
