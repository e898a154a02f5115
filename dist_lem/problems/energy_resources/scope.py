"""Which cases the exact solver takes. The bound that knows the grid and the nodal prices rest on it too."""

from dist_lem.grid.assessor import Assessor
from dist_lem.problems.energy_resources.case import Case

MOST_NODE_PERIODS = 500_000  # all periods' Jacobians are factored as one matrix, which then takes about 2 GB
MOST_QUICK_POWERS = 500_000  # periods × resources. The solver's point states each, and a run stores it twice
MOST_TRACED_POWERS = 20_000


def optimising_obstacle(case: Case, assessor: Assessor) -> str | None:
    """Return why the exact solver cannot take the case, as a sentence for the user, or None if it can."""
    if not assessor.compiled:
        return "the exact solver needs the compiled power flow, and pandapower solves this network."
    nodes = assessor.limits.layout.node_count
    if nodes * case.periods > MOST_NODE_PERIODS:
        return (
            f"{nodes:,} nodes × {case.periods} periods is past the exact solver's limit of {MOST_NODE_PERIODS:,}. "
            "A longer period_minutes may do."
        )
    return None


def is_quick_to_optimise(case: Case, assessor: Assessor) -> bool:
    """Say whether the exact solver takes the case in a time and a space that make it the one to recommend."""
    powers = case.fleet.max_charge_mw.size + case.offers.max_mw.size
    return powers <= MOST_QUICK_POWERS and optimising_obstacle(case, assessor) is None


def is_quick_to_trace(case: Case, assessor: Assessor, scenarios: int = 1) -> bool:
    """Say whether the exact solver finds enough points of a front within its default time."""
    powers = case.fleet.max_charge_mw.size + scenarios * case.offers.max_mw.size
    return powers <= MOST_TRACED_POWERS and optimising_obstacle(case, assessor) is None
