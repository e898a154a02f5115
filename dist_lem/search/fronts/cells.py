"""Which limits the ε-constraint method tries next, and what its answers prove.

One objective, the goal, is minimised while the others keep within limits. The space of those limits is cut into cells,
and each is solved at its loosest corner. No point of a cell has a lower goal than that answer, so the answers bound the
front from outside while their points fill it from inside. The cell with the most room between the two is cut next.

Here a point's objectives are in one array, with the goal first.
"""

import heapq
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array

RESOLUTION = 1e-4  # of an objective's range; points that differ by less are one, since solvers are hardly more exact
MARGIN = 0.1  # of the extremes' range. With three objectives or more, a front may reach beyond the points so far


class Answer(NamedTuple):
    """What a solver has found under some limits."""

    point: Array | None  # the objectives of its feasible point
    bound: float  # on what it minimised: −infinity if nothing is proven, and infinity if no point keeps the limits


class Cell(NamedTuple):
    """A box in the space of the limits."""

    low: Array  # (limited objectives,)
    high: Array  # infinity where there is no limit
    answer: Answer  # at `high`
    looks_empty: bool = False  # the last cut found no new point beneath its answer's


class Cut(NamedTuple):
    """The two halves of a cell, of which the tighter one is still to be solved."""

    tighter: Cell
    looser: Cell


class Cells:
    """The cells of one front.

    Args:
        unlimited: The answer without any limit.
        least: The least that each limited objective can be.
        spans: Each objective's range among the front's extremes.
        points: Those extremes, (points, objectives).
    """

    def __init__(self, unlimited: Answer, least: Array, spans: Array, points: Array) -> None:
        self._spans = spans
        self._margins = MARGIN * spans if len(spans) > 2 else np.zeros(2)
        self._settled: list[Cell] = []
        self._open: list[tuple[float, int, Cell]] = []  # a heap, by the negative of the room that each last had
        self._added = 0
        self._add(Cell(least, np.full(len(least), np.inf), unlimited), points)

    def next_cut(self, points: Array) -> Cut | None:
        """Take out the cell with the most room, given the points so far, and cut it. Return None if none has any."""
        while self._open:
            _, _, cell = heapq.heappop(self._open)
            room = self._room(cell, points)
            if room > 0 and (not self._open or room >= -self._open[0][0]):
                return self._cut(cell)
            self._add(cell, points)  # later points have taken some of its room
        return None

    def take(self, cut: Cut, answer: Answer, is_new: bool, points: Array) -> None:
        """Put both halves back, with the answer at the tighter one and whether its point is a new one."""
        inherited_bound = cut.tighter.answer.bound
        self._add(cut.tighter._replace(answer=Answer(answer.point, max(answer.bound, inherited_bound))), points)
        self._add(cut.looser._replace(looks_empty=not is_new), points)

    def outer_points(self) -> Array:
        """Return points that together dominate every feasible one, as far as the answers' bounds hold."""
        cells = self._settled + [cell for _, _, cell in self._open]
        return np.array([[cell.answer.bound, *cell.low] for cell in cells])

    def _add(self, cell: Cell, points: Array) -> None:
        room = self._room(cell, points)
        if room > 0:
            self._added += 1
            heapq.heappush(self._open, (-room, self._added, cell))
        else:
            self._settled.append(cell)

    def _room(self, cell: Cell, points: Array) -> float:
        """Return about how much volume new points of a cell could add, with each objective's range as 1."""
        found = cell.answer.point
        if found is None:
            return 0.0
        spans = self._spans[1:]
        beneath = np.maximum(found[1:] - cell.low, 0) / spans  # the part that its answer's point does not cover
        if beneath.max() <= 2 * RESOLUTION:
            return 0.0
        top = points.max(axis=0) + self._margins
        sides = np.maximum((np.minimum(cell.high, top[1:]) - cell.low) / spans, beneath) + RESOLUTION
        uncovered = sides.prod() - (sides - beneath).prod()

        covers_the_cell = (points[:, 1:] <= cell.low + RESOLUTION * spans).all(axis=1)
        ceiling = points[covers_the_cell, 0].min(initial=top[0])
        height = (ceiling - found[0]) / self._spans[0]
        return float(uncovered * height) if height > RESOLUTION else 0.0

    def _cut(self, cell: Cell) -> Cut:
        """Cut a cell halfway to its answer's point, or just beneath that point if the rest looks empty."""
        assert cell.answer.point is not None
        reached = cell.answer.point[1:]
        spans = self._spans[1:]
        k = int(((reached - cell.low) / spans).argmax())
        limit = (cell.low[k] + reached[k]) / 2
        if cell.looks_empty:
            limit = reached[k] - RESOLUTION * spans[k]
        is_cut = np.arange(len(reached)) == k
        return Cut(
            tighter=Cell(cell.low, np.where(is_cut, limit, cell.high), cell.answer),
            looser=Cell(np.where(is_cut, limit, cell.low), cell.high, cell.answer),
        )
