"""A run's configurations with their names and figures, which every table and chart starts from."""

from typing import Any

import numpy as np
import pandas as pd

from dist_lem.comparison.statistics import mean_intervals
from dist_lem.report.formats import number, option_name
from dist_lem.report.summary import summarise, varying
from dist_lem.results.folder import RunFolder
from dist_lem.results.scores import Scores


class Standings:
    def __init__(self, folder: RunFolder, manifest: dict[str, Any], scores: Scores) -> None:
        self.folder, self.manifest, self.scores = folder, manifest, scores
        self.objective_name = manifest["objective"]
        table = summarise(scores)
        self.problem_options = varying(table, "problem_")
        self.solver_options = varying(table, "algorithm_") + varying(table, "budget_")
        table["problem"] = _problem_names(table, self.problem_options)
        table["configuration"] = _solver_names(table, self.solver_options)
        table["exact"] = table.reindex(columns=["algorithm_kind"])["algorithm_kind"].eq("exact")
        trials = scores.trials
        for name, column in {"mean": "objective", "gap": "gap"}.items():
            kept = trials[trials["feasible"] & trials[column].notna()]
            ends = mean_intervals(kept[column].to_numpy(), kept["config"].to_numpy(), len(table))
            table[[f"{name}_low", f"{name}_high"]] = ends[table.index]
        self.table = table  # indexed by `config`; each problem's best first
        self.searches = table[~table["exact"]]
        self.problems = list(dict.fromkeys(table["problem"]))
        self._starts = np.searchsorted(trials["config"], np.arange(len(table) + 1))

    def trials_of(self, config: int) -> pd.DataFrame:
        return self.scores.trials.iloc[self._starts[config] : self._starts[config + 1]]

    def measure(self, rows: pd.DataFrame) -> tuple[str, pd.DataFrame]:
        """What to plot for these configurations: its name, and `y`, `low` and `high`."""
        if (rows["gap"].notna() == rows["mean"].notna()).all() and rows["gap"].notna().any():
            return "Mean gap (%)", 100 * rows[["gap", "gap_low", "gap_high"]].set_axis(["y", "low", "high"], axis=1)
        return self.objective_name, rows[["mean", "mean_low", "mean_high"]].set_axis(["y", "low", "high"], axis=1)


def setting(column: str, value: Any) -> str:
    return f"{option_name(column)} = {number(value)}"


def _settings(rows: pd.DataFrame, columns: list[str]) -> list[str]:
    return [
        ", ".join(setting(column, value) for column, value in zip(columns, row, strict=True) if pd.notna(value))
        for row in rows[columns].astype(object).to_numpy()
    ]


def _problem_names(table: pd.DataFrame, options: list[str]) -> pd.Series:
    firsts = table.drop_duplicates("instance_id").set_index("instance_id")
    names = pd.Series(_settings(firsts, options), firsts.index, object)
    return table["instance_id"].map(_apart(names, [names]))


def _solver_names(table: pd.DataFrame, options: list[str]) -> pd.Series:
    """The label, with the options that vary under it. A solver has the same name on every problem."""
    table = table.sort_index()
    names = table["algorithm"].astype(object)
    for label, rows in table.groupby("algorithm") if options else []:
        if own := varying(rows, "algorithm_") + varying(rows, "budget_"):
            names[rows.index] = [f"{label} ({text})" for text in _settings(rows, own)]
    return _apart(names, [table["instance_id"], names])


def _apart(names: pd.Series, keys: list[pd.Series]) -> pd.Series:
    repeat = names.groupby(keys).cumcount() if len(names) else names
    return names.where(repeat == 0, names + " #" + (repeat + 1).astype(str))
