"""Checking every point of the stored fronts, and each trial's hypervolume against its front."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.comparison.fronts import hypervolume
from dist_lem.contract.objectives import FrontSetting
from dist_lem.report.auditor import BOUND_SLACK, ROUNDING, Auditor, differ
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_pieces
from dist_lem.results.schema import FRONTS, HYPERVOLUME, OBJECTIVE


def front_mismatches(
    folder: RunFolder, trials: pd.DataFrame, auditor: Auditor, tick: Callable[[], None]
) -> dict[str, list[str]]:
    """Return what is wrong with the front of each of one problem's trials. `tick` is called after each point."""
    setting = auditor.problem.front_setting
    assert setting is not None
    columns = [OBJECTIVE + name for name in setting.names]
    mismatches: dict[str, list[str]] = defaultdict(list)
    fronts: dict[str, list[Array]] = defaultdict(list)
    for piece in read_pieces(folder, FRONTS, [*columns, "x"], pa.array(trials["trial_id"])):
        stored = setting.signs * piece.select(columns).to_pandas().to_numpy(float)
        for trial_id, objectives, x in zip(piece["trial_id"].to_pylist(), stored, piece["x"], strict=True):
            fronts[trial_id].append(objectives)
            faults = _point_mismatches(objectives, np.array(x.values, float), setting, auditor)
            mismatches[trial_id] += [f"point {len(fronts[trial_id])}: {fault}" for fault in faults]
            tick()

    for _, trial in trials.iterrows():
        front = np.reshape(fronts[trial["trial_id"]], (-1, len(columns)))
        mismatches[trial["trial_id"]] += _whole_front_mismatches(trial, front, setting)
    return mismatches


def _point_mismatches(objectives: Array, x: Array, setting: FrontSetting, auditor: Auditor) -> Iterator[str]:
    faults = auditor.faults_of_genes(x)
    if faults:  # such a point cannot be audited
        yield from faults
        return
    audit = auditor.audit_of(x)
    yield from audit.faults
    for rule in audit.broken:
        yield f"it is on the front, but {rule}"
    for objective, stored in zip(setting.objectives, objectives, strict=True):
        found = audit.objectives.get(objective.name)
        if found is None:
            yield f"the audit finds no {objective.name}"
        elif differ(stored, found.value, found.slack):
            sign = objective.sign
            yield f"its {objective.name} is {sign * stored:.9g}, and the audit finds {sign * found.value:.9g}"


def _whole_front_mismatches(trial: pd.Series, front: Array, setting: FrontSetting) -> Iterator[str]:
    """Check that no point dominates another, and that the trial's figures follow from the front."""
    import moocore

    if trial["feasible"] and len(front) == 0:
        yield "its front is missing"
        return
    if not np.isfinite(front).all():  # each such point has been named
        return
    if len(front) > 0 and not moocore.is_nondominated(front).all():
        yield "a point of its front dominates another"

    volume = hypervolume(front, setting.reference_point)
    if differ(trial[HYPERVOLUME], volume, slack=0.0):
        yield f"its hypervolume is {trial[HYPERVOLUME]:.9g}, and its front has {volume:.9g}"
    if trial["objective"] != -trial[HYPERVOLUME]:
        yield "its objective is not the hypervolume's negative"
    if trial["feasible"] and pd.notna(trial["bound"]):
        most = -trial["bound"]
        if volume > most * (1 + BOUND_SLACK):
            yield f"its hypervolume is above the bound of {most:.9g}"
        elif differ(trial["gap"] * max(most, volume), most - volume, ROUNDING * most):
            yield "its gap does not follow from its hypervolume and bound"
