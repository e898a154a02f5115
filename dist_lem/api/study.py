"""Running a job: check it, open its folder, and run the trials that are missing there."""

import gc
import logging
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.api.preparation import Preparation
from dist_lem.api.progress import Progress
from dist_lem.api.run import Run
from dist_lem.arrays import Array
from dist_lem.cluster.placement import cluster_address, run_all, uses_ray
from dist_lem.cluster.scheduler import Scheduler
from dist_lem.errors import InputError, RunError, printable
from dist_lem.job.account import abridged, kept_notices
from dist_lem.job.file import Job, JobSource, load_job
from dist_lem.job.identity import digest
from dist_lem.job.plan import Plan
from dist_lem.job.racing import Race
from dist_lem.report.formats import counted
from dist_lem.report.solution import write_solution
from dist_lem.results.activity import recording
from dist_lem.results.folder import RunFolder
from dist_lem.results.gaps import update_gaps
from dist_lem.results.new_metrics import fill_new_metrics, metric_columns
from dist_lem.results.reading import read_table
from dist_lem.results.resume import Stored
from dist_lem.results.rows import FinishedBatch
from dist_lem.results.writer import Writer
from dist_lem.storage.paths import GivenLocation, Location, location_of

MAX_CPUS = 100_000  # a larger number is taken for a typing error
MOST_READINGS_SHOWN = 12  # lines on the terminal; the report has more

log = logging.getLogger("dist_lem")


def sweep(
    job: JobSource,
    *,
    out: GivenLocation | None = None,
    cpus: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, object] | None = None,
    fresh: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> Run:
    """Run every trial of a job that its folder does not hold yet. The same call resumes a run that was cut short.

    Args:
        job: The path of a job file, or a dict of the same shape.
        out: The run folder, or s3://bucket/prefix. By default it is outputs/<job name>, and a dict's name is made
            from its contents.
        cpus: How many CPUs to use; all by default. With 1, the trials run in this process, without Ray.
        address: The address of a Ray cluster to join. By default it is RAY_ADDRESS, and without that the trials
            run on this machine.
        overrides: Changes to the job, by dotted key. `{"budget.evaluations": 5000}` is the command's
            `--set budget.evaluations=5000`.
        fresh: Move the run that the folder holds to a folder beside it, and start anew.
        report: Write report.html, figures/ and tables/ at the end.
        quiet: Show neither the progress nor how the files were read.

    Returns:
        The stored run. A trial that failed raises nothing: its row of `trials` holds the `error`.

    Raises:
        InputError: The job, a file that it names or an argument cannot be used. The message names the remedy.
        RunError: The run had to stop. What it stored is intact.

    Example:
        >>> import dist_lem
        >>> job = {
        ...     "trials": 10,
        ...     "problem": {"kind": "contract-market"},
        ...     "budget": {"evaluations": 3000},
        ...     "algorithm": [{"kind": "de", "sweep": {"F": [0.3, 0.6, 0.9]}}],
        ... }
        >>> run = dist_lem.sweep(job, out="outputs/first")
        >>> len(run.trials)
        30
        >>> run.summary[["algorithm_F", "mean", "gap"]]  # best first
    """
    study = Study(job, out, overrides, solving=False)
    return study.run(cpus=cpus, address=address, fresh=fresh, report=report, quiet=quiet)


