"""A stored run as the package itself reads it. `Run` is its public face."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from dist_lem.api.problems import StoredProblems
from dist_lem.contract.charts import Chart
from dist_lem.errors import InputError, printable
from dist_lem.job.plan import Plan
from dist_lem.report.solution import ShownSolution, Solution, best_solution
from dist_lem.results.folder import RunFolder
from dist_lem.results.scores import Scores, read_scores

if TYPE_CHECKING:
    from dist_lem.report.report import Report

MOST_SOLUTIONS_SHOWN = 3  # each adds charts and tables to the page, so a larger run shows only its first


class StoredRun:
    """The parts of a run that the commands and the service need and users do not. Each is read at its first use.

    Args:
        path: The run folder.
        plan: The run's plan, if this process has just made the run.
    """

    def __init__(self, path: Path, plan: Plan | None = None) -> None:
        self.manifest = RunFolder(path).manifest()  # an error here names the path as the user gave it
        self.folder = RunFolder(path.absolute())  # the program may change its directory before it reads more
        self.problems = StoredProblems(self.folder, plan)
        self._solutions: dict[str, Solution] = {}

    @cached_property
    def scores(self) -> Scores:
        """The few numbers of each trial that summaries are made from."""
        return read_scores(self.folder, self.manifest.get("dropped", {}))

    @property
    def solution_count(self) -> int:
        """How many trials ended with a point."""
        return int(self.scores.trials["objective"].count())

    def solution_of(self, instance_id: str) -> Solution:
        """Return the best solution of one of the run's problems."""
        if instance_id not in self._solutions:
            problem = self.problems.get(instance_id)
            with self.problems.explaining_failures():
                self._solutions[instance_id] = best_solution(self.folder, self.scores, instance_id, problem)
        return self._solutions[instance_id]

    @cached_property
    def report(self) -> "Report":
        """The run's report. Making it writes nothing, and runs no code that came with the folder."""
        from dist_lem.report.report import Report  # these load SciPy's statistics, which is slow
        from dist_lem.report.standings import Standings

        standings = Standings(self.folder, self.manifest, self.scores)
        names = dict(zip(standings.table["instance_id"], standings.table["problem"], strict=True))
        ids = [instance_id for instance_id in dict.fromkeys(self.problems.ids) if instance_id in names]
        if len(ids) > MOST_SOLUTIONS_SHOWN:
            ids = ids[:1]

        shown = []
        notes = []
        for instance_id in ids:
            try:
                if self.problems.runs_stored_code(instance_id):
                    notes.append("The best solution is not shown, since `dist-lem report` runs no plug-in's code.")
                    continue
                solution = self.solution_of(instance_id)
            except InputError as error:
                notes.append(f"The best solution is not shown. {error}")
                continue
            if solution.objective is None:
                continue
            try:
                charts = self._charts_of(instance_id, solution)
            except InputError as error:
                charts = []
                notes.append(printable(f"The best solution's charts are not shown. {error}"))
            shown.append(ShownSolution(names[instance_id], solution, charts))
        return Report(standings, shown, list(dict.fromkeys(notes)))

    def _charts_of(self, instance_id: str, solution: Solution) -> list[Chart]:
        """Return the problem's charts of a solution. A user's are checked, so that they cannot stop the report."""
        charts = self.problems.get(instance_id).charts(solution.tables)
        if not charts or self.problems.is_built_in(instance_id):
            return charts
        from dist_lem.report.user_charts import checked_charts  # loads matplotlib

        return checked_charts(charts)
