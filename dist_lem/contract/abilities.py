"""What a problem may have besides its model. Each folder of `problems` lists its own in one `Abilities`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.model import Advice, Box, M, Metrics, Model, Proof, Scores, Tables
from dist_lem.contract.objectives import Names, Objective, Subproblem

if TYPE_CHECKING:
    from dist_lem.compiled.calls import Call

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
