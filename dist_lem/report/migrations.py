"""The log of the islands' migrants, summed up and charted."""

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.report.summary import is_of_kind
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_pieces
from dist_lem.results.scores import Scores

MOST_PANELS = 6  # three rows of two, which fit a printed page
MOST_ISLANDS = 64  # in a panel; more bars would be too thin to read

_ISLAND = ["config", "algorithm", "target"]  # the columns that name a receiving island


def migrants_by_island(folder: RunFolder, scores: Scores) -> pd.DataFrame:
    """Return how many migrants `arrived` and were `accepted`, for each configuration and receiving island."""
    has_islands = is_of_kind(scores.configs, "islands").to_numpy()
    trials = scores.trials[has_islands[scores.trials["config"]]]
    config_of_trial = trials[["config"]].join(scores.configs["algorithm"], on="config")
    config_of_trial = config_of_trial.set_index(scores.trial_ids(trials))
    trial_ids = pa.array(config_of_trial.index, pa.string())

    # The log can have millions of rows, so it is summed a piece at a time.
    sums = []
    for piece in read_pieces(folder, "migrations", ["target", "accepted"], trial_ids):
        by_trial = piece.group_by(["trial_id", "target"]).aggregate([("accepted", "count"), ("accepted", "sum")])
        named = by_trial.to_pandas().join(config_of_trial, on="trial_id")
        sums.append(named.groupby(_ISLAND).sum(numeric_only=True))
    if not sums:
        return pd.DataFrame(columns=[*_ISLAND, "arrived", "accepted"])
    totals = pd.concat(sums).groupby(_ISLAND).sum().astype(int).reset_index()
    return totals.rename(columns={"accepted_count": "arrived", "accepted_sum": "accepted"})


def migration_charts(migrants: pd.DataFrame) -> list[Chart]:
    """Return the chart of the migrants that each island took in, or no chart if the run has no islands."""
    configurations = list(migrants.groupby(["problem", "configuration"], sort=False))
    if not configurations:
        return []
    panels = []
    for (problem, configuration), islands in configurations[:MOST_PANELS]:
        title = f"{configuration}, {problem}" if problem else configuration
        panels.append(_migration_plot(islands.head(MOST_ISLANDS), title))
    return [Chart("migration", "The migrants that each island took in.", panels)]


def _migration_plot(islands: pd.DataFrame, title: str) -> Plot:
    """Return a stacked bar for each island of one configuration."""
    places = np.arange(len(islands))
    taken_in = Series("taken in", places, islands["accepted"], "stack")
    turned_away = Series("turned away", places, islands["arrived"] - islands["accepted"], "stack")
    names = [str(island) for island in islands["island"]]
    return Plot("Receiving island", "Migrants, in all trials", [taken_in, turned_away], title, ticks=names)
