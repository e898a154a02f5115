"""Choosing between this process and Ray."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from threadpoolctl import threadpool_limits

from dist_lem.cluster.cpus import available_cpus
from dist_lem.cluster.scheduler import Scheduler
from dist_lem.cluster.workers import ThisProcess, Workers

TRY_HERE_S = 3.0  # about what starting Ray costs
WORTH_RAY_S = 8.0  # what one trial must have left, for a second core to win that back


def run_all(scheduler: Scheduler, cpus: int | None, address: str | None, *, try_here_first: bool) -> None:
    """Run every trial. A paused trial can go on anywhere, so work may begin here and move to Ray."""
    run, only_here = scheduler.plan.run, not uses_ray(cpus, address)
    needs_ray = address or scheduler.for_actors.count or run.evaluation == "tasks" or run.trial_timeout_s
    if only_here or (try_here_first and not needs_ray):
        with threadpool_limits(1):  # as in a Ray worker, since a thread count can change a sum's rounding
            move_at = time.perf_counter() + TRY_HERE_S
            scheduler.run(ThisProcess(), lambda: not only_here and _worth_ray(scheduler, time.perf_counter() > move_at))
    if scheduler.unfinished:
        scheduler.listener.tick("Joining the cluster" if address else "Starting Ray")
        with _ray_workers(cpus, address) as workers:
            scheduler.run(workers)


def uses_ray(cpus: int | None, address: str | None) -> bool:
    return bool(address) or (cpus or available_cpus()) > 1


def cluster_address(given: str | None, cpus: int | None) -> str | None:
    """`ray job submit` sets RAY_ADDRESS. "local" is Ray's word for none."""
    address = given or (os.environ.get("RAY_ADDRESS") if cpus != 1 else None)
    return None if address in ("", "local") else address


def _worth_ray(scheduler: Scheduler, slow: bool) -> bool:
    paused, run = scheduler.backlog.next_paused(), scheduler.plan.run
    divisible = paused and (
        (paused.suits_actors and run.islands == "auto") or (paused.suits_fan_out and run.evaluation == "auto")
    )
    if paused and divisible and paused.left_s > WORTH_RAY_S:
        return True
    return slow and scheduler.unfinished > 1


@contextmanager
def _ray_workers(cpus: int | None, address: str | None) -> Iterator[Workers]:
    import ray

    from dist_lem.cluster.joining import joined
    from dist_lem.cluster.local import local_ray
    from dist_lem.cluster.tasks import RayWorkers

    with ExitStack() as stack:
        if not ray.is_initialized():
            cpus = cpus if address else cpus or available_cpus()
            stack.enter_context(joined(address) if address else local_ray(cpus or 1))
        yield stack.enter_context(closing(RayWorkers(cpus)))
