"""Sorting the rows of a pool. Kernels cannot use NumPy's sorts, which allocate."""

from dist_lem.algorithms.fronts.pool import Pool, Selection
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel


@kernel
def sort_rows(rows: Array, key: Array, selection: Selection) -> None:
    """Sort rows by their key, which is by row. Equal ones keep their order.

    Each row's place is the count of those that come before it. The processor compares several keys at a time, so for
    hundreds of rows that is twice as quick as a merge sort.
    """
    count = len(rows)
    keys = selection.key[:count]
    unsorted = selection.spare_rows[:count]
    for place in range(count):
        unsorted[place] = rows[place]
        keys[place] = key[rows[place]]
    for place in range(count):
        own = keys[place]
        earlier = keys[:place]
        later = keys[place + 1 :]
        before = 0
        for other in range(len(earlier)):
            before += earlier[other] <= own
        for other in range(len(later)):
            before += later[other] < own
        rows[before] = unsorted[place]


@inline
def _has_lower_objectives(row: int, other: int, objectives: Array) -> bool:
    for k in range(objectives.shape[1]):
        if objectives[row, k] != objectives[other, k]:
            return objectives[row, k] < objectives[other, k]
    return False


@kernel
def sort_by_excess_and_objectives(rows: Array, pool: Pool, selection: Selection) -> None:
    """Sort rows by their excess, and between equals by one objective after another."""
    sort_rows(rows, pool.objectives[:, 0], selection)
    has_excess = False
    for place in range(len(rows)):  # an insertion sort, which has only ties in the first objective left to settle
        row = rows[place]
        has_excess |= pool.excess[row] > 0
        while place > 0 and _has_lower_objectives(row, rows[place - 1], pool.objectives):
            rows[place] = rows[place - 1]
            place -= 1
        rows[place] = row
    if has_excess:
        sort_rows(rows, pool.excess, selection)


@inline
def sort_by_objective(layer: Array, k: int, objectives: Array, selection: Selection, rows: Array) -> None:
    """Fill `rows` with those of a layer, in the order of one objective. The layer is listed by the first."""
    is_reversed = k == 1 and objectives.shape[1] == 2  # of two, the one falls as the other rises
    for place in range(len(layer)):
        rows[place] = layer[len(layer) - 1 - place] if is_reversed else layer[place]
    if k > 0 and not is_reversed:
        sort_rows(rows, objectives[:, k], selection)
