"""How the grid answers to each aggregator's power, to first order."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.assessor import Assessor
from dist_lem.problems.contract_market.market import CONVENTIONAL, Market

STEP_KW = 1.0  # of the differences: large against the power flow's tolerance, and small against a feeder's load


class DeliveryRange(NamedTuple):
    """The least and the most that each aggregator can deliver in one period, under any service."""

    least_kw: Array  # (aggregators,)
    most_kw: Array  # (aggregators,)


class Planes(NamedTuple):
    """Figures of the grid, each as offset + slopes · delivered_kw."""

    offset: Array  # (figures,)
    slopes: Array  # (figures, aggregators)

    def highest(self, possible: DeliveryRange) -> Array:
        """Return the highest value that each figure takes within that range."""
        terms = np.maximum(self.slopes * possible.least_kw, self.slopes * possible.most_kw)
        return self.offset + terms.sum(axis=1)

    def lowest(self, possible: DeliveryRange) -> Array:
        """Return the lowest value that each figure takes within that range."""
        terms = np.minimum(self.slopes * possible.least_kw, self.slopes * possible.most_kw)
        return self.offset + terms.sum(axis=1)

    def select(self, wanted: Array) -> "Planes":
        """Return the planes of the figures for which `wanted` is true."""
        return Planes(self.offset[wanted], self.slopes[wanted])


class LinearGrid(NamedTuple):
    """The grid in one period, linearised around one delivery."""

    excess_kva: Planes  # a figure for each limit, above 0 where it is broken
    flow_mw: Planes  # a figure for each end of each branch in each direction, so that the peak is the highest
    loss_mw: Planes  # one figure


def delivery_range(market: Market, period: int) -> DeliveryRange:
    """Return what each aggregator can deliver in a period of the market. Only a block's rebound lies below 0."""
    capacity_kw = market.offer_kw[:, CONVENTIONAL, period].max(axis=0)

    all_copies_kw = market.block_max_count * market.block_kw[:, period]
    thermal_least_kw = np.zeros(len(market.thermal))
    thermal_most_kw = np.zeros(len(market.thermal))
    np.minimum.at(thermal_least_kw, market.block_owner, all_copies_kw)
    np.maximum.at(thermal_most_kw, market.block_owner, all_copies_kw)

    return DeliveryRange(
        least_kw=np.concatenate([np.zeros_like(capacity_kw), thermal_least_kw]),
        most_kw=np.concatenate([capacity_kw, thermal_most_kw]),
    )


def linearise_periods(assessor: Assessor, delivered_kw: Array) -> list[LinearGrid] | None:
    """Linearise each grid period at (grid periods, aggregators) kW. Return None if a flow diverges there."""
    grids = [linearise(assessor, grid_period, period_kw) for grid_period, period_kw in enumerate(delivered_kw)]
    if not all(np.isfinite(grid.loss_mw.slopes).all() for grid in grids):
        return None
    return grids


def linearise(assessor: Assessor, grid_period: int, delivered_kw: Array) -> LinearGrid:
    """Linearise the grid by forward differences: one power flow at that delivery, and one for each aggregator."""
    stepped_kw = delivered_kw + STEP_KW * np.eye(len(delivered_kw))
    result = assessor.solve(np.vstack([delivered_kw, stepped_kw]), grid_period)

    def planes_of(figures: Array) -> Planes:
        at_delivery = figures[0]
        slopes = (figures[1:] - at_delivery).T / STEP_KW
        return Planes(offset=at_delivery - (slopes * delivered_kw).sum(axis=1), slopes=slopes)

    flow_mw = np.hstack([result.p_from_mw, result.p_to_mw])
    return LinearGrid(
        excess_kva=planes_of(assessor.limits.excess_kva(result)),
        flow_mw=planes_of(np.hstack([flow_mw, -flow_mw])),
        loss_mw=planes_of(result.loss_mw[:, None]),
    )
