"""From a case's tables to its arrays."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.grid.buses import Buses
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.case import REDUCTION, RENEWABLE, UNIT, UNSERVED, Case, SupplyOffers, TakenOver
from dist_lem.problems.energy_resources.checks import check_generators, check_loads, check_sizes, raise_faults
from dist_lem.problems.energy_resources.fleet import fleet_of
from dist_lem.problems.energy_resources.horizon import Horizon
from dist_lem.problems.energy_resources.network import GridSize
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.reading import MVAR_PROFILE, CaseInput, ResourceTables, profile_key
from dist_lem.problems.energy_resources.slack import slack_bus_of


class PlacedTable(NamedTuple):
    """The table of generators or of loads, with its rows placed on the grid and in the day."""

    table: Table
    names: Array
    bus: Array
    profiles: Array  # (periods, rows): what multiplies each row's active power
    mvar_profiles: Array  # and its reactive power


class OfferGroup(NamedTuple):
    """The offers of one kind. The arrays have a column for each offer, as those of `SupplyOffers` do."""

    kind: int
    max_mw: Array
    min_mw: Array
    price: Array
    bus: Array
    mvar_per_mw: Array
    names: Array
    types: Array


def assemble(given: CaseInput, horizon: Horizon, buses: Buses, grid: GridSize, options: EnergyResourcesOptions) -> Case:
    """Return the case, or raise an error that names every fault in its tables."""
    tables = given.tables
    generators = _placed(tables.generators, "generator", buses, horizon, default_profile="")
    loads = _placed(tables.loads, "load", buses, horizon, default_profile="load")
    generation_mw = generators.profiles * tables.generators["max_mw"]
    load_mva = loads.profiles * tables.loads["load_mw"] + 1j * (loads.mvar_profiles * tables.loads["load_mvar"])
    peak_mw = max(generation_mw.sum(axis=1).max(), load_mva.real.sum(axis=1).max()) + grid.idle_mw
    slack = slack_bus_of(given, horizon, grid.rating_mw, peak_mw, options)
    check_generators(tables.generators)
    check_loads(tables.loads, options.unserved_price)
    check_sizes(tables, generators.profiles, loads.profiles, max(grid.rating_mw, given.taken.carried_mw))
    fleet = fleet_of(tables, buses, horizon)
    raise_faults(tables)

    is_unit = tables.generators["profile"] == ""
    is_reducible = (tables.loads["reduction_mw"] > 0) & options.demand_response
    groups = [  # in the order of their kinds
        _units(generators, is_unit),
        _reductions(loads, is_reducible),
        _renewables(generators, ~is_unit, options.curtailment_price),
        _unserved(loads, is_reducible, options.unserved_price),
    ]
    least_loss_mw, most_loss_mw = _loss_range_mw(grid, given.taken, loads, generators, len(buses))
    return Case(
        clock=horizon.clock,
        buses=len(buses),
        slack=slack,
        taken=given.taken,
        fixed_mw=grid.fixed_mw,
        has_other_demand=grid.has_other_demand,
        least_loss_mw=least_loss_mw,
        most_loss_mw=most_loss_mw,
        fleet=fleet,
        battery_names=_battery_names(tables),
        storage_count=len(tables.storage),
        offers=_joined(groups),
        offer_names=np.concatenate([group.names for group in groups]),
        offer_types=np.concatenate([group.types for group in groups]),
        unit_min_mvar=tables.generators["min_mvar"][is_unit],
        unit_max_mvar=tables.generators["max_mvar"][is_unit],
        renewable_price=tables.generators["price"][~is_unit],
        load_names=loads.names,
        load_bus=loads.bus,
        load_mva=load_mva,
        reducible=is_reducible,
    )


def _placed(table: Table, word: str, buses: Buses, horizon: Horizon, default_profile: str) -> PlacedTable:
    """Find each row's bus and profile, and note those that do not exist. A row without a profile is constant."""
    bus = buses.rows_of(table)
    keys, mvar_keys = profile_keys(table, default_profile)
    is_unknown = np.array([key not in horizon.profiles for key in keys], bool)
    table.check(
        is_unknown & (table["profile"] != ""),
        "profile",
        lambda i: f"there is no profile {shown(table['profile'][i])}. Add a column for it to the profiles.",
    )
    return PlacedTable(table, _names(table, word), bus, _profiles_of(keys, horizon), _profiles_of(mvar_keys, horizon))


def profile_keys(table: Table, default_profile: str) -> tuple[list[str], list[str]]:
    """Return the key of the profile of each row's active power, and of its reactive power."""
    keys = [profile_key(name) or default_profile for name in table["profile"]]
    if MVAR_PROFILE not in table.columns:
        return keys, keys
    return keys, [profile_key(name) or default_profile for name in table[MVAR_PROFILE]]


def _profiles_of(keys: list[str], horizon: Horizon) -> Array:
    """Return the profile of each key, (periods, keys). One that the horizon lacks is constant."""
    periods = len(horizon.clock)
    constant = np.ones(periods)
    return np.array([horizon.profiles.get(key, constant) for key in keys]).reshape(-1, periods).T


