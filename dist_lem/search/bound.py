"""A problem's bound, computed once and shared by its trials."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from dist_lem.arrays import Array
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.options import Options
from dist_lem.search.outcome import Outcome

DEFAULT_TIME_LIMIT_S = 60.0


class ExactOptions(Options):
    time_limit_s: float = Field(DEFAULT_TIME_LIMIT_S, gt=0, description="Then it reports the best it has")


@dataclass(frozen=True)
class Bound:
    status: str | None = None
    value: float | None = None
    x: Array | None = None  # the exact solver's point, which spares an `exact` trial the same work
    seconds: float = 0.0
    time_limit_s: float = 0.0  # the exact solver's; 0 if it did not run


def find_bound(problem: Problem, time_limit_s: float) -> Bound:
    if not problem.has_lower_bound:
        return solve_exactly(problem, time_limit_s)
    started = clock()
    proof = problem.lower_bound(time_limit_s)
    return Bound(proof.status, proof.bound, seconds=clock() - started)


def solve_exactly(problem: Problem, time_limit_s: float) -> Bound:
    started = clock()
    proof = problem.exact(time_limit_s)
    return Bound(proof.status, proof.bound, proof.x, clock() - started, time_limit_s)


def outcome_at(problem: Problem, x: Array) -> Outcome:
    """The outcome of a trial that ends with this one point."""
    objective, violation = (float(part[0]) for part in problem.evaluate(x[None].copy()))
    fitness = objective + problem.penalty * violation
    outcome = Outcome(x=x, fitness=fitness, objective=objective, violation=violation, evaluations=1)
    outcome.history = np.array([[1, fitness, objective if outcome.feasible else np.nan]])
    return outcome


def exact_outcome(problem: Problem, options: ExactOptions, known: Bound) -> Outcome:
    reused = known.time_limit_s == options.time_limit_s
    found = known if reused else solve_exactly(problem, options.time_limit_s)
    outcome = Outcome() if found.x is None else outcome_at(problem, found.x)
    outcome.stop_reason = found.status
    outcome.seconds = found.seconds if reused else 0.0
    if found.value is not None and (known.value is None or found.value > known.value):
        outcome.bound, outcome.bound_status = found.value, found.status
    return outcome
