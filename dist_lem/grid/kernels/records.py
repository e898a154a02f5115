"""The records that the power flow's kernels read and write."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array


class GridFigures(NamedTuple):
    """The figures of the whole network, each (cases,). The losses of a case that did not converge are NaN."""

    loss_mw: Array
    slack_mw: Array  # what the external grids feed in
    slack_mvar: Array
    peak_mw: Array  # the largest active flow at any end of a branch
    excess_kva: Array  # the sum over the broken limits

    @classmethod
    def empty(cls, cases: int) -> "GridFigures":
        """Return figures for a kernel to fill."""
        return cls._make(np.empty(cases) for _ in cls._fields)

    def reshaped(self, shape: tuple[int, ...]) -> "GridFigures":
        """Return the figures with their cases arranged in that shape, such as (candidates, periods)."""
        return self._make(figure.reshape(shape) for figure in self)

    def select(self, cases: int | slice | Array) -> "GridFigures":
        """Return the figures at that index of their first axis."""
        return self._make(figure[cases] for figure in self)
