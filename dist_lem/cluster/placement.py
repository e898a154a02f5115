"""Choosing between this process and Ray."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from threadpoolctl import threadpool_limits

from dist_lem.cluster.scheduler import Scheduler
from dist_lem.cluster.workers import ThisProcess, Workers

TRY_HERE_S = 3.0  # about what starting Ray costs


def run_all(scheduler: Scheduler, cpus: int, *, try_here_first: bool) -> None:
    """Run every trial. A paused trial can go on anywhere, so work may begin here and move to Ray."""
    if cpus == 1 or try_here_first:
        with threadpool_limits(1):  # as in a Ray worker, since a thread count can change a sum's rounding
            here = ThisProcess()
            scheduler.find_bounds(here)
            if cpus == 1:
                return scheduler.run_trials(here)
            move_at = time.perf_counter() + TRY_HERE_S
            scheduler.run_trials(here, 1.0, lambda: scheduler.backlog.count > 1 and time.perf_counter() > move_at)
    if scheduler.backlog.count:
        scheduler.listener.tick("Starting Ray")
        with _ray_workers(cpus) as workers:
            scheduler.find_bounds(workers)
            scheduler.run_trials(workers)


@contextmanager
def _ray_workers(cpus: int) -> Iterator[Workers]:
    import ray

    from dist_lem.cluster.local import local_ray
    from dist_lem.cluster.tasks import RayTasks

    with nullcontext() if ray.is_initialized() else local_ray(cpus):
        yield RayTasks(cpus)
