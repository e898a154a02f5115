"""Points with their scores, and the room in which kernels choose among them."""

import math
from typing import NamedTuple

import numpy as np

from dist_lem.algorithms.population import copy_row
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH

NO_ROW = -1
INDISPENSABLE = 1e300  # the worth of a layer's extremes. Infinity is that of a row which is not to be dropped at all


class Pool(NamedTuple):
    """Some points. An algorithm's first half are its members, and the second half its candidates."""

    x: Array  # (rows, genes)
    objectives: Array  # (rows, objectives)
    excess: Array  # (rows,) the violation, 0 if that counts as none, and infinity for a point without scores

    def at(self, rows: Array | slice) -> "Pool":
        """Return those rows."""
        return Pool(self.x[rows], self.objectives[rows], self.excess[rows])


class Selection(NamedTuple):
    """What is found out about the rows of a pool while some are chosen. Each array has an entry for each row."""

    order: Array  # rows; `sort_into_layers` leaves those of the best layer first
    layer: Array  # 0 if no other row dominates it, 1 if only rows of layer 0 do, and so on
    worth: Array  # to its layer's spread; the least goes first
    is_kept: Array
    # The rest is room to work in.
    key: Array
    rows: Array
    spare_rows: Array
    before: Array  # (objectives, rows) the neighbour with the next lower value, or NO_ROW
    after: Array  # (objectives, rows) the one with the next higher
    scaled: Array  # (objectives, rows)
    lanes: Array  # (2, WIDTH)


def new_pool(rows: int, genes: int, objectives: int) -> Pool:
    """Return a pool whose points have no scores."""
    return Pool(np.zeros((rows, genes)), np.zeros((rows, objectives)), np.full(rows, np.inf))


def new_selection(pool: Pool) -> Selection:
    """Return the room for choosing among that pool's rows."""
    objectives = pool.objectives.shape[1]
    rows = math.ceil(len(pool.x) / WIDTH) * WIDTH  # so that every lane of a vector has one
    return Selection(
        order=np.zeros(rows, np.int64),
        layer=np.zeros(rows, np.int64),
        worth=np.zeros(rows),
        is_kept=np.zeros(rows, bool),
        key=np.zeros(rows),
        rows=np.zeros(rows, np.int64),
        spare_rows=np.zeros(rows, np.int64),
        before=np.zeros((objectives, rows), np.int64),
        after=np.zeros((objectives, rows), np.int64),
        scaled=np.zeros((objectives, rows)),
        lanes=np.zeros((2, WIDTH)),
    )


@inline
def copy_point(source: Pool, row: int, target: Pool, place: int) -> None:
    """Copy a point with its scores."""
    copy_row(source.x, row, target.x, place)
    for k in range(source.objectives.shape[1]):
        target.objectives[place, k] = source.objectives[row, k]
    target.excess[place] = source.excess[row]


@kernel
def close_ranks(pool: Pool, selection: Selection, kept: int) -> None:
    """Make the `kept` rows that are marked so the first ones. Those that are among the first already stay in place."""
    later = kept
    for place in range(kept):
        if selection.is_kept[place]:
            continue
        while not selection.is_kept[later]:
            later += 1
        copy_point(pool, later, pool, place)
        selection.layer[place] = selection.layer[later]
        selection.worth[place] = selection.worth[later]
        later += 1
