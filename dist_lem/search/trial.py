"""One trial: a pure function of its recipe and replicate, which can pause anywhere and go on elsewhere."""

import traceback
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError
from dist_lem.search.archipelago import Archipelago, Islands
from dist_lem.search.auto.portfolio import Portfolio
from dist_lem.search.auto.roster import Auto
from dist_lem.search.bound import Bound, ExactOptions, exact_outcome
from dist_lem.search.budget import OUT_OF_TIME, Budget
from dist_lem.search.fronts.island import FrontIsland
from dist_lem.search.fronts.tracing import Tracing
from dist_lem.search.heuristic import HeuristicOptions
from dist_lem.search.island import Island
from dist_lem.search.member import Member
from dist_lem.search.outcome import Outcome, objective_at
from dist_lem.search.seeds import Seeds

# Every failed trial stores its error, and a user's exception can be of any length.
MAX_HEADLINE_CHARACTERS = 500
MAX_TRACEBACK_CHARACTERS = 8000

Search: TypeAlias = Island | Archipelago | Portfolio | FrontIsland | Tracing


@dataclass(frozen=True)
class Recipe:
    """What the trials of one configuration have in common, apart from their problem."""

    solver: Member | Islands | Auto | ExactOptions
    budget: Budget
    seed: int
    seeks_front: bool = False  # its problem has several objectives


class Trial:
    """One run of a recipe. It holds no problem, so it is cheap to pickle between two calls of `advance`."""

    def __init__(self, recipe: Recipe, replicate: int, bound: Bound) -> None:
        self.recipe = recipe
        self.bound = bound
        self.seconds = 0.0  # that it has run so far
        self.search = _new_search(recipe, replicate, bound)  # None for one exact solve, which cannot pause

    @property
    def time_left_s(self) -> float:
        """The seconds that are left of the budget's time limit, or infinity without one."""
        return (self.recipe.budget.time_limit_s or np.inf) - self.seconds

    @property
    def stop_reason(self) -> str | None:
        """Why the search has ended, or None if it has more to do."""
        assert self.search is not None
        if self.search.stop_reason:
            return self.search.stop_reason
        return OUT_OF_TIME if self.time_left_s <= 0 else None

    def advance(self, problem: Problem, slice_s: float = np.inf) -> Outcome | None:
        """Run for about `slice_s` seconds. Return the outcome, or None if there is more to do.

        An exception in the problem or the algorithm becomes a failed outcome.
        """
        started = clock()
        earlier_s = self.seconds
        try:
            outcome = self._run_solver(problem, started, slice_s)
            if outcome is not None and outcome.x is not None:
                outcome.metrics = problem.metrics(outcome.x)
        except Exception as error:
            outcome = failure(error)
        self.seconds = earlier_s + clock() - started

        if outcome is not None:
            outcome.seconds += self.seconds
            if outcome.bound is None:
                outcome.bound = self.bound.value
                outcome.bound_status = self.bound.status
        return outcome

    def _run_solver(self, problem: Problem, started: float, slice_s: float) -> Outcome | None:
        if self.search is None:
            assert isinstance(self.recipe.solver, ExactOptions)
            return exact_outcome(problem, self.recipe.solver, self.bound)
        if self.stop_reason is None:
            self.search.advance(problem, pause_at=started + min(slice_s, self.time_left_s))
            self.seconds += clock() - started  # so that `stop_reason` sees whether time is up
        stop_reason = self.stop_reason
        if stop_reason is None:
            return None
        outcome = self.search.outcome(stop_reason)
        if problem.advice.algorithm["kind"] != "auto":  # a built-in problem's penalty was chosen to suit it
            outcome.was_misled = False
        return outcome


def failure(error: BaseException) -> Outcome:
    """Return the outcome of a failed trial: one line on what went wrong, and then the end of the traceback."""
    if isinstance(error, InputError):
        return Outcome(error=str(error), bad_input=True)
    headline = f"{type(error).__name__}: {error}".splitlines()[0]
    details = "".join(traceback.format_exception(error))
    return Outcome(error=f"{headline[:MAX_HEADLINE_CHARACTERS]}\n\n{details[-MAX_TRACEBACK_CHARACTERS:]}")


def _new_search(recipe: Recipe, replicate: int, bound: Bound) -> Search | None:
    seeds = Seeds(recipe.seed, replicate)
    target = _target_objective(recipe.budget, bound)
    if isinstance(recipe.solver, Islands):
        return Archipelago(recipe.solver, recipe.budget, seeds, target, recipe.seeks_front)
    if recipe.seeks_front:
        return _new_front_search(recipe, seeds.for_algorithm(island=0))
    if isinstance(recipe.solver, Auto):
        return Portfolio(recipe.solver, recipe.budget, seeds, target)
    if isinstance(recipe.solver, Member):
        return Island(recipe.solver, recipe.budget, seeds.for_algorithm(island=0), target)
    return None


def _new_front_search(recipe: Recipe, seed: np.random.SeedSequence) -> FrontIsland | Tracing:
    solver = recipe.solver
    if isinstance(solver, ExactOptions):
        return Tracing(solver, seed)
    assert isinstance(solver, Member)
    if isinstance(solver.options, HeuristicOptions):
        return Tracing(solver.options, seed)
    return FrontIsland(solver, recipe.budget, seed)


def _target_objective(budget: Budget, bound: Bound) -> float:
    """Return the objective at which the target gap is reached, or −infinity if it never is."""
    if budget.target_gap is None or bound.value is None:
        return -np.inf
    return objective_at(budget.target_gap, bound.value)
