"""The migration log, summed up."""

import pandas as pd
import pyarrow as pa

from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_pieces


def migrants_by_island(folder: RunFolder, trials: pd.DataFrame) -> pd.DataFrame:
    """For each configuration and receiving island: `arrived` and `accepted`, over all its trials."""
    names = trials.set_index("trial_id")[["config_id", "algorithm"]]
    keys = ["config_id", "algorithm", "target"]
    sums = []
    for piece in read_pieces(folder, "migrations", ["target", "accepted"], pa.array(names.index, pa.string())):
        counts = piece.group_by(["trial_id", "target"]).aggregate([("accepted", "count"), ("accepted", "sum")])
        sums.append(counts.to_pandas().join(names, on="trial_id").groupby(keys).sum(numeric_only=True))
    if not sums:
        return pd.DataFrame(columns=[*keys, "arrived", "accepted"])
    totals = pd.concat(sums).groupby(keys).sum().astype(int).reset_index()
    return totals.rename(columns={"accepted_count": "arrived", "accepted_sum": "accepted"})
