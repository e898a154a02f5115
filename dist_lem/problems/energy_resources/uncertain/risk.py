"""One figure from many scenarios' costs, and one from their broken limits. Sums run in the scenarios' own order."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION

ROUNDING = 1e-12  # of a sum of probabilities


class RiskFigures(NamedTuple):
    """What a schedule costs over the scenarios."""

    expected_cost: float
    var: float  # the least cost that is passed with a probability of 1 − alpha at most
    cvar: float  # the mean of the dearest 1 − alpha of the probability

    def objective(self, weight: float) -> float:
        """Return the mix of the expected cost and the CVaR that gives the second that weight."""
        return (1 - weight) * self.expected_cost + weight * self.cvar


def risk_figures(cost: Array, probability: Array, alpha: float) -> RiskFigures:
    """Return the figures by Rockafellar and Uryasev (2000). A scenario that straddles the quantile counts in part."""
    cheapest_first = np.argsort(cost, kind="stable")
    reached = int(np.searchsorted(np.cumsum(probability[cheapest_first]), alpha - ROUNDING))
    var = cost[cheapest_first[min(reached, len(cost) - 1)]]
    cvar = var + (probability * np.maximum(cost - var, 0)).sum() / (1 - alpha)
    return RiskFigures(float((probability * cost).sum()), float(var), float(cvar))


def is_violated(excess_kva: Array) -> Array:
    """Say of each scenario whether it breaks a limit, or has no power flow."""
    return ~(excess_kva <= FEASIBLE_VIOLATION)


def violation_beyond(excess_kva: Array, probability: Array, allowed_share: float) -> float:
    """Return the sum of the scenarios' excesses, without the worst ones up to the allowed share of the probability."""
    worst_first = np.argsort(-excess_kva, kind="stable")
    beyond = np.cumsum(probability[worst_first]) - allowed_share
    counted_share = np.where(beyond > ROUNDING, np.minimum(beyond / probability[worst_first], 1), 0.0)
    excess_kva = np.where(is_violated(excess_kva), excess_kva, 0.0)
    return float((counted_share * excess_kva[worst_first]).sum())
