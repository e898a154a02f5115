"""What scheduling needs to know of a network beyond its power flow."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from dist_lem.arrays import Array
from dist_lem.grid import PowerFlow
from dist_lem.grid.layout import Layout
from dist_lem.grid.limits import Limits
from dist_lem.problems.energy_resources.losses import LossRange, has_unknown_sources, loss_range

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# A whole feeder is the likeliest thing to be full, so a cut next to the slack bus is worth so many times its weight.
FEEDER_PREFERENCE = 4
LEAST_ZONE_WEIGHT = 1e-9  # a part that is lighter has nothing to steer, and is not made a zone


class GridSize(NamedTuple):
    """What a case needs to know of its grid's size."""

    rating_mw: float  # of the branches at the slack bus
    losses: LossRange
    fixed_mw: float  # the nominal demand of the elements that are no resources, less their generation
    idle_mw: float  # about the most that the slack bus gives or takes for those elements and the no-load losses
    has_other_demand: bool  # whether anything but the resources and the branches draws or feeds in active power


def grid_size(net: "pandapowerNet", flow: PowerFlow, limits: Limits) -> GridSize:
    """Return the size of a network whose resources are at no power."""
    layout = limits.layout
    constant_mw = np.concatenate([layout.demand.real, -layout.held_mw])
    is_voltage_dependent = layout.shunt.real.any() or layout.follows_voltage.any() or net.xward["in_service"].any()
    base_case = flow.solve(np.zeros(len(layout.bus_ids)))
    return GridSize(
        rating_mw=_rating_mw(layout),
        losses=loss_range(net, limits),
        fixed_mw=float(constant_mw.sum()),
        idle_mw=float(max(np.abs(constant_mw).sum(), abs(np.nan_to_num(base_case.slack_mw[0])))),
        has_other_demand=bool(constant_mw.any() or is_voltage_dependent or has_unknown_sources(net)),
    )


def _rating_mw(layout: Layout) -> float:
    """Return what the branches at the slack bus can carry, which is infinite if they have no rating."""
    at_slack = np.isin(layout.ends, layout.slack).any(axis=1)
    total_mva = float(layout.rating_mva[at_slack].min(axis=1).sum())
    return np.inf if total_mva == 0 else total_mva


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
