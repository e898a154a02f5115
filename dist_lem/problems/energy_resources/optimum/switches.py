"""The levers that are either off or within a range: the units, the supplier and the market."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.energy_resources.optimum.choices import MARKET, SUPPLIER, Dispatch, Levers, Ranges

BARELY_ON_MW = 1e-9  # a unit must give some active power to count as on


def least_on_mw(levers: Levers, sells: Array | bool) -> Array:
    """Return the least size of each lever while it is on, (periods, levers). The market's depends on `sells`."""
    case = levers.case
    least_mw = np.zeros(levers.price.shape)
    least_mw[:, levers.offers] = case.offers.min_mw
    least_mw[:, SUPPLIER] = case.slack.supplier_mw.low
    market_sells = np.broadcast_to(sells, least_mw.shape)[:, MARKET]
    least_mw[:, MARKET] = np.where(market_sells, case.slack.sell_mw.low, case.slack.buy_mw.low)
    return least_mw


def is_partly_on(levers: Levers, dispatch: Dispatch, ranges: Ranges) -> Array:
    """Mark the levers that are neither off nor within their range. A unit's reactive power counts as the unit's."""
    case = levers.case
    size_mw = np.abs(dispatch.levers)
    is_between = (size_mw > 0) & (size_mw < least_on_mw(levers, dispatch.levers < 0))
    mvar = dispatch.levers[:, levers.unit_mvar]
    is_out_of_range = (mvar < case.unit_min_mvar) | (mvar > case.unit_max_mvar)
    is_between[:, levers.units] |= np.where(size_mw[:, levers.units] > 0, is_out_of_range, mvar != 0)
    is_settled = (ranges.low > 0) | (ranges.high < 0) | (ranges.low == ranges.high)
    is_settled[:, levers.units] &= (ranges.low > 0)[:, levers.units] | (ranges.low == ranges.high)[:, levers.unit_mvar]
    return is_between & ~is_settled


def switched(levers: Levers, ranges: Ranges, sells: Array, on: Array, off: Array) -> Ranges:
    """Return the ranges with some levers on and some off. `sells` marks where the market goes on to sell."""
    case = levers.case
    widest = levers.widest
    off = off | (on & (levers.size < BARELY_ON_MW))  # a unit of no power cannot run
    least_mw = np.maximum(least_on_mw(levers, sells), BARELY_ON_MW)
    low = np.select([off, on & sells, on], [0.0, widest.low, least_mw], ranges.low)
    high = np.select([off, on & sells, on], [0.0, -least_mw, widest.high], ranges.high)

    units = [off[:, levers.units], on[:, levers.units]]
    low[:, levers.unit_mvar] = np.select(units, [0.0, case.unit_min_mvar], low[:, levers.unit_mvar])
    high[:, levers.unit_mvar] = np.select(units, [0.0, case.unit_max_mvar], high[:, levers.unit_mvar])
    return Ranges(low, high, ranges.fleet)
