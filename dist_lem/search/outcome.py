"""What a finished trial hands back, and how far it is from the bound."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dist_lem.arrays import Array
from dist_lem.comparison.order import is_feasible
from dist_lem.contract.model import Metrics
from dist_lem.contract.objectives import Names
from dist_lem.search.epoch_log import EpochRows

NO_VALID_CANDIDATE = "No candidate had a finite objective and violation."
ROUNDING = 1e-12  # an objective and a bound that differ by this share differ only by the rounding of their sums


def relative_gap(objective: float, bound: float) -> float:
    """Return (objective − bound) / max(|objective|, |bound|), or 0 if the two differ by rounding alone."""
    scale = max(abs(objective), abs(bound))
    if abs(objective - bound) <= ROUNDING * scale:
        return 0.0
    return (objective - bound) / scale


def objective_at(gap: float, bound: float) -> float:
    """Return the highest objective whose `relative_gap` is at most `gap`."""
    allowance = 0.5 * ROUNDING * abs(bound)  # so that a gap of 0 can be reached in spite of rounding
    if bound > 0:
        return bound / (1 - gap) + allowance
    return bound * (1 - gap) + allowance


class Front(NamedTuple):
    """Feasible points of which none dominates another, as a run stores them."""

    names: Names
    objectives: Array  # (points, objectives) with the signs that users see
    x: Array | list[Array]  # each point's genes


@dataclass
class Outcome:
    """The result of one trial. The fields that describe its best point are None if it found none.

    With several objectives, that point is the front's knee, and `objective` is the hypervolume's negative.
    """

    error: str | None = None  # why the trial failed
    stop_reason: str | None = None
    x: Array | None = None  # (genes,) the best point
    fitness: float | None = None
    objective: float | None = None
    violation: float | None = None
    bound: float | None = None
    bound_status: str | None = None
    evaluations: int = 0
    generations: int = 0
    invalid_evaluations: int = 0  # those whose fitness was not finite
    seconds: float = 0.0
    history: Array | None = None  # (points, 3): evaluations, least fitness, feasible objective
    migrations: Array | None = None  # (migrants, 5): generation, sender, receiver, fitness, accepted
    epochs: EpochRows | None = None
    front: Front | None = None
    hypervolume: float | None = None
    was_misled: bool = False  # by a penalty so small that infeasible points were clearly the fittest
    bad_input: bool = False  # the error is one that every trial would meet
    metrics: Metrics = field(default_factory=dict)

    @property
    def status(self) -> str:
        """The status is "failed" if there is an error, and otherwise "ok", even without a feasible point."""
        return "ok" if self.error is None else "failed"

    @property
    def feasible(self) -> bool:
        """Whether there is a best point, and it keeps the constraints."""
        return self.violation is not None and is_feasible(self.violation)

    @property
    def gap(self) -> float | None:
        """The relative gap to the bound, or None without a feasible point or without a bound."""
        if not self.feasible or self.objective is None or self.bound is None:
            return None
        return relative_gap(self.objective, self.bound)
