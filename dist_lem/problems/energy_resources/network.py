"""What scheduling needs to know of a network beyond its power flow."""

import copy
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.layout import Layout
from dist_lem.grid.limits import Limits
from dist_lem.inputs.table import Table
from dist_lem.problems.energy_resources.case import KILO
from dist_lem.problems.energy_resources.reading import made_table

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

UNSCHEDULED_ELEMENTS = ("ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen", "dcline")

# Allowances in the ceiling on the losses. Each errs high, which only loosens the bound, and only at negative prices.
TAP_ALLOWANCE = 1.2  # by which a tap may raise a voltage or a transformer's current
MAGNETISING_ALLOWANCE = 0.1  # of a transformer's rated current
MOST_RADIANS_PER_S = 400  # above 2π × 60 Hz
PHASES = 3

# A whole feeder is the likeliest thing to be full, so a cut next to the slack bus is worth so many times its weight.
FEEDER_PREFERENCE = 4
LEAST_ZONE_WEIGHT = 1e-9  # a part that is lighter has nothing to steer, and is not made a zone


class GridSize(NamedTuple):
    """What a case needs to know of its grid's size."""

    rating_mw: float  # of the branches at the slack bus
    most_loss_mw: float


def without_resources(net: "pandapowerNet") -> "pandapowerNet":
    """Return a copy of the network with its loads, generators and storage out of service, all but the slack."""
    for kind in UNSCHEDULED_ELEMENTS:
        if net[kind]["in_service"].any():
            raise InputError(f"its {kind} elements cannot be scheduled. Give them as loads or generators.")
    net = copy.deepcopy(net)
    for kind in ("load", "sgen", "storage"):
        net[kind]["in_service"] = False
    net.gen["in_service"] &= net.gen["slack"]
    return net


def own_resources(net: "pandapowerNet", place: str) -> dict[str, Table]:
    """Return the network's own loads and generators as tables. The generators cost nothing."""
    live_buses = net.bus.index[net.bus["in_service"].to_numpy(bool)]

    def live(elements: "pd.DataFrame") -> "pd.DataFrame":
        return elements[elements["in_service"] & elements["bus"].isin(live_buses)]

    loads = live(net.load)
    load_mw = loads["p_mw"] * loads["scaling"]
    load_mvar = loads["q_mvar"] * loads["scaling"]

    is_slack = net.gen["slack"].to_numpy(bool)
    generators = [live(net.sgen), live(net.gen[~is_slack])]
    generator_bus = np.concatenate([table["bus"] for table in generators]).astype(int)
    generator_mw = np.concatenate([(table["p_mw"] * table["scaling"]).to_numpy(float) for table in generators])
    return {
        "loads": made_table("loads", place, bus=loads["bus"], load_mw=load_mw, load_mvar=load_mvar),
        "generators": made_table("generators", place, bus=generator_bus, max_mw=generator_mw, price=0.0),
    }


def rating_mw(limits: Limits) -> float:
    """Return what the branches at the slack bus can carry, which is infinite if they have no rating."""
    layout = limits.layout
    at_slack = np.isin(layout.ends, layout.slack).any(axis=1)
    total_mva = float(layout.rating_mva[at_slack].min(axis=1).sum())
    return np.inf if total_mva == 0 else total_mva


def most_loss_mw(net: "pandapowerNet", limits: Limits) -> float:
    """Return a generous ceiling on the losses within the limits, which keeps the bound valid at negative prices."""
    has_other_lossy_elements = len(net.trafo3w) > 0 or len(net.impedance) > 0 or net.switch["z_ohm"].any()
    if has_other_lossy_elements:
        return np.inf
    vm_pu = limits.max_vm_pu.max() * TAP_ALLOWANCE
    loading = limits.max_loading_percent.max(initial=0) / 100
    shunts_mw = (net.shunt["p_mw"].abs() * net.shunt["step"] * vm_pu**2).sum()
    return float(_line_loss_mw(net, vm_pu, loading) + _trafo_loss_mw(net.trafo, vm_pu, loading) + shunts_mw)


