"""In which periods a battery should charge, and in which discharge, if it cannot do both at once.

At negative prices its cost is not convex, so this is dynamic programming over a grid of its stored energy. Only the
directions are kept. The descent then finds the exact powers, so the grid's coarseness costs little.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
from dist_lem.problems.batteries import Fleet

LEVELS = 200  # of stored energy, from the least that the battery needs to its capacity
ROUNDING_MWH = 1e-12


class Move(NamedTuple):
    """What a battery does in one period, and the least cost from then to the day's end."""

    energy_mwh: float  # at the period's end
    cost: float


class BatteryDay(NamedTuple):
    """One battery's prices and its table of costs."""

    b: int
    hours: float
    price: Array  # (periods,) of a MWh that it draws
    later_cost: Array  # (periods, LEVELS): the least cost of all later periods, by the energy at this one's end


def best_directions(fleet: Fleet, hours: float, b: int, price: Array) -> Array:
    """Return the MWh that battery b stores in each period of its cheapest day at those prices, (periods,)."""
    stored_mwh = np.empty(len(price))
    day = BatteryDay(int(b), float(hours), np.ascontiguousarray(price), np.zeros((len(price), LEVELS)))
    _plan(fleet, day, stored_mwh)
    return stored_mwh


@kernel
def _plan(fleet: Fleet, day: BatteryDay, stored_mwh: Array) -> None:
    """Fill the table from the last period backwards, and then follow it from the first."""
    for t in range(len(stored_mwh) - 1, 0, -1):
        for level in range(LEVELS):
            energy_mwh = fleet.needed_mwh[t - 1, day.b] + level * _level_mwh(fleet, day.b, t - 1)
            day.later_cost[t - 1, level] = _best_move(fleet, day, t, energy_mwh - fleet.trip_mwh[t, day.b]).cost

    energy_mwh = fleet.initial_mwh[day.b]
    for t in range(len(stored_mwh)):
        held_mwh = energy_mwh - fleet.trip_mwh[t, day.b]
        energy_mwh = _best_move(fleet, day, t, held_mwh).energy_mwh
        stored_mwh[t] = energy_mwh - held_mwh


@shared
def _level_mwh(fleet: Fleet, b: int, t: int) -> float:
    """Return the step between two levels of energy at the end of period t."""
    return max(fleet.capacity_mwh[b] - fleet.needed_mwh[t, b], ROUNDING_MWH) / (LEVELS - 1)


@shared
def _best_move(fleet: Fleet, day: BatteryDay, t: int, held_mwh: float) -> Move:
    """Return the cheapest move in period t: to a level within reach, at a full rate, or none."""
    b = day.b
    needed_mwh = fleet.needed_mwh[t, b]
    level_mwh = _level_mwh(fleet, b, t)
    most_mwh = held_mwh + day.hours * fleet.max_charge_mw[t, b] * fleet.charge_efficiency[b]
    most_mwh = max(min(most_mwh, fleet.capacity_mwh[b]), needed_mwh)
    least_mwh = held_mwh - day.hours * fleet.max_discharge_mw[t, b] / fleet.discharge_efficiency[b]
    least_mwh = min(max(least_mwh, needed_mwh), most_mwh)
    cost_per_mwh_in = day.price[t] / fleet.charge_efficiency[b]
    gain_per_mwh_out = (day.price[t] - fleet.discharge_price[b]) * fleet.discharge_efficiency[b]

    best = Move(held_mwh, np.inf)
    for energy_mwh in (min(max(held_mwh, least_mwh), most_mwh), least_mwh, most_mwh):
        place = (energy_mwh - needed_mwh) / level_mwh
        below = min(int(place), LEVELS - 2)
        later = day.later_cost[t, below] + (place - below) * (day.later_cost[t, below + 1] - day.later_cost[t, below])
        stored_mwh = energy_mwh - held_mwh
        cost = later + stored_mwh * (cost_per_mwh_in if stored_mwh > 0 else gain_per_mwh_out)
        if cost < best.cost:
            best = Move(energy_mwh, cost)

    first_level = int((least_mwh - needed_mwh) / level_mwh) + 1
    for level in range(first_level, min(int((most_mwh - needed_mwh) / level_mwh) + 1, LEVELS)):
        stored_mwh = needed_mwh + level * level_mwh - held_mwh
        cost = day.later_cost[t, level] + stored_mwh * (cost_per_mwh_in if stored_mwh > 0 else gain_per_mwh_out)
        if cost < best.cost:
            best = Move(held_mwh + stored_mwh, cost)
    return best
