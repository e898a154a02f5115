"""The point that a search starts from: a stored run's best, or one written in the job."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.comparison.order import best_first, excesses_of
from dist_lem.errors import InputError, shown
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import Instance
from dist_lem.storage.part import parts_in, pieces

LARGEST_GENE = 1e300  # a Python int beyond this may not fit a float


def starting_point(given: object, instance: Instance, sources: Sources) -> Array:
    """Return the point that `warm_start` names, moved within the problem's bounds."""
    genes = _genes_of_run(given, instance, sources) if isinstance(given, str) else given
    if not isinstance(genes, list) or not all(map(_is_a_gene, genes)):
        raise InputError(f"got {shown(genes)}. Give a run folder, or a list with a number for each gene.")
    problem = instance.problem
    point = np.array(genes, float)
    if len(point) != len(problem.box_of(point).lower):
        raise InputError(
            f"the point has {len(genes):,} genes and this problem has {len(problem.lower):,}. "
            "Start from a run of the same case and encoding."
        )
    return np.clip(point[: len(problem.lower)], problem.lower, problem.upper)


def _is_a_gene(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < LARGEST_GENE


def _genes_of_run(name: str, instance: Instance, sources: Sources) -> object:
    # The new run keeps a copy of the point, so it opens even when the earlier run is gone.
    copy = sources.derived(f"{name}#{instance.id}", lambda: _best_stored(sources.path(name), name, instance.id))
    return sources.once(("warm start", name, instance.id), lambda: json.loads(copy))


def _best_stored(folder: Path, name: str, instance_id: str) -> bytes:
    """Return, as JSON, the run's best point for this very problem, or else for the only one that it has."""
    if not (folder / "run.json").is_file():
        raise InputError(f"{name} is not a run folder. Looked in {folder}; paths are relative to the job file.")
    try:
        columns = ["trial_id", "instance_id", "violation", "fitness"]
        found = list(_pieces_of(folder / "trials", columns))
        if not found:
            raise InputError(f"{name} holds no solution yet. Name a finished run of one problem.")
        trials = pa.concat_tables(found, promote_options="permissive").to_pandas().dropna(subset="fitness")
        of_this_problem = trials["instance_id"] == instance_id
        if of_this_problem.any():
            trials = trials[of_this_problem]
        if trials["instance_id"].nunique() != 1:
            what = "several problems, and not this one" if len(trials) else "no solution yet"
            raise InputError(f"{name} holds {what}. Name a finished run of one problem.")

        trials = trials.sort_values("trial_id")  # so that a tie does not depend on which trial ended first
        order = best_first(excesses_of(trials["violation"].to_numpy()), trials["fitness"].to_numpy())
        best_id = trials["trial_id"].iloc[order[0]]
        for piece in _pieces_of(folder / "solutions", ["trial_id", "x"]):
            trial_ids = piece["trial_id"].to_pylist()
            if best_id in trial_ids:
                return json.dumps(piece["x"][trial_ids.index(best_id)].as_py()).encode()
        raise InputError(f"{name} lacks the point of its best trial. Mend it with `dist-lem repair`.")
    except (OSError, KeyError, pa.ArrowException) as error:
        raise InputError(f"{name} cannot be read ({error}). Name another run.") from None


def _pieces_of(table_folder: Path, columns: list[str]) -> Iterator[pa.Table]:
    for file in parts_in(table_folder):
        yield from pieces(file, columns)
