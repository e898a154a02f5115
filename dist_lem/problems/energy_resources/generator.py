"""A synthetic radial grid and day, made to the totals of the published 201-bus study, whose data are not public."""

from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.options import Generated, Market, Supplier
from dist_lem.problems.energy_resources.reading import made_table

CASES = {
    "synthetic-201": "A synthetic 201-bus grid with 4,000 EVs, to the published study's totals",
    "stressed-201": "The same with weak lines and most EVs on one feeder, where cheap charging breaks limits",
}
KV, FEEDER = 20.0, 50  # buses on a feeder
PLACE = "the synthetic case"
_HOURS = np.arange(24)


def _curve(knots: dict[int, float]) -> Array:
    return np.interp(_HOURS, list(knots), list(knots.values()))


PROFILES = {
    "load": _curve({0: 5.3, 3: 3.94, 5: 4.4, 8: 7.9, 12: 8.8, 15: 8.2, 19: 9.09, 21: 8.6, 23: 6.3}) / 9.09,
    "pv": _curve({6: 0, 9: 0.6, 12: 1, 15: 0.7, 19: 0}),
    "wind": _curve({0: 1.3, 4: 1.65, 11: 0.8, 15: 0.52, 23: 1.2}) / 1.65,
    "price": _curve({0: 86, 3: 80, 5: 82, 9: 96, 12: 98, 15: 92, 19: 100, 23: 89}).round(2),
}


def generate(size: Generated) -> tuple[Any, dict[str, Table], Supplier, Market]:
    rng, count, scale = np.random.default_rng(size.seed), size.buses, size.buses / 201
    feeders = max(1, round(count / FEEDER))
    # Bus k is on feeder (k − 1) % feeders, and hangs on one of the few buses before it there.
    buses = np.arange(1, count)
    parent = np.maximum(buses - feeders * rng.integers(1, 7, len(buses)), 0)
    parent = np.where((parent == 0) & (buses > feeders), (buses - 1) % feeders + 1, parent)

    def scattered(units: int, total: float) -> tuple[Array, Array]:
        shares = rng.uniform(0.5, 1.5, max(1, round(units * scale)))
        return rng.choice(buses, len(shares), replace=len(shares) > len(buses)), total * scale * shares / shares.sum()

    plants = []
    for name, units, total, price, least in [
        ("biomass", 1, 1.45, (120, 120), 0.0),
        ("chp", 4, 4.0, (80, 100), 0.1),
        ("hydro", 1, 0.35, (100, 100), 0.12 / 0.35),
        ("pv", 82, 1.76, (160, 160), 0.0),
        ("wind", 30, 1.65, (100, 100), 0.0),
    ]:
        bus, most = scattered(units, total)
        profile = name * (name in PROFILES)
        plants += [
            (f"{name}-{k + 1}", bus[k], most[k], least * most[k], cost, 0.3 * most[k] * (not profile), name, profile)
            for k, cost in enumerate(np.linspace(*price, len(bus)))
        ]
    names = "name", "bus", "max_mw", "min_mw", "price", "max_mvar", "type", "profile"
    generators: Any = {name: np.array(values) for name, values in zip(names, zip(*plants, strict=True), strict=True)}
    load_bus, load_mw = scattered(168, 9.09)
    reduction_mw = load_mw * (np.arange(len(load_mw)) < max(1, round(89 * scale)))
    reduction_mw *= 0.62 * scale / reduction_mw.sum()
    storage_bus, storage_mw = scattered(6, 1.5)

    cars, homes = size.vehicles, load_bus
    crowded = load_bus[(load_bus - 1) % feeders < max(1, feeders // 4)]
    if size.stressed and len(crowded):
        homes = np.concatenate([load_bus, *[crowded] * 6])
    home, work, capacity = rng.choice(homes, cars), rng.choice(load_bus, cars), rng.choice([16.0, 24.0, 40.0], cars)
    power_kw = rng.choice([3.7, 7.4, 11.0], cars, p=[0.5, 0.33, 0.17])
    power_kw *= 6.2 * cars / max(power_kw.sum(), 1)
    leaves = np.concatenate([rng.integers(6, 10, cars), rng.integers(15, 21, cars)])
    car_names = np.array([f"ev-{k + 1}" for k in range(cars)], object)
    trip_kwh = np.tile(rng.uniform(0.5, 1.5, cars) * (2.2 if size.stressed else 0.92), 2)
    columns: dict[str, Any] = {
        "generators": generators | {"min_mvar": -generators["max_mvar"]},
        "loads": {"bus": load_bus, "load_mw": load_mw, "load_mvar": 0.3 * load_mw, "profile": "load"}
        | {"reduction_mw": reduction_mw, "reduction_price": 70},
        "storage": {
            "bus": storage_bus,
            "capacity_kwh": 2000 * storage_mw,
            "charge_kw": 1000 * storage_mw,
            "discharge_price": 180,
        },
        "vehicles": {"name": car_names, "bus": home, "capacity_kwh": capacity, "min_kwh": 0.2 * capacity}
        | {"initial_kwh": capacity * rng.uniform(0.3, 0.6, cars), "discharge_price": 150}
        | {"charge_kw": power_kw, "discharge_kw": power_kw * 23.12 / 24.8},
        "trips": {"vehicle": np.tile(car_names, 2), "bus": np.concatenate([work, home]), "energy_kwh": trip_kwh}
        | {"departure": leaves, "arrival": leaves + 1},
    }
    behind = [
        np.bincount(load_bus, load_mw, count),
        np.bincount(generators["bus"], generators["max_mw"], count),
        np.bincount(home, power_kw / 1000, count) + np.bincount(storage_bus, storage_mw, count),
    ]
    net = _network(parent, np.array(behind).T, rng, size.stressed)
    scale = max(scale, cars / 4000)
    market_mw = (8 if size.stressed else 4) * scale
    supplier = Supplier(price=100.0, max_mw=7.3 * scale, min_mvar=-7.3 * scale, max_mvar=7.3 * scale)
    tables = {kind: made_table(kind, PLACE, **columns[kind]) for kind in columns}
    return net, tables, supplier, Market(max_mw=market_mw, sell_max_mw=market_mw)


def _network(parent: Array, behind_mw: Array, rng: np.random.Generator, stressed: bool) -> Any:
    """behind_mw: (buses, 3), the peak load, generation and charging at each bus. Lines are rated for what they feed."""
    import pandapower as pp

    for bus in range(len(parent), 0, -1):
        behind_mw[parent[bus - 1]] += behind_mw[bus]
    load, generation, charging = behind_mw[1:].T
    rating_mva = (
        np.maximum(1.1 * load, generation) + 0.05 * charging + 0.1
        if stressed
        else 2 * (load + generation) + 0.5 * charging + 1
    )
    km = rng.uniform(0.5, 1.5, len(parent)) * (1.0 if stressed else 0.75)
    net = pp.create_empty_network("synthetic", add_stdtypes=False)
    pp.create_buses(net, len(parent) + 1, vn_kv=KV)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, parent, np.arange(len(parent)) + 1, km, 0.2, 0.12, 0, rating_mva / KV / 3**0.5)
    return net
