"""The contract of a problem.

A `Model` holds the data of one case and scores candidates. `Abilities` lists all else that can be done with such a
model. A `Problem` pairs the two, and is what searches, reports and audits are given. Built-in problems and users'
classes differ in nothing from there on.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.objectives import FrontSetting, Names, Objective, Subproblem

if TYPE_CHECKING:
    import pandas as pd

    from dist_lem.compiled.calls import Call

Metrics: TypeAlias = dict[str, float | int | str | bool | None]
Tables: TypeAlias = dict[str, "pd.DataFrame"]
ProofStatus: TypeAlias = Literal["optimal", "time limit", "infeasible", "unproven", "relaxation", "reference", "given"]

OPTIMAL_GAP = 1e-4  # most solvers call a point optimal within this share of their bound, unless told otherwise
OPTIMAL_DIFFERENCE = 1e-6  # and within this much of it, which matters for an objective near 0

NO_EXACT_SOLVER = "this problem has no exact solver."
NO_OWN_METHOD = "this problem has no method of its own."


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
M_contra = TypeVar("M_contra", bound=Model, contravariant=True)


class Heuristic(Protocol[M_contra]):
    """A method that knows the problem's structure. Its state is plain data, so a trial can pause between rounds."""

    rounds: int  # how many it takes where the job is silent

    def step(self, model: M_contra, /) -> Array | None:
        """Return one more point, or None if there is nothing more to try."""


class CompiledEvaluation(NamedTuple):
    """`Model.evaluate` as one kernel, with which a search runs many generations without returning to Python."""

    call: "Call"  # of a kernel(x, objective, violation, ...) that fills the last two
    cost: int  # about how many numbers one evaluation reads


@dataclass(frozen=True, kw_only=True)
class Gradients(Generic[M]):
    """Each constraint's own value, and the slopes that descent follows."""

    # (constraints,) bool. These must be 0, and the other constraints at most 0.
    equalities: Callable[[M], Array]
    # The objectives of the candidates x, and their constraints' values, (candidates, constraints).
    constraints: Callable[[M, Array], tuple[Array, Array]]
    # The gradient at x of share × objective + weights · constraints, (candidates, genes). Its arguments are
    # x, share and weights. The entries of integer genes are not used.
    gradient: Callable[[M, Array, float, Array], Array]
    # False says that `gradient` ignores the weights. The one constraint is then the violation, and its slope must
    # be found by differences.
    covers_constraints: bool = True


@dataclass(frozen=True, kw_only=True)
class InParts(Generic[M]):
    """`Model.evaluate` in three steps, so that many processes can share even one candidate.

    The parts, such as scenarios, are scored apart. How they are grouped must change no bit of the result.
    """

    count: Callable[[M], int]
    # All that the parts need to know of the candidates x. It is worked out once, and pickled.
    decode: Callable[[M, Array], Any]
    # The figures of a slice of the parts for those decoded candidates, (candidates, parts, figures).
    score: Callable[[M, Any, slice], Array]
    # The objectives and the violations, from the figures of all parts.
    join: Callable[[M, Array], tuple[Array, Array]]


@dataclass(frozen=True, kw_only=True)
class TradeOffs(Generic[M]):
    """The figures of a model that can be objectives side by side. Its audit must note each with `Audit.find`."""

    # Those that this case has. The ε-constraint method minimises the first that a job names, and limits the others.
    offered: Callable[[M], Sequence[Objective]]
    # The scores of the candidates x, with a column for each of the named objectives.
    scores: Callable[[M, Array, Names], Scores]
    # The exact solver's answer to a subproblem within a time limit. Its bound is on the minimised objective.
    exact: Callable[[M, Subproblem, float], Proof] | None = None
    # Why `exact` cannot take this case with those objectives, as a sentence for the user; None if it can.
    exact_obstacle: Callable[[M, Names], str | None] | None = None
    # The point that the problem's own method finds for a subproblem, or None if it finds none. It repeats exactly.
    heuristic: Callable[[M, Subproblem, np.random.Generator], Array | None] | None = None
    # Why `heuristic` cannot take this case with those objectives; None if it can.
    heuristic_obstacle: Callable[[M, Names], str | None] | None = None
    # The solver and the budget for a job that names none. Without it they are `auto` and the model's own budget.
    advice: Callable[[M, Names], Advice] | None = None


