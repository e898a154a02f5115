"""Storage, vehicles with their trips, and charging sessions, all as batteries."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.buses import Buses
from dist_lem.inputs.table import Table
from dist_lem.problems.batteries import Fleet
from dist_lem.problems.energy_resources.case import KILO
from dist_lem.problems.energy_resources.horizon import Horizon
from dist_lem.problems.energy_resources.reading import ResourceTables
from dist_lem.problems.energy_resources.times import Times
from dist_lem.problems.energy_resources.trips import NONE, Whereabouts, staying_put, travelling

MAX_CELLS = 50_000_000  # batteries × periods. Each of a fleet's arrays then takes 400 MB
ROUNDING_KWH = 1e-7  # a battery that lacks no more than this has just enough
LEAST_EFFICIENCY = 0.01  # efficiencies are divided by


class BatteriesInKw(NamedTuple):
    """Batteries in the units of the user's tables. The fields are shaped as those of `Fleet`."""

    max_charge_kw: Array
    max_discharge_kw: Array
    trip_kwh: Array
    min_kwh: Array
    bus: Array
    capacity_kwh: Array
    initial_kwh: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    discharge_price: Array


def fleet_of(tables: ResourceTables, buses: Buses, horizon: Horizon) -> Fleet:
    """Return all batteries: the storage, then the vehicles, then the sessions. Faults are noted in the tables."""
    check_fleet_size(len(tables.storage) + len(tables.vehicles) + len(tables.sessions), len(horizon.clock))

    hours = horizon.clock.hours
    storage = _in_mw(_storage(tables.storage, buses, horizon), hours)
    vehicles = _in_mw(_vehicles(tables.vehicles, tables.trips, buses, horizon), hours)
    sessions = _in_mw(_sessions(tables.sessions, buses, horizon), hours)
    fields = []
    for parts in zip(storage, vehicles, sessions, strict=True):
        fields.append(np.ascontiguousarray(np.concatenate(parts, axis=-1)))
    return Fleet._make(fields)


def check_fleet_size(count: int, periods: int) -> None:
    """Refuse that many batteries if their arrays would be too large."""
    if count * periods > MAX_CELLS:
        raise InputError(f"{count:,} batteries × {periods} periods is past the limit of {MAX_CELLS:,}. Pool some.")


def _storage(table: Table, buses: Buses, horizon: Horizon) -> BatteriesInKw:
    """Return the batteries that stay where they are."""
    _check_figures(table)
    batteries = _batteries(table, staying_put(buses.rows_of(table), len(horizon.clock)))
    short_at = _first_period_short(batteries, table, horizon.clock.hours)
    _blame_charging_rate(table, short_at != NONE)
    return batteries


def _vehicles(table: Table, trips: Table, buses: Buses, horizon: Horizon) -> BatteriesInKw:
    """Return the batteries that travel. If one runs short, its latest trip is blamed, or else its charging rate."""
    _check_figures(table)
    whereabouts = travelling(table, trips, buses, horizon)
    batteries = _batteries(table, whereabouts)

    short_at = _first_period_short(batteries, table, horizon.clock.hours)
    is_short = short_at != NONE
    latest_trip = whereabouts.latest_trip[short_at, np.arange(len(table))]
    _blame_charging_rate(table, is_short & (latest_trip == NONE))
    trips.note(
        np.sort(latest_trip[is_short & (latest_trip != NONE)]),
        "energy_kwh",
        "no charging can cover this trip and keep the minimum and final energy. Shorten it, or lower those.",
    )
    return batteries


def _check_figures(table: Table) -> None:
    """Note the figures that no battery can have."""
    table.at_least(
        0, "capacity_kwh", "charge_kw", "discharge_kw", "initial_kwh", "min_kwh", "final_kwh", "discharge_price"
    )
    for name in ("initial_kwh", "min_kwh", "final_kwh"):
        table.check(table[name] > table["capacity_kwh"], name, "it is above the capacity. Lower it.")
    for name in ("charge_efficiency", "discharge_efficiency"):
        is_no_share = (table[name] < LEAST_EFFICIENCY) | (table[name] > 1)
        table.check(is_no_share, name, f"give a share from {LEAST_EFFICIENCY} to 1, such as 0.9.")


