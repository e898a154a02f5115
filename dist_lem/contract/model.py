"""What every problem has: a `Model`, which holds one case and scores candidates, and the words for its results."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

from dist_lem.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


Metrics: TypeAlias = dict[str, float | int | str | bool | None]
Tables: TypeAlias = dict[str, "pd.DataFrame"]
ProofStatus: TypeAlias = Literal["optimal", "time limit", "infeasible", "unproven", "relaxation", "reference", "given"]

OPTIMAL_GAP = 1e-4  # most solvers call a point optimal within this share of their bound, unless told otherwise
OPTIMAL_DIFFERENCE = 1e-6  # and within this much of it, which matters for an objective near 0


@dataclass(frozen=True)
class Advice:
    """What a problem suggests where the job is silent."""

    algorithm: Mapping[str, Any]  # an [[algorithm]] table, which `recommended` stands for
    evaluations: int
    population: int | None = None
    old_default: str | None = None  # the kind of algorithm that an earlier release advised, if that was another


@dataclass(frozen=True)
class Proof:
    """What an exact solver or a relaxation found out about a problem.

    Args:
        status: How it was found. "optimal", "time limit" and "infeasible" are an exact solver's verdicts, and
            "unproven" says that it ended in time but that its verdict does not hold.
            "relaxation" is a bound from an easier problem, "given" a bound that is simply known, and "reference" a
            good point that is not proven best.
        bound: No feasible point has a lower objective. None if nothing was proven.
        x: The best point found, with a value for each variable. None if there is none.

    Example:
        >>> Proof("relaxation", bound=-3.0).bound
        -3.0
    """

    status: ProofStatus
    bound: float | None = None
    x: Array | None = None


def reaches(objective: float, bound: float) -> bool:
    """Say whether an objective and a bound are so near that they differ by a solver's tolerances alone."""
    return math.isclose(objective, bound, rel_tol=OPTIMAL_GAP, abs_tol=OPTIMAL_DIFFERENCE)


class Box(NamedTuple):
    """The least and the most of each entry of a point."""

    lower: Array
    upper: Array


class Scores(NamedTuple):
    """All that one evaluation says about some candidates."""

    objective: Array  # (candidates,), or (candidates, objectives) if the problem has several
    violation: Array  # (candidates,)
    # (candidates, constraints), if the problem tells them apart. Each is met at 0 or below, so an equality is two.
    constraints: Array | None = None

    def at(self, rows: slice) -> "Scores":
        """Return the scores of those candidates."""
        constraints = None if self.constraints is None else self.constraints[rows]
        return Scores(self.objective[rows], self.violation[rows], constraints)


class Model(Protocol):
    """One case of a minimisation problem. It holds plain arrays, so that it pickles cheaply."""

    lower: Array  # (genes,)
    upper: Array  # (genes,)
    integer: Array  # (genes,) bool
    penalty: float  # fitness = objective + penalty × violation
    advice: Advice
    objective_name: str  # with its unit, for tables and axes

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the objective and the violation of each row of x, (candidates, genes). Integer genes are whole."""


M = TypeVar("M", bound=Model)
