"""A synthetic radial grid and day, made to the totals of the published 201-bus study, whose data are not public.

Figures marked "published" are the study's. The others are plausible values for a medium-voltage grid. The order of
the random draws is part of each case, so a change to it needs a new `revision` of the problem.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.case import KILO
from dist_lem.problems.energy_resources.options import Generated, Market, Supplier
from dist_lem.problems.energy_resources.reading import CaseInput, ResourceTables, made_table

if TYPE_CHECKING:
    from pandapower import pandapowerNet

CASES = {
    "synthetic-201": "A synthetic 201-bus grid with 4,000 EVs, to the published study's totals",
    "stressed-201": "The same with weak lines and most EVs on one feeder, where cheap charging breaks limits",
}
PLACE = "the synthetic case"


class GeneratorType(NamedTuple):
    """The study's generators of one type. A type that has a profile of its name is a renewable."""

    name: str
    number: int
    total_mw: float
    lowest_price: float
    highest_price: float
    min_share: float = 0.0  # of a unit's maximum


# Published, but for the least power of a CHP unit. Numbers and totals are scaled with the buses.
STUDY_BUSES = 201
STUDY_VEHICLES = 4000
GENERATOR_TYPES = (
    GeneratorType("biomass", number=1, total_mw=1.45, lowest_price=120, highest_price=120),
    GeneratorType("chp", number=4, total_mw=4.0, lowest_price=80, highest_price=100, min_share=0.1),
    GeneratorType("hydro", number=1, total_mw=0.35, lowest_price=100, highest_price=100, min_share=0.12 / 0.35),
    GeneratorType("pv", number=82, total_mw=1.76, lowest_price=160, highest_price=160),
    GeneratorType("wind", number=30, total_mw=1.65, lowest_price=100, highest_price=100),
)
LOADS = 168
PEAK_LOAD_MW = 9.09
REDUCIBLE_LOADS = 89
REDUCTION_MW = 0.62
REDUCTION_PRICE = 70
STORAGE_UNITS = 6
STORAGE_MW = 1.5
STORAGE_PRICE = 180
FLEET_CHARGE_MW = 24.8
FLEET_DISCHARGE_MW = 23.12
VEHICLE_PRICE = 150
MEAN_CHARGE_KW = 6.2  # which is FLEET_CHARGE_MW over the study's vehicles
SUPPLIER_MW = 7.3
SUPPLIER_PRICE = 100.0
MARKET_MW = 4

# Our own choices for the resources.
SCATTER = (0.5, 1.5)  # the range of a size, a trip or a line's length, as a share of the mean
MVAR_PER_MW = 0.3  # of a load, and of a unit's range either way: a power factor of 0.96
STORAGE_KWH_PER_MW = 2000  # two hours at full rate
CAPACITIES_KWH = [16.0, 24.0, 40.0]
CHARGERS_KW = [3.7, 7.4, 11.0]
CHARGER_SHARES = [0.5, 0.33, 0.17]  # whose mean is near MEAN_CHARGE_KW
MIN_ENERGY_SHARE = 0.2  # of the capacity
INITIAL_ENERGY_SHARES = (0.3, 0.6)  # of the capacity
LEAVES_HOME = (6, 10)  # from the first hour, and before the second. A trip takes an hour
LEAVES_WORK = (15, 21)
TRIP_KWH = 0.92  # with which the vehicles charge about the published 8.2 MWh

# The stressed case draws more, and mostly in one place.
STRESSED_TRIP_KWH = 2.2
STRESSED_MARKET_MW = 8
FEEDERS_FOR_EACH_CROWDED = 4
CROWDING = 6  # so many more chances has a bus of a crowded feeder to be a vehicle's home

# The grid.
KV = 20.0
R_OHM_PER_KM = 0.2
X_OHM_PER_KM = 0.12
BUSES_ON_A_FEEDER = 50
FARTHEST_PARENT = 6  # buses back along the feeder; 1 would make it a chain
LINE_KM = 0.75
STRESSED_LINE_KM = 1.0


def _curve(values_by_hour: dict[int, float]) -> Array:
    """Return a value for each hour of the day, on straight lines between the given ones."""
    return np.interp(np.arange(24), list(values_by_hour), list(values_by_hour.values()))


# The ranges are the published ones, and the shapes are our own.
PROFILES = {
    "load": _curve({0: 5.3, 3: 3.94, 5: 4.4, 8: 7.9, 12: 8.8, 15: 8.2, 19: 9.09, 21: 8.6, 23: 6.3}) / PEAK_LOAD_MW,
    "pv": _curve({6: 0, 9: 0.6, 12: 1, 15: 0.7, 19: 0}),
    "wind": _curve({0: 1.3, 4: 1.65, 11: 0.8, 15: 0.52, 23: 1.2}) / 1.65,
    "price": _curve({0: 86, 3: 80, 5: 82, 9: 96, 12: 98, 15: 92, 19: 100, 23: 89}).round(2),
}