def solve(
    job: JobSource,
    *,
    out: GivenLocation | None = None,
    cpus: int | None = None,
    address: str | None = None,
    overrides: Mapping[str, object] | None = None,
    fresh: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> Run:
    """Solve a job's one problem, and write the best solution's tables to solution/ in the run folder.

    It runs the trials as `sweep` does, but begins in this process and starts Ray only if the work proves long.

    Args:
        job: The path of a job file, or a dict of the same shape. It must not sweep the problem's options.
        out: The run folder, or s3://bucket/prefix. By default it is outputs/<job name>, and a dict's name is made
            from its contents.
        cpus: How many CPUs to use; all by default. With 1, Ray is never started.
        address: The address of a Ray cluster to join. By default it is RAY_ADDRESS, and without that the trials
            run on this machine.
        overrides: Changes to the job, by dotted key, such as `{"problem.request_kw": 75}`.
        fresh: Move the run that the folder holds to a folder beside it, and start anew.
        report: Write report.html, figures/ and tables/ at the end.
        quiet: Show neither the progress nor how the files were read.

    Returns:
        The stored run, whose `solution` is the answer. An infeasible one raises nothing, so look at its `feasible`.

    Raises:
        InputError: The job has several problems, or it, a file that it names or an argument cannot be used.
        RunError: The run had to stop. What it stored is intact.

    Example:
        >>> import dist_lem
        >>> solution = dist_lem.solve({"problem": {"kind": "contract-market"}}).solution
        >>> solution.feasible
        True
        >>> solution.tables["prices"]  # a DataFrame with a row for each period
    """
    study = Study(job, out, overrides, solving=True)
    return study.run(cpus=cpus, address=address, fresh=fresh, report=report, quiet=quiet)


class Study:
    """A checked job and the folder of its run. Making one writes nothing.

    The arguments are those of `sweep`. `solving` says that the job is given to `solve`.
    """

    def __init__(
        self,
        job: JobSource | Job,
        out: GivenLocation | None,
        overrides: Mapping[str, object] | None,
        solving: bool,
    ) -> None:
        location = None if out is None else location_of(out)  # first, since a large job takes long to check
        with kept_notices() as self._notices:
            if not isinstance(job, Job):
                job = load_job(job, {} if overrides is None else overrides)
            self.plan = Plan(job)
        self._readings = list(job.sources.readings)
        self.solving = solving
        if solving and self.plan.problems.count > 1:
            raise InputError(
                f"{self.plan.job.title}, problem, sweep: solve takes one problem, and this job has "
                f"{self.plan.problems.count:,}. Use `dist-lem sweep`, or pick one with --set."
            )
        self.folder = _folder_of(self.plan, location)
        self._fresh_plan = self.plan
        if self.plan.old_default is not None:
            self._keep_stored_default(self.plan.old_default, location)

    def stored_trials(self) -> int:
        """Return how many of the job's trials the folder holds."""
        return Preparation(self.folder, self.plan).kept_trials if self.folder.exists() else 0

    def readings(self) -> list[str]:
        """Return the lines that say how the job's files were read, as many as suit a terminal."""
        return [printable(line) for line in abridged(self._readings, MOST_READINGS_SHOWN)]

    def run(self, *, cpus: int | None, address: str | None, fresh: bool, report: bool, quiet: bool) -> Run:
        """Run the missing trials as the folder's only writer, and then write the solution and the report."""
        if cpus is not None and not (isinstance(cpus, int) and 1 <= cpus <= MAX_CPUS):
            raise InputError(f"--cpus: got {cpus}. Give a whole number from 1 to {MAX_CPUS:,}.")
        if not quiet:
            for line in self.readings():
                print(line, file=sys.stderr, flush=True)
        path = self.folder.path
        with self.folder.locked():
            try:
                if fresh:
                    self._move_old_run_aside()
                cluster = cluster_address(address, cpus)
                stored = Preparation(self.folder, self.plan).carry_out(self._readings, self._notices)
                old_metrics = metric_columns(self.folder)
                self._run_missing(stored, cpus, cluster, quiet)
                fill_new_metrics(self.folder, self.plan, old_metrics)
                update_gaps(self.folder)
                run = Run(path, self.plan)
                if self.solving:
                    write_solution(run.solution, path / "solution")
            except OSError as error:
                raise RunError(
                    f"The run in {path} had to stop: {error}. What it stored is intact; "
                    "mend that and run the same command to resume."
                ) from error
            if report:
                _write_report(run)
        return run

    def _keep_stored_default(self, old_default: str, out: Location | None) -> None:
        """Go on with the first release's default solver, if the job's folder holds trials of it."""
        is_named_by_its_plan = out is None and not self.plan.job.name
        folders = map(RunFolder, Path("outputs").glob("job-*")) if is_named_by_its_plan else [self.folder]
        stored = {folder.path: _configs_solved_by(old_default, folder) for folder in folders}
        if not any(stored.values()):
            return
        old_plan = Plan(replace(self.plan.job, has_old_default=True))
        folder = _folder_of(old_plan, out)
        config_ids = stored.get(folder.path)
        if config_ids and (old_plan.find(config_ids) >= 0).any():
            self.plan = old_plan
            self.folder = folder

    def _move_old_run_aside(self) -> None:
        self.plan = self._fresh_plan
        aside = self.folder.move_aside()
        if aside is not None:
            log.info(f"Moved the old run to {self.folder.path.parent / aside.name}.")

    def _run_missing(self, stored: Stored, cpus: int | None, address: str | None, quiet: bool) -> None:
        """Run and store the trials and bounds that the folder lacks."""
        stored_count = int(stored.done.sum())

        started = time.perf_counter()
        with Writer(self.folder) as writer, Progress(self.plan.total, stored_count, quiet) as progress:
            race = stored.race() if self.plan.racing else None
            recorder = _Recorder(writer, progress, stored_count, race)
            wanted = ~stored.done if race is None else recorder.next_round()
            if stored_count > 0:
                log.info(f"{self.folder.path} already holds {stored_count:,} of the {progress.total:,} trials.")
            assert wanted is not None
            scheduler = Scheduler(self.plan, self.folder, wanted, recorder, uses_ray(cpus, address))
            if not scheduler.has_work:
                return
            with recording(self.folder) as activity:
                run_all(scheduler, writer, activity, cpus, address, try_here_first=self.solving)
        ran = progress.done - stored_count
        work = f"Ran {counted(ran, 'trial')}" if ran > 0 else "Sought the bounds again"
        log.info(f"{work} in {time.perf_counter() - started:.1f} s.")
        if recorder.misled > 0:
            log.warning(
                f"In {counted(recorder.misled, 'trial')} the penalty was so small that infeasible points were the "
                'fittest, so the result may be far from the optimum. Set constraints = "feasibility" in the '
                '[[algorithm]] table, or use kind = "auto".'
            )


def _configs_solved_by(kind: str, folder: RunFolder) -> list[str]:
    """Return the ids of a folder's configurations whose solver is of that kind. Damage is named later."""
    try:
        trials = read_table(folder, "trials", ["trial_id", "config_id", "algorithm_kind"])
    except (InputError, KeyError, OSError):
        return []
    return pc.unique(trials.filter(pc.field("algorithm_kind") == kind)["config_id"]).to_pylist()


def _folder_of(plan: Plan, out: Location | None) -> RunFolder:
    return RunFolder(_default_folder(plan) if out is None else out)


def _default_folder(plan: Plan) -> Path:
    """Return the job's folder under outputs/. A dict has no name, so a hash keeps two of them apart."""
    if plan.job.name:
        return Path("outputs", plan.job.name)
    job_hash = digest(plan.ids.tobytes().hex(), plan.trials)
    return Path("outputs", f"job-{job_hash[:8]}")


def _write_report(run: Run) -> None:
    """Write the report in a process that has just run the trials, and still holds much that they needed."""
    pa.default_memory_pool().release_unused()
    gc.freeze()  # drawing makes many objects, and each collection would walk all of Ray's and numba's too
    try:
        run.report()
    finally:
        gc.unfreeze()


@dataclass
class _Recorder:
    """The scheduler's `Listener`. It hands each finished trial to the writer, the progress bar and the race."""

    writer: Writer
    progress: Progress
    stored: int  # trials from before this run
    race: Race | None
    misled: int = 0  # trials whose penalty was too small

    def finished(self, numbers: Array, batch: FinishedBatch) -> None:
        """Take some trials that have ended, with their numbers in the plan."""
        self.writer.add(batch)
        self.progress.count(len(numbers), failed=len(batch.outcomes.errors))
        self.misled += batch.outcomes.misled
        if self.race is not None:
            self.race.note(numbers, batch.outcomes)

    def next_round(self) -> Array | None:
        """Return which trials the race needs next, (trials,) bool, or None if the job does not race."""
        if self.race is None:
            return None
        wanted = self.race.next_round()
        self.progress.total = self.race.planned
        self.writer.folder.describe_race(self.progress.total, self.race.dropped)
        return wanted

    def tick(self, activity: str) -> None:
        """Show the progress, and raise any error that the writer has met."""
        self.writer.check()
        self.progress.show(activity)
