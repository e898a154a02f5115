"""Checking each stored trial against its stored point, which is what `dist-lem verify` does."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.audit import Audit
from dist_lem.contract.problem import Problem
from dist_lem.report.auditor import BOUND_SLACK, ROUNDING, Auditor, differ
from dist_lem.report.front_verification import front_mismatches
from dist_lem.results.folder import RunFolder
from dist_lem.results.meaning import ReadingChanged
from dist_lem.results.reading import read_pieces, read_table
from dist_lem.results.schema import HYPERVOLUME

VIOLATION_AGREEMENT = 1e-4  # relative; looser, since a violation is a small difference between larger figures
MOST_MISMATCHES = 5  # told of one trial; a wrong point can break a rule in every period

log = logging.getLogger("dist_lem")


class StoredTrial(NamedTuple):
    """What a trial's row says about its point. `bound` and `gap` are NaN if it has none."""

    trial_id: str
    objective: float
    violation: float
    feasible: bool
    bound: float
    gap: float
    fitness: float


def verify(folder: RunFolder, problem_of: Callable[[str], Problem], tick: Callable[[int], None]) -> pd.DataFrame:
    """Audit each trial that has a result.

    Args:
        folder: The run.
        problem_of: Gives the problem of an `instance_id`.
        tick: Is called after each audit, with the number of trials that it has finished: 1, or 0 for a front's point.

    Returns:
        A row for each of those trials, with its `trial_id` and its `mismatch`, which is "" if it passes.
    """
    of_fronts = [HYPERVOLUME] if "objectives" in folder.manifest() else []
    trials = read_table(folder, "trials", ["instance_id", *StoredTrial._fields, *of_fronts]).to_pandas()
    trials = trials.dropna(subset="objective")
    mismatches = dict.fromkeys(sorted(trials["trial_id"]), "its solution is missing")
    for instance_id, rows in trials.groupby("instance_id"):
        try:
            auditor = Auditor(problem_of(str(instance_id)))
        except ReadingChanged as change:
            log.warning(str(change))
            mismatches |= dict.fromkeys(rows["trial_id"], "its problem's files now read differently")
            continue
        in_fronts = front_mismatches(folder, rows, auditor, partial(tick, 0)) if of_fronts else {}
        for trial, x in _with_points(folder, rows):
            found = _mismatches(trial, x, auditor) + in_fronts.get(trial.trial_id, [])
            mismatches[trial.trial_id] = "; ".join(found[:MOST_MISMATCHES])
            tick(1)
    return pd.DataFrame({"trial_id": list(mismatches), "mismatch": list(mismatches.values())}, dtype=object)


def _with_points(folder: RunFolder, trials: pd.DataFrame) -> Iterator[tuple[StoredTrial, Array]]:
    """Yield each trial with its stored point, reading a piece at a time. A trial that has none is passed over."""
    by_id = trials[list(StoredTrial._fields)].set_index("trial_id")
    for piece in read_pieces(folder, "solutions", ["x"], pa.array(by_id.index)):
        rows = by_id.loc[piece["trial_id"].to_pylist()]
        for row, point in zip(rows.itertuples(), piece["x"], strict=True):
            yield StoredTrial(*row), np.array(point.values, float)


def _mismatches(trial: StoredTrial, x: Array, auditor: Auditor) -> list[str]:
    """Return what is wrong with a trial and its point."""
    faults = auditor.faults_of_genes(x)
    if faults:  # such a point cannot be audited
        return faults
    audit = auditor.audit_of(x)
    mismatches = [*audit.faults, *_feasibility_mismatches(trial, audit)]
    if auditor.problem.front_setting is None:
        mismatches += _objective_mismatches(trial, audit, auditor.problem.penalty)
        mismatches += _bound_mismatches(trial, audit)
    return mismatches


def _feasibility_mismatches(trial: StoredTrial, audit: Audit) -> Iterator[str]:
    """Check the trial's `feasible` and `violation` against the audit and against each other."""
    if trial.feasible:
        for rule in audit.broken:
            yield f"it is marked feasible, but {rule}"
    elif differ(trial.violation, audit.violation, audit.slack + VIOLATION_AGREEMENT * trial.violation):
        yield f"its violation is {trial.violation:.9g}, and the audit finds {audit.violation:.9g}"
    if trial.feasible != is_feasible(trial.violation):
        yield f"`feasible` contradicts its violation of {trial.violation:.9g}"


def _objective_mismatches(trial: StoredTrial, audit: Audit, penalty: float) -> Iterator[str]:
    """Check the trial's objective against the audit, and its fitness against its objective."""
    if differ(trial.objective, audit.objective, audit.objective_slack):
        yield f"its objective is {trial.objective:.9g}, and the audit finds {audit.objective:.9g}"
    if differ(trial.fitness, trial.objective + penalty * trial.violation, ROUNDING):
        yield "its fitness is not objective + penalty × violation"


def _bound_mismatches(trial: StoredTrial, audit: Audit) -> Iterator[str]:
    """Check that a feasible trial keeps above its bound, and that its gap is the distance between them."""
    if not trial.feasible or pd.isna(trial.bound):
        return
    distance_by_gap = trial.gap * max(abs(trial.objective), abs(trial.bound))
    if audit.objective < trial.bound and differ(trial.bound, audit.objective, BOUND_SLACK):
        yield f"its objective is below the bound of {trial.bound:.9g}"
    elif differ(distance_by_gap, trial.objective - trial.bound, ROUNDING * (1 + abs(trial.bound))):
        yield "its gap does not follow from its objective and bound"
