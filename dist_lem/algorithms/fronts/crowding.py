"""Cutting a layer down by crowding distance, which is the sum of the sides of the box that a point's neighbours span."""

import numpy as np

from dist_lem.algorithms.fronts.dominance import least_worth, link_neighbours, sort_rows, sort_by_objective, unlink
from dist_lem.algorithms.fronts.pool import NO_ROW, Selection
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel


@inline
def _crowding_distance(row: int, selection: Selection) -> float:
    """Return a row's distance, which is infinite if it has the least or the most of any objective."""
    distance = 0.0
    for k in range(len(selection.scaled)):
        before = selection.before[k, row]
        after = selection.after[k, row]
        if before == NO_ROW or after == NO_ROW:
            return np.inf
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
            selection.scaled[k, row] = (objectives[row, k] - least) / span if span > 0 else 0.0
    for row in layer:
        selection.worth[row] = _crowding_distance(row, selection)


@kernel
def drop_most_crowded(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    """Keep those rows of a measured layer that have the largest distances, as NSGA-II does."""
    sort_rows(layer, selection.worth, objectives, selection.spare_rows)
    for row in layer[: len(layer) - wanted]:
        selection.is_kept[row] = False


@kernel
def drop_most_crowded_in_turn(layer: Array, objectives: Array, selection: Selection, wanted: int) -> None:
    """Drop a layer's most crowded row and measure its neighbours anew, until `wanted` are left.

    This spreads the rest more evenly than one measurement does (Kukkonen and Deb, CEC 2006).
    """
    measure_crowding(layer, objectives, selection)
    for _ in range(len(layer) - wanted):
        dropped = least_worth(layer, selection)
        selection.is_kept[dropped] = False
        for k in range(objectives.shape[1]):
            unlink(dropped, selection.before[k], selection.after[k])
        for k in range(objectives.shape[1]):
            for neighbour in (selection.before[k, dropped], selection.after[k, dropped]):
                if neighbour != NO_ROW:
                    selection.worth[neighbour] = _crowding_distance(neighbour, selection)
