"""Where problems and algorithms meet. Neither imports the other."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd

Array: TypeAlias = NDArray[Any]
Metrics: TypeAlias = dict[str, float | int | str | bool | None]
Tables: TypeAlias = dict[str, "pd.DataFrame"]

FEASIBLE_VIOLATION = 1e-6


@dataclass(frozen=True)
class Advice:
    """What a problem suggests where the job is silent."""

    algorithm: dict[str, Any]  # an [[algorithm]] table
    evaluations: int
    population: int | None = None


class Problem(Protocol):
    """A minimisation problem. It holds plain arrays and pickles cheaply.

    If `evaluate` is one kernel(x, objective, violation, ...), the problem may offer it as `evaluate_call`,
    with `evaluation_cost`, about how many numbers one evaluation reads. Searches then run without Python.
    A built-in problem also has `objective_name` with its unit, `charts(tables)` and `audit(metrics, tables)`.
    """

    lower: Array  # (genes,)
    upper: Array  # (genes,)
    integer: Array  # (genes,) bool
    penalty: float  # fitness = objective + penalty × violation
    advice: Advice

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Objective and violation of each row of x, (candidates, genes). Integer genes are whole."""

    def metrics(self, x: Array) -> Metrics:
        """The problem's own figures for one point. Every trial calls this, so it is quick."""

    def tables(self, x: Array) -> Tables:
        """One point in the user's terms."""


@dataclass(frozen=True)
class Proof:
    """What an exact solver or a relaxation found out."""

    status: Literal["optimal", "time limit", "infeasible", "relaxation", "reference", "given"]
    bound: float | None = None  # no feasible point has a lower objective
    x: Array | None = None


@runtime_checkable
class HasExact(Protocol):
    def exact(self, time_limit_s: float) -> Proof:
        """The best point that an exact solver finds in that time, and its bound."""


@runtime_checkable
class HasBound(Protocol):
    def lower_bound(self, time_limit_s: float) -> Proof:
        """A bound that is quicker than `exact`, or the only one there is. Trials carry this one."""


def has_bound(problem: Problem) -> bool:
    """A problem whose options may leave it without one says so in an attribute of this name."""
    return isinstance(problem, HasBound | HasExact) and getattr(problem, "has_bound", True)


class HasGradients(Protocol):
    equalities: Array  # (constraints,) bool: these must be 0, and the others at most 0

    def constraints(self, x: Array) -> tuple[Array, Array]:
        """The objectives, and each constraint's value, (candidates, constraints)."""

    def gradient(self, x: Array, share: float, weights: Array) -> Array:
        """Of share × objective + weights · constraints, (candidates, genes). Integer genes' are not used."""


class Heuristic(Protocol):
    """What a problem's `heuristic(rng)` gives: a method that knows its structure. Its state is plain data."""

    rounds: int  # by default

    def step(self, problem: Any) -> Array | None:
        """One more point, or None if it has nothing more to try."""


@runtime_checkable
class HasIdle(Protocol):
    def idle(self) -> Array:
        """The point that does nothing. It lies outside the bounds, as its plateau would trap a search."""


@dataclass(frozen=True)
class Setting:
    """All that an algorithm is told about its run.

    An integer gene's range is widened by a half at each end and rounded before evaluation, so that every
    value is equally likely and an algorithm may treat all genes as continuous.
    """

    lower: Array  # (genes,)
    upper: Array  # (genes,)
    integer: Array  # (genes,) bool
    seed: np.random.SeedSequence
    evaluations: int | None  # the budget is one of these two; the first population counts in both
    generations: int | None
    start: Array | None = field(default=None)  # (points, genes) to put in the first population
    use_rate: float | None = None  # the share of what is offered that the problem needs, if it has one

    def generations_for(self, population: int) -> int:
        """How many generations of that size the run has."""
        return self.generations or -(-(self.evaluations or 1) // population)


class Algorithm(Protocol):
    """A search whose state is plain data, so that it can be pickled between any two generations.

    On islands it also has `members()`, giving (x, fitness), and `receive(places, x, fitness)` to replace some.
    One that works on the problem itself has `propose(problem, evaluations left)` in place of `ask`, giving the
    candidates and the evaluations that it spent on them. To give no candidate ends the search.
    """

    def ask(self) -> Array:
        """The next candidates, (candidates, genes). The array may be overwritten by the next call."""

    def tell(self, fitness: Array) -> None:
        """Their fitness. Lower is better, and a candidate that could not be scored has infinity."""