class Sites(NamedTuple):
    """Where the resources of one type are, and how large."""

    bus: Array
    mw: Array


def generate(size: Generated) -> CaseInput:
    """Return a synthetic case of that size."""
    rng = np.random.default_rng(size.seed)
    parent = _parents(size, rng)
    generators = _generators(size, rng)
    loads = _scattered(size, rng, LOADS, PEAK_LOAD_MW)
    storage = _scattered(size, rng, STORAGE_UNITS, STORAGE_MW)
    vehicles, trips = _vehicles_and_trips(size, rng, loads.bus)
    given = {
        "generators": generators,
        "loads": _load_table(size, loads),
        "storage": _storage_table(storage),
        "vehicles": vehicles,
        "trips": trips,
    }

    def at_each_bus(bus: Array, mw: Array) -> Array:
        return np.bincount(bus.astype(int), mw, size.buses)

    charging_mw = at_each_bus(vehicles["bus"], vehicles["charge_kw"] / KILO) + at_each_bus(storage.bus, storage.mw)
    rating_mva = _line_ratings_mva(
        load_mw=_fed_by_each_line(parent, at_each_bus(loads.bus, loads.mw)),
        generation_mw=_fed_by_each_line(parent, at_each_bus(generators["bus"], generators["max_mw"])),
        charging_mw=_fed_by_each_line(parent, charging_mw),
        stressed=size.stressed,
    )

    scale = max(_scale(size), size.vehicles / STUDY_VEHICLES)  # the slack bus grows with a large fleet too
    supplier_mw = SUPPLIER_MW * scale
    market_mw = (STRESSED_MARKET_MW if size.stressed else MARKET_MW) * scale
    return CaseInput(
        name=PLACE,
        net=_network(size, rng, parent, rating_mva),
        tables=ResourceTables.of(given, PLACE),
        profiles=dict(PROFILES),
        profiles_place=PLACE,
        supplier=Supplier(price=SUPPLIER_PRICE, max_mw=supplier_mw, min_mvar=-supplier_mw, max_mvar=supplier_mw),
        market=Market(max_mw=market_mw, sell_max_mw=market_mw),
    )


def _scale(size: Generated) -> float:
    """Return how many times the study's size the grid is."""
    return size.buses / STUDY_BUSES


def _scaled_number(size: Generated, study_number: int) -> int:
    """Return how many resources stand for that many of the study's."""
    return max(1, round(study_number * _scale(size)))


def _feeders(size: Generated) -> int:
    """Return the number of feeders. Bus 0 is the slack, and bus k is on feeder (k − 1) % feeders."""
    return max(1, round(size.buses / BUSES_ON_A_FEEDER))


def _parents(size: Generated, rng: np.random.Generator) -> Array:
    """Return the bus on which each of the buses 1, 2, ... hangs: one of the few before it on its feeder."""
    feeders = _feeders(size)
    buses = np.arange(1, size.buses)
    steps_back = rng.integers(1, FARTHEST_PARENT + 1, len(buses))
    parent = np.maximum(buses - feeders * steps_back, 0)
    head = (buses - 1) % feeders + 1  # the first bus of its feeder, which alone may hang on the slack
    return np.where((parent == 0) & (buses != head), head, parent)


def _scattered(size: Generated, rng: np.random.Generator, study_number: int, study_mw: float) -> Sites:
    """Return resources of random sizes at random buses, whose number and total are the study's, scaled."""
    shares = rng.uniform(*SCATTER, _scaled_number(size, study_number))
    buses = np.arange(1, size.buses)
    bus = rng.choice(buses, len(shares), replace=len(shares) > len(buses))
    return Sites(bus, mw=study_mw * _scale(size) * shares / shares.sum())


def _generators(size: Generated, rng: np.random.Generator) -> Table:
    """Return the table of generators."""
    rows = []
    for kind in GENERATOR_TYPES:
        sites = _scattered(size, rng, kind.number, kind.total_mw)
        prices = np.linspace(kind.lowest_price, kind.highest_price, len(sites.bus))
        is_renewable = kind.name in PROFILES
        for k, max_mw in enumerate(sites.mw):
            max_mvar = 0.0 if is_renewable else MVAR_PER_MW * max_mw
            row = {
                "name": f"{kind.name}-{k + 1}",
                "bus": sites.bus[k],
                "max_mw": max_mw,
                "min_mw": kind.min_share * max_mw,
                "price": prices[k],
                "min_mvar": -max_mvar,
                "max_mvar": max_mvar,
                "type": kind.name,
                "profile": kind.name if is_renewable else "",
            }
            rows.append(row)
    columns = {heading: np.array([row[heading] for row in rows]) for heading in rows[0]}
    return made_table("generators", PLACE, **columns)


