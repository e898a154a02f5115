"""Checking each stored trial against its stored point, which is what `dist-lem verify` does."""

import logging
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.audit import Audit
from dist_lem.contract.problem import Problem
from dist_lem.results.folder import RunFolder
from dist_lem.results.meaning import ReadingChanged
from dist_lem.results.reading import read_pieces, read_table

AGREEMENT = 1e-6  # relative; an audit sums in another order than the kernels do, or solves the grid another way
VIOLATION_AGREEMENT = 1e-4  # relative; looser, since a violation is a small difference between larger figures
ROUNDING = 1e-9  # for figures that follow from the stored ones by one formula
BOUND_SLACK = 1e-4  # a point may use the tolerance on its constraints, and so pass the bound by a hair
MOST_MISMATCHES = 5  # told of one trial; a wrong point can break a rule in every period
MOST_GENES_REMEMBERED = 1_000_000  # 8 MB of points whose audits are kept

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


def verify(folder: RunFolder, problem_of: Callable[[str], Problem], tick: Callable[[], None]) -> pd.DataFrame:
    """Audit each trial that has a result.

    Args:
        folder: The run.
        problem_of: Gives the problem of an `instance_id`.
        tick: Is called after each audit.

    Returns:
        A row for each of those trials, with its `trial_id` and its `mismatch`, which is "" if it passes.
    """
    trials = read_table(folder, "trials", ["instance_id", *StoredTrial._fields]).to_pandas()
    trials = trials.dropna(subset="objective")
    mismatches = dict.fromkeys(sorted(trials["trial_id"]), "its solution is missing")
    for instance_id, rows in trials.groupby("instance_id"):
        try:
            auditor = _Auditor(problem_of(str(instance_id)))
        except ReadingChanged as change:
            log.warning(str(change))
            mismatches |= dict.fromkeys(rows["trial_id"], "its problem's files now read differently")
            continue
        for trial, x in _with_points(folder, rows):
            mismatches[trial.trial_id] = "; ".join(auditor.mismatches(trial, x))
            tick()
    return pd.DataFrame({"trial_id": list(mismatches), "mismatch": list(mismatches.values())}, dtype=object)


def _with_points(folder: RunFolder, trials: pd.DataFrame) -> Iterator[tuple[StoredTrial, Array]]:
    """Yield each trial with its stored point, reading a piece at a time. A trial that has none is passed over."""
    by_id = trials[list(StoredTrial._fields)].set_index("trial_id")
    for piece in read_pieces(folder, "solutions", ["x"], pa.array(by_id.index)):
        rows = by_id.loc[piece["trial_id"].to_pylist()]
        for row, point in zip(rows.itertuples(), piece["x"], strict=True):
            yield StoredTrial(*row), np.array(point.values, float)


class _Auditor:
    """Checks the trials of one problem. Many trials may end at the same point, which is then audited once."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._audits: dict[bytes, Audit] = {}

    def mismatches(self, trial: StoredTrial, x: Array) -> list[str]:
        """Return what is wrong with a trial and its point."""
        faults = _faults_of_genes(self._problem, x)
        if faults:  # such a point cannot be audited
            return faults
        audit = self._audit_of(x)
        mismatches = list(audit.faults)
        mismatches += _feasibility_mismatches(trial, audit)
        mismatches += _objective_mismatches(trial, audit, self._problem.penalty)
        mismatches += _bound_mismatches(trial, audit)
        return mismatches[:MOST_MISMATCHES]

    def _audit_of(self, x: Array) -> Audit:
        key = x.tobytes()
        if key not in self._audits:
            if len(self._audits) * len(x) > MOST_GENES_REMEMBERED:
                self._audits.clear()
            self._audits[key] = _audit(self._problem, x)
        return self._audits[key]


def _audit(problem: Problem, x: Array) -> Audit:
    """Audit a point by the problem's own audit, or else by evaluating it again."""
    if problem.has_audit:
        return problem.audit(problem.metrics(x), problem.tables(x))
    objectives, violations = problem.evaluate(np.array([x]))
    violation = float(violations[0])
    audit = Audit(objective=float(objectives[0]))
    audit.limit(violation, f"evaluate gives a violation of {violation:g}")
    return audit


def _faults_of_genes(problem: Problem, x: Array) -> list[str]:
    """Return the reasons why x is no point of the problem."""
    box = problem.box_of(x)
    if len(x) != len(box.lower):
        return [f"its point has {len(x):,} genes, and the problem {len(problem.lower):,}"]
    idle = problem.idle()
    if idle is not None and np.array_equal(x, idle):  # the one point that may lie outside the bounds
        return []

    faults = []
    is_inside = (box.lower <= x) & (x <= box.upper)
    if not is_inside.all():
        faults.append(f"gene {np.flatnonzero(~is_inside)[0]} is outside its bounds")
    genes = x[: len(problem.integer)]
    is_fractional = problem.integer & (genes != np.round(genes))
    if is_fractional.any():
        faults.append(f"gene {np.flatnonzero(is_fractional)[0]} is not a whole number")
    return faults


def _feasibility_mismatches(trial: StoredTrial, audit: Audit) -> Iterator[str]:
    """Check the trial's `feasible` and `violation` against the audit and against each other."""
    if trial.feasible:
        for rule in audit.broken:
            yield f"it is marked feasible, but {rule}"
    elif _differ(trial.violation, audit.violation, audit.slack + VIOLATION_AGREEMENT * trial.violation):
        yield f"its violation is {trial.violation:.9g}, and the audit finds {audit.violation:.9g}"
    if trial.feasible != is_feasible(trial.violation):
        yield f"`feasible` contradicts its violation of {trial.violation:.9g}"


def _objective_mismatches(trial: StoredTrial, audit: Audit, penalty: float) -> Iterator[str]:
    """Check the trial's objective against the audit, and its fitness against its objective."""
    if _differ(trial.objective, audit.objective, audit.objective_slack):
        yield f"its objective is {trial.objective:.9g}, and the audit finds {audit.objective:.9g}"
    if _differ(trial.fitness, trial.objective + penalty * trial.violation, ROUNDING):
        yield "its fitness is not objective + penalty × violation"


def _bound_mismatches(trial: StoredTrial, audit: Audit) -> Iterator[str]:
    """Check that a feasible trial keeps above its bound, and that its gap is the distance between them."""
    if not trial.feasible or pd.isna(trial.bound):
        return
    distance_by_gap = trial.gap * max(abs(trial.objective), abs(trial.bound))
    if audit.objective < trial.bound and _differ(trial.bound, audit.objective, BOUND_SLACK):
        yield f"its objective is below the bound of {trial.bound:.9g}"
    elif _differ(distance_by_gap, trial.objective - trial.bound, ROUNDING * (1 + abs(trial.bound))):
        yield "its gap does not follow from its objective and bound"


def _differ(stored: float, found: float, slack: float) -> bool:
    """Say whether two figures are further apart than both AGREEMENT and an absolute slack allow."""
    return not math.isclose(stored, found, rel_tol=AGREEMENT, abs_tol=slack)
