"""Finding each problem's bound before its trials start."""

import logging
from collections.abc import Callable

from dist_lem.cluster.workers import MAX_LOSSES, POLL_S, Lost, Workers
from dist_lem.errors import InputError
from dist_lem.job.plan import Plan
from dist_lem.results.folder import RunFolder
from dist_lem.search.bound import find_bound

log = logging.getLogger("dist_lem")


def find_bounds(
    plan: Plan, folder: RunFolder, numbers: list[int], workers: Workers, tick: Callable[[str], None]
) -> None:
    """Store a bound for each of those problems that has none yet."""
    limit_s, running = plan.bound_time_limit_s, 0
    waiting = [(number, 0) for number in reversed(numbers) if limit_s > 0]
    while waiting or running:
        while waiting and running < workers.room:
            number, _ = ticket = waiting.pop()
            if folder.bound(plan.instance_ids[number]) is None:
                instance = plan.instance(number)
                if instance.problem.has_bound:
                    workers.submit(ticket, find_bound, instance, limit_s)
                    running += 1
        tick("Finding the bound")
        for (number, losses), result in workers.collect(POLL_S) if running else []:
            running -= 1
            if isinstance(result, Lost) and losses + 1 < MAX_LOSSES:
                waiting.append((number, losses + 1))
            elif isinstance(result, InputError):
                raise result
            elif isinstance(result, BaseException):
                log.warning(f"Problem {number + 1} has no bound, as its solver failed: {result!r}")
            else:
                folder.store_bound(plan.instance_ids[number], result)
