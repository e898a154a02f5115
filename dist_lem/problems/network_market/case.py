"""The built-in network, and tables of demand."""

from pathlib import Path
from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.buses import Buses
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import read_table, repeats

DEMAND = [
    Column("period", "whole"),
    Column("bus", "text", aliases=("node", "bus_id")),
    Column("load_mw", unit="MW", default=np.nan, aliases=("demand",)),
    Column("load_mvar", unit="Mvar", default=np.nan, aliases=("demand",)),
    Column("generation_mw", unit="MW", default=np.nan, aliases=("gen",)),
    Column("generation_mvar", unit="Mvar", default=np.nan, aliases=("gen",)),
]


def bisite13() -> Any:
    """Canizes and others, Energies 12, 2019, as given in Lacerda's thesis: 30 kV, per unit on 1 MVA."""
    import pandapower as pp

    start, end, r_pu, x_pu, limit_mva = np.loadtxt(
        Path(__file__).with_name("data") / "branches.csv", delimiter=",", skiprows=1
    ).T
    net = pp.create_empty_network("bisite13", add_stdtypes=False)
    pp.create_buses(net, 13, vn_kv=30, index=range(1, 14))
    pp.create_ext_grid(net, 1)
    pp.create_lines_from_parameters(
        net, start.astype(int), end.astype(int), 1, 900 * r_pu, 900 * x_pu, 0, limit_mva / 30 / 3**0.5
    )
    return net


def read_demand(source: str | TableFile, sources: Sources, net: Any, buses: Buses, horizon: int) -> tuple[Array, Array]:
    """The periods that the table has, from 0, and what it adds to the network's own demand: (periods, buses) MVA.

    A row's load takes the place of the network's loads at that bus, and its generation of the static generators.
    """
    table = read_table(source, sources, DEMAND)
    if "load_mw" not in table and "generation_mw" not in table:
        raise InputError(f'{table.place}: no column is headed "load_mw" or "generation_mw". Add one.')
    figures = np.nan_to_num([table[column.name] for column in DEMAND[2:]])
    period, place = table["period"], buses.places(table, used=figures.any(axis=0))
    table.check(
        (period < 1) | (period > horizon), "period", lambda i: f"got {period[i]}. The market's run from 1 to {horizon}."
    )
    table.check(
        repeats(period, place) & (place >= 0), "bus", "this period and bus have an earlier row. Add the two up."
    )
    for column in (column.name for column in DEMAND[2:] if column.name in table):
        table.check(np.isnan(table[column]), column, "there is no value. Fill it in; 0 will do.")
    table.raise_faults()

    periods, turn = np.unique(period - 1, return_inverse=True)
    added = np.zeros((len(periods), len(buses)), complex)
    for kind, elements, sign in (("load", net.load, 1), ("generation", net.sgen, -1)):
        own = np.zeros(len(buses), complex)
        power = (elements["p_mw"] + 1j * elements["q_mvar"]) * elements["scaling"] * elements["in_service"]
        np.add.at(own, net.bus.index.get_indexer(elements["bus"]), power.to_numpy(complex))
        own = own[place]
        p_mw = np.where(np.isnan(table[f"{kind}_mw"]), own.real, table[f"{kind}_mw"])
        ratio = np.divide(own.imag, own.real, np.zeros(len(own)), where=own.real != 0)  # the power factor stays
        q_mvar = (
            table[f"{kind}_mvar"] if f"{kind}_mvar" in table else np.where(p_mw == own.real, own.imag, ratio * p_mw)
        )
        added[turn, place] += sign * (p_mw + 1j * q_mvar - own)
    return periods, added
