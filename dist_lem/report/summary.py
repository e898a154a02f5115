"""A run's summary: one row for each configuration, with each problem's best first."""

import numpy as np
import pandas as pd

from dist_lem.comparison.order import best_first
from dist_lem.report.formats import NOISE_DECIMALS
from dist_lem.results.schema import OPTION_PREFIXES
from dist_lem.results.scores import Scores

SIGNED_FIGURES = ["mean", "median", "best", "bound"]


def summarise(scores: Scores) -> pd.DataFrame:
    """Return each configuration's figures and `rank`, indexed by `config`. Objectives are those of feasible trials.

    With several objectives, the figures are hypervolumes, and higher is better.
    """
    trials = scores.trials
    by_config = trials.groupby("config")
    feasible_objectives = trials["objective"].where(trials["feasible"]).groupby(trials["config"])
    summary = scores.configs.assign(
        trials=by_config.size(),
        failed=by_config["failed"].sum(),
        feasible_share=by_config["feasible"].mean(),
        mean=feasible_objectives.mean(),
        std=feasible_objectives.std(),
        median=feasible_objectives.median(),
        best=feasible_objectives.min(),
        gap=by_config["gap"].mean(),
        violation=by_config["violation"].mean(),
        evaluations=by_config["evaluations"].mean(),
        seconds=by_config["seconds"].mean(),
    )
    summary = _ranked(summary)
    if scores.has_fronts:
        summary[SIGNED_FIGURES] = 0.0 - summary[SIGNED_FIGURES]
    summary.insert(0, "rank", summary.groupby("instance_id").cumcount() + 1)
    return summary


def _ranked(summary: pd.DataFrame) -> pd.DataFrame:
    """Sort the configurations by problem, and each problem's best first.

    Every sort here keeps the order of ties, so each step outweighs the steps before it.
    """
    problem_number = pd.Series(summary["instance_id"].factorize()[0], summary.index)

    # Configurations that were never feasible have no mean, so their violation is all that tells them apart.
    summary = summary.sort_values("violation", kind="stable")

    # A configuration is as far from feasible as its share of infeasible trials, and its cost is its mean.
    # Sums of the same numbers in another order differ in the last digit, which must not decide a rank.
    infeasible_share = 1 - summary["feasible_share"].to_numpy()
    mean = summary["mean"].round(NOISE_DECIMALS).to_numpy()
    summary = summary.iloc[best_first(infeasible_share, mean)]

    if "dropped_after" in summary:  # in a race, the longer a configuration lasted the better it is
        summary = summary.sort_values("dropped_after", ascending=False, na_position="first", kind="stable")

    return summary.iloc[np.argsort(problem_number[summary.index].to_numpy(), kind="stable")]


def option_columns(table: pd.DataFrame) -> list[str]:
    """Return the columns that hold options: the problem's, then the algorithm's, then the budget's."""
    columns = []
    for prefix in OPTION_PREFIXES:
        columns += _columns_starting(table, prefix)
    return columns


def varying_problem_options(summary: pd.DataFrame) -> list[str]:
    """Return the columns of the options that tell the problems apart."""
    return [name for name in _columns_starting(summary, "problem_") if summary[name].nunique(dropna=False) > 1]


def varying_solver_options(summary: pd.DataFrame) -> list[str]:
    """Return the columns of the algorithm and budget options that vary under one label on one problem."""
    if summary.empty:
        return []
    columns = _columns_starting(summary, "algorithm_") + _columns_starting(summary, "budget_")
    by_label = summary.groupby(["instance_id", "algorithm"])
    return [name for name in columns if by_label[name].nunique(dropna=False).max() > 1]


def is_of_kind(configs: pd.DataFrame, kind: str) -> pd.Series:
    """Say of each configuration whether its algorithm is of that kind."""
    if "algorithm_kind" not in configs:  # a run that has stored nothing has no columns of options
        return pd.Series(False, configs.index)
    return configs["algorithm_kind"].eq(kind)


def _columns_starting(table: pd.DataFrame, prefix: str) -> list[str]:
    return [name for name in table.columns if name.startswith(prefix)]
