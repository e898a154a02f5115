"""Timing and process figures that the benchmarks share."""

import compileall
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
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
LAST_RELEASE = "af849f0"
MARKET = {"kind": "contract-market", "case": "four-aggregators", "encoding": "direct"}
POLL_S = 0.05  # between two looks at a command; more frequent ones would take CPU time from it


def unpack_commit(commit: str, folder: Path) -> None:
    """Put a commit's package and jobs into a folder. Both it and this checkout are compiled, as pip would do."""
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit, "dist_lem", "jobs"], cwd=JOBS.parent)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    for checkout in (folder, JOBS.parent):
        compileall.compile_dir(checkout / "dist_lem", quiet=1)


def race(entrants: Mapping[str, Callable[[], object]], rounds: int = 5, warm: bool = True) -> dict[str, float]:
    """Return the median seconds of each entrant. They take turns, so that a slow spell of the machine falls on all.

    With `warm`, each first runs once untimed, which compiles its kernels.
    """
    if warm:
        for entrant in entrants.values():
            entrant()
    times: dict[str, list[float]] = {name: [] for name in entrants}
    for _ in range(rounds):
        for name, entrant in entrants.items():
            started = time.perf_counter()
            entrant()
            times[name].append(time.perf_counter() - started)
    return {name: median(seconds) for name, seconds in times.items()}


def trial_of(job: dict[str, Any]) -> tuple[Problem, Callable[..., Outcome]]:
    """Return a job's first problem, and a function that runs one whole trial of its first configuration here."""
    plan = Plan(load_job(job, {}))
    problem = plan.instance(0).problem
    recipe = plan.config(0).recipe

    def run(replicate: int = 0) -> Outcome:
        outcome = Trial(recipe, replicate, Bound()).advance(problem)
        assert outcome and not outcome.error, outcome
        return outcome

    return problem, run


@dataclass
class Watched:
    """The figures of a command that has ended."""

    seconds: float
    peak_mb: float  # the driver's resident memory
    began: float  # time.time()


def watch(*arguments: object, each_poll: Callable[[psutil.Process], None] | None = None) -> Watched:
    """Run a dist-lem command to its end. `each_poll` is shown its process every POLL_S."""
    began = time.time()
    peak_bytes = 0
    process = psutil.Popen([sys.executable, "-m", "dist_lem", *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):  # it may end meanwhile
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            if each_poll:
                each_poll(process)
        time.sleep(POLL_S)
    assert process.returncode == 0, arguments
    return Watched(seconds=time.time() - began, peak_mb=peak_bytes / 2**20, began=began)
