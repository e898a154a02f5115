"""What becomes of a network's own loads and generators: a table of demand replaces some, and the rest stay fixed."""

import copy
from typing import TYPE_CHECKING, TypeAlias

from dist_lem.arrays import Array
from dist_lem.grid.buses import Buses
from dist_lem.grid.description import POWER_ELEMENTS, counted, elements_in_words, network_line

if TYPE_CHECKING:
    from pandapower import pandapowerNet

Elements: TypeAlias = dict[str, Array]  # a table of the network → whether each of its rows is meant


def with_constant_power(net: "pandapowerNet", replaced: Elements) -> "pandapowerNet":
    """Return the network with the replaced loads at constant power, so that a row of demand cancels them exactly.

    That is the network itself, unless one of them depends on the voltage.
    """
    shares = net.load.filter(regex="^const_").columns
    if "load" not in replaced or not net.load.loc[replaced["load"], shares].to_numpy().any():
        return net
    net = copy.deepcopy(net)
    net.load.loc[replaced["load"], shares] = 0.0
    return net


def reading_line(name: str, net: "pandapowerNet", buses: Buses, replaced: Elements) -> str:
    """Return the line that tells the user what the market does with the network's elements."""
    kept = {table: ~rows for table, rows in replaced.items()}
    cut_off = int((net.bus["in_service"].to_numpy(bool) & ~buses.supplied).sum())
    roles = {
        "Resources": ["only the market's aggregators"],
        "Replaced by the table of demand": elements_in_words(_narrowed(net, buses, replaced), replaced),
        "Fixed": elements_in_words(_narrowed(net, buses, kept), POWER_ELEMENTS),
        "Ignored": [f"{counted(cut_off, 'bus')} without supply"] if cut_off else [],
    }
    if not replaced:
        del roles["Replaced by the table of demand"]
    return network_line(name, net, roles)


def _narrowed(net: "pandapowerNet", buses: Buses, chosen: Elements) -> "pandapowerNet":
    """Return a view of the network with only the elements that have supply, and in some tables only the chosen."""
    view = copy.copy(net)
    for table in POWER_ELEMENTS:
        elements = net[table][chosen[table]] if table in chosen else net[table]
        if "bus" in elements:
            elements = elements[elements["bus"].isin(buses.ids[buses.supplied])]
        view[table] = elements
    return view
