"""Storage, vehicles with their trips, and charging sessions, all as batteries."""

import datetime
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.grid.buses import Buses
from dist_lem.inputs.clock import DAY, Clock
from dist_lem.inputs.moments import Moment, date_order, read_moment
from dist_lem.inputs.numbers import read_both_ways
from dist_lem.inputs.table import Table
from dist_lem.problems.batteries import Fleet

MAX_CELLS = 50_000_000  # batteries × periods
ROUNDING_KWH = 1e-7


def fleet_of(tables: dict[str, Table], buses: Buses, clock: Clock, day: datetime.date | None) -> Fleet:
    """Faults are noted in the tables."""
    if (count := sum(len(tables[kind]) for kind in ("storage", "vehicles", "sessions"))) * len(clock) > MAX_CELLS:
        raise InputError(f"{count:,} batteries × {len(clock)} periods is past the limit of {MAX_CELLS:,}. Pool some.")
    parts = [
        _batteries(tables["storage"], None, buses, clock, day),
        _batteries(tables["vehicles"], tables["trips"], buses, clock, day),
        _sessions(tables["sessions"], buses, clock, day),
    ]
    return Fleet(*(np.ascontiguousarray(np.concatenate(arrays, axis=-1)) for arrays in zip(*parts, strict=True)))


def _minutes(table: Table, day: datetime.date | None) -> tuple[Array, Array]:
    """Arrivals and departures, from the day's first midnight. A plain number is in hours."""

    def read(cell: Any) -> Moment:
        hours = next((number for number in read_both_ways(cell) if number is not None), None)
        return read_moment(cell) if hours is None else Moment(None, round(60 * hours) if abs(hours) < 1000 else None)

    moments = {cell: read(cell) for cell in {*table["arrival"], *table["departure"]}}
    order = date_order(moments.values(), day)
    if order is None:  # sessions lie close together, which they would not with the month in the day's place
        spans = [[m.dates[k] for m in moments.values() if m.dates] for k in (0, 1)]
        spans_days = [(max(dates) - min(dates)).days if all(dates) else np.inf for dates in spans]  # type: ignore[type-var,operator]
        if np.isinf(min(spans_days)):
            raise InputError(f"{table.place}: its dates are not written one way. Write them as 2024-05-12 13:00.")
        order = int(np.argmin(spans_days))
    dates: dict[Any, Any] = {cell: moment.dates[order] for cell, moment in moments.items() if moment.dates}
    first = day or min(dates.values(), default=None)
    minutes = {cell: np.nan if moment.minute is None else moment.minute for cell, moment in moments.items()}
    minutes |= {cell: (moments[cell].minute or 0) + DAY * (date - first).days for cell, date in dates.items()}
    found = []
    for name in ("arrival", "departure"):
        found.append(np.array([minutes[cell] for cell in table[name]], float))
        table.check(np.isnan(found[-1]), name, "this is no time. Write 07:30, 7.5 or 2024-05-12 07:30.")
    table.sound &= ~np.isnan(found[0] + found[1])
    return np.nan_to_num(found[0]), np.nan_to_num(found[1])


def _fleet(clock: Clock, spread: list[Array], trip: Array, least: Array, bus: Array, own: list[Array]) -> Fleet:
    """From kW and kWh. `own` is capacity, initial energy, the efficiencies and the price."""
    need = least.copy()
    for t in range(len(clock) - 1, 0, -1):
        need[t - 1] = np.maximum(least[t - 1], need[t] + trip[t] - own[2] * spread[0][t] * clock.hours)
    places = np.array(np.broadcast_to(np.maximum(bus, 0), trip.shape), np.int32)
    in_kw = (*spread, trip, least, need)
    return Fleet(*(part / 1000 for part in in_kw), places, own[0] / 1000, own[1] / 1000, *own[2:], 0 * own[4])  # type: ignore[call-arg]


def _sessions(table: Table, buses: Buses, clock: Clock, day: datetime.date | None) -> Fleet:
    bus, (arrival, departure) = buses.places(table), _minutes(table, day)
    energy, power, end = table["energy_kwh"], table["power_kw"], clock.starts.max() + clock.minutes
    table.at_least(0, "energy_kwh", "power_kw")
    backwards = departure <= arrival
    remedy = "the departure is not after its arrival. For the next morning, give a date or write 31:00 for 07:00."
    table.check(backwards, "departure", remedy)
    plugged = clock.shares(arrival, departure)
    outside_h = (np.maximum(departure - end, 0) + np.maximum(clock.starts[0] - arrival, 0)) / 60
    hours = plugged.sum(axis=0) * clock.hours + outside_h
    table.check(
        ~backwards & ((arrival >= end) | (departure <= clock.starts[0])),
        "arrival",
        f"the session lies outside the day{f' ({day})' * bool(day)}. Remove it, or choose its day.",
    )
    table.check(
        ~backwards & (energy > power * hours + ROUNDING_KWH),
        "energy_kwh",
        lambda i: (
            f"no charging can cover it: {power[i]:g} kW for {hours[i]:g} h gives {power[i] * hours[i]:g} of "
            f"{energy[i]:g} kWh. Lower it, or lengthen the stay."
        ),
    )
    energy = energy * (1 - outside_h / np.maximum(hours, 1e-9))  # the day's share of a stay that runs past it
    none, one = np.zeros(plugged.shape), np.ones(len(table))
    least = none + energy * (np.arange(len(clock)) == len(clock) - 1)[:, None]
    return _fleet(clock, [plugged * power, none], none, least, bus, [energy, 0 * one, one, one, 0 * one])


