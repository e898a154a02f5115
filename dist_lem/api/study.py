"""Running a job: check it, open its folder, and run the trials that are missing there."""

import gc
import logging
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.api.preparation import Preparation
from dist_lem.api.run import Run
from dist_lem.api.running import WorkDone, run_missing
from dist_lem.api.speed_up import measure_speed_up
from dist_lem.cluster.placement import Placement, cluster_address
from dist_lem.errors import InputError, RunError, printable
from dist_lem.job.account import abridged, kept_notices
from dist_lem.job.file import Job, JobSource, load_job
from dist_lem.job.identity import digest
from dist_lem.job.plan import Plan
from dist_lem.report.formats import counted
from dist_lem.report.fronts import check_choice
from dist_lem.report.solution import Solution, write_solution
from dist_lem.results.folder import RunFolder
from dist_lem.results.gaps import share_front_bounds, update_gaps
from dist_lem.results.new_metrics import fill_new_metrics, metric_columns
from dist_lem.results.reading import read_table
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
        self._point: str | None = None
        self._chosen: Solution | None = None
        if solving and self.plan.problems.count > 1:
            raise InputError(
                f"{self.plan.job.title}, problem, sweep: solve takes one problem, and this job has "
                f"{self.plan.problems.count:,}. Use `dist-lem sweep`, or pick one with --set."
            )
        self.folder = _folder_of(self.plan, location)
        self._fresh_plan = self.plan
        if self.plan.old_default is not None:
            self._keep_stored_default(self.plan.old_default, location)

    def choose_point(self, point: str) -> None:
        """Have that point of the best front be the solution, in place of its knee."""
        setting = self.plan.instance(0).problem.front_setting
        if setting is None:
            raise InputError(f"--point: {self.plan.job.title} has one objective, and so no front. Leave the flag out.")
        check_choice(point, setting.size, setting.objectives)
        self._point = point

    def solution_of(self, run: Run) -> Solution:
        """Return the solution of the run that `run` has returned."""
        if self._point is None or not run.solution.feasible:
            return run.solution
        if self._chosen is None:
            self._chosen = run.solution_at(self._point)
        return self._chosen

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
        with self.folder.locked(), ExitStack() as later:
            try:
                if fresh:
                    self._move_old_run_aside()
                placement = Placement(cpus, cluster_address(address, cpus), try_here_first=self.solving)
                stored = Preparation(self.folder, self.plan).carry_out(self._readings, self._notices)
                old_metrics = metric_columns(self.folder)
                _tell_of(run_missing(stored, placement, later, quiet))
                fill_new_metrics(self.folder, self.plan, old_metrics)
                if self.plan.objectives:
                    share_front_bounds(self.folder)
                update_gaps(self.folder)
                if self.plan.run.speed_up:
                    later.close()
                    measure_speed_up(self.plan, self.folder, placement)
                run = Run(path, self.plan)
                if self.solving:
                    write_solution(self.solution_of(run), path / "solution")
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


def _tell_of(work: WorkDone | None) -> None:
    """Say what a sitting has done, if anything."""
    if work is None:
        return
    done = f"Ran {counted(work.trials, 'trial')}" if work.trials > 0 else "Sought the bounds again"
    log.info(f"{done} in {work.seconds:.1f} s.")
    if work.misled > 0:
        log.warning(
            f"In {counted(work.misled, 'trial')} the penalty was so small that infeasible points were the "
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
