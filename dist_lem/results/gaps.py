"""Giving stored trials the bound that was found after them."""

from functools import cache

import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_table
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import relative_gap
from dist_lem.storage.part import pieces

# The trials that agree in these get the same bound.
_DECIDING = ["instance_id", "algorithm_kind", "bound", "bound_status"]


def update_gaps(folder: RunFolder) -> None:
    """Rewrite the `bound`, `bound_status` and `gap` of each trial that has another bound than its problem now has."""
    updater = _Updater(folder)
    parts = folder.parts("trials")
    for file in parts.files():
        if any(map(updater.is_outdated, pieces(file, _DECIDING))):
            parts.update(file, updater.updated)


def share_front_bounds(folder: RunFolder) -> None:
    """Make the tightest bound of each problem's `exact` trials the problem's own. A hypervolume has no other."""
    trials = read_table(folder, "trials", ["trial_id", *_DECIDING])
    proven = trials.filter((pc.field("algorithm_kind") == "exact") & pc.field("bound").is_valid())
    tightest = {row["instance_id"]: row for row in proven.sort_by("bound").to_pylist()}
    for instance_id, row in tightest.items():
        folder.bounds.store(instance_id, Bound(row["bound_status"], row["bound"]), allowed_s=0.0)


class _Updater:
    """It compares rows of `trials` with the folder's bounds."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._bound_of = cache(self._load)

    def is_outdated(self, trials: pa.Table) -> bool:
        """Say whether any of the trials is to get another bound."""
        distinct = trials.group_by(_DECIDING, use_threads=False).aggregate([])
        return any(self._newer_bound(**row) is not None for row in distinct.to_pylist())

    def updated(self, trials: pa.Table) -> pa.Table:
        """Return the trials with the bounds that they are to have, and the gaps that follow."""
        columns = trials.select(["bound", "bound_status", "gap", "objective", "feasible"]).to_pydict()
        for place, row in enumerate(trials.select(_DECIDING).to_pylist()):
            bound = self._newer_bound(**row)
            if bound is None:
                continue
            columns["bound"][place] = bound.value
            columns["bound_status"][place] = bound.status
            columns["gap"][place] = None
            if bound.value is not None and columns["feasible"][place]:
                columns["gap"][place] = relative_gap(columns["objective"][place], bound.value)
        for name in ("bound", "bound_status", "gap"):
            field = trials.schema.field(name)
            trials = trials.set_column(trials.schema.get_field_index(name), field, pa.array(columns[name], field.type))
        return trials

    def _newer_bound(
        self, instance_id: str, algorithm_kind: str, bound: float | None, bound_status: str | None
    ) -> Bound | None:
        """Return the bound that a trial with these columns is to get, or None if it keeps its own."""
        stored = self._bound_of(instance_id)
        if stored is None or (stored.value, stored.status) == (bound, bound_status):
            return None
        has_proven_more = bound is not None and (stored.value is None or bound > stored.value)
        if algorithm_kind == "exact" and has_proven_more:
            return None
        return stored

    def _load(self, instance_id: str) -> Bound | None:
        """Return a problem's bound without its point, which can be large."""
        bound = self._folder.bounds.load(instance_id)
        return None if bound is None else Bound(bound.status, bound.value)
