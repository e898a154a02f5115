"""Timing and process figures that the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from dist_lem.contract.problem import Problem
from dist_lem.job.file import load_job
from dist_lem.job.plan import Plan
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import Outcome
from dist_lem.search.trial import Trial

JOBS = Path(__file__).parent.parent / "jobs"
MARKET = {"kind": "contract-market", "case": "four-aggregators", "encoding": "direct"}


def race(entrants: dict[str, Callable[[], Any]], rounds: int = 5, warm: bool = True) -> dict[str, float]:
    """Median seconds of each. They take turns, so that a slow spell of the machine falls on all."""
    times: dict[str, list[float]] = {name: [] for name in entrants}
    for _ in range(rounds + warm):
        for name, entrant in entrants.items():
            started = time.perf_counter()
            entrant()
            times[name].append(time.perf_counter() - started)
    return {name: median(seconds[warm:]) for name, seconds in times.items()}


def trial_of(job: dict[str, Any]) -> tuple[Problem, Callable[..., Outcome]]:
    """A job's first problem, and a function that runs one whole trial of its first configuration here."""
    plan = Plan(load_job(job, {}))
    problem, recipe = plan.instance(0).problem, plan.config(0).recipe

    def run(replicate: int = 0) -> Outcome:
        outcome = Trial(recipe, replicate, Bound()).advance(problem)
        assert outcome and not outcome.error, outcome
        return outcome

    return problem, run


@dataclass
class Watched:
    seconds: float
    peak_mb: float  # the driver's resident memory
    began: float  # time.time()


def watch(*arguments: Any, each_poll: Callable[[psutil.Process], None] | None = None) -> Watched:
    """Run a dist-lem command to its end."""
    began, peak = time.time(), 0
    process = psutil.Popen([sys.executable, "-m", "dist_lem", *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
            if each_poll:
                each_poll(process)
        time.sleep(0.05)
    assert process.returncode == 0, arguments
    return Watched(time.time() - began, peak / 2**20, began)
