"""The limits that a schedule can still break after decoding. This is where a constraint is added.

The resources' own limits never appear here, since decoding.py and balancing.py keep them by construction.

To add one:

1. Give its figure a key in options.py, or a column in reading.py. Make it a field of `Case`, and fill that in
   `assembly.assemble`.
2. Write a function below that returns by how many kW it is broken in each period, and add it in `violation_kva`.
   Every search then avoids it, and no schedule that breaks it counts as feasible.
3. Check it a second time from the user's tables, in `audit.audit_schedule`, and report it there by `audit.limit`.

The bound stays valid, as a constraint can only raise the best cost. The heuristic does not steer by a new constraint.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.energy_resources.case import KILO, Case
from dist_lem.problems.energy_resources.schedule import Schedule

ROUNDING_MW = 1e-11  # an imbalance below this is the rounding of sums

# The batteries' powers are by far the largest part of a schedule, so a search does not store them. A constraint that
# reads `Schedule.battery_mw` needs this to be True.
KEEP_BATTERY_MW = False


def violation_kva(case: Case, schedule: Schedule) -> Array:
    """Return by how much the limits are broken in each period: (periods,), or (candidates, periods) for several."""
    violation = _slack_excess_kva(case, schedule)
    violation += schedule.grid.excess_kva  # loadings, voltages and angles: equations 9 to 11
    return violation


def _slack_excess_kva(case: Case, schedule: Schedule) -> Array:
    """Return the active power (equation 2) and the reactive power (15) that the slack bus cannot give or take."""
    mvar = schedule.grid.slack_mvar
    allowed = case.slack.supplier_mvar
    excess_mvar = np.abs(mvar - np.clip(mvar, allowed.low, allowed.high))
    excess_mva = np.abs(schedule.imbalance_mw) + excess_mvar
    return KILO * np.where(excess_mva < ROUNDING_MW, 0, excess_mva)
