"""The chart of how the islands of one trial fared: each one's best, and its share of the evaluations."""

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.report.standings import Standings
from dist_lem.results.reading import read_table

MOST_CONFIGURATIONS = 3  # each takes a row of two panels
MOST_ISLANDS = 10  # as many as there are colours
EARLY_SHARE = 0.2  # of a trial, whose objectives may lie above the axis so that the later ones can be told apart


def island_charts(standings: Standings) -> list[Chart]:
    """Return the chart for the best configurations that have islands, or no chart if none has."""
    if standings.searches.empty:
        return []
    rows = standings.searches[standings.searches["algorithm_kind"].isin(["auto", "islands"])]
    rows = rows.sort_values("rank", kind="stable").head(MOST_CONFIGURATIONS)
    titles = {}
    for config, row in rows.iterrows():
        trials = standings.trials_of(config)
        trials = trials[~trials["failed"]].sort_values(["violation", "objective"], kind="stable")
        if len(trials):
            middle = standings.scores.trial_ids(trials.iloc[[(len(trials) - 1) // 2]]).item()
            titles[middle] = ", ".join(part for part in (row["configuration"], row["problem"]) if part)
    if not titles:
        return []

    epochs = read_table(standings.folder, "epochs", trial_ids=pa.array(list(titles))).to_pandas()
    epochs["objective"] *= standings.sign
    panels = []
    for trial_id, title in titles.items():
        own = epochs[epochs["trial_id"] == trial_id]
        if own["evaluations"].nunique() > 1 and own["island"].max() < MOST_ISLANDS:
            own = _named(own)
            panels += [_best_plot(own, standings.objective_name, title), _share_plot(own, title)]
    best = "hypervolume" if standings.objectives else "best feasible objective"
    caption = f"Each island's {best}, and its share of each epoch's evaluations, in the median trial."
    return [Chart("islands", caption, panels)] if panels else []


def _named(epochs: pd.DataFrame) -> pd.DataFrame:
    """Name each island by its member, and also by its number if another has the same member."""
    is_shared = epochs.groupby("member")["island"].transform("nunique") > 1
    numbered = epochs["member"] + " (" + epochs["island"].astype(str) + ")"
    return epochs.assign(name=numbered.where(is_shared, epochs["member"]))


def _best_plot(epochs: pd.DataFrame, objective_name: str, title: str) -> Plot:
    islands = epochs.groupby("name", sort=False)
    series = [Series(name, rows["evaluations"], rows["objective"], "step") for name, rows in islands]
    later = epochs[epochs["evaluations"] >= EARLY_SHARE * epochs["evaluations"].max()]["objective"]
    spread = later.max() - later.min()
    y_range = (later.min() - 0.05 * spread, later.max() + 0.2 * spread) if spread > 0 else None
    return Plot("Evaluations of all islands", objective_name, series, title, y_range=y_range)


def _share_plot(epochs: pd.DataFrame, title: str) -> Plot:
    counts = epochs.pivot_table("island_evaluations", "evaluations", "name", sort=False)
    used = np.diff(counts.to_numpy(), axis=0, prepend=0)
    percent = 100 * used / used.sum(axis=1, keepdims=True)
    series = [Series(name, counts.index, percent[:, place], "layer") for place, name in enumerate(counts.columns)]
    return Plot("Evaluations of all islands", "Share of the evaluations (%)", series, title, y_range=(0, 100))
