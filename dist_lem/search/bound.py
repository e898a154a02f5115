"""A problem's bound, which is found once and shared by its trials, and the trial that runs the exact solver."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from dist_lem.arrays import Array
from dist_lem.compiled import clock
from dist_lem.contract.model import reaches
from dist_lem.contract.problem import Problem
from dist_lem.options import Options
from dist_lem.search.outcome import Outcome, relative_gap

DEFAULT_TIME_LIMIT_S = 60.0  # a longer limit proves more, but a job's trials wait for their bound

log = logging.getLogger("dist_lem")


class ExactOptions(Options):
    """The options of an [[algorithm]] table of the kind "exact"."""

    time_limit_s: float = Field(DEFAULT_TIME_LIMIT_S, gt=0, description="Then it reports the best it has")


@dataclass(frozen=True)
class Bound:
    """A `Proof` with what it cost, as a run folder stores it. `Bound()` says that nothing is known."""

    status: str | None = None
    value: float | None = None  # None if nothing was proven
    x: Array | None = None  # the exact solver's point, which spares an `exact` trial the same work
    seconds: float = 0.0
    time_limit_s: float = 0.0  # the exact solver's; 0 if it did not run


def find_bound(problem: Problem, time_limit_s: float) -> Bound:
    """Return the problem's own lower bound if it has one, and otherwise that of its exact solver."""
    if not problem.has_lower_bound:
        return _solve_exactly(problem, time_limit_s)
    started = clock()
    proof = problem.lower_bound(time_limit_s)
    found = _checked(problem, Bound(proof.status, proof.bound, proof.x, seconds=clock() - started))
    return replace(found, x=None)


def exact_outcome(problem: Problem, options: ExactOptions, known: Bound) -> Outcome:
    """Return the outcome of an `exact` trial. It has a bound only if that is tighter than the known one."""
    already_solved = known.time_limit_s == options.time_limit_s
    # A stored answer is checked again, since an earlier version may have stored it unchecked.
    solved = _checked(problem, known) if already_solved else _solve_exactly(problem, options.time_limit_s)

    outcome = Outcome() if solved.x is None else outcome_at(problem, solved.x)
    outcome.stop_reason = solved.status
    if already_solved:
        outcome.seconds = solved.seconds  # it was spent before the trial's own clock started
    if _is_tighter(solved, known):
        outcome.bound = solved.value
        outcome.bound_status = solved.status
    return outcome


def outcome_at(problem: Problem, x: Array) -> Outcome:
    """Return the outcome of a trial that ends with this one point."""
    objectives, violations = problem.evaluate(x[None].copy())
    objective = float(objectives[0])
    violation = float(violations[0])
    fitness = objective + problem.penalty * violation

    outcome = Outcome(x=x, fitness=fitness, objective=objective, violation=violation, evaluations=1)
    feasible_objective = objective if outcome.feasible else np.nan
    outcome.history = np.array([[outcome.evaluations, fitness, feasible_objective]])
    return outcome


def _solve_exactly(problem: Problem, time_limit_s: float) -> Bound:
    started = clock()
    proof = problem.exact(time_limit_s)
    claimed = Bound(proof.status, proof.bound, proof.x, seconds=clock() - started, time_limit_s=time_limit_s)
    return _checked(problem, claimed)


def _checked(problem: Problem, claimed: Bound) -> Bound:
    """Return what is left of any solver's claims once the model has scored its point."""
    if claimed.x is None:
        return claimed
    point = outcome_at(problem, claimed.x)
    assert point.objective is not None

    if not point.feasible or not np.isfinite(point.objective):
        if claimed.status != "optimal":
            return claimed
        reason = f"its point has the objective {point.objective:.10g} and the violation {point.violation:.3g}"
        return _unproven(claimed, reason)
    if claimed.status == "infeasible":
        return _unproven(replace(claimed, value=None), "its point is feasible")
    if claimed.value is None:
        return claimed

    gap = relative_gap(point.objective, claimed.value)
    if reaches(point.objective, claimed.value):
        return replace(claimed, value=point.objective) if gap < 0 else claimed
    reason = f"its point has the objective {point.objective:.10g}, and its bound is {claimed.value:.10g}"
    if gap < 0:
        return _unproven(replace(claimed, value=None), f"{reason}. That is no bound, and is left out")
    return _unproven(claimed, reason) if claimed.status == "optimal" else claimed


def _unproven(claimed: Bound, reason: str) -> Bound:
    """Withdraw a solver's verdict, and tell the user why."""
    log.warning(f'The solver\'s verdict "{claimed.status}" is changed to "unproven": {reason}.')
    return replace(claimed, status="unproven")


def _is_tighter(one: Bound, other: Bound) -> bool:
    if one.value is None:
        return False
    return other.value is None or one.value > other.value
