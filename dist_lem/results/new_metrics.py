"""Giving stored trials the metrics that a later release has added, so that a resumed run equals a new one."""

from collections.abc import Collection
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.contract.model import Metrics
from dist_lem.job.plan import Plan
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_pieces
from dist_lem.results.schema import METRIC, metric_types


def metric_columns(folder: RunFolder) -> set[str]:
    """Return the columns of the metrics that the folder's trials have."""
    return set(metric_types(folder.parts("trials").schema()))


def fill_new_metrics(folder: RunFolder, plan: Plan, old_columns: Collection[str]) -> None:
    """Work out for the earlier trials the metrics that are not among `old_columns`, from their stored points."""
    new_columns = sorted(metric_columns(folder) - set(old_columns))
    if not old_columns or not new_columns:
        return
    parts = folder.parts("trials")
    for file in parts.files():
        parts.update(file, partial(_filled, folder, plan, new_columns))


def _filled(folder: RunFolder, plan: Plan, columns: list[str], trials: pa.Table) -> pa.Table:
    """Return the trials with those columns filled in, in the rows that have none of them."""
    is_empty = np.all([trials[name].is_null().to_numpy() for name in columns], axis=0)
    metrics = _metrics_of(folder, plan, trials.filter(is_empty))
    trial_ids = trials["trial_id"].to_pylist()
    for name in columns:
        values = trials[name].to_pylist()
        for row, trial_id in enumerate(trial_ids):
            if trial_id in metrics:
                values[row] = metrics[trial_id].get(name.removeprefix(METRIC))
        field = trials.schema.field(name)
        trials = trials.set_column(trials.schema.get_field_index(name), field, pa.array(values, field.type))
    return trials


def _metrics_of(folder: RunFolder, plan: Plan, trials: pa.Table) -> dict[str, Metrics]:
    """Return by `trial_id` the metrics of those trials that have a point, of dist-lem's own problems."""
    metrics = {}
    for instance_id in pc.unique(trials["instance_id"]).to_pylist():
        instance = plan.instance(plan.instance_ids.index(instance_id))
        if instance.is_plugin:  # it has not changed, or it would have another id. Its metrics may differ by point
            continue
        trial_ids = trials.filter(pc.field("instance_id") == instance_id)["trial_id"].combine_chunks()
        for piece in read_pieces(folder, "solutions", ["x"], trial_ids):
            for trial_id, point in zip(piece["trial_id"].to_pylist(), piece["x"], strict=True):
                metrics[trial_id] = instance.problem.metrics(np.array(point.values, float))
    return metrics
