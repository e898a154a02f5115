"""Tables of load and generation by period and bus."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.buses import Buses
from dist_lem.grid.matpower.network import NEGATIVE_LOAD
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import Table, read_table, repeats
from dist_lem.problems.network_market.own_elements import Elements

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# A column that the table lacks reads as NaN.
POWER_COLUMNS = [
    Column("load_mw", unit="MW", default=np.nan, aliases=("demand",)),
    Column("load_mvar", unit="Mvar", default=np.nan, aliases=("demand",)),
    Column("generation_mw", unit="MW", default=np.nan, aliases=("gen",)),
    Column("generation_mvar", unit="Mvar", default=np.nan, aliases=("gen",)),
]
COLUMNS = [Column("period", "whole"), Column("bus", "text", aliases=("node", "bus_id")), *POWER_COLUMNS]


class Demand(NamedTuple):
    """The periods that have network data, and how their demand differs from the network's own."""

    periods: Array  # (grid periods,) counted from 0
    added_mva: Array  # (grid periods, buses) complex
    replaced: Elements  # the network's elements whose place a row takes, in one period or more


def own_demand(buses: Buses, horizon: int) -> Demand:
    """Return the network's own demand for each of the market's `horizon` periods."""
    return Demand(np.arange(horizon), added_mva=np.zeros((horizon, len(buses)), complex), replaced={})


def read_demand(source: str | TableFile, sources: Sources, net: "pandapowerNet", buses: Buses, horizon: int) -> Demand:
    """Read a table of demand for a market of `horizon` periods.

    A row's load takes the place of the network's loads at that bus, and its generation that of its generators.
    """
    table = read_table(source, sources, COLUMNS)
    if "load_mw" not in table and "generation_mw" not in table:
        raise InputError(f'{table.place}: no column is headed "load_mw" or "generation_mw". Add one.')
    powers = np.nan_to_num([table[column.name] for column in POWER_COLUMNS])
    has_power = np.abs(powers).max(axis=0) > 0
    bus = buses.rows_of(table, used=has_power)
    _check_rows(table, bus, horizon)

    loads, generators = _own_elements(net, table)
    own_load_mva = _drawn_by_bus(net, loads)[bus]
    own_generation_mva = -_drawn_by_bus(net, generators)[bus]
    more_load_mva = _stated_mva(table, "load", own_load_mva) - own_load_mva
    more_generation_mva = _stated_mva(table, "generation", own_generation_mva) - own_generation_mva

    periods, grid_period = np.unique(table["period"] - 1, return_inverse=True)
    added_mva = np.zeros((len(periods), len(buses)), complex)
    added_mva[grid_period, bus] += more_load_mva
    added_mva[grid_period, bus] -= more_generation_mva
    stated = [elements for kind, elements in (("load", loads), ("generation", generators)) if f"{kind}_mw" in table]
    return Demand(periods, added_mva, _at_buses(net, stated, buses.ids[bus]))


def _check_rows(table: Table, bus: Array, horizon: int) -> None:
    """Raise the faults of all rows at once. `bus` is negative in a row whose bus is unknown."""
    period = table["period"]
    outside = (period < 1) | (period > horizon)
    table.check(outside, "period", lambda row: f"got {period[row]}. The market's run from 1 to {horizon}.")

    repeated = repeats(period, bus) & (bus >= 0)
    table.check(repeated, "bus", "this period and bus have an earlier row. Add the two up.")

    for column in POWER_COLUMNS:
        if column.name in table:
            table.check(np.isnan(table[column.name]), column.name, "there is no value. Fill it in; 0 will do.")
    table.raise_faults()


def _own_elements(net: "pandapowerNet", table: Table) -> tuple[Elements, Elements]:
    """Return the elements that count as loads, and those that count as generators. A slack is neither.

    A MATPOWER file's negative load is generation if the table states any, and else a load.
    """
    is_load = (net.sgen["type"] == NEGATIVE_LOAD).to_numpy(bool, na_value=False) & ("generation_mw" not in table)
    loads = {"load": np.ones(len(net.load), bool), "sgen": is_load}
    generators = {"sgen": ~is_load, "gen": ~net.gen["slack"].to_numpy(bool)}
    return loads, generators


def _drawn_by_bus(net: "pandapowerNet", chosen: Elements) -> Array:
    """Return the complex MVA that those elements draw, summed at each bus."""
    by_bus = np.zeros(len(net.bus), complex)
    for name, rows in chosen.items():
        elements = net[name][rows]
        q_mvar = 0 if name == "gen" else elements["q_mvar"]  # one that holds a voltage has none of its own
        power_mva = (elements["p_mw"] + 1j * q_mvar) * elements["scaling"] * elements["in_service"]
        drawn_mva = power_mva if name == "load" else -power_mva
        np.add.at(by_bus, net.bus.index.get_indexer(elements["bus"]), drawn_mva.to_numpy(complex))
    return by_bus


def _at_buses(net: "pandapowerNet", groups: list[Elements], bus_ids: Array) -> Elements:
    """Return the elements that are in one of the groups, and at one of those buses."""
    found: Elements = {}
    for group in groups:
        for name, rows in group.items():
            found[name] = found.get(name, False) | (rows & np.isin(net[name]["bus"], bus_ids))
    return found


def _stated_mva(table: Table, kind: str, own_mva: Array) -> Array:
    """Return each row's complex "load" or "generation". What the table leaves out follows from the network's own."""
    stated_mw = table[f"{kind}_mw"]
    p_mw = np.where(np.isnan(stated_mw), own_mva.real, stated_mw)
    if f"{kind}_mvar" in table:
        return p_mw + 1j * table[f"{kind}_mvar"]

    # The power factor stays as it is.
    q_per_p = np.divide(own_mva.imag, own_mva.real, out=np.zeros(len(own_mva)), where=own_mva.real != 0)
    q_mvar = np.where(p_mw == own_mva.real, own_mva.imag, q_per_p * p_mw)
    return p_mw + 1j * q_mvar
