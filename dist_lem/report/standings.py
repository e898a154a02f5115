"""A run's configurations with their names and figures, which every table and chart starts from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.comparison.statistics import mean_intervals
from dist_lem.contract.objectives import signs_of
from dist_lem.report.days import Days
from dist_lem.report.formats import option_values
from dist_lem.report.summary import is_of_kind, summarise, varying_problem_options, varying_solver_options
from dist_lem.results.folder import RunFolder
from dist_lem.results.manifest import objectives_in
from dist_lem.results.scores import Scores


class Standings:
    """A run's summary, with a name for each problem and configuration and an interval for each mean.

    Attributes:
        table: A row for each configuration, indexed by `config`, with each problem's best first. It adds to the
            summary's columns the names `problem` and `configuration`, `exact`, and the intervals' ends `mean_low`,
            `mean_high`, `gap_low` and `gap_high`.
        searches: The rows of `table` that are not an exact solver's.
        problems: The problems' names. A lone problem's is empty.
        problem_options: The columns of the options that tell the problems apart.
        days: The best trial of each day, if the run sweeps days.
        objectives: The run's objectives if it has several. The figures of `table` are then hypervolumes.
        sign: The factor between those figures and a trial's `objective`, in which lower is always better.
    """

    def __init__(
        self, folder: RunFolder, manifest: Mapping[str, Any], scores: Scores, days: Days | None = None
    ) -> None:
        self.folder = folder
        self.manifest = manifest
        self.scores = scores
        self.days = days
        self.objective_name: str = manifest["objective"]
        self.objectives = objectives_in(manifest)
        self.sign = -1.0 if scores.has_fronts else 1.0

        table = summarise(scores)
        self.problem_options = varying_problem_options(table)
        table["problem"] = _problem_names(table, self.problem_options)
        table["configuration"] = _configuration_names(table)
        table["exact"] = is_of_kind(table, "exact")
        table[["mean_low", "mean_high"]] = np.sort(self.sign * _intervals(scores, "objective"), axis=1)[table.index]
        table[["gap_low", "gap_high"]] = _intervals(scores, "gap")[table.index]

        self.table = table
        self.searches = table[~table["exact"]]
        self.problems: list[str] = list(dict.fromkeys(table["problem"]))
        # The trials are sorted by configuration, so each configuration's are one slice.
        self._first_trial = np.searchsorted(scores.trials["config"], np.arange(len(table) + 1))

    @property
    def has_several_problems(self) -> bool:
        """Whether more than one problem has a stored trial."""
        return len(self.problems) > 1

    @property
    def has_only_days(self) -> bool:
        """Whether the run has one configuration for each of its days, so that there is nothing to rank."""
        return self.days is not None and not self.days.compares_solvers

    @property
    def can_compare_problems(self) -> bool:
        """Whether the problems' figures have one scale, which hypervolumes lack unless they share a reference point."""
        return len({tuple(point) for point in self.manifest.get("reference_points", {}).values()}) <= 1

    def reference_point_of(self, instance_id: str) -> Array:
        """Return the corner of one problem's hypervolume, with every objective minimised."""
        return signs_of(self.objectives) * self.manifest["reference_points"][instance_id]

    def best_trial_ids(self, config: int, among: int) -> list[str]:
        """Return the ids of that many of a configuration's first feasible trials, the best first."""
        trials = self.trials_of(config)
        trials = trials[trials["feasible"]].head(among).sort_values("objective", kind="stable")
        return self.scores.trial_ids(trials).tolist()

    def trials_of(self, config: int) -> pd.DataFrame:
        """Return the trials of one configuration."""
        return self.scores.trials.iloc[self._first_trial[config] : self._first_trial[config + 1]]


def _intervals(scores: Scores, column: str) -> Array:
    """Return the ends of an interval for each configuration's mean over feasible trials, (configurations, 2)."""
    trials = scores.trials
    counted = trials[trials["feasible"] & trials[column].notna()]
    return mean_intervals(counted[column].to_numpy(), counted["config"].to_numpy(), len(scores.configs))


def _problem_names(table: pd.DataFrame, options: list[str]) -> pd.Series:
    """Name each row's problem by the options that tell it from the others."""
    problems = table.drop_duplicates("instance_id").set_index("instance_id")
    names = pd.Series(_in_words(problems, options), problems.index, dtype=object)
    return table["instance_id"].map(_numbered_if_repeated(names, within=[]))


def _configuration_names(table: pd.DataFrame) -> pd.Series:
    """Name each row by its label and the options that vary under it. The name is the same on every problem."""
    table = table.sort_index()  # so that the numbers of repeated names do not depend on the results
    names = table["algorithm"].astype(object)
    if varying_solver_options(table):
        for label, rows in table.groupby("algorithm"):
            options = varying_solver_options(rows)
            if options:
                names[rows.index] = [f"{label} ({values})" for values in _in_words(rows, options)]
    return _numbered_if_repeated(names, within=[table["instance_id"]])


def _in_words(rows: pd.DataFrame, options: list[str]) -> list[str]:
    """Return each row's values of those options in words."""
    # As objects, whole numbers stay whole beside a column of floats.
    return [option_values(options, values) for values in rows[options].astype(object).to_numpy()]


def _numbered_if_repeated(names: pd.Series, within: list[pd.Series]) -> pd.Series:
    """Add " #2", " #3" and so on to a name that comes again among the rows that agree in `within`."""
    if names.empty:
        return names
    earlier = names.groupby([*within, names]).cumcount()
    return names.where(earlier == 0, names + " #" + (earlier + 1).astype(str))