def _batteries(table: Table, trips: Table | None, buses: Buses, clock: Clock, day: datetime.date | None) -> Fleet:
    def given(name: str, default: Any) -> Array:
        return np.where(np.isnan(table[name]), default, table[name])

    capacity, minimum = table["capacity_kwh"], given("min_kwh", 0.0)
    initial = given("initial_kwh", (minimum + capacity) / 2)
    table.at_least(
        0, "capacity_kwh", "charge_kw", "discharge_kw", "initial_kwh", "min_kwh", "final_kwh", "discharge_price"
    )
    for name in ("initial_kwh", "min_kwh", "final_kwh"):
        table.check(table[name] > capacity, name, "it is above the capacity. Lower it.")
    for name in ("charge_efficiency", "discharge_efficiency"):
        table.check((table[name] < 0.01) | (table[name] > 1), name, "give a share from 0.01 to 1, such as 0.9.")
    bus, parked, trip = (
        np.tile(buses.places(table), (len(clock), 1)),
        np.ones((len(clock), len(table))),
        np.zeros((len(clock), len(table))),
    )
    rows = _travel(table, trips, buses, clock, day, (bus, parked, trip)) if trips is not None and len(trips) else None
    least = np.tile(minimum, (len(clock), 1))
    least[-1] = np.maximum(minimum, given("final_kwh", initial))
    rates = [parked * table["charge_kw"], parked * given("discharge_kw", table["charge_kw"])]
    own = [
        capacity,
        initial,
        *(table[name] for name in ("charge_efficiency", "discharge_efficiency", "discharge_price")),
    ]

    fullest, short_at = initial, np.full(len(table), -1)
    for t in range(len(clock)):
        fullest = np.minimum(fullest + own[2] * rates[0][t] * clock.hours - trip[t], capacity)
        short_at[(short_at < 0) & (fullest < least[t] - ROUNDING_KWH)] = t
    short = (short_at >= 0) & table.sound & (least.max(axis=0) <= capacity)
    blamed = np.full(len(table), -1) if rows is None else rows[short_at, np.arange(len(table))]
    table.check(
        short & (blamed < 0),
        "charge_kw",
        "it cannot reach its minimum or final energy in time. Lower those, or raise this.",
    )
    if trips is not None:
        remedy = "no charging can cover this trip and keep the minimum and final energy. Shorten it, or lower those."
        trips.note(np.sort(blamed[short & (blamed >= 0)]), "energy_kwh", remedy)
    return _fleet(clock, rates, trip, least, bus, own)


def _travel(vehicles: Table, trips: Table, buses: Buses, clock: Clock, day: datetime.date | None, arrays: Any) -> Array:
    """Write the trips into the arrays. Returns each vehicle's latest trip so far, (periods, vehicles), or −1."""
    bus, parked, energy = arrays
    vehicles.unique("name")
    numbers = {name: number for number, name in enumerate(vehicles["name"])}
    who, (arrival, departure) = np.array([numbers.get(name, -1) for name in trips["vehicle"]]), _minutes(trips, day)
    trips.check(
        who < 0, "vehicle", lambda i: f"no vehicle is named {shown(trips['vehicle'][i])}. Add it to the vehicles."
    )
    trips.at_least(0, "energy_kwh")
    trips.check(arrival <= departure, "arrival", "the trip's arrival is not after its departure. Swap them.")
    away = clock.shares(departure, arrival)
    trips.check((arrival > departure) & ~away.any(axis=0), "departure", "the trip lies outside the day. Remove it.")
    place, order = buses.places(trips, optional=True), np.lexsort((departure, who))
    early = np.zeros(len(trips), bool)
    early[order[1:]] = (np.diff(who[order]) == 0) & (departure[order[1:]] < arrival[order[:-1]])
    trips.check(early & (who >= 0), "departure", "this departure is before the vehicle's last arrival. Correct one.")
    latest, order = np.full(parked.shape, -1), order[(who[order] >= 0) & (away[:, order].sum(axis=0) > 0)]
    np.subtract.at(parked.T, who[order], away.T[order])
    np.add.at(energy.T, who[order], (away[:, order] / away[:, order].sum(axis=0) * trips["energy_kwh"][order]).T)
    parked[parked < 1e-9] = 0
    for t, start in enumerate(clock.starts):  # of repeated indices the last counts, and they are in order of time
        begun, back = (
            order[departure[order] < start + clock.minutes],
            order[(arrival[order] < start + clock.minutes) & (place[order] >= 0)],
        )
        latest[t, who[begun]], bus[t, who[back]] = begun, place[back]
    return latest
