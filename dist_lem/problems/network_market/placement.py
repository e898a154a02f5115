"""Where on the grid the aggregators are connected."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from dist_lem.errors import InputError, at, shown
from dist_lem.grid.buses import Buses

if TYPE_CHECKING:
    from pandapower import pandapowerNet

DEMAND_MW_PER_KW = -1e-3  # an aggregator delivers by lowering its demand


def place_in_turn(aggregators: list[str], net: "pandapowerNet", buses: Buses) -> dict[str, list[object]]:
    """Give each aggregator of a synthetic market one bus, going round the supplied buses that have loads.

    In a network without loads, any bus but an external grid's will do.
    """
    suitable = np.isin(buses.ids, net.load["bus"])
    if net.load.empty:
        suitable = ~np.isin(buses.ids, net.ext_grid["bus"])

    candidates = buses.ids[suitable & buses.supplied].tolist()
    if not candidates:
        candidates = buses.ids.tolist()
    return {name: [candidates[a % len(candidates)]] for a, name in enumerate(aggregators)}


def spread_over_buses(
    aggregators: list[str], buses_of: Mapping[str, Sequence[object]], buses: Buses
) -> sparse.coo_array:
    """Return the MW of demand at each bus for each kW that an aggregator delivers, (aggregators, buses).

    An aggregator's power is split equally over its buses.
    """
    rows = []
    columns = []
    weights = []
    for a, name in enumerate(aggregators):
        own_buses = buses_of.get(name, [])
        _check_buses(name, own_buses, buses)
        for bus in own_buses:
            rows.append(a)
            columns.append(buses.row_of(bus))
            weights.append(DEMAND_MW_PER_KW / len(own_buses))
    return sparse.coo_array((np.array(weights, complex), (rows, columns)), shape=(len(aggregators), len(buses)))


def _check_buses(name: str, own_buses: Sequence[object], buses: Buses) -> None:
    """Refuse an aggregator that is on no bus, or on one that cannot take its power."""
    with at(f"aggregator {shown(name)}"):
        if not own_buses:
            raise InputError(f"it is on no bus. Add buses = [...] to its table, or buses.{name} = [...] to the job.")
        for bus in own_buses:
            fault = buses.fault(bus)
            if fault:
                raise InputError(fault)
