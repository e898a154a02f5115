"""From a case's tables to its arrays, with every fault named by its row."""

import datetime
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.grid.buses import Buses
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.case import REDUCTION, RENEWABLE, UNIT, UNSERVED, Case, Link, Offers
from dist_lem.problems.energy_resources.fleet import fleet_of
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.reading import profile_key

FAR_BEYOND = 3  # times the grid's rating


def link_of(
    suppliers: Any, markets: Any, price: Array | None, periods: int, rating_mw: float, tables: dict[str, Table]
) -> Link:
    """Each pair is the case's own terms and the job's, which win. Where both are silent, the grid is the limit."""
    supplier, market = ({**own.model_dump(), **job.model_dump(exclude_none=True)} for own, job in (suppliers, markets))
    if supplier["price"] is None and any(value is not None for value in supplier.values()):
        raise InputError("supplier: it has no price. Add one.")
    if price is None and (supplier["price"] is None or any(value is not None for value in market.values())):
        raise InputError(
            "the market has no prices. Add prices = { file, ... }, a price profile, or only supplier = { price }."
        )
    powers = {"load_mw": 1, "max_mw": 1, "charge_kw": 1e-3, "power_kw": 1e-3}
    total_mw = sum(
        table[name].sum() * unit for table in tables.values() for name, unit in powers.items() if name in table
    )
    ample_mw = 2 * rating_mw if rating_mw < 1e3 * total_mw else 10 * total_mw

    def span(terms: dict[str, Any], low: str, high: str, present: bool) -> tuple[float, float]:
        least, most = float(terms[low] or 0), float(ample_mw * present if terms[high] is None else terms[high])
        if least > most:
            raise InputError(f"{low} = {least:g} is above {high} = {most:g}. Lower it.")
        return least, most

    mvar = (
        -np.inf if supplier["min_mvar"] is None else supplier["min_mvar"],
        np.inf if supplier["max_mvar"] is None else supplier["max_mvar"],
    )
    # Selling is off beside a supplier without a limit, or the two would trade with each other without end.
    sells = price is not None and (supplier["price"] is None or supplier["max_mw"] is not None)
    return Link(
        span(supplier, "min_mw", "max_mw", supplier["price"] is not None),
        span(market, "min_mw", "max_mw", price is not None),
        span(market, "sell_min_mw", "sell_max_mw", sells),
        float(supplier["price"] or 0),
        np.zeros(periods) if price is None else np.array(price, float),
        (float(mvar[0]), float(mvar[1])),
    )


def assemble(
    tables: dict[str, Table],
    buses: Buses,
    horizon: tuple[Clock, datetime.date | None, dict[str, Array]],
    link: Link,
    options: EnergyResourcesOptions,
    grid_mw: tuple[float, float],
) -> Case:
    """`grid_mw` is the grid's rating and its most losses."""
    (clock, day, profiles), plants, loads = horizon, tables["generators"], tables["loads"]
    plant_bus, load_bus = buses.places(plants), buses.places(loads)
    weather, use = _shapes(plants, profiles, len(clock), ""), _shapes(loads, profiles, len(clock), "load")
    _check(tables, options, grid_mw[0], {"max_mw": weather, "load_mw": use})
    fleet = fleet_of(tables, buses, clock, day)
    _raise_faults(tables)

    unit, reduces = plants["profile"] == "", (loads["reduction_mw"] > 0) & options.demand_response
    ratio = np.divide(loads["load_mvar"], loads["load_mw"], np.zeros(len(loads)), where=loads["load_mw"] > 0)
    most, reduction = weather * plants["max_mw"], use * loads["reduction_mw"] * reduces
    plant_names, load_names, every = _names(plants, "generator"), _names(loads, "load"), np.ones(len(loads), bool)
    types = np.where(plants["type"] == "", np.where(unit, "dispatchable", plants["profile"]), plants["type"])
    kinds: dict[int, tuple[Any, ...]] = {  # which rows; then most, least, price, bus, mvar, name and type
        UNIT: (unit, most, plants["min_mw"], plants["price"], plant_bus, 0.0, plant_names, types),
        REDUCTION: (reduces, reduction, 0.0, loads["reduction_price"], load_bus, ratio, load_names, "load reduction"),
        RENEWABLE: (~unit, most, 0.0, -options.curtailment_price, plant_bus, 0.0, plant_names, types),
        UNSERVED: (
            every,
            use * loads["load_mw"] - reduction,
            0.0,
            options.unserved_price,
            load_bus,
            ratio,
            load_names,
            "unserved",
        ),
    }
    columns = [
        [most[:, rows], *(np.broadcast_to(values, len(rows))[rows] for values in (kind, *rest))]
        for kind, (rows, most, *rest) in kinds.items()
    ]
    most, kind, least, price, bus, ratio, names, types = (
        np.concatenate(part, axis=-1) for part in zip(*columns, strict=True)
    )
    price = price.astype(float)
    offers = Offers(
        np.ascontiguousarray(most), least, price, kind, bus.astype(np.int64), ratio, price.argsort(kind="stable")
    )
    batteries = [
        _names(tables[kind], word)
        for kind, word in {"storage": "storage", "vehicles": "vehicle", "sessions": "session"}.items()
    ]
    return Case(
        clock=clock,
        fleet=fleet,
        offers=offers,
        link=link,
        battery_names=np.concatenate(batteries),
        storage=len(tables["storage"]),
        offer_names=names,
        offer_types=types,
        unit_mvar=np.array([plants["min_mvar"][unit], plants["max_mvar"][unit]]),
        load_names=load_names,
        load_bus=load_bus,
        load_mva=use * (loads["load_mw"] + 1j * loads["load_mvar"]),
        reducible=reduces,
        renewable_price=plants["price"][~unit],
        most_loss_mw=grid_mw[1],
    )


