"""Which cases the exact solver takes. The bound that knows the grid and the nodal prices rest on it too."""

from dist_lem.grid.assessor import Assessor
from dist_lem.problems.energy_resources.case import Case

MOST_NODE_PERIODS = 500_000  # all periods' Jacobians are factored as one matrix, which then takes about 2 GB
MOST_QUICK_POWERS = 500_000  # periods × resources. The solver's point states each, and a run stores it twice

# For a front, within the exact solver's default time. Each counts periods × resources, but for the last.
MOST_TRACED_POWERS = 5_000  # a point then takes about a second at most
MOST_SKETCHED_POWERS = 50_000  # it finds some thirty points, which still make a better front than a search's
MOST_SKETCHED_CASES = 1_000  # scenarios × periods, likewise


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
    return _powers(case) <= MOST_QUICK_POWERS and optimising_obstacle(case, assessor) is None


def is_quick_to_trace(case: Case, assessor: Assessor) -> bool:
    """Say whether the exact solver finds most or all of a front within its default time."""
    return _powers(case) <= MOST_TRACED_POWERS and optimising_obstacle(case, assessor) is None


def is_quick_to_sketch(case: Case, assessor: Assessor, scenarios: int = 1) -> bool:
    """Say whether the exact solver finds enough of a front within its default time to be better than a search."""
    is_small = _powers(case) <= MOST_SKETCHED_POWERS and scenarios * case.periods <= MOST_SKETCHED_CASES
    return is_small and optimising_obstacle(case, assessor) is None


def _powers(case: Case) -> int:
    """Return how many powers a schedule has, which is periods × resources."""
    return case.fleet.max_charge_mw.size + case.offers.max_mw.size
