"""The migration log, summed up."""

import pandas as pd
import pyarrow as pa

from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_pieces
from dist_lem.results.scores import Scores


def migrants_by_island(folder: RunFolder, scores: Scores) -> pd.DataFrame:
    """For each configuration and receiving island: `arrived` and `accepted`, over all its trials."""
    configs, keys, sums = scores.configs, ["config", "algorithm", "target"], []
    trials = scores.trials[
        configs.reindex(columns=["algorithm_kind"])["algorithm_kind"].eq("islands").to_numpy()[scores.trials["config"]]
    ]
    names = trials[["config"]].join(configs["algorithm"], on="config").set_index(scores.trial_ids(trials))
    for piece in read_pieces(folder, "migrations", ["target", "accepted"], pa.array(names.index, pa.string())):
        counts = piece.group_by(["trial_id", "target"]).aggregate([("accepted", "count"), ("accepted", "sum")])
        sums.append(counts.to_pandas().join(names, on="trial_id").groupby(keys).sum(numeric_only=True))
    if not sums:
        return pd.DataFrame(columns=[*keys, "arrived", "accepted"])
    totals = pd.concat(sums).groupby(keys).sum().astype(int).reset_index()
    return totals.rename(columns={"accepted_count": "arrived", "accepted_sum": "accepted"})
