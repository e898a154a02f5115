"""A stored run."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from dist_lem.api.problems import StoredProblems
from dist_lem.api.progress import Progress
from dist_lem.errors import InputError
from dist_lem.job.plan import Plan
from dist_lem.report.solution import Solution, best_solution
from dist_lem.report.summary import option_columns, summarise
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
from dist_lem.results.scores import Scores, read_scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dist_lem.report.report import Report

MOST_SOLUTIONS_DRAWN = 3


class Run:
    """A run folder, finished or not. Each table is read at its first use; open the run again to see more."""

    def __init__(self, path: str | PathLike[str], _plan: Plan | None = None) -> None:
        self.path = Path(path)
        self._folder = RunFolder(self.path.absolute())
        self._manifest = RunFolder(self.path).manifest()
        self._problems = StoredProblems(self._folder, _plan)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def planned_trials(self) -> int:
        return self._manifest["planned_trials"]

    @cached_property
    def trials(self) -> pd.DataFrame:
        """One row a trial, in an order that does not depend on how the run went."""
        trials = read_table(self._folder, "trials").to_pandas()
        options = option_columns(trials)
        problem = [name for name in options if name.startswith("problem_")]
        order = dict.fromkeys([*problem, "algorithm", *options, "config_id", "replicate"])
        return trials.sort_values(list(order), ignore_index=True)

    @cached_property
    def history(self) -> pd.DataFrame:
        """Each trial's best fitness, and best feasible objective, against evaluations."""
        return self._details("history")

    @cached_property
    def solutions(self) -> pd.DataFrame:
        """Each trial's best vector."""
        return self._details("solutions")

    @cached_property
    def migrations(self) -> pd.DataFrame:
        """Each migrant of the island trials: who sent it to whom, and whether it was taken in."""
        return self._details("migrations")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row a configuration, each problem's best first."""
        return summarise(self._scores).reset_index(drop=True)

    @cached_property
    def solution(self) -> Solution:
        """The best point of a run with one problem, with its metrics and tables."""
        if len(ids := self._problems.ids) > 1:
            raise InputError(f"{self.path} holds several problems, so no one solution is best. See `summary`.")
        return best_solution(self._folder, self._scores, ids[0], self._problems.get(ids[0]))

    @property
    def answer(self) -> str:
        """The report's opening: which configuration is best, by how much, and whether that is significant."""
        return "\n".join(self._report.answer + self._report.caveats)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The report's tables, by the names of their files."""
        return {sheet.name: sheet.table for sheet in self._report.sheets}

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        """The report's figures, by the names of their files."""
        from dist_lem.report.drawing import draw

        return {chart.name: draw(chart) for chart in self._report.charts}

    def report(self) -> Path:
        """Write report.html, figures/ and tables/, and return the page's path."""
        try:
            return self.path / self._report.write().name
        except OSError as error:
            raise InputError(
                f"The report cannot be written to {self.path}: {error.strerror}. Mend that, or copy the run elsewhere, "
                "and use `dist-lem report`."
            ) from None

    def verify(self, *, quiet: bool = True) -> pd.DataFrame:
        """Audit every stored solution. Returns `trial_id` and `mismatch` of those that fail, so empty is good.

        If the problem is a plug-in, this runs the copy of its code that the folder holds.
        """
        from dist_lem.report.verification import verify

        with Progress(int(self._scores.trials["objective"].count()), 0, quiet) as progress:
            found = verify(self._folder, self._problems.get, lambda: progress.count(False) or progress.show("Auditing"))  # type: ignore[func-returns-value]
        return found[found["mismatch"] != ""].reset_index(drop=True)

    @cached_property
    def _scores(self) -> Scores:
        return read_scores(self._folder, self._manifest.get("dropped", {}))

    @cached_property
    def _report(self) -> "Report":
        from dist_lem.report.report import Drawn, Report
        from dist_lem.report.standings import Standings

        standings, drawn, notes = Standings(self._folder, self._manifest, self._scores), [], []
        names = dict(zip(standings.table["instance_id"], standings.table["problem"], strict=True))
        ids = [name for name in dict.fromkeys(self._problems.ids) if name in names]
        for instance_id in ids if len(ids) <= MOST_SOLUTIONS_DRAWN else ids[:1]:
            try:
                if not self._problems.is_safe(instance_id):
                    notes = ["The best solution is not shown, since `dist-lem report` runs no plug-in's code."]
                    continue
                problem = self._problems.get(instance_id)
                one = len(self._problems.ids) == 1
                solution = self.solution if one else best_solution(self._folder, self._scores, instance_id, problem)
                if solution.objective is not None:
                    charts = problem.charts(solution.tables)
                    drawn.append(Drawn(names[instance_id], solution, charts))
            except InputError as error:
                notes = [f"The best solution is not shown. {error}"]
        return Report(standings, drawn, notes)

    def _details(self, name: str) -> pd.DataFrame:
        stored = read_table(self._folder, "trials", ["trial_id"])["trial_id"].combine_chunks()
        rows = read_table(self._folder, name, trial_ids=stored).to_pandas()
        return rows.sort_values("trial_id", kind="stable", ignore_index=True)


def open_run(path: str | PathLike[str]) -> Run:
    """Open a run folder for reading. The run may be unfinished, or still running."""
    return Run(path)