def _batteries(table: Table, whereabouts: Whereabouts) -> BatteriesInKw:
    """Return the batteries of a table of storage or vehicles, with the defaults filled in."""

    def given(name: str, default: Array | float) -> Array:
        return np.where(np.isnan(table[name]), default, table[name])

    minimum_kwh = given("min_kwh", default=0.0)
    initial_kwh = given("initial_kwh", default=(minimum_kwh + table["capacity_kwh"]) / 2)
    min_kwh = np.tile(minimum_kwh, (len(whereabouts.bus), 1))
    min_kwh[-1] = np.maximum(minimum_kwh, given("final_kwh", default=initial_kwh))
    return BatteriesInKw(
        max_charge_kw=whereabouts.parked_share * table["charge_kw"],
        max_discharge_kw=whereabouts.parked_share * given("discharge_kw", default=table["charge_kw"]),
        trip_kwh=whereabouts.trip_kwh,
        min_kwh=min_kwh,
        bus=whereabouts.bus,
        capacity_kwh=table["capacity_kwh"],
        initial_kwh=initial_kwh,
        charge_efficiency=table["charge_efficiency"],
        discharge_efficiency=table["discharge_efficiency"],
        discharge_price=table["discharge_price"],
    )


def _first_period_short(batteries: BatteriesInKw, table: Table, hours: float) -> Array:
    """Return the first period in which each battery is below its minimum however much it charges, or NONE."""
    short_at = np.full(len(table), NONE)
    fullest_kwh = batteries.initial_kwh
    for t in range(len(batteries.min_kwh)):
        most_in_kwh = batteries.charge_efficiency * batteries.max_charge_kw[t] * hours
        fullest_kwh = np.minimum(fullest_kwh + most_in_kwh - batteries.trip_kwh[t], batteries.capacity_kwh)
        is_short = fullest_kwh < batteries.min_kwh[t] - ROUNDING_KWH
        short_at[is_short & (short_at == NONE)] = t

    is_otherwise_sound = table.sound & (batteries.min_kwh.max(axis=0) <= batteries.capacity_kwh)
    return np.where(is_otherwise_sound, short_at, NONE)


def _blame_charging_rate(table: Table, is_short: Array) -> None:
    """Note that those batteries charge too slowly."""
    table.check(
        is_short, "charge_kw", "it cannot reach its minimum or final energy in time. Lower those, or raise this."
    )


def _sessions(table: Table, buses: Buses, horizon: Horizon) -> BatteriesInKw:
    """Return each of the day's sessions as a lossless battery that begins the day empty and must end it full."""
    clock = horizon.clock
    bus = buses.rows_of(table)
    times = Times.of(table)
    plugged_share = clock.shares(times.arrival, times.departure)
    energy_kwh = table["day_kwh"]
    min_kwh = np.zeros(plugged_share.shape)
    min_kwh[-1] = energy_kwh
    return BatteriesInKw(
        max_charge_kw=plugged_share * table["power_kw"],
        max_discharge_kw=np.zeros(plugged_share.shape),
        trip_kwh=np.zeros(plugged_share.shape),
        min_kwh=min_kwh,
        bus=np.tile(bus, (len(clock), 1)),
        capacity_kwh=energy_kwh,
        initial_kwh=np.zeros(len(table)),
        charge_efficiency=np.ones(len(table)),
        discharge_efficiency=np.ones(len(table)),
        discharge_price=np.zeros(len(table)),
    )


def _in_mw(batteries: BatteriesInKw, hours: float) -> Fleet:
    """Return the batteries as a fleet."""
    return Fleet(
        max_charge_mw=batteries.max_charge_kw / KILO,
        max_discharge_mw=batteries.max_discharge_kw / KILO,
        trip_mwh=batteries.trip_kwh / KILO,
        min_mwh=batteries.min_kwh / KILO,
        needed_mwh=_needed_kwh(batteries, hours) / KILO,
        bus=batteries.bus.astype(np.int32),
        capacity_mwh=batteries.capacity_kwh / KILO,
        initial_mwh=batteries.initial_kwh / KILO,
        charge_efficiency=batteries.charge_efficiency,
        discharge_efficiency=batteries.discharge_efficiency,
        discharge_price=batteries.discharge_price,
        charge_price=np.zeros(len(batteries.discharge_price)),
    )


def _needed_kwh(batteries: BatteriesInKw, hours: float) -> Array:
    """Return the least energy after each period from which charging at full rate meets all later trips and minima."""
    needed_kwh = batteries.min_kwh.copy()
    for t in range(len(needed_kwh) - 1, 0, -1):
        most_in_kwh = batteries.charge_efficiency * batteries.max_charge_kw[t] * hours
        for_later_kwh = needed_kwh[t] + batteries.trip_kwh[t] - most_in_kwh
        needed_kwh[t - 1] = np.maximum(batteries.min_kwh[t - 1], for_later_kwh)
    return needed_kwh
