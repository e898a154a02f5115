"""What the program and the descent aim at under scenarios."""

from typing import NamedTuple

import numpy as np

from dist_lem.problems.energy_resources.optimum.targets import NO_TARGETS, Targets


class Goal(NamedTuple):
    """A mix of the expected cost and the CVaR to minimise, and limits to keep. A job with one objective has none."""

    risk_weight: float  # of the CVaR in that mix
    # The most of the opposite mix, with the weight 1 − risk_weight. So it limits whichever figure is not minimised.
    budget: float = np.inf
    targets: Targets = NO_TARGETS

    @property
    def has_budget(self) -> bool:
        """Whether the opposite mix has a limit."""
        return self.budget < np.inf

    @property
    def has_limits(self) -> bool:
        """Whether anything has a limit."""
        return self.has_budget or self.targets.are_set
