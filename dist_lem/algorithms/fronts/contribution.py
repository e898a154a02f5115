"""Cutting a layer down to the points that add most to it, by dropping the one that adds least, again and again.

With two objectives, a point adds the area that it alone dominates. With more, that volume is slow to find, so a point
counts by its shifted distance (Li, Yang and Liu, IEEE Transactions on Evolutionary Computation 18, 2014): how far its
nearest rival is behind it, in those objectives in which it is behind at all. Unlike crowding distance, both measures
are small for a point that lags behind its neighbours. The best point in each objective is kept.
"""

import numpy as np

from dist_lem.algorithms.fronts.dominance import end_of_layer, keep_whole_layers, sort_into_layers
from dist_lem.algorithms.fronts.pool import INDISPENSABLE, NO_ROW, Pool, Selection, close_ranks
from dist_lem.algorithms.fronts.sorting import sort_by_objective
from dist_lem.algorithms.fronts.thinning import drop, link_neighbours, place_of_least, unlink
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH, counting_from, every_lane, load, maximum, minimum, store, where

# An objective's scale is its range over this share of a layer. The rest may lie far off, and be undominated only by a
# hair's lead in another objective.
SCALING_SHARE = 0.9


@inline
def _own_area(row: int, objectives: Array, before: Array, after: Array) -> float:
    """Return the area that only that row dominates, in a layer that is chained by the first of two objectives."""
    if before[row] == NO_ROW or after[row] == NO_ROW:
        return INDISPENSABLE
    area = (objectives[after[row], 0] - objectives[row, 0]) * (objectives[before[row], 1] - objectives[row, 1])
    return min(area, INDISPENSABLE)


@kernel
def _drop_least_areas(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    before = selection.before[0]
    after = selection.after[0]
    link_neighbours(layer, before, after)
    for row in layer:
        selection.worth[row] = _own_area(row, objectives, before, after)

    for _ in range(len(layer) - wanted):
        dropped = place_of_least(selection.worth)
        drop(dropped, selection)
        unlink(dropped, before, after)
        for neighbour in (before[dropped], after[dropped]):
            if neighbour != NO_ROW:
                selection.worth[neighbour] = _own_area(neighbour, objectives, before, after)


@inline
def _measure_shifted_distance(row: int, selection: Selection, rival_of: Array) -> None:
    """Note the kept row that is least far behind this one, and make that distance's square its worth."""
    scaled = selection.scaled
    least = every_lane(INDISPENSABLE)
    rivals = every_lane(float(row))
    for first in range(0, scaled.shape[1], WIDTH):
        others = counting_from(first)
        squares = where(others == row, np.inf, 0.0)
        for k in range(len(scaled)):
            lag = maximum(load(scaled, (k, first)) - scaled[k, row], 0.0)
            squares += lag * lag
        rivals = where(squares < least, others, rivals)
        least = minimum(least, squares)

    store(selection.lanes, (0, 0), least)
    store(selection.lanes, (1, 0), rivals)
    lane = place_of_least(selection.lanes[0])
    selection.worth[row] = selection.lanes[0, lane]
    rival_of[row] = int(selection.lanes[1, lane])


@inline
def _scale(layer: Array, objectives: Array, selection: Selection) -> None:
    """Fill in `scaled` for a layer, and make its extremes indispensable. Other rows lie too far behind to be rivals."""
    selection.scaled.fill(np.inf)
    rows = selection.rows[: len(layer)]
    for k in range(objectives.shape[1]):
        sort_by_objective(layer, k, objectives, selection, rows)
        least = objectives[rows[0], k]
        scale = objectives[rows[int(SCALING_SHARE * (len(rows) - 1))], k] - least
        if scale == 0:
            scale = objectives[rows[-1], k] - least
        for row in layer:
            selection.scaled[k, row] = (objectives[row, k] - least) / scale if scale > 0 else 0.0
        selection.worth[rows[0]] = INDISPENSABLE


@kernel
def _drop_least_shifted_distances(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    _scale(layer, objectives, selection)
    rival_of = selection.before[0]
    for row in layer:
        rival_of[row] = row
        if selection.worth[row] != INDISPENSABLE:
            _measure_shifted_distance(row, selection, rival_of)

    left = len(layer)
    while left > wanted:
        row = place_of_least(selection.worth)
        if selection.worth[row] == INDISPENSABLE or selection.is_kept[rival_of[row]]:
            drop(row, selection)
            selection.scaled[0, row] = np.inf
            left -= 1
        else:  # its distance has grown with the loss of its rival. That matters only now that it would go next
            _measure_shifted_distance(row, selection, rival_of)


@inline
def _drop_least_contributions(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    if len(layer) <= wanted:
        return
    selection.worth.fill(np.inf)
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