def _loss_range_mw(
    grid: GridSize, taken: TakenOver, loads: PlacedTable, generators: PlacedTable, buses: int
) -> tuple[Array, Array]:
    """Return each period's least and most losses, which depend on the network's own loads and static generators."""
    load_mw = loads.profiles * loads.table["load_mw"]
    generation_mw = generators.profiles * generators.table["max_mw"]
    drawn_mw = _first_by_bus(len(taken.loads), np.maximum(load_mw, 0), loads.bus, buses)
    fed_in_mw = _first_by_bus(len(taken.sgens), generation_mw, generators.bus, buses)
    fed_in_mw += _first_by_bus(len(taken.loads), np.maximum(-load_mw, 0), loads.bus, buses)
    return grid.losses.with_resources(drawn_mw, fed_in_mw)


def _first_by_bus(count: int, power_mw: Array, bus: Array, buses: int) -> Array:
    """Sum the first `count` resources' powers, (periods, resources), into (periods, buses)."""
    by_bus = np.zeros((buses, len(power_mw)))
    np.add.at(by_bus, bus[:count], power_mw[:, :count].T)
    return by_bus.T


def _names(table: Table, word: str) -> Array:
    """Return the rows' names. One that has none is called by the word and its number, as "load-3"."""
    return np.array([name or f"{word}-{row + 1}" for row, name in enumerate(table["name"])], object)


def _battery_names(tables: ResourceTables) -> Array:
    """Return the names of all batteries, in the order of the fleet."""
    parts = [_names(tables.storage, "storage"), _names(tables.vehicles, "vehicle"), _names(tables.sessions, "session")]
    return np.concatenate(parts)


def _units(generators: PlacedTable, rows: Array) -> OfferGroup:
    """Return the offers of the dispatchable generators."""
    table = generators.table
    return OfferGroup(
        kind=UNIT,
        max_mw=(generators.profiles * table["max_mw"])[:, rows],
        min_mw=table["min_mw"][rows],
        price=table["price"][rows],
        bus=generators.bus[rows],
        mvar_per_mw=np.zeros(generators.profiles[:, rows].shape),  # a unit's reactive power is chosen apart
        names=generators.names[rows],
        types=np.where(table["type"] == "", "dispatchable", table["type"])[rows],
    )


def _renewables(generators: PlacedTable, rows: Array, curtailment_price: float) -> OfferGroup:
    """Return the offers of the generators with a forecast. Each MWh that is taken saves the price of curtailing it."""
    table = generators.table
    count = rows.sum()
    return OfferGroup(
        kind=RENEWABLE,
        max_mw=(generators.profiles * table["max_mw"])[:, rows],
        min_mw=np.zeros(count),
        price=np.full(count, -curtailment_price),
        bus=generators.bus[rows],
        mvar_per_mw=np.zeros(generators.profiles[:, rows].shape),
        names=generators.names[rows],
        types=np.where(table["type"] == "", table["profile"], table["type"])[rows],
    )


def _reductions(loads: PlacedTable, rows: Array) -> OfferGroup:
    """Return the offers of the loads that may be reduced."""
    count = rows.sum()
    return OfferGroup(
        kind=REDUCTION,
        max_mw=(np.maximum(loads.profiles, 0) * loads.table["reduction_mw"])[:, rows],
        min_mw=np.zeros(count),
        price=loads.table["reduction_price"][rows],
        bus=loads.bus[rows],
        mvar_per_mw=_mvar_per_mw(loads)[:, rows],
        names=loads.names[rows],
        types=np.full(count, "load reduction"),
    )


def _unserved(loads: PlacedTable, is_reducible: Array, unserved_price: float) -> OfferGroup:
    """Return for every load an offer to shed all that its reduction does not cover."""
    count = len(loads.table)
    reduction_mw = np.where(is_reducible, loads.table["reduction_mw"], 0.0)
    drawing = np.maximum(loads.profiles, 0)  # a load that feeds in has nothing to shed
    return OfferGroup(
        kind=UNSERVED,
        max_mw=drawing * loads.table["load_mw"] - drawing * reduction_mw,
        min_mw=np.zeros(count),
        price=np.full(count, unserved_price),
        bus=loads.bus,
        mvar_per_mw=_mvar_per_mw(loads),
        names=loads.names,
        types=np.full(count, "unserved"),
    )


def _mvar_per_mw(loads: PlacedTable) -> Array:
    """Return each load's Mvar for a MW in each period, (periods, loads). It keeps that ratio when it is cut."""
    table = loads.table
    nominal = np.divide(table["load_mvar"], table["load_mw"], out=np.zeros(len(table)), where=table["load_mw"] > 0)
    change = np.divide(loads.mvar_profiles, loads.profiles, out=np.ones(loads.profiles.shape), where=loads.profiles > 0)
    return nominal * change


def _joined(groups: list[OfferGroup]) -> SupplyOffers:
    """Return all groups' offers, with the types and the layout that the kernels take."""
    price = np.concatenate([group.price for group in groups]).astype(float)
    return SupplyOffers(
        max_mw=np.ascontiguousarray(np.hstack([group.max_mw for group in groups])),
        min_mw=np.concatenate([group.min_mw for group in groups]),
        price=price,
        kind=np.concatenate([np.full(len(group.price), group.kind) for group in groups]),
        bus=np.concatenate([group.bus for group in groups]).astype(np.int64),
        mvar_per_mw=np.ascontiguousarray(np.hstack([group.mvar_per_mw for group in groups])),
        merit_order=price.argsort(kind="stable"),
    )
