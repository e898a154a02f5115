"""A stored run."""

from functools import cached_property
from os import PathLike
from pathlib import Path

import pandas as pd

from dist_lem.errors import InputError
from dist_lem.job.plan import Plan
from dist_lem.report.solution import Solution, best_solution
from dist_lem.report.summary import option_columns, summarise
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
from dist_lem.results.scores import Scores, read_scores


class Run:
    """A run folder, finished or not. Each table is read at its first use; open the run again to see more."""

    def __init__(self, path: str | PathLike[str], _plan: Plan | None = None) -> None:
        self.path = Path(path)
        self._folder = RunFolder(self.path.absolute())
        self._manifest = RunFolder(self.path).manifest()
        self._live_plan = _plan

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
        if self._plan.problems.count > 1:
            raise InputError(f"{self.path} holds several problems, so no one solution is best. See `summary`.")
        return best_solution(self._folder, self.trials, self._plan.instance(0).problem)

    @cached_property
    def _scores(self) -> Scores:
        return read_scores(self._folder)

    @cached_property
    def _plan(self) -> Plan:
        return self._live_plan or Plan(self._folder.stored_job())

    def _details(self, name: str) -> pd.DataFrame:
        stored = read_table(self._folder, "trials", ["trial_id"])["trial_id"].combine_chunks()
        rows = read_table(self._folder, name, trial_ids=stored).to_pandas()
        return rows.sort_values("trial_id", kind="stable", ignore_index=True)


def open_run(path: str | PathLike[str]) -> Run:
    """Open a run folder for reading. The run may be unfinished, or still running."""
    return Run(path)
