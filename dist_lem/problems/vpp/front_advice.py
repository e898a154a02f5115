"""Which solver traces a plant's front when the job names none."""

from dist_lem.contract.model import Advice
from dist_lem.contract.objectives import Names
from dist_lem.problems.vpp.exact import exact_obstacle
from dist_lem.problems.vpp.model import Vpp
from dist_lem.problems.vpp.objectives import PROFIT

# Up to these sizes SCIP or the heuristic traces 100 points of two objectives within a minute.
MOST_PROSUMERS_TRACED = 12
MOST_PERIODS_TRACED = 24

FRONT_EVALUATIONS = 1_000_000  # a front has many points to improve, so it gets more than one objective does
MOST_GENES_SCORED = 2_000_000_000  # about a minute's work; a large plant gets no more than for one objective


def advice(model: Vpp, names: Names) -> Advice:
    """Return the solver for those objectives, and the budget of a search."""
    affordable = min(FRONT_EVALUATIONS, MOST_GENES_SCORED // len(model.lower))
    return Advice({"kind": _solver_kind(model, names)}, evaluations=max(affordable, model.advice.evaluations))


def _solver_kind(model: Vpp, names: Names) -> str:
    is_small = model.case.prosumer_count <= MOST_PROSUMERS_TRACED and model.case.periods <= MOST_PERIODS_TRACED
    if not is_small or len(names) > 2:
        return "auto"
    if exact_obstacle(model) is None:
        return "exact"
    # Tracking against risk takes the heuristic many searches for each point, and all of them slow ones.
    return "heuristic" if PROFIT.name in names else "auto"
