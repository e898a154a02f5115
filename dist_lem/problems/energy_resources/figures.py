"""A schedule's tables as charts."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.model import Tables
from dist_lem.grid.result import FlowResult
from dist_lem.problems.energy_resources.case import KILO, UNIT
from dist_lem.problems.energy_resources.flows import voltage_dependent_offers, with_own_sources
from dist_lem.problems.energy_resources.model import EnergyResources

LEAST_LAYER_MW = 1e-9  # a layer that never passes this is rounding, and would only lengthen the legend


def schedule_charts(model: EnergyResources, tables: Tables) -> list[Chart]:
    """Return the charts of one point's tables."""
    from dist_lem.problems.figures import grid_chart  # these import pandas, which is slow to load
    from dist_lem.problems.grid_map import Periods, map_charts

    market = tables["market"]
    periods = Periods(market["period"].to_numpy(), list(market["time"]))
    return [
        *map_charts(model.assessor, _flows_of(model, tables), periods, tables.get("nodal_prices")),
        _generation_chart(tables),
        _consumption_chart(tables),
        _fleet_chart(tables),
        grid_chart(tables, {"": "scheduled"}),
    ]


def _flows_of(model: EnergyResources, tables: Tables) -> FlowResult:
    """Return the power flow of each period, with the powers that the tables state."""
    case = model.case

    def column(table: str, name: str) -> Array:
        values = tables[table][name].to_numpy(float)
        return values.reshape(case.periods, len(values) // case.periods)

    def net_charge_mw(table: str) -> Array:
        return (column(table, "charge_kw") - column(table, "discharge_kw")) / KILO

    offers_by_kind = [
        column("generators", "mw"),
        column("loads", "reduced_mw")[:, case.reducible],
        column("renewables", "mw"),
        column("loads", "unserved_mw"),
    ]
    offer_mw = np.hstack(offers_by_kind)
    offer_mvar = offer_mw * case.offers.mvar_per_mw
    offer_mvar[:, case.of_kind(UNIT)] = column("generators", "mvar")
    battery_mw = np.hstack([net_charge_mw("storage"), net_charge_mw("vehicles")])

    added_mva = np.zeros((case.periods, case.buses), complex)
    each_period = np.arange(case.periods)[:, None]
    np.add.at(added_mva, (each_period, case.fleet.bus), battery_mw)
    np.subtract.at(added_mva, (each_period, case.offers.bus), offer_mw + 1j * offer_mvar)

    added_demand = np.hstack([added_mva.real, added_mva.imag])
    own_offers = voltage_dependent_offers(case, model.assessor.limits)
    return model.assessor.solve(with_own_sources(case, added_demand, offer_mw, own_offers))


def _generation_chart(tables: Tables) -> Chart:
    """Return the supply, stacked by its source."""
    import pandas as pd

    from dist_lem.problems.figures import stacked

    market = tables["market"]
    generators = pd.concat([tables[name][["period", "type", "mw"]] for name in ("generators", "renewables")])
    discharge_mw = _battery_total(tables, "storage", "discharge_kw") + _battery_total(
        tables, "vehicles", "discharge_kw"
    )
    other_supply_mw = {
        "market": market["bought_mw"],
        "supplier": market["supplier_mw"],
        "discharge": discharge_mw,
        "other elements": np.maximum(-_other_mw(tables), 0),
    }
    layers = stacked(generators, "type", "mw", len(market)) + _layers(other_supply_mw)
    return Chart("generation", "Where the power comes from.", [_over_the_day(tables, "Power (MW)", layers)])


def _consumption_chart(tables: Tables) -> Chart:
    """Return the demand, stacked by its use."""
    load_mw = _total(tables, "loads", "load_mw")
    use_mw = {
        "load served": load_mw - _total(tables, "loads", "reduced_mw") - _total(tables, "loads", "unserved_mw"),
        "EV charging": _battery_total(tables, "vehicles", "charge_kw"),
        "storage charging": _battery_total(tables, "storage", "charge_kw"),
        "sales": tables["market"]["sold_mw"],
        "losses": tables["network"]["loss_mw"],
        "other elements": np.maximum(_other_mw(tables), 0),
    }
    series = [*_layers(use_mw), Series("load", np.arange(len(load_mw)), load_mw, "reference")]
    caption = "Where it goes, against the load before any reduction."
    return Chart("consumption", caption, [_over_the_day(tables, "Power (MW)", series)])


def _fleet_chart(tables: Tables) -> Chart:
    """Return the stored energy beside what drives and limits it."""
    network = tables["network"]
    periods = np.arange(len(network))
    stored = [
        Series(name, periods, _battery_total(tables, name, "energy_kwh"))
        for name in ("vehicles", "storage")
        if len(tables[name]) > 0
    ]
    price = Series("market price", periods, tables["market"]["price"], "bar")
    voltages = [Series("lowest", periods, network["min_vm_pu"]), Series("highest", periods, network["max_vm_pu"])]
    loading = Series("loading", periods, network["max_loading_percent"])
    panels = [
        _over_the_day(tables, "Stored energy (MWh)", stored),
        _over_the_day(tables, "Price (m.u./MWh)", [price]),
        _over_the_day(tables, "Voltage (pu)", voltages),
        _over_the_day(tables, "Highest loading (%)", [loading]),
    ]
    caption = "The energy in the batteries beside the market's price, and the grid's extremes in each period."
    return Chart("fleet", caption, panels)


def _other_mw(tables: Tables) -> Array:
    """Return what the network's other elements draw in each period. A network without any has no such column."""
    network = tables["network"]
    return np.asarray(network.get("other_mw", np.zeros(len(network))))


def _total(tables: Tables, name: str, column: str) -> Array:
    """Return a column's sum over the resources, for each period."""
    table = tables[name]
    return np.bincount(table["period"] - 1, table[column], len(tables["market"])).astype(float)


def _battery_total(tables: Tables, name: str, column: str) -> Array:
    """Return the same for a column in kW or kWh, as MW or MWh."""
    return _total(tables, name, column) / KILO


def _layers(powers_mw: dict[str, Array]) -> list[Series]:
    """Return a layer of a stack for each power that is used at all."""
    return [
        Series(name, np.arange(len(power_mw)), power_mw, "stack")
        for name, power_mw in powers_mw.items()
        if np.abs(power_mw).max() > LEAST_LAYER_MW
    ]


def _over_the_day(tables: Tables, y_label: str, series: list[Series]) -> Plot:
    """Return a plot with the periods' times on its axis."""
    return Plot("Time", y_label, series, ticks=list(tables["market"]["time"]))
