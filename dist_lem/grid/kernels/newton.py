"""Newton-Raphson, for the cases of a block that a quick iteration has given up on. Each case has its own Jacobian."""

from dist_lem.compiled import shared
from dist_lem.compiled.lanes import VectorMask, any_lane, every_lane, minimum, where
from dist_lem.grid.kernels.balance import PowerBalance, step_back, write_mismatches
from dist_lem.grid.kernels.jacobian import Jacobian, entry_in_lanes, linearise, substitute
from dist_lem.grid.kernels.phasors import phasors_at
from dist_lem.grid.kernels.records import NodeLanes

# At the very point of voltage collapse, an iteration takes only three quarters off the mismatch. These take off 1e18.
MAX_ITERATIONS = 30
# From a poor start the error may rise at first. One that fails so often to reach a new low has no solution near.
MAX_SETBACKS = 2


@shared
def newton_raphson(balance: PowerBalance, jacobian: Jacobian, lanes: NodeLanes, wanted: VectorMask) -> VectorMask:
    """Iterate the wanted cases from their present voltages, and return those of them that fail."""
    moving = wanted
    failed = wanted
    least_error = every_lane(float("inf"))
    setbacks = every_lane(0.0)
    for _ in range(MAX_ITERATIONS):
        error = write_mismatches(balance, lanes)
        failed = failed & ~(moving & (error <= 1.0))
        setbacks += where(error < least_error, 0.0, 1.0)
        least_error = minimum(least_error, error)
        moving = moving & (error > 1.0) & (setbacks <= MAX_SETBACKS)
        if not any_lane(moving):
            break
        linearise(jacobian, balance, lanes)
        substitute(jacobian.pattern, jacobian.values, entry_in_lanes, balance.step)
        for i in range(len(balance.step)):
            step_back(lanes.voltage, i, phasors_at(balance.step, i), moving)
    return failed
