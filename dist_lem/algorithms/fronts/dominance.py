"""Sorting points into layers, each of which is dominated only by those before it.

A feasible point dominates another if it is no worse in any objective. Of two equal points the earlier one dominates,
so copies never crowd a layer. Infeasible points come after all feasible ones, in the order of their violations, as in
Deb, Pratap, Agarwal and Meyarivan (2002). The method is the efficient non-dominated sort of Zhang, Tian, Cheng and Jin
(IEEE Transactions on Evolutionary Computation 19, 2015).
"""

from dist_lem.algorithms.fronts.pool import NO_ROW, Pool, Selection
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel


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
def _comes_before(row: int, other: int, key: Array, objectives: Array) -> bool:
    if key[row] != key[other]:
        return key[row] < key[other]
    for k in range(objectives.shape[1]):
        if objectives[row, k] != objectives[other, k]:
            return objectives[row, k] < objectives[other, k]
    return False


@kernel
def sort_rows(rows: Array, key: Array, objectives: Array, spare_rows: Array) -> None:
    """Sort rows by their key, and between equal keys by one objective after another. It is a stable merge sort."""
    count = len(rows)
    width = 1
    while width < count:
        for place in range(count):
            spare_rows[place] = rows[place]
        for start in range(0, count - width, 2 * width):
            middle = start + width
            end = min(middle + width, count)
            left = start
            right = middle
            for place in range(start, end):
                if left == middle or (right < end and _comes_before(spare_rows[right], spare_rows[left], key, objectives)):
                    rows[place] = spare_rows[right]
                    right += 1
                else:
                    rows[place] = spare_rows[left]
                    left += 1
        width *= 2


@inline
def _layer_dominates(objectives: Array, latest: int, earlier: Array, row: int) -> bool:
    """Say whether a layer dominates a row that comes after all of its own. `earlier` leads from each to the next."""
    member = latest
    while member != NO_ROW:
        if is_no_worse(objectives, member, objectives, row):
            return True
        if objectives.shape[1] == 2:  # the latest has the least second objective, so no other can dominate
            return False
        member = earlier[member]
    return False


@kernel
def sort_into_layers(pool: Pool, selection: Selection, count: int) -> None:
    """Find the `layer` of the pool's first rows, and list them in `order`: by layer, and then by their objectives."""
    rows = selection.rows[:count]
    for row in range(count):
        rows[row] = row
    sort_rows(rows, pool.excess, pool.objectives, selection.spare_rows)

    # In this order, no row can dominate one before it.
    latest_of_layer = selection.spare_rows
    earlier = selection.before[0]
    layers = 0
    for row in rows:
        layer = layers if pool.excess[row] > 0 else 0
        end = layers
        while layer < end:  # a search by halves for the first layer that does not dominate it
            middle = (layer + end) // 2
            if _layer_dominates(pool.objectives, latest_of_layer[middle], earlier, row):
                layer = middle + 1
            else:
                end = middle
        if layer == layers:
            latest_of_layer[layer] = NO_ROW
            layers += 1
        selection.layer[row] = layer
        earlier[row] = latest_of_layer[layer]
        latest_of_layer[layer] = row

    place = count
    for layer in range(layers - 1, -1, -1):
        row = latest_of_layer[layer]
        while row != NO_ROW:
            place -= 1
            selection.order[place] = row
            row = earlier[row]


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


@inline
def least_worth(layer: Array, selection: Selection) -> int:
    """Return the kept row of a layer that has the least `worth`, or the first of several."""
    least = NO_ROW
    for row in layer:
        if selection.is_kept[row] and (least == NO_ROW or selection.worth[row] < selection.worth[least]):
            least = row
    return least


@inline
def sort_by_objective(layer: Array, k: int, objectives: Array, selection: Selection, rows: Array) -> None:
    """Fill `rows` with those of a layer, in the order of one objective. The layer is listed by the first."""
    is_reversed = k == 1 and objectives.shape[1] == 2  # of two, the one falls as the other rises
    for place in range(len(layer)):
        rows[place] = layer[len(layer) - 1 - place] if is_reversed else layer[place]
    if k > 0 and not is_reversed:
        for row in layer:
            selection.key[row] = objectives[row, k]
        sort_rows(rows, selection.key, objectives, selection.spare_rows)


@inline
def link_neighbours(rows: Array, before: Array, after: Array) -> None:
    """Chain those rows in their order."""
    for place in range(len(rows)):
        before[rows[place]] = rows[place - 1] if place > 0 else NO_ROW
        after[rows[place]] = rows[place + 1] if place + 1 < len(rows) else NO_ROW


@inline
def unlink(row: int, before: Array, after: Array) -> None:
    """Take a row out of a chain. It still knows its two neighbours afterwards."""
    if before[row] != NO_ROW:
        after[before[row]] = after[row]
    if after[row] != NO_ROW:
        before[after[row]] = before[row]