def _line_loss_mw(net: "pandapowerNet", vm_pu: float, loading: float) -> float:
    """Return the losses of all lines at that voltage and that share of their ratings: 3 R I² + G V²."""
    line = net.line
    kv = vm_pu * net.bus["vn_kv"][line["from_bus"]].to_numpy(float)
    siemens_per_km = line["g_us_per_km"] * 1e-6
    susceptance_per_km = MOST_RADIANS_PER_S * line["c_nf_per_km"] * 1e-9
    charging_ka = kv * (susceptance_per_km + siemens_per_km) * line["length_km"]
    rated_ka = line["max_i_ka"].where(line["max_i_ka"] > 0, np.inf)
    current_ka = loading * rated_ka * line["df"] + charging_ka
    mw_per_km = PHASES * line["r_ohm_per_km"] * current_ka**2 + siemens_per_km * kv**2
    return (mw_per_km * line["length_km"] * line["parallel"]).sum()


def _trafo_loss_mw(trafo: "pd.DataFrame", vm_pu: float, loading: float) -> float:
    """Return the losses of all transformers at that voltage and that share of their ratings."""
    current_pu = TAP_ALLOWANCE * loading + MAGNETISING_ALLOWANCE
    copper_mw = trafo["vkr_percent"] / 100 * trafo["sn_mva"] * current_pu**2
    iron_mw = trafo["pfe_kw"] / KILO * vm_pu**2
    return ((copper_mw + iron_mw) * trafo["parallel"]).sum()


class Tree(NamedTuple):
    """The grid's nodes as seen from the slack bus. A meshed grid loses the branches that close its loops."""

    nodes: list[int]  # nearest first, so that each comes after its parent
    parent: list[int]  # of each node, by its number


def zones_of(layout: Layout, weight: Array, count: int) -> Array:
    """Return each bus's zone. Up to `count` zones are made, each by the cut that best halves a heavy zone."""
    tree = _tree_of(layout)
    node_weight = np.bincount(layout.node_of, weight, len(tree.parent))
    feeder_heads = [node for node in tree.nodes if tree.parent[node] in layout.slack]
    zone = np.zeros(len(tree.parent), np.int64)
    for new_zone in range(1, count):
        merit = _lighter_part(tree, zone, node_weight)
        merit[feeder_heads] *= FEEDER_PREFERENCE
        cut = int(merit.argmax())
        if merit[cut] <= LEAST_ZONE_WEIGHT:
            break
        _cut_off(tree, zone, cut, new_zone)
    return zone[layout.node_of]


def _tree_of(layout: Layout) -> Tree:
    """Return the tree. Its root is one more node, which joins all slack buses and is not listed in `nodes`."""
    root = len(layout.demand)
    to_slacks = np.column_stack([np.full(len(layout.slack), root), layout.slack])
    ends = np.vstack([layout.ends, to_slacks])
    graph = sparse.coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(root + 1, root + 1)).tocsr()
    order, parent = breadth_first_order(graph, root, directed=False)
    return Tree(nodes=order[1:].tolist(), parent=parent.tolist())


def _lighter_part(tree: Tree, zone: Array, weight: Array) -> Array:
    """Return for each node the weight of the lighter part, should its zone be cut just above it."""
    below = weight.copy()  # the node's, and that of all nodes of its zone that hang on it
    for node in reversed(tree.nodes):
        parent = tree.parent[node]
        if zone[node] == zone[parent]:
            below[parent] += below[node]
    whole_zone = np.bincount(zone, weight)[zone]
    return np.minimum(below, whole_zone - below)


def _cut_off(tree: Tree, zone: Array, cut: int, new_zone: int) -> None:
    """Move a node into a new zone, with all nodes of its zone that hang on it."""
    old_zone = zone[cut]
    zone[cut] = new_zone
    for node in tree.nodes:
        if zone[node] == old_zone and zone[tree.parent[node]] == new_zone:
            zone[node] = new_zone
