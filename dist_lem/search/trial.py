"""One trial: a pure function of its recipe and replicate, which can pause anywhere and go on elsewhere."""

import traceback
from dataclasses import dataclass

import numpy as np

from dist_lem.compiled import clock
from dist_lem.interfaces import Problem
from dist_lem.search.bound import Bound, ExactOptions, exact_outcome
from dist_lem.search.budget import Budget
from dist_lem.search.island import Island, Member, outcome_of
from dist_lem.search.outcome import Outcome

MAX_ERROR_CHARACTERS = 8000


@dataclass(frozen=True)
class Recipe:
    solver: Member | ExactOptions
    budget: Budget
    seed: int


class Trial:
    def __init__(self, recipe: Recipe, replicate: int, bound: Bound) -> None:
        self.recipe, self.replicate, self.bound = recipe, replicate, bound
        self.search: Island | None = None
        self.seconds = 0.0

    def advance(self, problem: Problem, slice_s: float = np.inf) -> Outcome | None:
        """Run for about that long. None means that there is more to do."""
        started = clock()
        try:
            outcome = self._advance(problem, started + slice_s)
            if outcome and outcome.x is not None:
                outcome.metrics = problem.metrics(outcome.x)
        except Exception as error:
            outcome = Outcome(error=describe_failure(error))
        self.seconds += clock() - started
        if outcome:
            outcome.seconds += self.seconds
            if outcome.bound is None:
                outcome.bound, outcome.bound_status = self.bound.value, self.bound.status
        return outcome

    def _advance(self, problem: Problem, pause_at: float) -> Outcome | None:
        solver = self.recipe.solver
        if isinstance(solver, ExactOptions):
            return exact_outcome(problem, solver, self.bound)
        if self.search is None:
            seed = np.random.SeedSequence(self.recipe.seed, spawn_key=(self.replicate, 0))
            self.search = Island(problem, solver, self.recipe.budget, seed)
        island = self.search
        island.advance(problem, pause_at=pause_at)
        if not island.stop_reason:
            return None
        return outcome_of(island.record, island.stop_reason)


def describe_failure(error: BaseException) -> str:
    """One line on what went wrong, then the traceback."""
    headline = f"{type(error).__name__}: {error}".splitlines()[0][:500]
    return f"{headline}\n\n{''.join(traceback.format_exception(error))[-MAX_ERROR_CHARACTERS:]}"
