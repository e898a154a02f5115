"""Where a map puts a network's buses and branches: at its own coordinates, or else as a tree from its slacks."""

import json
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from dist_lem.arrays import Array
from dist_lem.contract.charts import GridShape
from dist_lem.grid.layout import Layout

if TYPE_CHECKING:
    from pandapower import pandapowerNet

LEAST_LOCATED_SHARE = 0.8  # of the buses with supply. With fewer coordinates, a tree tells more
MOST_DEGREES = (180, 85)  # of longitude and of latitude, where there are grids
SLACK_OFFSET = 0.3  # of the way from the grid's middle: how far beyond its neighbour a slack without a place lies
_SWITCHED_ELEMENTS = {"l": "line", "t": "trafo"}  # by a switch's `et`


class SupplyTree(NamedTuple):
    """The buses with supply, as the slacks reach them. The branches that close loops are no part of it."""

    order: list[int]  # of the buses' rows, each after its parent
    parent: list[int]  # of each bus. That of a slack is the root, whose number is the count of buses


def shape_of(net: "pandapowerNet", layout: Layout) -> GridShape:
    """Return the network's shape. Its links are the listed branches, and then the closed switches between buses."""
    couplers = net.switch[(net.switch["et"] == "b") & net.switch["closed"].astype(bool)]
    named_ends = [(branch.from_bus, branch.to_bus) for branch in layout.branches]
    named_ends += zip(couplers["bus"], couplers["element"], strict=True)
    ends = net.bus.index.get_indexer(np.array(named_ends, np.int64).ravel()).reshape(-1, 2)

    for_couplers = np.zeros(len(couplers), bool)
    is_open = np.append(_is_open(net, layout), for_couplers)
    is_transformer = np.array([branch.element.startswith("trafo") for branch in layout.branches], bool)
    slack = _slack_rows(net, layout)

    tree = _supply_tree(ends[~is_open], slack, layout.supplied)
    own_xy = _own_coordinates(net, tree)
    return GridShape(
        bus_xy=_tree_coordinates(tree) if own_xy is None else own_xy,
        is_to_scale=own_xy is not None,
        slack=slack,
        ends=ends,
        is_open=is_open,
        is_transformer=np.append(is_transformer, for_couplers),
    )


def _is_open(net: "pandapowerNet", layout: Layout) -> Array:
    """Say of each listed branch whether it is out of service, or a switch at either end is open."""
    switches = net.switch[~net.switch["closed"].astype(bool)]
    opened = set(zip(switches["et"].map(_SWITCHED_ELEMENTS), switches["element"], strict=True))
    is_switched_off = np.array([(branch.element, branch.index) in opened for branch in layout.branches], bool)
    return is_switched_off | (layout.listed == len(layout.live))


def _slack_rows(net: "pandapowerNet", layout: Layout) -> Array:
    """Return the rows of the buses that have an external grid or a slack generator in service."""
    sources = [net.ext_grid, net.gen[net.gen["slack"].astype(bool)]]
    buses = np.concatenate([table.loc[table["in_service"].astype(bool), "bus"] for table in sources])
    return np.flatnonzero(np.isin(layout.bus_ids, buses) & layout.supplied)


def _supply_tree(ends: Array, slack: Array, supplied: Array) -> SupplyTree:
    """Return the shortest ways from the slacks. A supplied bus that no link reaches counts as one more slack."""
    root = len(supplied)
    ends = ends[supplied[ends].all(axis=1)]
    heads = slack
    while True:
        links = np.vstack([ends, np.column_stack([np.full(len(heads), root), heads])])
        graph = sparse.coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(root + 1, root + 1))
        order, parent = breadth_first_order(graph.tocsr(), root, directed=False)
        unreached = np.setdiff1d(np.flatnonzero(supplied), order)
        if len(unreached) == 0:
            return SupplyTree(order[1:].tolist(), parent[:root].tolist())
        heads = np.append(heads, unreached[0])


# --- The network's own coordinates ---


def _own_coordinates(net: "pandapowerNet", tree: SupplyTree) -> Array | None:
    """Return the places in the column `geo`, (buses, 2), or None if too few buses have one of their own."""
    if "geo" not in net.bus:
        return None
    xy = np.full((len(net.bus), 2), np.nan)
    xy[tree.order] = [_point_of(geo) for geo in net.bus["geo"].iloc[tree.order]]
    located = xy[np.isfinite(xy).all(axis=1)]
    if len(located) < LEAST_LOCATED_SHARE * len(tree.order) or not np.ptp(located, axis=0).any():
        return None

    for bus in tree.order:
        parent = tree.parent[bus]
        if parent == len(xy):
            xy[bus] = _place_of_slack(bus, xy, tree, middle=located.mean(axis=0))
        elif np.isnan(xy[bus]).any():
            xy[bus] = xy[parent]

    if _are_degrees(located):  # a degree of longitude is shorter than one of latitude
        xy[:, 0] *= np.cos(np.radians(located[:, 1].mean()))
    return xy


def _place_of_slack(slack: int, xy: Array, tree: SupplyTree, middle: Array) -> Array:
    """Return a slack's own place, or else one just outside the first bus that it feeds.

    SimBench puts the slack of a low-voltage grid on some house, whose feeder it would then seem to supply.
    """
    fed_xy = xy[(np.array(tree.parent) == slack) & np.isfinite(xy).all(axis=1)]
    is_at_a_fed_bus = (fed_xy == xy[slack]).all(axis=1).any()
    is_alone = (xy == xy[slack]).all(axis=1).sum() == 1
    if is_at_a_fed_bus or is_alone or len(fed_xy) == 0:
        return np.where(np.isnan(xy[slack]), middle, xy[slack])
    return fed_xy[0] + SLACK_OFFSET * (fed_xy[0] - middle)


def _point_of(geo: object) -> tuple[float, float]:
    """Return the coordinates of a GeoJSON point, or NaN for anything else."""
    try:
        point = json.loads(geo) if isinstance(geo, str) else geo
        x, y = map(float, point["coordinates"][:2])  # type: ignore[index]
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        return np.nan, np.nan
    return (x, y) if np.isfinite([x, y]).all() else (np.nan, np.nan)


def _are_degrees(xy: Array) -> bool:
    """Say whether points look like longitudes and latitudes. Those of a diagram lie around 0 instead."""
    is_on_the_globe = (np.abs(xy) <= MOST_DEGREES).all()
    return bool(is_on_the_globe and np.ptp(xy[:, 1]) < np.abs(xy[:, 1]).min())


# --- A tree ---


def _tree_coordinates(tree: SupplyTree) -> Array:
    """Return places in which x counts the links from the slack, and each end of a feeder has a y of its own.

    A bus lies midway between the ends that it feeds, so no two links of the tree cross.
    """
    root = len(tree.parent)
    ends_fed = np.zeros(root + 1)
    for bus in reversed(tree.order):
        ends_fed[bus] = max(ends_fed[bus], 1)
        ends_fed[tree.parent[bus]] += ends_fed[bus]

    xy = np.full((root + 1, 2), np.nan)
    xy[root, 0] = -1
    next_free_y = np.zeros(root + 1)  # among the rows that each bus has for the ends that it feeds
    for bus in tree.order:
        parent = tree.parent[bus]
        next_free_y[bus] = next_free_y[parent]
        next_free_y[parent] += ends_fed[bus]
        xy[bus] = xy[parent, 0] + 1, -(next_free_y[bus] + ends_fed[bus] / 2)
    return xy[:root]
