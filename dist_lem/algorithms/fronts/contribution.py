"""Cutting a layer down to the points that add most to it, by dropping the one that adds least, again and again.

With two objectives, a point adds the area that it alone dominates. With more, that volume is slow to find, so a point
counts by its shifted distance (Li, Yang and Liu, IEEE Transactions on Evolutionary Computation 18, 2014): how far its
nearest rival is behind it, in those objectives in which it is behind at all. Unlike crowding distance, both measures
are small for a point that lags behind its neighbours. The best point in each objective is kept.
"""

import numpy as np

from dist_lem.algorithms.fronts.dominance import (
    keep_whole_layers,
    end_of_layer,
    least_worth,
    link_neighbours,
    sort_into_layers,
    sort_by_objective,
    unlink,
)
from dist_lem.algorithms.fronts.pool import NO_ROW, Pool, Selection, close_ranks
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel

# An objective's scale is its range over this share of a layer. The rest may lie far off, and be undominated only by a
# hair's lead in another objective.
SCALING_SHARE = 0.9


@inline
def _own_area(row: int, objectives: Array, before: Array, after: Array) -> float:
    """Return the area that only that row dominates, in a layer that is chained by the first of two objectives."""
    if before[row] == NO_ROW or after[row] == NO_ROW:
        return np.inf
    return (objectives[after[row], 0] - objectives[row, 0]) * (objectives[before[row], 1] - objectives[row, 1])


@kernel
def _drop_least_areas(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    before = selection.before[0]
    after = selection.after[0]
    link_neighbours(layer, before, after)
    for row in layer:
        selection.worth[row] = _own_area(row, objectives, before, after)

    for _ in range(len(layer) - wanted):
        dropped = least_worth(layer, selection)
        selection.is_kept[dropped] = False
        unlink(dropped, before, after)
        for neighbour in (before[dropped], after[dropped]):
            if neighbour != NO_ROW:
                selection.worth[neighbour] = _own_area(neighbour, objectives, before, after)


@inline
def _find_nearest_rival(place: int, layer: Array, selection: Selection, rival_of: Array) -> None:
    """Note the kept row that is least far behind the one at that place, and make that distance's square its worth."""
    squares = selection.key[: len(layer)]
    squares.fill(0.0)
    for k in range(len(selection.scaled)):
        values = selection.scaled[k]
        own = values[place]
        for other in range(len(layer)):
            lag = max(values[other] - own, 0.0)
            squares[other] += lag * lag
    squares[place] = np.inf

    nearest = place
    least = np.inf
    for other in range(len(layer)):
        if squares[other] < least:
            nearest = other
            least = squares[other]
    rival_of[place] = nearest
    selection.worth[layer[place]] = least


@kernel
def _drop_least_shifted_distances(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    # `scaled` and `rival_of` go by the places in the layer, so that a loop over them reads memory in order.
    for row in layer:
        selection.worth[row] = 0.0
    rows = selection.rows[: len(layer)]
    for k in range(objectives.shape[1]):
        sort_by_objective(layer, k, objectives, selection, rows)
        least = objectives[rows[0], k]
        scale = objectives[rows[int(SCALING_SHARE * (len(rows) - 1))], k] - least
        if scale == 0:
            scale = objectives[rows[-1], k] - least
        for place in range(len(layer)):
            selection.scaled[k, place] = (objectives[layer[place], k] - least) / scale if scale > 0 else 0.0
        selection.worth[rows[0]] = np.inf

    rival_of = selection.before[0]
    place_of = selection.after[0]
    for place in range(len(layer)):
        place_of[layer[place]] = place
        rival_of[place] = NO_ROW
        if selection.worth[layer[place]] == 0:
            _find_nearest_rival(place, layer, selection, rival_of)

    for _ in range(len(layer) - wanted):
        dropped = least_worth(layer, selection)
        selection.is_kept[dropped] = False
        selection.scaled[0, place_of[dropped]] = np.inf  # so far behind that it is nobody's rival
        for place in range(len(layer)):
            if rival_of[place] == place_of[dropped] and selection.is_kept[layer[place]]:
                _find_nearest_rival(place, layer, selection, rival_of)


@inline
def _drop_least_contributions(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    if len(layer) <= wanted:
        return
    if objectives.shape[1] == 2:
        _drop_least_areas(layer, objectives, selection, wanted)
    else:
        _drop_least_shifted_distances(layer, objectives, selection, wanted)


@kernel
def choose_best(pool: Pool, selection: Selection, count: int, wanted: int) -> None:
    """Mark as kept the best `wanted` of the pool's first `count` rows, by layer and then by contribution."""
    sort_into_layers(pool, selection, count)
    start = keep_whole_layers(selection, count, wanted)
    layer = selection.order[start : end_of_layer(selection, start, count)]
    _drop_least_contributions(layer, pool.objectives, selection, wanted - start)


@kernel
def cut_to_front(pool: Pool, selection: Selection, count: int, most: int) -> int:
    """Make the undominated ones of the pool's first rows, or at most that many, the very first. Return their number."""
    sort_into_layers(pool, selection, count)
    keep_whole_layers(selection, count, 1)
    front = selection.order[: end_of_layer(selection, 0, count)]
    _drop_least_contributions(front, pool.objectives, selection, most)
    kept = min(len(front), most)
    close_ranks(pool, selection, kept)
    return kept
