"""Running a job: check it, open its folder, run what is missing."""

import gc
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa

from dist_lem.api.progress import Progress
from dist_lem.api.run import Run
from dist_lem.arrays import Array
from dist_lem.cluster.placement import cluster_address, run_all, uses_ray
from dist_lem.cluster.scheduler import Scheduler
from dist_lem.errors import InputError, RunError
from dist_lem.job.file import JobSource, load_job
from dist_lem.job.identity import digest
from dist_lem.job.plan import Plan
from dist_lem.job.racing import Race
from dist_lem.report.formats import counted
from dist_lem.report.solution import write_solution
from dist_lem.results.folder import RunFolder
from dist_lem.results.resume import Stored
from dist_lem.results.schema import Finished
from dist_lem.results.writer import Writer

MAX_CPUS = 100_000

log = logging.getLogger("dist_lem")


def sweep(
    job: JobSource,
    *,
    out: str | PathLike[str] | None = None,
    cpus: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    fresh: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> Run:
    """Run every trial of a job that its folder does not hold yet.

    `job` is a path or a dict shaped like a job file. The other arguments are the command's flags;
    `overrides={"trials": 3}` is `--set trials=3`. Raises InputError for bad input, before any work.
    """
    return Study(job, out, overrides, solving=False).run(cpus, address, fresh, report, quiet)


def solve(
    job: JobSource,
    *,
    out: str | PathLike[str] | None = None,
    cpus: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    fresh: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> Run:
    """As `sweep`, for a job with one problem. The answer is the run's `solution`."""
    return Study(job, out, overrides, solving=True).run(cpus, address, fresh, report, quiet)


class Study:
    def __init__(
        self,
        job: JobSource,
        out: str | PathLike[str] | None,
        overrides: Mapping[str, Any] | None,
        solving: bool,
    ) -> None:
        self.plan = plan = Plan(load_job(job, overrides or {}))
        self.solving = solving
        if solving and plan.problems.count > 1:
            raise InputError(
                f"{plan.job.title}, problem, sweep: solve takes one problem, and this job has "
                f"{plan.problems.count:,}. Use `dist-lem sweep`, or pick one with --set."
            )
        # Dicts have no name, and two of them must not meet in one folder.
        name = plan.job.name or f"job-{digest(plan.ids.tobytes().hex(), plan.trials)[:8]}"
        self.folder = RunFolder(Path("outputs", name) if out is None else Path(out))

    def stored_trials(self) -> int:
        return int(Stored(self.folder, self.plan).done.sum())

    def run(self, cpus: int | None, address: str | None, fresh: bool, report: bool, quiet: bool) -> Run:
        if cpus is not None and not (isinstance(cpus, int) and 1 <= cpus <= MAX_CPUS):
            raise InputError(f"--cpus: got {cpus}. Give a whole number from 1 to {MAX_CPUS:,}.")
        folder = self.folder
        with folder.locked():
            try:
                if fresh and (aside := folder.move_aside()):
                    log.info(f"Moved the old run to {folder.path.parent / aside.name}.")
                self._run_missing(cpus, cluster_address(address, cpus), quiet)
                run = Run(folder.path, self.plan)
                if self.solving:
                    write_solution(run.solution, folder.path / "solution")
            except OSError as error:
                raise RunError(
                    f"The run in {folder.path} had to stop: {error}. What it stored is intact; "
                    "mend that and run the same command to resume."
                ) from error
            if report:
                _report(run)
        return run

    def _run_missing(self, cpus: int | None, address: str | None, quiet: bool) -> None:
        plan, folder = self.plan, self.folder
        stored = Stored(folder, plan)
        if stored.done.any() and not stored.done.all() and (changed := folder.changed_packages()):
            log.warning(
                f"Since {folder.path} last ran, {' and '.join(changed)}. Generated cases, exact solvers and "
                "heuristics may then give other numbers; --fresh starts anew."
            )
        folder.describe(plan)
        stored.tidy()
        done = int(stored.done.sum())
        started = time.perf_counter()
        with Writer(folder) as writer, Progress(plan.total, done, quiet) as progress:
            listener = _Listener(writer, progress, done, stored.race() if plan.racing else None)
            wanted = listener.next_round() if plan.racing else ~stored.done
            if done:
                log.info(f"{folder.path} already holds {done:,} of the {progress.total:,} trials.")
            if wanted is None or not wanted.any():
                return
            scheduler = Scheduler(plan, folder, wanted, listener, uses_ray(cpus, address))
            run_all(scheduler, cpus, address, try_here_first=self.solving)
        log.info(f"Ran {counted(progress.done - done, 'trial')} in {time.perf_counter() - started:.1f} s.")


def _report(run: Run) -> None:
    pa.default_memory_pool().release_unused()
    gc.freeze()  # drawing makes many objects, and each collection would walk all of Ray's and numba's too
    try:
        run.report()
    finally:
        gc.unfreeze()


@dataclass
class _Listener:
    writer: Writer
    progress: Progress
    stored: int
    race: Race | None

    def finished(self, number: int, row: Finished) -> None:
        self.writer.add(row)
        self.progress.count(row.outcome.error is not None)
        if self.race:
            self.race.note(number, row.outcome)

    def next_round(self) -> Array | None:
        if not self.race:
            return None
        wanted = self.race.next_round()
        self.progress.total = self.race.planned
        self.writer.folder.describe_race(self.progress.total, self.race.dropped)
        return wanted

    def tick(self, activity: str) -> None:
        self.writer.check()
        self.progress.show(activity)