@dataclass(frozen=True, kw_only=True)
class Abilities(Generic[M]):
    """What can be done with a model besides scoring it. Each function takes the model first; None means it cannot."""

    # --- Telling the user about one point x ---
    # The problem's own figures. Every trial calls this, so it is quick.
    metrics: Callable[[M, Array], Metrics] | None = None
    # The point in the user's terms. Without it there is one table of the genes.
    tables: Callable[[M, Array], Tables] | None = None
    # More tables, such as nodal prices, which take so long that only a run's solution has them, and no audit.
    slow_tables: Callable[[M, Array], Tables] | None = None
    # All those tables as charts.
    charts: Callable[[M, Tables], list[Chart]] | None = None
    # A check of those metrics and tables that shares no code with the kernels.
    audit: Callable[[M, Metrics, Tables], Audit] | None = None
    # The constraints that the point breaks, in words, the worst first. Without it they are taken from the audit.
    broken: Callable[[M, Array], list[str]] | None = None

    # --- Solving and proving, within a time limit in seconds ---
    # The best point that an exact solver finds, and its bound.
    exact: Callable[[M, float], Proof] | None = None
    # Why `exact` cannot take this case, as a sentence for the user; None if it can.
    exact_obstacle: Callable[[M], str | None] | None = None
    # The box of `exact`'s points, if they are longer than a search's. They begin with a search's genes.
    exact_box: Callable[[M], Box] | None = None
    # A bound that is quicker than `exact`, or the only one there is. Trials carry this one.
    lower_bound: Callable[[M, float], Proof] | None = None
    # Whether in this case `exact` finds that same bound on its way, so that the work need not be done twice.
    exact_gives_the_bound: Callable[[M], bool] | None = None
    # Whether this case has a bound, for a problem whose options may leave it without one.
    has_bound: Callable[[M], bool] | None = None
    # The start of the problem's own method, from a random generator.
    heuristic: Callable[[M, np.random.Generator], Heuristic[M]] | None = None

    # --- Several objectives ---
    trade_offs: TradeOffs[M] | None = None

    # --- Helping a search ---
    # `evaluate`, with each constraint's own value besides.
    scores: Callable[[M, Array], Scores] | None = None
    gradients: Gradients[M] | None = None
    # The model's kernel, or None if this case must be scored through Python.
    compiled: Callable[[M], CompiledEvaluation | None] | None = None
    in_parts: InParts[M] | None = None
    # The point that does nothing. It lies outside the bounds, as its plateau would trap a search.
    idle: Callable[[M], Array] | None = None
    # The share of what is offered that the case needs.
    use_rate: Callable[[M], float] | None = None
    # Loads in a new worker what the first evaluation would have to wait for.
    warm_up: Callable[[M], None] | None = None


