"""Cutting a layer down by crowding distance: the sum of the sides of the box that a point's neighbours span."""

import numpy as np

from dist_lem.algorithms.fronts.pool import INDISPENSABLE, NO_ROW, Selection
from dist_lem.algorithms.fronts.sorting import sort_by_objective, sort_rows
from dist_lem.algorithms.fronts.thinning import drop, link_neighbours, place_of_least, unlink
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel


@inline
def _crowding_distance(row: int, selection: Selection) -> float:
    """Return a row's distance, or INDISPENSABLE if it has the least or the most of any objective."""
    distance = 0.0
    for k in range(len(selection.scaled)):
        before = selection.before[k, row]
        after = selection.after[k, row]
        if before == NO_ROW or after == NO_ROW:
            return INDISPENSABLE
        distance += selection.scaled[k, after] - selection.scaled[k, before]
    return distance


@kernel
def measure_crowding(layer: Array, objectives: Array, selection: Selection) -> None:
    """Make the crowding distance of each row of a layer its `worth`. Each objective counts by the layer's range."""
    rows = selection.rows[: len(layer)]
    for k in range(objectives.shape[1]):
        sort_by_objective(layer, k, objectives, selection, rows)
        link_neighbours(rows, selection.before[k], selection.after[k])
        least = objectives[rows[0], k]
        span = objectives[rows[-1], k] - least
        for row in rows:
            selection.scaled[k, row] = (objectives[row, k] - least) / span if 0 < span < np.inf else 0.0
    for row in layer:
        selection.worth[row] = _crowding_distance(row, selection)


@kernel
def drop_most_crowded(layer: Array, selection: Selection, wanted: int) -> None:
    """Keep those rows of a measured layer that have the largest distances, as NSGA-II does."""
    sort_rows(layer, selection.worth, selection)
    for row in layer[: len(layer) - wanted]:
        selection.is_kept[row] = False


@kernel
def drop_most_crowded_in_turn(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    """Drop a layer's most crowded row and measure its neighbours anew, until `wanted` are left.

    This spreads the rest more evenly than one measurement does (Kukkonen and Deb, CEC 2006).
    """
    selection.worth.fill(np.inf)
    measure_crowding(layer, objectives, selection)
    for _ in range(len(layer) - wanted):
        dropped = place_of_least(selection.worth)
        drop(dropped, selection)
        for k in range(objectives.shape[1]):
            unlink(dropped, selection.before[k], selection.after[k])
        for k in range(objectives.shape[1]):
            for neighbour in (selection.before[k, dropped], selection.after[k, dropped]):
                if neighbour != NO_ROW:
                    selection.worth[neighbour] = _crowding_distance(neighbour, selection)
