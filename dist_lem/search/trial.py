"""One trial: a pure function of its recipe and replicate, which can pause anywhere and go on elsewhere."""

import traceback
from dataclasses import dataclass

import numpy as np

from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError
from dist_lem.search.archipelago import Archipelago, Islands
from dist_lem.search.bound import Bound, ExactOptions, exact_outcome
from dist_lem.search.budget import Budget
from dist_lem.search.island import Island, Member
from dist_lem.search.outcome import Outcome, objective_at

MAX_ERROR_CHARACTERS = 8000


@dataclass(frozen=True)
class Recipe:
    solver: Member | Islands | ExactOptions
    budget: Budget
    seed: int


class Trial:
    def __init__(self, recipe: Recipe, replicate: int, bound: Bound) -> None:
        self.recipe, self.bound = recipe, bound
        self.seconds = 0.0
        self.search: Island | Archipelago | None = None
        solver, budget, gap = recipe.solver, recipe.budget, recipe.budget.target_gap
        target = -np.inf if gap is None or bound.value is None else objective_at(gap, bound.value)
        if isinstance(solver, Islands):
            self.search = Archipelago(solver, budget, recipe.seed, replicate, target)
        elif isinstance(solver, Member):
            self.search = Island(solver, budget, np.random.SeedSequence(recipe.seed, spawn_key=(replicate, 0)), target)

    @property
    def time_left_s(self) -> float:
        return (self.recipe.budget.time_limit_s or np.inf) - self.seconds

    @property
    def stop_reason(self) -> str | None:
        assert self.search
        return self.search.stop_reason or ("time limit" if self.time_left_s <= 0 else None)

    def advance(self, problem: Problem, slice_s: float = np.inf) -> Outcome | None:
        """Run for about that long. None means that there is more to do."""
        started, before_s = clock(), self.seconds
        try:
            outcome = self._advance(problem, started, slice_s)
            if outcome and outcome.x is not None:
                outcome.metrics = problem.metrics(outcome.x)
        except Exception as error:
            outcome = failure(error)
        self.seconds = before_s + clock() - started
        if outcome:
            outcome.seconds += self.seconds
            if outcome.bound is None:
                outcome.bound, outcome.bound_status = self.bound.value, self.bound.status
        return outcome

    def _advance(self, problem: Problem, started: float, slice_s: float) -> Outcome | None:
        if self.search is None:
            assert isinstance(self.recipe.solver, ExactOptions)
            return exact_outcome(problem, self.recipe.solver, self.bound)
        if not self.stop_reason:
            self.search.advance(problem, pause_at=started + min(slice_s, self.time_left_s))
            self.seconds += clock() - started
        return self.search.outcome(reason) if (reason := self.stop_reason) else None


def failure(error: BaseException) -> Outcome:
    """A failed trial: one line on what went wrong, then the traceback."""
    if isinstance(error, InputError):
        return Outcome(error=str(error), bad_input=True)
    headline = f"{type(error).__name__}: {error}".splitlines()[0][:500]
    return Outcome(error=f"{headline}\n\n{''.join(traceback.format_exception(error))[-MAX_ERROR_CHARACTERS:]}")
