"""Choosing the next coalition of a small portfolio: keep a bound for every coalition, and try the lowest."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.vpp.case import REACTIVE_POWER
from dist_lem.problems.vpp.market import Market

# Both are shares of the best fitness, less the bound's constant.
LEAST_GAIN = 1e-9  # a bound that promises less than this differs by rounding alone
REACTIVE_BOUND_ERROR = 0.1  # allowed for, since the bound of reactive power holds only for the linearised problem


class Enumeration:
    """All 2^prosumers coalitions, each with the best lower bound that any prices so far have proven for it."""

    def __init__(self, market: Market) -> None:
        self.market = market
        prosumers = market.case.prosumer_count
        # Coalition i holds prosumer k if bit k of i is set.
        numbers = np.arange(2**prosumers)[:, None]
        self.coalitions = ((numbers >> np.arange(prosumers)) & 1).astype(bool)
        self.bounds = np.full(len(self.coalitions), -np.inf)

    def tighten(self, prices: Array) -> None:
        """Raise every coalition's bound to what those valid prices prove."""
        market = self.market
        net_costs = market.best_answers(prices).net_costs.sum(axis=1)
        bounds = self.coalitions @ net_costs + prices @ market.buyer.demand + market.buyer.constant
        bounds -= market.tolerance_worth(prices)
        self.bounds = np.maximum(self.bounds, bounds + market.diversity_cost(self.coalitions))

    def can_beat(self, fitness: float) -> bool:
        """Say whether the bound of any untried coalition leaves it a chance against that fitness."""
        size = abs(fitness - self.market.buyer.constant)
        if self.market.case.goal.service == REACTIVE_POWER:
            cutoff = fitness + REACTIVE_BOUND_ERROR * size
        else:
            cutoff = fitness - LEAST_GAIN * size
        is_settled = self.bounds.min() >= cutoff
        return not is_settled

    def pop_lowest(self) -> Array:
        """Return the untried coalition with the lowest bound, and count it as tried."""
        lowest = self.bounds.argmin()
        self.bounds[lowest] = np.inf
        return self.coalitions[lowest]
