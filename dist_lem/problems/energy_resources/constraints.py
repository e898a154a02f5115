"""The limits that a schedule can still break after decoding. This is where a constraint is added.

The resources' own limits never appear here, since decoding.py and balancing.py keep them by construction.

To add one, such as a ramp limit for the units, which are the dispatchable generators:

1. Give its figure a key in options.py, or a column in reading.py with a check of its values in checks.py. Make it a
   field of `Case`, and fill that in `assembly.assemble`.
2. Write a function below that returns by how many kW it is broken in each period, and add it in `violation_kva`.
   The units' powers are `schedule.offer_mw[..., case.of_kind(UNIT)]`. Periods are its axis −2, since an axis for the
   candidates may come first, and a period lasts `case.clock.hours`.
3. Check it a second time from the user's tables, in `audit.audit_schedule`, and report it there by `audit.limit`.
   `solve` shows that text when its solution breaks the limit.
4. Name a search in your job, such as `kind = "l-shade"`. A job that names none runs the exact solver, which does not
   steer by a new constraint and may end infeasible. The bound stays valid, as a constraint can only raise the cost.
5. Test it on a day that you can solve by hand. `tiny` in tests/energy_resources/test_schedules.py writes one.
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
