"""Choosing between this process and Ray."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext

from threadpoolctl import threadpool_limits

from dist_lem.cluster.scheduler import Scheduler
from dist_lem.cluster.workers import ThisProcess, Workers

TRY_HERE_S = 3.0  # about what starting Ray costs
WORTH_RAY_S = 8.0  # what one trial must have left, for a second core to win that back


def run_all(scheduler: Scheduler, cpus: int, *, try_here_first: bool) -> None:
    """Run every trial. A paused trial can go on anywhere, so work may begin here and move to Ray."""
    if cpus == 1 or (try_here_first and not scheduler.for_actors.count and scheduler.plan.run.evaluation != "tasks"):
        with threadpool_limits(1):  # as in a Ray worker, since a thread count can change a sum's rounding
            move_at = time.perf_counter() + TRY_HERE_S
            scheduler.run(ThisProcess(), lambda: cpus > 1 and _worth_ray(scheduler, time.perf_counter() > move_at))
    if scheduler.unfinished:
        scheduler.listener.tick("Starting Ray")
        with _ray_workers(cpus) as workers:
            scheduler.run(workers)


def _worth_ray(scheduler: Scheduler, slow: bool) -> bool:
    paused, run = scheduler.backlog.next_paused(), scheduler.plan.run
    divisible = paused and (
        (paused.suits_actors and run.islands == "auto") or (paused.suits_fan_out and run.evaluation == "auto")
    )
    if paused and divisible and paused.left_s > WORTH_RAY_S:
        return True
    return slow and scheduler.unfinished > 1


@contextmanager
def _ray_workers(cpus: int) -> Iterator[Workers]:
    import ray

    from dist_lem.cluster.local import local_ray
    from dist_lem.cluster.tasks import RayWorkers

    with nullcontext() if ray.is_initialized() else local_ray(cpus), closing(RayWorkers(cpus)) as workers:
        yield workers
