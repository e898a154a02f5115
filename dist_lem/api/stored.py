"""A stored run as the package itself reads it. `Run` is its public face."""

import logging
from functools import cached_property
from typing import TYPE_CHECKING

from dist_lem.api.problems import StoredProblems
from dist_lem.contract.charts import Chart
from dist_lem.errors import InputError, printable
from dist_lem.job.plan import Plan
from dist_lem.report.days import Days, days_of
from dist_lem.report.formats import counted
from dist_lem.report.fronts import PointChoice
from dist_lem.report.solution import (
    ShownSolution,
    Solution,
    best_solution,
    best_trial,
    figures_of,
    front_solution,
    solution_as_stored,
)
from dist_lem.results.damage import require_intact_parts
from dist_lem.results.folder import RunFolder
from dist_lem.results.manifest import REWRITE_MANIFEST, is_of_first_release
from dist_lem.results.meaning import ReadingChanged
from dist_lem.results.old_optima import doubtful_exact_trials
from dist_lem.results.scores import Scores, read_scores
from dist_lem.storage.checksums import Seal, seal_of_json
from dist_lem.storage.paths import Location

if TYPE_CHECKING:
    from dist_lem.report.report import Report

MOST_SOLUTIONS_SHOWN = 3  # each adds charts and tables to the page, so a larger run shows only one

log = logging.getLogger("dist_lem")


class StoredRun:
    """The parts of a run that the commands and the service need and users do not. Each is read at its first use.

    Args:
        path: The run folder.
        plan: The run's plan, if this process has just made the run.
    """

    def __init__(self, path: Location, plan: Plan | None = None) -> None:
        self.manifest = RunFolder(path).manifest()  # an error here names the path as the user gave it
        self.folder = RunFolder(path.absolute())  # the program may change its directory before it reads more
        self.problems = StoredProblems(self.folder, plan)
        self._solutions: dict[str, Solution] = {}
        self._read_differently: set[str] = set()  # the problems whose solutions are given as they were stored
        self.warnings: list[str] = []  # on the folder itself
        if plan is None:  # otherwise this process has just checked it
            require_intact_parts(RunFolder(path))
            self.warnings = self._doubts()
        for warning in self.warnings:
            log.warning(warning)

    @property
    def manifest_fault(self) -> str | None:
        """What is wrong with run.json, which could be read, or None if its checksum finds nothing."""
        if seal_of_json(self.manifest) is not Seal.BROKEN:
            return None
        return f"{self.folder.path / 'run.json'} is damaged, or was edited. {REWRITE_MANIFEST}"

    def _doubts(self) -> list[str]:
        """Return a sentence on each fault that leaves the run's tables readable."""
        doubts = [] if self.manifest_fault is None else [self.manifest_fault]
        for file in self.folder.bounds.damaged():
            doubts.append(f"{file} is damaged. The trials have their own copy, and a resume finds the bound again.")
        doubtful = doubtful_exact_trials(self.folder) if is_of_first_release(self.manifest) else []
        if doubtful:
            doubts.append(
                f"The first release's exact solver may have misjudged {counted(len(doubtful), 'trial')}, such as "
                f"{doubtful[0]}, and the bound with it. Run the job again, which redoes only those."
            )
        return doubts

    @cached_property
    def scores(self) -> Scores:
        """The few numbers of each trial that summaries are made from."""
        return read_scores(self.folder, self.manifest.get("dropped", {}))

    @cached_property
    def days(self) -> Days | None:
        """The best trial of each day, if the run sweeps days and has one objective."""
        return None if self.scores.has_fronts else days_of(self.folder, self.scores)

    @property
    def solution_count(self) -> int:
        """How many trials ended with a point."""
        return int(self.scores.trials["objective"].count())

    def solution_of(self, instance_id: str) -> Solution:
        """Return the best solution of one of the run's problems."""
        if instance_id not in self._solutions:
            self._solutions[instance_id] = self._find_solution(instance_id)
        return self._solutions[instance_id]

    def best_trial_of(self, instance_id: str) -> str | None:
        """Return the id of one problem's best trial, or None if no trial has a point."""
        return best_trial(self.scores, instance_id).trial_id

    def solution_at(self, point: PointChoice, trial_id: str | None) -> Solution:
        """Return a point of one trial's front."""
        trials = self.scores.trials[self.scores.trials["feasible"]]
        trial = trials[self.scores.trial_ids(trials) == trial_id]
        if trial.empty:
            which = "no trial has" if trial_id is None else f"trial {trial_id} has not"
            raise InputError(f"{self.folder.path}: {which} stored a front. Choose a feasible one from `trials`.")
        instance_id = self.scores.configs["instance_id"][trial["config"].item()]
        problem = self.problems.get(instance_id)
        with self.problems.explaining_failures():
            return front_solution(self.folder, figures_of(self.scores, trial), problem, point)

    def _find_solution(self, instance_id: str) -> Solution:
        try:
            problem = self.problems.get(instance_id)
        except ReadingChanged as change:  # tables that were made now would not belong to the stored figures
            log.warning(str(change))
            self._read_differently.add(instance_id)
            return solution_as_stored(self.folder, self.scores, instance_id)
        with self.problems.explaining_failures():
            return best_solution(self.folder, self.scores, instance_id, problem)

    @cached_property
    def report(self) -> "Report":
        """The run's report. Making it writes nothing, and runs no code that came with the folder."""
        from dist_lem.report.report import Report  # these load SciPy's statistics, which is slow
        from dist_lem.report.standings import Standings

        standings = Standings(self.folder, self.manifest, self.scores, self.days)
        names = dict(zip(standings.table["instance_id"], standings.table["problem"], strict=True))
        ids = [instance_id for instance_id in dict.fromkeys(self.problems.ids) if instance_id in names]
        if len(ids) > MOST_SOLUTIONS_SHOWN:
            notable_day = self.days.notable if self.days else None
            ids = [notable_day.instance_id] if notable_day else ids[:1]

        changes = self.problems.caveats()
        for change in changes:
            log.warning(change)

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
            if instance_id in self._read_differently:
                notes.append("The best solution is shown as it was stored, and without charts.")
                shown.append(ShownSolution(names[instance_id], solution, charts=[]))
                continue
            try:
                charts = self._charts_of(instance_id, solution)
            except InputError as error:
                charts = []
                notes.append(printable(f"The best solution's charts are not shown. {error}"))
            shown.append(ShownSolution(names[instance_id], solution, charts))
        return Report(standings, shown, list(dict.fromkeys([*self.warnings, *changes, *notes])))

    def _charts_of(self, instance_id: str, solution: Solution) -> list[Chart]:
        """Return the problem's charts of a solution. A user's are checked, so that they cannot stop the report."""
        charts = self.problems.get(instance_id).charts(solution.tables)
        if not charts or self.problems.is_built_in(instance_id):
            return charts
        from dist_lem.report.user_charts import checked_charts  # loads matplotlib

        return checked_charts(charts)
