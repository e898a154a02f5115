"""The AC power flow of a dispatch, to first order: a plane for each period's balance, and one for each tight limit."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.sensitivity import ACTIVE, REACTIVE, Sensitivities
from dist_lem.problems.energy_resources.case import KILO
from dist_lem.problems.energy_resources.optimum.choices import Levers

# What a plane stands for, if not for one of the grid's limits, which `Limits` numbers from 0.
TOO_MUCH_CURTAILED = -5  # targets.py lays this and the next
TOO_MUCH_IMPORT = -4
BALANCE = -3
TOO_LITTLE_MVAR = -2
TOO_MUCH_MVAR = -1

TYPICAL = -1  # in place of a scenario's number, for what stands for all, as the flow that gives the marginal losses

NEW_LIMITS = 3  # the worst broken ones of a period get a plane. Their neighbours are mostly mended with them
LEAST_SLOPE = 1e-6  # kVA of excess for a MW. No price can mend a limit that every resource moves less
FAR = 0.02  # of the case's scale: a limit that is further away, and has no price, loses its plane


class Planes(NamedTuple):
    """Figures that must be 0, for a balance, or at most 0. They are in the order of their periods.

    Each limit is scaled so that the resource that moves it most does so by 1 for each MW.
    """

    period: Array  # (planes,)
    scenario: Array  # (planes,)
    limit: Array  # (planes,)
    excess_mw: Array  # (planes,) at the dispatch where they were laid
    by_lever: Array  # (planes, levers)
    by_bus: Array  # (planes, buses), for a MW of demand
    by_bus_mvar: Array  # likewise for a Mvar

    @property
    def is_balance(self) -> Array:
        """Whether each plane is a period's balance. Each period's first is."""
        return self.limit == BALANCE

    @property
    def is_target(self) -> Array:
        """Whether each plane limits the import or the curtailment."""
        return self.limit < BALANCE

    @property
    def keys(self) -> list[tuple[int, int, int]]:
        """What tells each plane from the others: its period, its scenario and its limit."""
        return list(zip(self.period.tolist(), self.scenario.tolist(), self.limit.tolist(), strict=True))

    def joined(self, more: "Planes") -> "Planes":
        """Return these planes, with those others after them in each period."""
        in_order = np.argsort(np.append(self.period, more.period), kind="stable")
        return Planes._make(np.concatenate(fields)[in_order] for fields in zip(self, more, strict=True))

    def carried_over(self, earlier: "Planes", values: Array) -> Array:
        """Return for each plane its value among those of earlier planes, or 0 if it is new."""
        known = dict(zip(earlier.keys, values, strict=True))
        return np.array([known.get(key, 0.0) for key in self.keys])

    def prices(self, slopes: Array, multipliers: Array) -> Array:
        """Return the sum of multiplier × slopes over each period's planes, (periods, columns)."""
        return np.add.reduceat(multipliers[:, None] * slopes, np.flatnonzero(self.is_balance))

    def worth_keeping(self, multipliers: Array, scale_mw: float) -> "Planes":
        """Return the planes that have a price or are near their limit."""
        is_kept = (multipliers > 0) | (self.excess_mw > -FAR * scale_mw)
        return Planes._make(field[is_kept] for field in self)


class FlowCases(NamedTuple):
    """The power flows that planes are laid against. They are in the order of their periods."""

    period: Array  # (cases,)
    scenario: Array  # (cases,); 0 on a day without scenarios
    short_mw: Array  # by how much each misses its period's balance; NaN for all but the first case of a period
    has_limits: Array  # whether its limits count
    effect: Array | float  # (cases, levers): how much of a lever's move reaches the grid in that case


def lay_planes(flows: Sensitivities, cases: FlowCases, levers: Levers, kept: Planes | None) -> Planes:
    """Return the planes of those flows: for each balance, for the limits that are kept, and for newly broken ones."""
    allowed = levers.case.slack.supplier_mvar
    slack_mvar = flows.result.slack_mvar
    of_slack = KILO * np.column_stack([cases.short_mw, allowed.low - slack_mvar, slack_mvar - allowed.high])
    excess_kva = np.hstack([of_slack, flows.limits.excess_kva(flows.result)])  # limit k is in column k − BALANCE

    is_watched = np.zeros(excess_kva.shape, bool)
    if kept is not None:
        case_of = {key: case for case, key in enumerate(zip(cases.period, cases.scenario, strict=True))}
        for t, scenario, kept_limit in kept.keys:
            if kept_limit >= BALANCE:
                is_watched[case_of[t, scenario], kept_limit - BALANCE] = True
    is_watched[:, 0] = True
    is_watched |= _worst_broken(np.where(is_watched, 0.0, excess_kva))
    is_watched &= cases.has_limits[:, None]
    is_watched[:, 0] = ~np.isnan(cases.short_mw)
    case, column = np.nonzero(is_watched)
    period = cases.period[case]
    limit = column + BALANCE

    slopes = _slopes_kva(flows, case, limit)
    effect = np.broadcast_to(cases.effect, (len(cases.period), levers.count))[case]
    by_lever = effect * levers.slopes(flows.by_source(slopes, case), period)
    by_lever[limit == BALANCE, levers.spare.start :] = -KILO  # the spare levers and the trades are at the slack
    steepest = np.where(limit == BALANCE, KILO, _steepest(levers, period, by_lever, slopes.real))

    movable = steepest > LEAST_SLOPE
    unit = steepest[movable, None]
    return Planes(
        period=period[movable],
        scenario=cases.scenario[case][movable],
        limit=limit[movable],
        excess_mw=excess_kva[case, column][movable] / steepest[movable],
        by_lever=by_lever[movable] / unit,
        by_bus=slopes.real[movable] / unit,
        by_bus_mvar=slopes.imag[movable] / unit,
    )


def _worst_broken(excess_kva: Array) -> Array:
    """Mark the few largest excesses above 0 in each case."""
    worst = np.argsort(-excess_kva, axis=1, kind="stable")[:, :NEW_LIMITS]
    is_worst = np.zeros(excess_kva.shape, bool)
    np.put_along_axis(is_worst, worst, True, axis=1)
    return is_worst & (excess_kva > 0)


def _slopes_kva(flows: Sensitivities, case: Array, limit: Array) -> Array:
    """Return each plane's complex slopes by bus."""
    slopes = KILO * flows.of_slack(ACTIVE)[case]
    of_grid = limit >= 0
    if of_grid.any():
        slopes[of_grid] = flows.of_limits(case[of_grid], limit[of_grid])
    of_mvar = (limit == TOO_LITTLE_MVAR) | (limit == TOO_MUCH_MVAR)
    if of_mvar.any():
        sign = np.where(limit[of_mvar] == TOO_MUCH_MVAR, 1, -1)
        slopes[of_mvar] = KILO * sign[:, None] * flows.of_slack(REACTIVE)[case[of_mvar]]
    return slopes


def _steepest(levers: Levers, period: Array, by_lever: Array, by_bus: Array) -> Array:
    """Return each plane's largest slope among the levers and the batteries that can move in its period."""
    ranges = levers.widest
    has_range = (ranges.high > ranges.low)[period]
    has_battery = levers.sum_by_bus(ranges.fleet.max_charge_mw + ranges.fleet.max_discharge_mw)[period] > 0
    return np.maximum(np.abs(by_lever * has_range).max(axis=1), np.abs(by_bus * has_battery).max(axis=1))
