"""A stored run, as users see it."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from dist_lem.api.progress import Progress
from dist_lem.api.stored import StoredRun
from dist_lem.errors import InputError
from dist_lem.job.plan import Plan
from dist_lem.report.solution import Solution
from dist_lem.report.summary import option_columns, summarise
from dist_lem.results.reading import read_table
from dist_lem.results.schema import FRONTS
from dist_lem.storage.paths import GivenLocation, Location, location_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run:
    """A run folder, finished or not. `sweep`, `solve` and `open_run` each return one.

    Each table is read at its first use and then kept. To see the trials that were stored since, open the run again.

    Args:
        path: The run folder, such as "outputs/compare" or "s3://bucket/compare".

    Attributes:
        path: That folder as a `pathlib.Path`, as it was given, but with a leading ~ spelt out. In object storage it
            is an `ObjectPath`, which has `/` and `read_bytes`, and whose `str` is the URI.

    Example:
        >>> import dist_lem
        >>> run = dist_lem.open_run("outputs/compare")
        >>> print(run.answer)  # which configuration is best, in sentences
        >>> run.summary[["algorithm", "mean", "gap"]]  # a row for each configuration
        >>> run.trials.groupby("algorithm")["seconds"].mean()  # from a row for each trial
        >>> run.figures["convergence"].savefig("convergence.svg")
    """

    def __init__(self, path: GivenLocation, _plan: Plan | None = None) -> None:
        self.path = location_of(path)
        self._stored = StoredRun(self.path, _plan)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def planned_trials(self) -> int:
        """How many trials the job has. `trials` is shorter than this while the run is unfinished."""
        return self._stored.manifest["planned_trials"]

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each trial, in an order that does not depend on how the run went.

        A row holds the trial's result, such as `objective`, `feasible` and `gap`. Its options follow in columns that
        start with `problem_`, `algorithm_` and `budget_`, and the problem's own figures in those with `metric_`.
        """
        trials = read_table(self._stored.folder, "trials").to_pandas()
        options = option_columns(trials)
        problem_options = [name for name in options if name.startswith("problem_")]
        solver_options = [name for name in options if name not in problem_options]
        order = [*problem_options, "algorithm", *solver_options, "config_id", "replicate"]
        return trials.sort_values(order, ignore_index=True)

    @cached_property
    def history(self) -> pd.DataFrame:
        """Each trial's best `fitness` and best feasible `objective`, against the `evaluations` used so far."""
        return self._details("history")

    @cached_property
    def solutions(self) -> pd.DataFrame:
        """Each trial's best point `x`, as a vector of genes. `solution` has the best of them in the user's terms."""
        return self._details("solutions")

    @cached_property
    def migrations(self) -> pd.DataFrame:
        """Each migrant of the island trials, with its `source` and `target` island and whether it was `accepted`."""
        return self._details("migrations")

    @cached_property
    def epochs(self) -> pd.DataFrame:
        """Each island's `island_evaluations` and best `objective`, against the `evaluations` of its whole trial."""
        return self._details("epochs")

    @cached_property
    def fronts(self) -> pd.DataFrame:
        """Each point of each trial's front, with `objective_<name>` for each objective and its genes `x`.

        It is empty unless the problem has several objectives. A front's rows go from the best first objective on.
        """
        return self._details(FRONTS)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each configuration, with each problem's best first.

        Configurations rank by their `feasible_share`, and then by the `mean` objective of their feasible trials.
        With several objectives, `mean`, `std`, `median`, `best` and `bound` are hypervolumes, and higher is better.
        """
        return summarise(self._stored.scores).reset_index(drop=True)

    @cached_property
    def solution(self) -> Solution:
        """The best point of a run with one problem, with its metrics and tables.

        With several objectives it is the knee of the front that has the largest hypervolume.
        If the problem is a plug-in and the run was opened, this runs the copy of its code that the folder holds.
        If its files now read differently, this warns and gives only what was stored: the figures, and the tables
        that `solve` wrote.

        Raises:
            InputError: The run has several problems, or its problem cannot be built again.
        """
        return self._stored.solution_of(self._only_problem())

    def solution_at(self, point: int | str, trial_id: str | None = None) -> Solution:
        """Return any point of a front as a `solution`, with its metrics and tables.

        Args:
            point: Its number from 1, as in the table "front" of a solution; "knee"; or the name of the objective in
                which it is best.
            trial_id: The trial whose front it is on. By default that is the one with the largest hypervolume.

        Raises:
            InputError: The run has one objective, or that trial has no front, or the front has no such point.

        Example:
            >>> run = dist_lem.solve("jobs/own-front.toml")
            >>> run.solution_at("cost").objectives  # those of the cheapest point
            >>> run.solution_at(17).tables
        """
        if "objectives" not in self._stored.manifest:
            raise InputError(f"{self.path} has one objective, and so no front to choose a point from. See `solution`.")
        if trial_id is None:
            trial_id = self._stored.best_trial_of(self._only_problem())
        return self._stored.solution_at(point, trial_id)

    def _only_problem(self) -> str:
        instance_ids = self._stored.problems.ids
        if len(instance_ids) > 1:
            raise InputError(f"{self.path} holds several problems, so no one solution is best. See `summary`.")
        return instance_ids[0]

    @property
    def answer(self) -> str:
        """The report's opening: which configuration is best, by how much, and whether that is significant."""
        report = self._stored.report
        return "\n".join(report.answer + report.caveats)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The report's tables by the names of their files, such as "summary" and "comparisons"."""
        return {sheet.name: sheet.table for sheet in self._stored.report.sheets}

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figures by the names of their files, such as "convergence" and "heat-map"."""
        from dist_lem.report.drawing import draw

        return {chart.name: draw(chart) for chart in self._stored.report.charts}

    def report(self) -> Location:
        """Write report.html, figures/ and tables/ into the run folder.

        Returns:
            The path of report.html, of the same type as `path`.

        Raises:
            InputError: The folder cannot be written to.

        Example:
            >>> dist_lem.open_run("outputs/compare").report()
            PosixPath('outputs/compare/report.html')
        """
        from dist_lem.report.writing import PAGE, write_report

        try:
            write_report(self._stored.report)
        except OSError as error:
            raise InputError(
                f"The report cannot be written to {self.path}: {error.strerror}. Mend that, or copy the run elsewhere, "
                "and use `dist-lem report`."
            ) from None
        return self.path / PAGE

    def verify(self, *, quiet: bool = True) -> pd.DataFrame:
        """Audit every stored solution against its problem's rules and against the figures that its trial stored.

        With several objectives, that is every point of every front. If the problem is a plug-in and the run was
        opened, this runs the copy of its code that the folder holds.

        Args:
            quiet: Show no progress.

        Returns:
            The `trial_id` and the `mismatch` of each solution that fails. An empty table means that all is well.

        Raises:
            InputError: A file of the run is damaged, or a problem cannot be built again.

        Example:
            >>> dist_lem.open_run("outputs/compare").verify().empty
            True
        """
        from dist_lem.report.verification import verify

        if self._stored.manifest_fault is not None:
            raise InputError(self._stored.manifest_fault)
        with Progress(total=self._stored.solution_count, stored=0, quiet=quiet) as progress:

            def count(trials: int) -> None:
                progress.count(trials)
                progress.show("Auditing")

            with self._stored.problems.explaining_failures():
                audited = verify(self._stored.folder, self._stored.problems.get, count)
        return audited[audited["mismatch"] != ""].reset_index(drop=True)

    def _details(self, name: str) -> pd.DataFrame:
        """Read one of the tables beside trials/, leaving out the rows of trials that were never stored."""
        folder = self._stored.folder
        trial_ids = read_table(folder, "trials", ["trial_id"])["trial_id"].combine_chunks()
        rows = read_table(folder, name, trial_ids=trial_ids).to_pandas()
        return rows.sort_values("trial_id", kind="stable", ignore_index=True)


def open_run(path: GivenLocation) -> Run:
    """Open a run folder for reading. The run may be unfinished, or still running.

    Args:
        path: The run folder, such as "outputs/tuning" or "s3://bucket/tuning".

    Returns:
        The run, whose tables are read when they are first used.

    Raises:
        InputError: The folder is not a run, or is damaged, or a later release of dist-lem wrote it, or its object
            store cannot be used.

    Example:
        >>> import dist_lem
        >>> run = dist_lem.open_run("outputs/tuning")
        >>> print(f"{len(run.trials)} of {run.planned_trials} trials are stored.")
    """
    return Run(path)


def stored_run_of(run: Run) -> StoredRun:
    """Return what lies behind a `Run`. This is for the commands and the service, and is no part of the public API."""
    return run._stored
