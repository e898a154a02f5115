"""One row for each configuration, best first."""

import pandas as pd

from dist_lem.results.schema import OPTION_PREFIXES
from dist_lem.results.scores import Scores


def option_columns(table: pd.DataFrame) -> list[str]:
    return [name for prefix in OPTION_PREFIXES for name in table.columns if name.startswith(prefix)]


def summarise(scores: Scores) -> pd.DataFrame:
    """Objectives and gaps are over feasible trials only, so the feasible share ranks first. The index is `config`."""
    trials = scores.trials
    groups, reached = trials.groupby("config"), trials["objective"].where(trials["feasible"]).groupby(trials["config"])
    summary = scores.configs.assign(
        trials=groups.size(),
        failed=groups["failed"].sum(),
        feasible_share=groups["feasible"].mean(),
        mean=reached.mean(),
        std=reached.std(),
        median=reached.median(),
        best=reached.min(),
        **{name: groups[name].mean() for name in ("gap", "violation", "evaluations", "seconds")},
    )
    # Sums of the same numbers in another order differ in the last digit, which must not decide a rank.
    keys = summary.assign(instance=summary["instance_id"].factorize()[0], mean=summary["mean"].round(9))
    keys["lasted"] = summary["dropped_after"].fillna(float("inf")) if "dropped_after" in summary else 0
    order = {"instance": True, "lasted": False, "feasible_share": False, "mean": True, "violation": True}
    ranked = keys.sort_values(list(order), ascending=list(order.values()))
    summary = summary.loc[ranked.index]
    summary.insert(0, "rank", summary.groupby("instance_id").cumcount() + 1)
    return summary


def varying(summary: pd.DataFrame, prefix: str) -> list[str]:
    """The options of a section that tell problems apart, or configurations with the same label."""
    columns = [name for name in summary.columns if name.startswith(prefix)]
    if summary.empty:
        return []
    if prefix == "problem_":
        return [name for name in columns if summary[name].nunique(dropna=False) > 1]
    groups = summary.groupby(["instance_id", "algorithm"])
    return [name for name in columns if groups[name].nunique(dropna=False).max() > 1]
