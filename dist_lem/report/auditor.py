"""Auditing stored points of one problem, and how closely an audit must agree with what was stored."""

import math

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.problem import Problem

AGREEMENT = 1e-6  # relative; an audit sums in another order than the kernels do, or solves the grid another way
ROUNDING = 1e-9  # for figures that follow from the stored ones by one formula
BOUND_SLACK = 1e-4  # a point may use the tolerance on its constraints, and so pass the bound by a hair
MOST_GENES_REMEMBERED = 1_000_000  # 8 MB of points whose audits are kept


class Auditor:
    """Audits the points of one problem. Many trials may end at the same point, which is then audited once."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._audits: dict[bytes, Audit] = {}

    def audit_of(self, x: Array) -> Audit:
        """Return the audit of a point whose genes have no fault."""
        key = x.tobytes()
        if key not in self._audits:
            if len(self._audits) * len(x) > MOST_GENES_REMEMBERED:
                self._audits.clear()
            self._audits[key] = _audit(self.problem, x)
        return self._audits[key]

    def faults_of_genes(self, x: Array) -> list[str]:
        """Return the reasons why x is no point of the problem."""
        problem = self.problem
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


def _audit(problem: Problem, x: Array) -> Audit:
    """Audit a point by the problem's own audit, or else by evaluating it again."""
    if problem.has_audit:
        return problem.audit(problem.metrics(x), problem.tables(x))
    (objective,), (violation,) = problem.evaluate(np.array([x]))
    audit = Audit()
    if problem.front_setting is None:
        audit.objective = float(objective)
    else:
        for name, value in zip(problem.front_setting.names, objective, strict=True):
            audit.find(name, value)
    audit.limit(float(violation), f"evaluate gives a violation of {violation:g}")
    return audit


def differ(stored: float, found: float, slack: float) -> bool:
    """Say whether two figures are further apart than both AGREEMENT and an absolute slack allow."""
    return not math.isclose(stored, found, rel_tol=AGREEMENT, abs_tol=slack)
