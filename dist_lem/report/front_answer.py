"""What a run with several objectives found, in sentences. `rows` are one problem's of `Standings.table`, best first."""

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.comparison.fronts import hypervolume
from dist_lem.contract.objectives import as_shown
from dist_lem.report.formats import counted, number, percent
from dist_lem.report.fronts import KNEE, MOST_TRIALS, just_beyond, notable_rows, on_reference_point, read_fronts
from dist_lem.report.standings import Standings
from dist_lem.report.summary import is_of_kind

DIGITS = 4  # of an objective in a sentence


def on_best_front(standings: Standings, rows: pd.DataFrame) -> list[str]:
    """Return the sentences on the front with the largest hypervolume: its extremes, knee and reference point."""
    if rows["best"].isna().all():
        return []
    best = rows.loc[rows["best"].idxmax()]
    trials = standings.trials_of(best.name)
    trial_id = standings.scores.trial_ids(trials.nsmallest(1, "objective")).item()
    front = read_fronts(standings.folder, standings.objectives, [trial_id]).get(trial_id)
    if front is None:
        return []

    sentences = [f"The best front has {counted(len(front), 'point')}."]
    for name, row in notable_rows(front, standings.objectives).items():
        opening = "Its knee has" if name == KNEE else f"At the {name} it has"
        sentences.append(f"{opening} {_in_words(front[row], standings)}.")

    reference_point = standings.reference_point_of(best["instance_id"])
    sentences.append(
        f"A hypervolume is the volume that a front dominates, up to {_in_words(reference_point, standings)}."
    )
    return sentences + on_reference_point(front, reference_point, standings.objectives)


def on_reference_front(standings: Standings, rows: pd.DataFrame) -> list[str]:
    """Return the sentences that set the best search beside a traced front, and the heuristic beside the exact one."""
    rows = rows[rows["mean"] > 0]
    is_exact = is_of_kind(rows, "exact")
    is_heuristic = is_of_kind(rows, "heuristic")
    traced = [each.iloc[0] for each in (rows[is_exact], rows[is_heuristic]) if not each.empty]
    if not traced:
        return []
    reference, *others = traced
    searches = [row for _, row in rows[~is_exact & ~is_heuristic].head(1).iterrows()]
    return [_beside(standings, row, reference) for row in others + searches]


def _beside(standings: Standings, row: pd.Series, reference: pd.Series) -> str:
    """Compare two configurations. A far reference point makes all fronts look alike, so a near one is used too."""
    share = percent(row["mean"] / reference["mean"], decimals=2)
    sentence = f"{row['configuration']} has {share} of the hypervolume that {reference['configuration']} traces"

    traced = _fronts_of(standings, reference.name)
    found = _fronts_of(standings, row.name)
    if not traced or not found:
        return f"{sentence}."
    near_point = just_beyond(traced[0])
    traced_volume = hypervolume(traced[0], near_point)
    if traced_volume == 0:  # it is one point
        return f"{sentence}."
    near_share = np.mean([hypervolume(front, near_point) for front in found]) / traced_volume
    return f"{sentence}, or {percent(near_share, decimals=2)} within that front's own range."


def _fronts_of(standings: Standings, config: int) -> list[Array]:
    """Return the fronts of a configuration's first feasible trials, the best first."""
    trial_ids = standings.best_trial_ids(config, among=MOST_TRIALS)
    fronts = read_fronts(standings.folder, standings.objectives, trial_ids)
    return [fronts[trial_id] for trial_id in trial_ids if trial_id in fronts]


def _in_words(point: Array, standings: Standings) -> str:
    """Return a phrase such as "cost 12.5 and risk 0.3"."""
    values = as_shown(point, standings.objectives)
    *others, last = [
        f"{objective.name} {number(float(value), DIGITS)}"
        for objective, value in zip(standings.objectives, values, strict=True)
    ]
    return f"{', '.join(others)} and {last}"
