"""How the evaluations of an epoch are shared out among the islands.

An island earns credit by beating the best point of all. Each epoch with a gain gives out the same credit, however
large the gain, so the scale of the costs does not matter.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing

FIXED_SHARE = 0.4  # of an epoch goes by weight alone, since an explorer gains nothing until late in a run
MEMORY = 0.9  # the share of its credit that an island keeps from one epoch to the next
IDLE_CREDIT = 0.02  # every island has this much, so the shares return to the weights when nothing gains
LEAST_GAIN = 1e-11  # of the cost; a smaller one may be rounding


class Shares:
    """The credit that each island has earned."""

    def __init__(self, islands: int) -> None:
        self._credit = np.zeros(islands)

    def note_epoch(self, best_before: Standing, standings: list[Standing]) -> None:
        """Share out an epoch's credit among the islands that beat the earlier best, by how much each did."""
        gains = np.array([_gain(best_before, standing) for standing in standings])
        self._credit *= MEMORY
        if gains.max() > 0:
            self._credit += (1 - MEMORY) * gains / gains.sum()

    def of_next_epoch(self, weights: Array) -> Array:
        """Return each island's share, (islands,), from its weight and its credit. They sum to 1."""
        earned = weights * (self._credit + IDLE_CREDIT)
        return FIXED_SHARE * weights / weights.sum() + (1 - FIXED_SHARE) * earned / earned.sum()


def _gain(before: Standing, after: Standing) -> float:
    """Return the fall of the violation, or once there is none that of the cost."""
    if before.excess == np.inf:  # there was no point to beat
        return 0.0
    if before.excess > 0:
        return max(before.excess - after.excess, 0.0)
    gain = before.cost - after.cost
    return gain if after.excess == 0 and gain > LEAST_GAIN * abs(before.cost) else 0.0
