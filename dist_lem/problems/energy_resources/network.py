"""What scheduling needs to know of a network beyond its power flow."""

import copy
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from dist_lem.arrays import Array
from dist_lem.errors import InputError
from dist_lem.grid.layout import Layout
from dist_lem.grid.limits import Limits

_UNSCHEDULED = ("ward", "xward", "motor", "asymmetric_load", "asymmetric_sgen", "dcline")


def emptied(net: Any) -> tuple[Any, dict[str, dict[str, Any]]]:
    """The network without its loads and generators, and those as columns, for a case that has no such table."""
    for kind in _UNSCHEDULED:
        if net[kind]["in_service"].any():
            raise InputError(f"its {kind} elements cannot be scheduled. Give them as loads or generators.")
    net, live = copy.deepcopy(net), net.bus.index[net.bus["in_service"].to_numpy(bool)]
    loads, sgens, gens = (
        t[t["in_service"] & t["bus"].isin(live)]
        for t in (net.load, net.sgen, net.gen[~net.gen["slack"].to_numpy(bool)])
    )
    power = np.concatenate([(table["p_mw"] * table["scaling"]).to_numpy(float) for table in (sgens, gens)])
    own = {
        "loads": {
            "bus": loads["bus"],
            "load_mw": loads["p_mw"] * loads["scaling"],
            "load_mvar": loads["q_mvar"] * loads["scaling"],
        },
        "generators": {"bus": np.concatenate([sgens["bus"], gens["bus"]]).astype(int), "max_mw": power, "price": 0.0},
    }
    for kind in ("load", "sgen", "storage"):
        net[kind]["in_service"] = False
    net.gen["in_service"] &= net.gen["slack"]
    return net, own


def rating_mw(net: Any, limits: Limits) -> float:
    """What the branches at the slack can carry; infinite if they have no rating."""
    layout = limits.layout
    at_slack = np.isin(layout.ends, layout.slack).any(axis=1)
    return float(layout.rating_mva[at_slack].min(axis=1).sum()) or np.inf


def most_loss_mw(net: Any, limits: Limits) -> float:
    """A generous ceiling on the losses within the limits, which keeps the bound valid when prices are negative."""
    if len(net.trafo3w) or len(net.impedance) or net.switch["z_ohm"].any():
        return np.inf
    line, trafo, high = net.line, net.trafo, limits.max_vm_pu.max() * 1.2  # taps raise it
    load = limits.max_loading_percent.max(initial=0) / 100
    kv = high * net.bus["vn_kv"][line["from_bus"]].to_numpy(float)
    charging_ka = kv * (400 * line["c_nf_per_km"] * 1e-9 + line["g_us_per_km"] * 1e-6) * line["length_km"]
    series = (
        3
        * line["r_ohm_per_km"]
        * (load * line["max_i_ka"].where(line["max_i_ka"] > 0, np.inf) * line["df"] + charging_ka) ** 2
    )
    lines = (series + line["g_us_per_km"] * 1e-6 * kv**2) * line["length_km"] * line["parallel"]
    trafos = trafo["vkr_percent"] / 100 * trafo["sn_mva"] * (1.2 * load + 0.1) ** 2 + trafo["pfe_kw"] / 1000 * high**2
    shunts = net.shunt["p_mw"].abs() * net.shunt["step"] * high**2
    return float(lines.sum() + (trafos * trafo["parallel"]).sum() + shunts.sum())


def zones_of(layout: Layout, weight: Array, count: int) -> Array:
    """(buses,): subtrees seen from the slack, made by halving the heaviest again and again."""
    nodes = len(layout.demand)
    ends = np.vstack([layout.ends, np.column_stack([np.full(len(layout.slack), nodes), layout.slack])])
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (nodes + 1, nodes + 1)).tocsr()
    order, parent = (part.tolist() for part in breadth_first_order(graph, nodes, directed=False))
    own, zone = np.bincount(layout.node_of, weight, nodes + 1), np.zeros(nodes + 1, np.int64)
    for new in range(1, count):
        below = own.copy()
        for node in reversed(order[1:]):
            below[parent[node]] += below[node] * (zone[node] == zone[parent[node]])
        lighter = np.minimum(below, np.bincount(zone, own)[zone] - below)
        # A whole feeder is the likeliest thing to be full, so a cut near the slack is worth an uneven one.
        lighter[[node for node in order[1:] if parent[node] in layout.slack]] *= 4
        if lighter[cut := int(lighter.argmax())] <= 1e-9:
            break
        old, zone[cut] = zone[cut], new
        for node in order[order.index(cut) + 1 :]:
            if zone[node] == old and zone[parent[node]] == new:
                zone[node] = new
    return zone[layout.node_of]
