"""Which differences between configurations are significant."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.comparison.order import ranks_of, tie_levels
from dist_lem.comparison.statistics import ALPHA, LEAST_PAIRS, LEAST_PROBLEMS, family_size, friedman, holm, signed_rank
from dist_lem.report.standings import Standings

MOST_PROBLEMS_TESTED = 200  # keeps the report of a sweep over thousands of problems quick


class PairedTest(NamedTuple):
    """A problem's best search against one rival, on the seeds that both have run."""

    problem: str
    best: str
    rival: str
    pairs: int
    wins: int
    losses: int
    difference: float  # the rival's mean less the best's
    effect: float  # this and p are NaN if the pairs are too few
    p: float


@dataclass(frozen=True)
class Ranking:
    """The searches' mean ranks over several problems, and Friedman's test of them."""

    table: pd.DataFrame  # configuration, mean_rank and firsts; best first
    problems: int
    p: float | None  # None if the problems are too few


def paired_tests(standings: Standings) -> pd.DataFrame:
    """Test each problem's best search against the next ones. A row is a `PairedTest`, `p_holm` and `significant`."""
    families = []
    for _, searches in standings.searches.groupby("problem", sort=False):
        best = searches.iloc[0]
        rival_count = family_size(int(best["trials"] - best["failed"]))
        rivals = searches.iloc[1 : 1 + rival_count]
        if not rivals.empty:
            family = [_paired_test(standings, best, rival) for _, rival in rivals.iterrows()]
            families.append(_with_holm_correction(pd.DataFrame(family)))
        if len(families) == MOST_PROBLEMS_TESTED:
            break
    if not families:
        return pd.DataFrame(columns=[*PairedTest._fields, "p_holm", "significant"])
    return pd.concat(families, ignore_index=True)


def _paired_test(standings: Standings, best: pd.Series, rival: pd.Series) -> PairedTest:
    """Test two rows of the standings by Wilcoxon's signed ranks."""
    leads = _leads(standings.trials_of(best.name), standings.trials_of(rival.name))
    test = signed_rank(leads) if len(leads) >= LEAST_PAIRS else None
    return PairedTest(
        problem=best["problem"],
        best=best["configuration"],
        rival=rival["configuration"],
        pairs=len(leads),
        wins=int((leads > 0).sum()),
        losses=int((leads < 0).sum()),
        difference=rival["mean"] - best["mean"],
        effect=np.nan if test is None else test.effect,
        p=np.nan if test is None else test.p,
    )


def _with_holm_correction(family: pd.DataFrame) -> pd.DataFrame:
    """Add `p_holm` and `significant` to one problem's tests. A test that could not be made counts with p = 1."""
    corrected = holm(family["p"].fillna(1).to_numpy())
    p_holm = np.where(family["p"].isna(), np.nan, corrected)
    return family.assign(p_holm=p_holm, significant=p_holm < ALPHA)


def _leads(best_trials: pd.DataFrame, rival_trials: pd.DataFrame) -> Array:
    """Return the best's lead on each seed on which neither failed. A loss is negative.

    Only the leads' order counts, so they are numbered from 1, and those of one size get one number. A feasible trial
    leads an infeasible one by infinity, and two infeasible trials tie.
    """
    pairs = pd.merge(
        best_trials[~best_trials["failed"]],
        rival_trials[~rival_trials["failed"]],
        on="replicate",
        suffixes=("_best", "_rival"),
    )
    feasible = pairs[["feasible_best", "feasible_rival"]].to_numpy().T  # (2, pairs)
    objective = pairs[["objective_best", "objective_rival"]].to_numpy(float).T
    best_rank, rival_rank = ranks_of(np.where(feasible, 0.0, np.inf), objective)
    sign = np.sign(rival_rank - best_rank)

    margin = np.where(sign == 0, 0.0, np.inf)
    is_measured = feasible.all(axis=0) & (sign != 0)
    measured = objective[:, is_measured]
    margin[is_measured] = 1 + tie_levels(np.abs(measured[1] - measured[0]), sizes=np.abs(measured).max(axis=0))
    return sign * margin


def friedman_ranking(standings: Standings) -> Ranking | None:
    """Rank the searches over the problems that all of them have run on. That takes two searches and two problems."""
    grid = standings.searches.pivot(index="configuration", columns="problem", values=["feasible_share", "mean"])
    if len(grid) < 2:
        return None
    run_by_all = grid["feasible_share"].notna().all()
    problems = int(run_by_all.sum())
    if problems < 2:
        return None

    feasible_share = grid["feasible_share"].loc[:, run_by_all].to_numpy(float)
    mean = grid["mean"].loc[:, run_by_all].to_numpy(float)
    ranks = _ranks_on_each_problem(feasible_share, standings.sign * mean)
    is_first = ranks == ranks.min(axis=0)
    table = pd.DataFrame({"configuration": grid.index, "mean_rank": ranks.mean(axis=1), "firsts": is_first.sum(axis=1)})
    table = table.sort_values("mean_rank", kind="stable", ignore_index=True)

    if problems < LEAST_PROBLEMS:
        return Ranking(table, problems, p=None)
    return Ranking(table, problems, p=friedman(ranks).p)


def _ranks_on_each_problem(feasible_share: Array, mean: Array) -> Array:
    """Rank by feasible share, and within one share by the mean. All three arrays are (searches, problems).

    `ranks_of` compares no objectives of results with an excess, so the share and the mean are each ranked as a cost.
    """
    no_excess = np.zeros(mean.shape)
    by_share = ranks_of(no_excess, -feasible_share)
    by_mean = ranks_of(no_excess, mean)  # a search that was never feasible has no mean, and is last
    share_weight = 2 * len(mean)  # half a rank by share then outweighs every rank by mean
    return ranks_of(no_excess, share_weight * by_share + by_mean)
