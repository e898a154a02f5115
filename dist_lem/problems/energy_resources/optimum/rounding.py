"""Settling what a descent leaves open: the direction of each battery, and whether a unit or a trade is on or off.

A few cases are settled at a time, and the descent then lets those that are still open make up for them.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.energy_resources.optimum.choices import Dispatch, Levers, Ranges, share_of
from dist_lem.problems.energy_resources.optimum.commitment import cheapest_commitment
from dist_lem.problems.energy_resources.optimum.descent import Descent
from dist_lem.problems.energy_resources.optimum.directions import best_directions
from dist_lem.problems.energy_resources.optimum.switches import is_partly_on, least_on_mw, switched

BATTERY_ROUNDS = 6  # the batteries are settled in so many groups of equal power, the largest batteries first
SWITCH_ROUNDS = 3  # each chooses anew what is on, once the batteries have answered to the last choice
STEPS_A_ROUND = 2
ROUND_TOLERANCE = 1e-6
NEGLIGIBLE_SHARE = 1e-9  # of a battery's rate
LEANING_BONUS = 0.003  # of the price level: among equal days, a battery picks the one most like its open dispatch


def round_off(descent: Descent) -> None:
    """Narrow the descent's ranges and take steps, until its dispatch is one that the resources can follow."""
    for batteries in _groups_to_settle(descent):
        if not descent.is_late:
            descent.ranges = _with_best_directions(descent, batteries)
            descent.converge(STEPS_A_ROUND, ROUND_TOLERANCE)

    if is_partly_on(descent.levers, descent.dispatch, descent.ranges).any():
        for _ in range(SWITCH_ROUNDS):
            committed = cheapest_commitment(descent)
            if np.array_equal([committed.low, committed.high], [descent.ranges.low, descent.ranges.high]):
                break
            descent.ranges = committed
            descent.converge(STEPS_A_ROUND, ROUND_TOLERANCE)
    settle_the_rest(descent)


def settle_the_rest(descent: Descent) -> None:
    """Settle all open cases as they lean, and take a step. Repeat that for as long as a step opens others."""
    while True:
        dispatch = descent.dispatch
        goes_both_ways = _goes_both_ways(dispatch, descent.ranges)
        is_open = is_partly_on(descent.levers, dispatch, descent.ranges)
        if not goes_both_ways.any() and not is_open.any():
            return
        descent.ranges = _as_they_lean(descent.levers, descent.ranges, dispatch, goes_both_ways, is_open)
        descent.step()


def with_choices_of(levers: Levers, dispatch: Dispatch) -> Ranges:
    """Return the ranges in which every lever stays on or off, and every battery that moves keeps its direction."""
    has_switch = least_on_mw(levers, dispatch.levers < 0) > 0
    return _as_they_lean(levers, levers.widest, dispatch, dispatch.battery_mw != 0, has_switch)


def _as_they_lean(levers: Levers, ranges: Ranges, dispatch: Dispatch, batteries: Array, switches: Array) -> Ranges:
    """Settle those cases by what is nearer. A battery keeps the direction of its energy, which thus stays in reach."""
    fleet = ranges.fleet
    stores = dispatch.charge_mw * fleet.charge_efficiency > dispatch.discharge_mw / fleet.discharge_efficiency
    is_nearer_on = 2 * np.abs(dispatch.levers) >= least_on_mw(levers, dispatch.levers < 0)
    ranges = _one_way(ranges, charges=batteries & stores, discharges=batteries & ~stores)
    return switched(levers, ranges, dispatch.levers < 0, on=switches & is_nearer_on, off=switches & ~is_nearer_on)


def _goes_both_ways(dispatch: Dispatch, ranges: Ranges) -> Array:
    charge_share = share_of(dispatch.charge_mw, ranges.fleet.max_charge_mw)
    discharge_share = share_of(dispatch.discharge_mw, ranges.fleet.max_discharge_mw)
    return np.minimum(charge_share, discharge_share) > NEGLIGIBLE_SHARE


def _one_way(ranges: Ranges, charges: Array, discharges: Array) -> Ranges:
    """Return the ranges in which the batteries only charge in some periods, and only discharge in others."""
    fleet = ranges.fleet._replace(
        max_charge_mw=np.where(discharges, 0.0, ranges.fleet.max_charge_mw),
        max_discharge_mw=np.where(charges, 0.0, ranges.fleet.max_discharge_mw),
    )
    return ranges._replace(fleet=fleet)


def _groups_to_settle(descent: Descent) -> list[Array]:
    """Return the batteries that go both ways in some period, in the groups in which they are settled."""
    batteries = np.flatnonzero(_goes_both_ways(descent.dispatch, descent.ranges).any(axis=0))
    rate_mw = descent.ranges.fleet.max_charge_mw[:, batteries].max(axis=0)
    largest_first = np.argsort(-rate_mw, kind="stable")
    before_mw = np.cumsum(rate_mw[largest_first]) - rate_mw[largest_first]
    group = (BATTERY_ROUNDS * before_mw / rate_mw.sum()).astype(int)
    return [batteries[largest_first[group == number]] for number in np.unique(group)]


def _with_best_directions(descent: Descent, batteries: Array) -> Ranges:
    """Give those batteries the directions of their cheapest days, wherever the present price is negative."""
    case = descent.levers.case
    fleet = descent.ranges.fleet
    price = np.take_along_axis(descent.bus_prices.real, fleet.bus, axis=1)
    leaning = share_of(descent.dispatch.battery_mw, fleet.max_charge_mw)
    with_bonus = price - LEANING_BONUS * case.price_level * leaning

    stored_mwh = np.full(price.shape, np.nan)
    for b in batteries:
        stored_mwh[:, b] = best_directions(fleet, case.clock.hours, b, with_bonus[:, b])
    return _one_way(descent.ranges, charges=(price < 0) & (stored_mwh >= 0), discharges=(price < 0) & (stored_mwh < 0))
