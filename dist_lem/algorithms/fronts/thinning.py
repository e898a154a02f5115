"""The steps that both ways of cutting a layer down share: chains of neighbours, and finding the row to drop."""

import numpy as np

from dist_lem.algorithms.fronts.pool import NO_ROW, Selection
from dist_lem.arrays import Array
from dist_lem.compiled import inline


@inline
def place_of_least(values: Array) -> int:
    """Return the place of the least value, or of the first of several. None may be negative."""
    bits = values.view(np.int64)  # in the same order, and LLVM compares several integers at a time
    least = bits[0]
    for place in range(len(bits)):
        least = min(least, bits[place])
    first = len(bits)
    for place in range(len(bits)):
        first = min(first, place if bits[place] == least else len(bits))
    return first


@inline
def drop(row: int, selection: Selection) -> None:
    """Mark a row as not kept. It then never has the least `worth` again."""
    selection.is_kept[row] = False
    selection.worth[row] = np.inf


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
