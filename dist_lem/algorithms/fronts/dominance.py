"""Sorting points into layers, each of which is dominated only by those before it.

A feasible point dominates another if it is no worse in any objective. Of two equal points the earlier one dominates,
so copies never crowd a layer. Infeasible points come after all feasible ones, in the order of their violations, as in
Deb, Pratap, Agarwal and Meyarivan (2002).
"""

from dist_lem.algorithms.fronts.pool import Pool, Selection
from dist_lem.algorithms.fronts.sorting import sort_by_excess_and_objectives
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH, VectorMask, every_lane, load, maximum, store, where


@inline
def is_no_worse(objectives: Array, row: int, others: Array, other_row: int) -> bool:
    """Say whether one point is at least as good as another in every objective."""
    is_worse = False
    for k in range(objectives.shape[1]):  # without an early end, which the processor could not foresee
        is_worse |= objectives[row, k] > others[other_row, k]
    return not is_worse


@inline
def dominates(pool: Pool, row: int, other: int) -> bool:
    """Say whether a point is nearer to feasible than another, or if both are feasible, no worse in any objective."""
    if pool.excess[row] > 0 or pool.excess[other] > 0:
        return pool.excess[row] <= pool.excess[other]
    return is_no_worse(pool.objectives, row, pool.objectives, other)


@inline
def are_no_worse(columns: Array, first: int, objectives: Array, row: int) -> VectorMask:
    """Say which of the points from `first` on are no worse than that row. `columns` is (objectives, points)."""
    no_worse = load(columns, (0, first)) <= objectives[row, 0]
    for k in range(1, len(columns)):
        no_worse = no_worse & (load(columns, (k, first)) <= objectives[row, k])
    return no_worse


@inline
def _layer_after_dominators(place: int, objectives: Array, row: int, selection: Selection) -> int:
    """Return the layer after the last one in which a point before that place dominates the row."""
    layers = every_lane(0.0)
    for first in range(0, place, WIDTH):
        is_dominator = are_no_worse(selection.scaled, first, objectives, row)
        layers = maximum(layers, where(is_dominator, load(selection.key, first), 0.0))
    store(selection.lanes, (0, 0), layers)
    layer = 0.0
    for lane in range(WIDTH):
        layer = max(layer, selection.lanes[0, lane])
    return int(layer)


@kernel
def sort_into_layers(pool: Pool, selection: Selection, count: int) -> None:
    """Find the `layer` of the pool's first rows, and list them in `order`: by layer, and then by their objectives."""
    rows = selection.rows[:count]
    for row in range(count):
        rows[row] = row
    sort_by_excess_and_objectives(rows, pool, selection)

    # In this order no row dominates one before it. These two arrays go by the places in it.
    columns = selection.scaled
    next_layers = selection.key  # after each point's own, or 0 while it has none
    next_layers.fill(0.0)
    sizes = selection.spare_rows  # of the layers
    sizes.fill(0)
    layer_count = 0
    for place, row in enumerate(rows):
        layer = layer_count
        if pool.excess[row] == 0:
            layer = _layer_after_dominators(place, pool.objectives, row, selection)
        for k in range(len(columns)):
            columns[k, place] = pool.objectives[row, k]
        next_layers[place] = layer + 1
        selection.layer[row] = layer
        sizes[layer] += 1
        layer_count = max(layer_count, layer + 1)

    ends = sizes
    for layer in range(1, layer_count):
        ends[layer] += ends[layer - 1]
    for row in rows[::-1]:
        ends[selection.layer[row]] -= 1
        selection.order[ends[selection.layer[row]]] = row


@inline
def end_of_layer(selection: Selection, start: int, count: int) -> int:
    """Return the end of the layer that begins at that place of `order`, which lists `count` rows."""
    layer = selection.layer[selection.order[start]]
    end = start + 1
    while end < count and selection.layer[selection.order[end]] == layer:
        end += 1
    return end


@kernel
def keep_whole_layers(selection: Selection, count: int, wanted: int) -> int:
    """Mark the best of `count` sorted rows as kept, layer by layer, until there are `wanted` or more.

    Returns:
        The place in `order` at which the last of those layers begins. That one may have to be cut down.
    """
    last_layer = selection.layer[selection.order[wanted - 1]]
    start = 0
    for place in range(count):
        row = selection.order[place]
        selection.is_kept[row] = selection.layer[row] <= last_layer
        if selection.layer[row] < last_layer:
            start = place + 1
    return start