def _names(table: Table, word: str) -> Array:
    return np.array([name or f"{word}-{k + 1}" for k, name in enumerate(table["name"])], object)


def _shapes(table: Table, profiles: dict[str, Array], periods: int, default: str) -> Array:
    """(periods, rows): what multiplies each row's power."""
    keys = [profile_key(name) or default for name in table["profile"]]
    missing = np.array([key not in profiles for key in keys], bool) & (table["profile"] != "")
    table.check(
        missing,
        "profile",
        lambda i: f"there is no profile {shown(table['profile'][i])}. Add a column for it to the profiles.",
    )
    return np.array([profiles.get(key, np.ones(periods)) for key in keys]).reshape(-1, periods).T


def _check(
    tables: dict[str, Table], options: EnergyResourcesOptions, rating_mw: float, shapes: dict[str, Array]
) -> None:
    plants, loads = tables["generators"], tables["loads"]
    plants.at_least(0, "max_mw", "min_mw")
    loads.at_least(0, "load_mw", "reduction_mw")
    for table, low, high in [
        (plants, "min_mw", "max_mw"),
        (plants, "min_mvar", "max_mvar"),
        (loads, "reduction_mw", "load_mw"),
    ]:
        table.check(
            table[low] > np.where(table[high] < 0, np.inf if high.endswith("mw") else table[high], table[high]),
            low,
            f"it is above {high}. Lower it.",
        )
    plants.check(
        (plants["profile"] != "") & (plants["min_mw"] > 0),
        "min_mw",
        "a unit with a profile has no minimum. Remove one.",
    )
    price = loads["reduction_price"]
    loads.check((loads["reduction_mw"] > 0) & np.isnan(price), "reduction_price", "a reduction needs a price. Add one.")
    loads.check(price > options.unserved_price, "reduction_price", "it is above unserved_price. Raise that.")
    for table in tables.values():
        for name, unit in {
            "load_mw": 1,
            "max_mw": 1,
            "charge_kw": 1000,
            "discharge_kw": 1000,
            "power_kw": 1000,
        }.items():
            if name in table:
                peak_mw = table[name] * (shapes[name].max(axis=0) if name in shapes else 1) / unit
                slip = "kW where MW" if unit == 1 else "W where kW"
                table.check(
                    peak_mw > FAR_BEYOND * rating_mw,
                    name,
                    lambda i, mw=peak_mw, slip=slip: (
                        f"{mw[i]:g} MW is far beyond the grid's rating of "  # type: ignore[misc]
                        f"{rating_mw:.3g} MW. Is it in {slip} is expected?"
                    ),
                )


def _raise_faults(tables: dict[str, Table]) -> None:
    faults = []
    for table in tables.values():
        try:
            table.raise_faults()
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n  ".join(faults))
