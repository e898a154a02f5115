"""Which differences between configurations are significant."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.comparison.order import TIED_DIGITS, ranks_of
from dist_lem.comparison.statistics import ALPHA, LEAST_PAIRS, LEAST_PROBLEMS, family_size, friedman, holm, signed_rank
from dist_lem.report.standings import Standings

MOST_PROBLEMS_TESTED = 200
_COLUMNS = ["problem", "best", "rival", "pairs", "wins", "losses", "difference", "effect", "p", "p_holm", "significant"]


def paired_tests(standings: Standings) -> pd.DataFrame:
    """Each problem's best search against the next ones."""
    tests: list[pd.DataFrame] = []
    for problem, rows in standings.searches.groupby("problem", sort=False):
        if len(tests) == MOST_PROBLEMS_TESTED:
            break
        best, family = rows.iloc[0], []
        for config, rival in rows.iloc[1 : 1 + family_size(int(best["trials"] - best["failed"]))].iterrows():
            lead = _lead(standings.trials_of(best.name), standings.trials_of(config))
            test = signed_rank(lead) if len(lead) >= LEAST_PAIRS else (np.nan,) * 3
            names = problem, best["configuration"], rival["configuration"]
            counts = len(lead), (lead > 0).sum(), (lead < 0).sum()
            family.append((*names, *counts, rival["mean"] - best["mean"], test[2], test[1]))
        if family:
            table = pd.DataFrame(family, columns=_COLUMNS[:-2])
            table["p_holm"] = np.where(table["p"].isna(), np.nan, holm(table["p"].fillna(1).to_numpy()))
            tests.append(table.assign(significant=table["p_holm"] < ALPHA))
    return pd.concat(tests, ignore_index=True) if tests else pd.DataFrame(columns=_COLUMNS)


def _lead(best: pd.DataFrame, rival: pd.DataFrame) -> Array:
    """By how much the best wins on each shared seed. Feasible beats infeasible by infinity; failed trials drop out."""
    pairs = best[~best["failed"]].merge(rival[~rival["failed"]], on="replicate")
    ours, theirs = pairs["feasible_x"].to_numpy(), pairs["feasible_y"].to_numpy()
    scale = pairs[["objective_x", "objective_y"]].abs().max(axis=None) or 1.0
    lead = ((pairs["objective_y"] - pairs["objective_x"]) / scale).round(TIED_DIGITS).to_numpy()
    return np.select([ours & theirs, ours, theirs], [lead, np.inf, -np.inf], 0.0)


@dataclass(frozen=True)
class Ranking:
    table: pd.DataFrame  # configuration, mean_rank, firsts; best first
    problems: int
    statistic: float | None  # None with too few problems
    p: float | None


def friedman_ranking(standings: Standings) -> Ranking | None:
    """Over the problems that every search has run on."""
    rows = standings.searches
    grid = rows.pivot(index="configuration", columns="problem", values=["feasible_share", "mean"])
    if len(grid) < 2 or (whole := grid["feasible_share"].notna().all()).sum() < 2:
        return None
    share, mean = (grid[name].loc[:, whole].to_numpy(float) for name in ("feasible_share", "mean"))
    # A lower feasible share always ranks behind; within one share the mean decides.
    by_mean = ranks_of(np.where(np.isnan(mean), np.nan, 0), mean)
    ranks = ranks_of(np.zeros(share.shape), (2 * len(grid)) * ranks_of(np.zeros(share.shape), -share) + by_mean)
    table = pd.DataFrame(
        {
            "configuration": grid.index,
            "mean_rank": ranks.mean(axis=1),
            "firsts": (ranks == ranks.min(axis=0)).sum(axis=1),
        }
    )
    test = friedman(ranks) if ranks.shape[1] >= LEAST_PROBLEMS else (None, None)
    return Ranking(table.sort_values("mean_rank", kind="stable", ignore_index=True), ranks.shape[1], *test)