def _load_table(size: Generated, loads: Sites) -> Table:
    """Return the table of loads. The first ones may be reduced, each by the same share."""
    reduction_mw = loads.mw.copy()
    reduction_mw[_scaled_number(size, REDUCIBLE_LOADS) :] = 0.0
    reduction_mw *= REDUCTION_MW * _scale(size) / reduction_mw.sum()
    return made_table(
        "loads",
        PLACE,
        bus=loads.bus,
        load_mw=loads.mw,
        load_mvar=MVAR_PER_MW * loads.mw,
        profile="load",
        reduction_mw=reduction_mw,
        reduction_price=REDUCTION_PRICE,
    )


def _storage_table(storage: Sites) -> Table:
    """Return the table of storage."""
    return made_table(
        "storage",
        PLACE,
        bus=storage.bus,
        capacity_kwh=STORAGE_KWH_PER_MW * storage.mw,
        charge_kw=KILO * storage.mw,
        discharge_price=STORAGE_PRICE,
    )


def _vehicles_and_trips(size: Generated, rng: np.random.Generator, load_bus: Array) -> tuple[Table, Table]:
    """Return the tables of commuters, who drive from one load's bus to another's in the morning, and back later."""
    count = size.vehicles
    home = rng.choice(_homes(size, load_bus), count)
    work = rng.choice(load_bus, count)
    capacity_kwh = rng.choice(CAPACITIES_KWH, count)
    charge_kw = rng.choice(CHARGERS_KW, count, p=CHARGER_SHARES)
    charge_kw *= MEAN_CHARGE_KW * count / max(charge_kw.sum(), 1)
    departure = np.concatenate([rng.integers(*LEAVES_HOME, count), rng.integers(*LEAVES_WORK, count)])
    trip_kwh = rng.uniform(*SCATTER, count) * (STRESSED_TRIP_KWH if size.stressed else TRIP_KWH)
    initial_kwh = capacity_kwh * rng.uniform(*INITIAL_ENERGY_SHARES, count)

    names = np.array([f"ev-{k + 1}" for k in range(count)], object)
    vehicles = made_table(
        "vehicles",
        PLACE,
        name=names,
        bus=home,
        capacity_kwh=capacity_kwh,
        min_kwh=MIN_ENERGY_SHARE * capacity_kwh,
        initial_kwh=initial_kwh,
        discharge_price=VEHICLE_PRICE,
        charge_kw=charge_kw,
        discharge_kw=charge_kw * FLEET_DISCHARGE_MW / FLEET_CHARGE_MW,
    )
    trips = made_table(
        "trips",
        PLACE,
        vehicle=np.tile(names, 2),
        bus=np.concatenate([work, home]),
        energy_kwh=np.tile(trip_kwh, 2),
        departure=departure,
        arrival=departure + 1,
    )
    return vehicles, trips


def _homes(size: Generated, load_bus: Array) -> Array:
    """Return the buses from which vehicles' homes are drawn. A bus that is listed more often is likelier."""
    if not size.stressed:
        return load_bus
    feeders = _feeders(size)
    crowded_feeders = max(1, feeders // FEEDERS_FOR_EACH_CROWDED)
    crowded_bus = load_bus[(load_bus - 1) % feeders < crowded_feeders]
    return np.concatenate([load_bus, np.tile(crowded_bus, CROWDING)])


def _fed_by_each_line(parent: Array, bus_mw: Array) -> Array:
    """Return for the line to each of the buses 1, 2, ... the power at that bus and at all that hang on it."""
    fed_mw = bus_mw.copy()
    for bus in range(len(parent), 0, -1):
        fed_mw[parent[bus - 1]] += fed_mw[bus]
    return fed_mw[1:]


def _line_ratings_mva(load_mw: Array, generation_mw: Array, charging_mw: Array, stressed: bool) -> Array:
    """Return the lines' ratings, from the peak powers that they feed."""
    if stressed:  # the load or the generation just fits, and only a twentieth of the chargers at once
        return np.maximum(1.1 * load_mw, generation_mw) + 0.05 * charging_mw + 0.1
    return 2 * (load_mw + generation_mw) + 0.5 * charging_mw + 1  # twice the peaks, and half of the chargers


def _network(size: Generated, rng: np.random.Generator, parent: Array, rating_mva: Array) -> "pandapowerNet":
    """Return the grid, with lines of random lengths and no loads or generators."""
    import pandapower as pp

    length_km = rng.uniform(*SCATTER, len(parent)) * (STRESSED_LINE_KM if size.stressed else LINE_KM)
    net = pp.create_empty_network("synthetic", add_stdtypes=False)
    pp.create_buses(net, size.buses, vn_kv=KV)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(
        net,
        from_buses=parent,
        to_buses=np.arange(1, size.buses),
        length_km=length_km,
        r_ohm_per_km=R_OHM_PER_KM,
        x_ohm_per_km=X_OHM_PER_KM,
        c_nf_per_km=0,
        max_i_ka=rating_mva / KV / 3**0.5,
    )
    return net
