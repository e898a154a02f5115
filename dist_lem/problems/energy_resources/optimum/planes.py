"""The AC power flow of a dispatch, to first order: a plane for each period's balance, and one for each tight limit."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.sensitivity import ACTIVE, REACTIVE, Sensitivities
from dist_lem.problems.energy_resources.case import KILO
from dist_lem.problems.energy_resources.optimum.choices import TRADES, Dispatch, Levers

# What a plane stands for, if not for one of the grid's limits, which `Limits` numbers from 0.
BALANCE = -3
TOO_LITTLE_MVAR = -2
TOO_MUCH_MVAR = -1

NEW_LIMITS = 3  # the worst broken ones of a period get a plane. Their neighbours are mostly mended with them
LEAST_SLOPE = 1e-6  # kVA of excess for a MW. No price can mend a limit that every resource moves less
FAR = 0.02  # of the case's scale: a limit that is further away, and has no price, loses its plane


class Planes(NamedTuple):
    """Figures that must be 0, for a balance, or at most 0. They are in the order of their periods.

    Each limit is scaled so that the resource that moves it most does so by 1 for each MW.
    """

    period: Array  # (planes,)
    limit: Array  # (planes,)
    excess_mw: Array  # (planes,) at the dispatch where they were laid
    by_lever: Array  # (planes, levers)
    by_bus: Array  # (planes, buses), for a MW of demand
    by_bus_mvar: Array  # likewise for a Mvar

    @property
    def is_balance(self) -> Array:
        """Whether each plane is a period's balance. Each period's first is."""
        return self.limit == BALANCE

    def carried_over(self, earlier: "Planes", values: Array) -> Array:
        """Return for each plane its value among those of earlier planes, or 0 if it is new."""
        known = dict(zip(zip(earlier.period.tolist(), earlier.limit.tolist(), strict=True), values, strict=True))
        return np.array([known.get(key, 0.0) for key in zip(self.period.tolist(), self.limit.tolist(), strict=True)])

    def prices(self, slopes: Array, multipliers: Array) -> Array:
        """Return the sum of multiplier × slopes over each period's planes, (periods, columns)."""
        return np.add.reduceat(multipliers[:, None] * slopes, np.flatnonzero(self.is_balance))

    def worth_keeping(self, multipliers: Array, scale_mw: float) -> "Planes":
        """Return the planes that have a price or are near their limit."""
        is_kept = (multipliers > 0) | (self.excess_mw > -FAR * scale_mw)
        return Planes._make(field[is_kept] for field in self)


def lay_planes(flows: Sensitivities, levers: Levers, dispatch: Dispatch, kept: Planes | None) -> Planes:
    """Return the planes at a dispatch with those flows: for the limits that are kept, and for newly broken ones."""
    allowed = levers.case.slack.supplier_mvar
    slack_mvar = flows.result.slack_mvar
    short_mw = flows.result.slack_mw - dispatch.levers[:, TRADES].sum(axis=1)
    of_slack = KILO * np.column_stack([short_mw, allowed.low - slack_mvar, slack_mvar - allowed.high])
    excess_kva = np.hstack([of_slack, flows.limits.excess_kva(flows.result)])  # limit k is in column k − BALANCE

    is_watched = np.zeros(excess_kva.shape, bool)
    is_watched[:, 0] = True
    if kept is not None:
        is_watched[kept.period, kept.limit - BALANCE] = True
    is_watched |= _worst_broken(np.where(is_watched, 0.0, excess_kva))
    period, column = np.nonzero(is_watched)
    limit = column + BALANCE

    slopes = _slopes_kva(flows, period, limit)
    by_source = flows.by_source(slopes, period)
    by_lever = levers.slopes(by_source, period)
    by_lever[limit == BALANCE, TRADES] = -KILO
    by_bus = slopes.real
    steepest = np.where(limit == BALANCE, KILO, _steepest(levers, period, by_lever, by_bus))

    movable = steepest > LEAST_SLOPE
    return Planes(
        period=period[movable],
        limit=limit[movable],
        excess_mw=excess_kva[period, column][movable] / steepest[movable],
        by_lever=by_lever[movable] / steepest[movable, None],
        by_bus=by_bus[movable] / steepest[movable, None],
        by_bus_mvar=slopes.imag[movable] / steepest[movable, None],
    )


def _worst_broken(excess_kva: Array) -> Array:
    """Mark the few largest excesses above 0 in each period."""
    worst = np.argsort(-excess_kva, axis=1, kind="stable")[:, :NEW_LIMITS]
    is_worst = np.zeros(excess_kva.shape, bool)
    np.put_along_axis(is_worst, worst, True, axis=1)
    return is_worst & (excess_kva > 0)


def _slopes_kva(flows: Sensitivities, period: Array, limit: Array) -> Array:
    """Return each plane's complex slopes by bus."""
    slopes = KILO * flows.of_slack(ACTIVE)[period]
    of_grid = limit >= 0
    if of_grid.any():
        slopes[of_grid] = flows.of_limits(period[of_grid], limit[of_grid])
    of_mvar = (limit == TOO_LITTLE_MVAR) | (limit == TOO_MUCH_MVAR)
    if of_mvar.any():
        sign = np.where(limit[of_mvar] == TOO_MUCH_MVAR, 1, -1)
        slopes[of_mvar] = KILO * sign[:, None] * flows.of_slack(REACTIVE)[period[of_mvar]]
    return slopes


def _steepest(levers: Levers, period: Array, by_lever: Array, by_bus: Array) -> Array:
    """Return each plane's largest slope among the levers and the batteries that can move in its period."""
    ranges = levers.widest
    has_range = (ranges.high > ranges.low)[period]
    has_battery = levers.sum_by_bus(ranges.fleet.max_charge_mw + ranges.fleet.max_discharge_mw)[period] > 0
    return np.maximum(np.abs(by_lever * has_range).max(axis=1), np.abs(by_bus * has_battery).max(axis=1))
