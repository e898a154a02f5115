"""From the table of trips to where each vehicle is in each period, and what its driving takes."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.grid.buses import Buses
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.horizon import Horizon
from dist_lem.problems.energy_resources.times import Times

NONE = -1  # in place of a row's number, where there is no such row
LEAST_PARKED_SHARE = 1e-9  # less is what rounding leaves of a period that several trips fill


class Whereabouts(NamedTuple):
    """Where batteries are. Each array is (periods, batteries)."""

    bus: Array
    parked_share: Array  # of the period
    trip_kwh: Array
    latest_trip: Array  # the row of the last trip that has begun, or NONE


class Trips(NamedTuple):
    """The table of trips as numbers. Each array has an entry for each row."""

    vehicle: Array  # its row among the vehicles, or NONE
    times: Times
    away_share: Array  # (periods, trips): how much of each period the trip takes
    energy_kwh: Array
    bus: Array  # where it parks afterwards, or NONE for where it was
    order: Array  # the rows, by vehicle and then by departure


def staying_put(bus: Array, periods: int) -> Whereabouts:
    """Return the whereabouts of batteries that are at their buses all day."""
    shape = (periods, len(bus))
    return Whereabouts(
        bus=np.tile(bus, (periods, 1)),
        parked_share=np.ones(shape),
        trip_kwh=np.zeros(shape),
        latest_trip=np.full(shape, NONE),
    )


def travelling(vehicles: Table, trips: Table, buses: Buses, horizon: Horizon) -> Whereabouts:
    """Return the whereabouts of the vehicles. Faults are noted in the tables."""
    whereabouts = staying_put(buses.rows_of(vehicles), len(horizon.clock))
    if len(trips) > 0:
        vehicles.unique("name")
        _drive(whereabouts, _read_trips(vehicles, trips, buses, horizon), horizon.clock)
    return whereabouts


def _read_trips(vehicles: Table, table: Table, buses: Buses, horizon: Horizon) -> Trips:
    """Return the trips, and note those that no vehicle can make."""
    times = Times.of(table)
    row_of_vehicle = {name: row for row, name in enumerate(vehicles["name"])}
    vehicle = np.array([row_of_vehicle.get(name, NONE) for name in table["vehicle"]])
    table.check(
        vehicle == NONE,
        "vehicle",
        lambda i: f"no vehicle is named {shown(table['vehicle'][i])}. Add it to the vehicles.",
    )
    table.at_least(0, "energy_kwh")

    is_backwards = times.arrival <= times.departure
    table.check(is_backwards, "arrival", "the trip's arrival is not after its departure. Swap them.")
    away_share = horizon.clock.shares(times.departure, times.arrival)
    table.check(~is_backwards & ~away_share.any(axis=0), "departure", "the trip lies outside the day. Remove it.")
    bus = buses.rows_of(table, optional=True)

    order = np.lexsort((times.departure, vehicle))
    earlier, later = order[:-1], order[1:]
    overlaps = np.zeros(len(table), bool)
    overlaps[later] = (vehicle[later] == vehicle[earlier]) & (times.departure[later] < times.arrival[earlier])
    table.check(
        overlaps & (vehicle != NONE), "departure", "this departure is before the vehicle's last arrival. Correct one."
    )
    return Trips(vehicle, times, away_share, table["energy_kwh"], bus, order)


def _drive(whereabouts: Whereabouts, trips: Trips, clock: Clock) -> None:
    """Write the trips into the whereabouts. A trip's energy is spread over the time that it takes within the day."""
    can_be_made = (trips.vehicle != NONE) & trips.away_share.any(axis=0)
    made = trips.order[can_be_made[trips.order]]
    away_share = trips.away_share[:, made]
    used_kwh = away_share / away_share.sum(axis=0) * trips.energy_kwh[made]
    np.subtract.at(whereabouts.parked_share.T, trips.vehicle[made], away_share.T)
    np.add.at(whereabouts.trip_kwh.T, trips.vehicle[made], used_kwh.T)
    whereabouts.parked_share[whereabouts.parked_share < LEAST_PARKED_SHARE] = 0

    # Where a vehicle's number is repeated, its last trip is the one that is written, and they are in order of time.
    for t, start in enumerate(clock.starts):
        end = start + clock.minutes
        begun = made[trips.times.departure[made] < end]
        whereabouts.latest_trip[t, trips.vehicle[begun]] = begun
        ended_at_a_bus = made[(trips.times.arrival[made] < end) & (trips.bus[made] != NONE)]
        whereabouts.bus[t, trips.vehicle[ended_at_a_bus]] = trips.bus[ended_at_a_bus]