class Problem(Generic[M]):
    """A model with its abilities. This is the one place that asks what a problem can do.

    With a `front_setting` it has several objectives, and its scores have a column for each.
    """

    def __init__(self, model: M, abilities: Abilities[M], front_setting: FrontSetting | None = None) -> None:
        self.model = model
        self.abilities = abilities
        self.front_setting = front_setting
        self.lower = model.lower
        self.upper = model.upper
        self.integer = model.integer
        self.penalty = model.penalty
        self.advice = model.advice
        self.objective_name = model.objective_name
        if front_setting is not None:
            self.objective_name = "Hypervolume"
            self.advice = self._advice_on_front(front_setting.names)

    @property
    def trade_offs(self) -> TradeOffs[M]:
        """What can be done with several objectives. It needs a `front_setting`."""
        assert self.abilities.trade_offs
        return self.abilities.trade_offs

    def _advice_on_front(self, names: Names) -> Advice:
        if self.trade_offs.advice is None:
            return Advice({"kind": "auto"}, self.model.advice.evaluations)
        return self.trade_offs.advice(self.model, names)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return the objective and the violation of each row of x."""
        if self.front_setting is None:
            return self.model.evaluate(x)
        scores = self.scores(x)
        return scores.objective, scores.violation

    @property
    def tells_constraints_apart(self) -> bool:
        """Whether `scores` gives the value of each constraint that there is."""
        return self.abilities.scores is not None

    def scores(self, x: Array) -> Scores:
        """Evaluate each row of x, with its constraints' values if the problem has those."""
        if self.front_setting is not None:
            return self.trade_offs.scores(self.model, x, self.front_setting.names)
        if self.abilities.scores is None:
            return Scores(*self.evaluate(x))
        return self.abilities.scores(self.model, x)

    def metrics(self, x: Array) -> Metrics:
        """Return the problem's own figures for one point."""
        if self.abilities.metrics is None:
            return {}
        return self.abilities.metrics(self.model, x)

    def tables(self, x: Array) -> Tables:
        """Return one point in the user's terms."""
        import pandas as pd

        if self.abilities.tables is None:
            return {"variables": pd.DataFrame({"variable": np.arange(len(x)), "value": x})}
        return self.abilities.tables(self.model, x)

    def slow_tables(self, x: Array) -> Tables:
        """Return those tables of one point that take long, if the problem has any."""
        if self.abilities.slow_tables is None:
            return {}
        return self.abilities.slow_tables(self.model, x)

    def charts(self, tables: Tables) -> list[Chart]:
        """Return the charts of one point's tables."""
        if self.abilities.charts is None:
            return []
        return self.abilities.charts(self.model, tables)

    @property
    def has_audit(self) -> bool:
        """Whether a point can be checked apart from `evaluate`."""
        return self.abilities.audit is not None

    def audit(self, metrics: Metrics, tables: Tables) -> Audit:
        """Check one point's metrics and tables. It needs `has_audit`."""
        assert self.abilities.audit
        return self.abilities.audit(self.model, metrics, tables)

    def broken(self, x: Array, metrics: Metrics, tables: Tables) -> list[str]:
        """Name the constraints that one point breaks, as far as the problem can tell them apart."""
        if self.abilities.broken is not None:
            return self.abilities.broken(self.model, x)
        return self.audit(metrics, tables).broken if self.has_audit else []

    @property
    def exact_obstacle(self) -> str | None:
        """Why `exact` cannot run, as a sentence for the user, or None if it can."""
        if self.front_setting is not None:
            return self._front_obstacle(self.trade_offs.exact, self.trade_offs.exact_obstacle, NO_EXACT_SOLVER)
        if self.abilities.exact is None:
            return NO_EXACT_SOLVER
        if self.abilities.exact_obstacle is None:
            return None
        return self.abilities.exact_obstacle(self.model)

    def _front_obstacle(
        self, solver: object, obstacle: Callable[[M, Names], str | None] | None, if_missing: str
    ) -> str | None:
        assert self.front_setting
        if solver is None:
            return if_missing
        return None if obstacle is None else obstacle(self.model, self.front_setting.names)

    def exact(self, time_limit_s: float) -> Proof:
        """Run the exact solver. It needs `exact_obstacle` to be None."""
        assert self.abilities.exact
        return self.abilities.exact(self.model, time_limit_s)

    def box_of(self, x: Array) -> Box:
        """Return the box that a point should lie in: the exact solver's if it is that long, and else a search's."""
        if self.abilities.exact_box is not None and len(x) > len(self.lower):
            return self.abilities.exact_box(self.model)
        return Box(self.lower, self.upper)

    @property
    def has_bound(self) -> bool:
        """Whether `lower_bound`, or else `exact`, gives this case a bound."""
        if self.front_setting is not None:  # a hypervolume is bounded only by an `exact` trial
            return False
        if self.abilities.has_bound is not None:
            return self.abilities.has_bound(self.model)
        return self.has_lower_bound or self.exact_obstacle is None

    @property
    def has_lower_bound(self) -> bool:
        """Whether there is a way to a bound that is better than running the exact solver."""
        if self.abilities.exact_gives_the_bound is not None and self.abilities.exact_gives_the_bound(self.model):
            return False
        return self.abilities.lower_bound is not None

    def lower_bound(self, time_limit_s: float) -> Proof:
        """Find a bound without the exact solver. It needs `has_lower_bound`."""
        assert self.abilities.lower_bound
        return self.abilities.lower_bound(self.model, time_limit_s)

    @property
    def heuristic_obstacle(self) -> str | None:
        """Why the problem's own method cannot run, as a sentence for the user, or None if it can."""
        if self.front_setting is not None:
            return self._front_obstacle(self.trade_offs.heuristic, self.trade_offs.heuristic_obstacle, NO_OWN_METHOD)
        return NO_OWN_METHOD if self.abilities.heuristic is None else None

    def heuristic(self, rng: np.random.Generator) -> Heuristic[M]:
        """Start the problem's own method, whose steps take `model`. It needs `heuristic_obstacle` to be None."""
        assert self.abilities.heuristic
        return self.abilities.heuristic(self.model, rng)

    @property
    def has_gradient(self) -> bool:
        """Whether `gradient` knows the objective's slope."""
        return self.abilities.gradients is not None

    @property
    def has_constraint_gradients(self) -> bool:
        """Whether `gradient` also knows the constraints' slopes."""
        return self.abilities.gradients is not None and self.abilities.gradients.covers_constraints

    @property
    def equalities(self) -> Array:
        """Which constraints must be 0. Without gradients, the violation is the one constraint."""
        if self.abilities.gradients is None:
            return np.zeros(1, bool)
        return self.abilities.gradients.equalities(self.model)

    def constraints(self, x: Array) -> tuple[Array, Array]:
        """Return the candidates' objectives, and their constraints' values, (candidates, constraints)."""
        if self.abilities.gradients is None:
            objective, violation = self.evaluate(x)
            return objective, violation[:, None]
        return self.abilities.gradients.constraints(self.model, x)

    def gradient(self, x: Array, share: float, weights: Array) -> Array:
        """Return the gradient of share × objective + weights · constraints. It needs `has_gradient`."""
        assert self.abilities.gradients
        return self.abilities.gradients.gradient(self.model, x, share, weights)

    def compiled(self) -> CompiledEvaluation | None:
        """Return the evaluation as a kernel, or None if it must go through `evaluate`."""
        if self.abilities.compiled is None:
            return None
        return self.abilities.compiled(self.model)

    def idle(self) -> Array | None:
        """Return the point that does nothing, or None if the problem has no such point."""
        if self.abilities.idle is None:
            return None
        return self.abilities.idle(self.model)

    @property
    def use_rate(self) -> float | None:
        """The share of what is offered that the case needs, or None if the problem has no such figure."""
        if self.abilities.use_rate is None:
            return None
        return self.abilities.use_rate(self.model)

    def warm_up(self) -> None:
        """Load what the first evaluation in this process would have to wait for."""
        if self.abilities.warm_up is not None:
            self.abilities.warm_up(self.model)
