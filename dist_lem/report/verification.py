"""Checking each stored trial against its stored point."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.contract.audit import Audit
from dist_lem.contract.problem import Problem
from dist_lem.results.folder import RunFolder
from dist_lem.results.reading import read_pieces, read_table

AGREEMENT = 1e-6  # relative
REMEMBERED = 1000  # audits of points that several trials may have reached
_COLUMNS = ["trial_id", "instance_id", "objective", "violation", "feasible", "bound", "gap", "fitness"]


def verify(folder: RunFolder, problem_of: Callable[[str], Problem], tick: Callable[[], None]) -> pd.DataFrame:
    """One row for each trial that has a result: its `trial_id`, and the `mismatch`es found, or ""."""
    trials = read_table(folder, "trials", _COLUMNS).to_pandas().dropna(subset="objective").set_index("trial_id")
    found = dict.fromkeys(sorted(trials.index), "its solution is missing")
    for instance_id, rows in trials.groupby("instance_id"):
        problem, audits = problem_of(str(instance_id)), dict[bytes, Audit]()
        for piece in read_pieces(folder, "solutions", ["x"], pa.array(rows.index)):
            own = rows.loc[piece["trial_id"].to_pylist()].itertuples()
            for trial, point in zip(own, piece["x"], strict=True):
                x = np.array(point.values, float)
                found[trial.Index] = "; ".join(
                    _strays(problem, x) or _mismatches(problem, trial, _audit(problem, x, audits))
                )
                tick()
    return pd.DataFrame({"trial_id": list(found), "mismatch": list(found.values())}, dtype=object)


def _strays(problem: Any, x: Array) -> list[str]:
    if len(x) != len(problem.lower):
        return [f"its point has {len(x):,} genes, and the problem {len(problem.lower):,}"]
    if (idle := problem.idle()) is not None and np.array_equal(x, idle):
        return []
    faults = {
        "is outside its bounds": ~((problem.lower <= x) & (x <= problem.upper)),
        "is not a whole number": problem.integer & (x != np.round(x)),
    }
    return [f"gene {genes.argmax()} {fault}" for fault, genes in faults.items() if genes.any()]


def _audit(problem: Any, x: Array, known: dict[bytes, Audit]) -> Audit:
    if (key := x.tobytes()) not in known:
        if len(known) * len(x) > REMEMBERED**2:
            known.clear()
        if problem.has_audit:
            known[key] = problem.audit(problem.metrics(x), problem.tables(x))
        else:
            objective, violation = (float(part[0]) for part in problem.evaluate(x[None].copy()))
            known[key] = Audit(objective)
            known[key].limit(violation, f"evaluate gives a violation of {violation:g}")
    return known[key]


def _differ(stored: float, found: float, slack: float) -> bool:
    return not math.isclose(stored, found, rel_tol=AGREEMENT, abs_tol=slack)


def _mismatches(problem: Problem, trial: Any, audit: Audit) -> list[str]:
    return list(_each_mismatch(problem, trial, audit))[:5]


def _each_mismatch(problem: Problem, trial: Any, audit: Audit) -> Iterator[str]:
    yield from audit.faults
    if trial.feasible:
        yield from (f"it is marked feasible, but {rule}" for rule in audit.broken)
    elif _differ(trial.violation, audit.violation, audit.slack + 1e-4 * trial.violation):
        yield f"its violation is {trial.violation:.9g}, and the audit finds {audit.violation:.9g}"
    if trial.feasible != (trial.violation <= FEASIBLE_VIOLATION):
        yield f"`feasible` contradicts its violation of {trial.violation:.9g}"
    if _differ(trial.objective, audit.objective, audit.objective_slack):
        yield f"its objective is {trial.objective:.9g}, and the audit finds {audit.objective:.9g}"
    if _differ(trial.fitness, trial.objective + problem.penalty * trial.violation, 1e-9):
        yield "its fitness is not objective + penalty × violation"
    if trial.feasible and pd.notna(trial.bound):
        # A point may use the tolerance on its constraints, and so pass the bound by a hair.
        if audit.objective < trial.bound and _differ(trial.bound, audit.objective, 1e-4):
            yield f"its objective is below the bound of {trial.bound:.9g}"
        elif _differ(
            trial.gap * max(abs(trial.objective), abs(trial.bound)),
            trial.objective - trial.bound,
            1e-9 * (1 + abs(trial.bound)),
        ):
            yield "its gap does not follow from its objective and bound"
