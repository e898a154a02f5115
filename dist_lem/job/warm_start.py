"""The point that a search starts from: a stored run's best, or one written in the job."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import Instance


def starting_point(given: Any, instance: Instance, sources: Sources) -> Array:
    if isinstance(given, str):
        # The run keeps a copy of the point, so it opens even when the earlier run is gone.
        copy = sources.derived(f"{given}#{instance.id}", lambda: _best_stored(sources.path(given), given, instance.id))
        given = sources.once(("warm start", given, instance.id), lambda: json.loads(copy))
    if not isinstance(given, list) or not all(type(gene) in (int, float) and abs(gene) < 1e300 for gene in given):
        raise InputError(f"got {shown(given)}. Give a run folder, or a list with a number for each gene.")
    problem = instance.problem
    if len(given) != len(problem.lower):
        raise InputError(
            f"the point has {len(given):,} genes and this problem has {len(problem.lower):,}. "
            "Start from a run of the same case and encoding."
        )
    return np.clip(np.array(given, float), problem.lower, problem.upper)


def _best_stored(folder: Path, name: str, instance_id: str) -> bytes:
    """The best point for this very problem, or else for the only one that the run has."""
    import pyarrow.parquet as pq

    if not (folder / "run.json").is_file():
        raise InputError(f"{name} is not a run folder. Looked in {folder}; paths are relative to the job file.")
    try:
        columns = ["trial_id", "instance_id", "feasible", "violation", "fitness"]
        trials = pq.read_table(folder / "trials", columns=columns).to_pandas().dropna(subset="fitness")
        if (same := trials["instance_id"] == instance_id).any():
            trials = trials[same]
        if trials["instance_id"].nunique() != 1:
            what = "several problems, and not this one" if len(trials) else "no solution yet"
            raise InputError(f"{name} holds {what}. Name a finished run of one problem.")
        trials = trials.assign(excess=trials["violation"].mask(trials["feasible"], 0))
        best = trials.sort_values(["excess", "fitness", "trial_id"])["trial_id"].iloc[0]
        return json.dumps(
            pq.read_table(folder / "solutions", filters=[("trial_id", "=", best)])["x"][0].as_py()
        ).encode()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{name} cannot be read ({error}). Name another run.") from None
