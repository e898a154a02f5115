"""What a finished trial hands back."""

from dataclasses import dataclass, field

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.contract.problem import Metrics

ROUNDING = 1e-12


def relative_gap(objective: float, bound: float) -> float:
    scale = max(abs(objective), abs(bound))
    return 0.0 if abs(objective - bound) <= ROUNDING * scale else (objective - bound) / scale


def objective_at(gap: float, bound: float) -> float:
    """The highest objective whose gap is at most that."""
    return (bound / (1 - gap) if bound > 0 else bound * (1 - gap)) + 0.5 * ROUNDING * abs(bound)


@dataclass
class Outcome:
    error: str | None = None  # why the trial failed
    stop_reason: str | None = None
    x: Array | None = None
    fitness: float | None = None
    objective: float | None = None
    violation: float | None = None
    bound: float | None = None
    bound_status: str | None = None
    evaluations: int = 0
    generations: int = 0
    invalid_evaluations: int = 0
    seconds: float = 0.0
    history: Array | None = None  # (points, 3): evaluations, least fitness, feasible objective
    migrations: Array | None = None  # (migrants, 5): generation, sender, receiver, fitness, taken in
    bad_input: bool = False  # the error is one that every trial would meet
    metrics: Metrics = field(default_factory=dict)

    @property
    def status(self) -> str:
        return "ok" if self.error is None else "failed"

    @property
    def feasible(self) -> bool:
        return self.violation is not None and self.violation <= FEASIBLE_VIOLATION

    @property
    def gap(self) -> float | None:
        if not self.feasible or self.objective is None or self.bound is None:
            return None
        return relative_gap(self.objective, self.bound)
