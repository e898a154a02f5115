"""What a run with several objectives found, in sentences. `rows` are one problem's of `Standings.table`, best first."""

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.comparison.fronts import hypervolume
from dist_lem.report.formats import counted, number, percent
from dist_lem.report.fronts import KNEE, MOST_TRIALS, notable_rows, read_fronts, signs_of
from dist_lem.report.standings import Standings
from dist_lem.report.summary import is_of_kind

DIGITS = 4  # of an objective in a sentence
NEAR_MARGIN = 0.1  # of a traced front's range, so that its extremes add volume too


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
    outside = int((front >= reference_point).any(axis=1).sum())
    if outside > 0:
        sentences.append(f"{outside:,} of these points lie beyond that, and add none. `reference_point` moves it.")
    return sentences


def on_reference_front(standings: Standings, rows: pd.DataFrame) -> list[str]:
    """Return the sentence that sets the best search beside the front of the problem's own solver, if both have run.

    A far reference point makes all fronts look alike, so they are also compared up to just beyond the traced one.
    """
    is_traced = is_of_kind(rows, "exact") | is_of_kind(rows, "heuristic")
    references = rows[is_traced & (rows["mean"] > 0)]
    searches = rows[~is_traced & rows["mean"].notna()]
    if references.empty or searches.empty:
        return []
    reference = references.iloc[0]
    search = searches.iloc[0]
    share = percent(search["mean"] / reference["mean"], decimals=2)
    sentence = f"{search['configuration']} has {share} of the hypervolume that {reference['configuration']} traces"

    traced = _fronts_of(standings, reference.name)
    searched = _fronts_of(standings, search.name)
    if not traced or not searched or len(traced[0]) == 1:
        return [f"{sentence}."]
    near_point = traced[0].max(axis=0) + NEAR_MARGIN * np.ptp(traced[0], axis=0)
    traced_volume = hypervolume(traced[0], near_point)
    if traced_volume == 0:
        return [f"{sentence}."]
    near_share = np.mean([hypervolume(front, near_point) for front in searched]) / traced_volume
    return [f"{sentence}, or {percent(near_share, decimals=2)} within that front's own range."]


def _fronts_of(standings: Standings, config: int) -> list[Array]:
    """Return the fronts of a configuration's first feasible trials, the best first."""
    trial_ids = standings.best_trial_ids(config, among=MOST_TRIALS)
    fronts = read_fronts(standings.folder, standings.objectives, trial_ids)
    return [fronts[trial_id] for trial_id in trial_ids if trial_id in fronts]


def _in_words(point: Array, standings: Standings) -> str:
    """Return a phrase such as "cost 12.5 and risk 0.3"."""
    values = point * signs_of(standings.objectives)
    *others, last = [
        f"{objective.name} {number(float(value), DIGITS)}"
        for objective, value in zip(standings.objectives, values, strict=True)
    ]
    return f"{', '.join(others)} and {last}"
