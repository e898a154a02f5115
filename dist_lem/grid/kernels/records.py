"""The records that the power flow's kernels read and write.

The kernels solve a block of WIDTH cases at a time, one case to a lane. Powers are in MW, Mvar and MVA, and voltages
are per unit. A table of nodes or branches is a NumPy structured array, whose fields a kernel reads by name, as in
`branches[k].from_node`.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.lanes import WIDTH, new_rows

BRANCH = np.dtype(
    [
        ("from_node", np.int64),
        ("to_node", np.int64),
        # I_from = y_ff V_from + y_ft V_to, and I_to = y_tf V_from + y_tt V_to.
        ("y_ff", complex),
        ("y_ft", complex),
        ("y_tf", complex),
        ("y_tt", complex),
        # 1 / rating² of each end, which turns |I|² into loading². It is 0 for an end without a rating.
        ("from_inverse_rating_squared", float),
        ("to_inverse_rating_squared", float),
        # 1 for an end whose flow counts towards the peak, and 0 for one that results do not show, as at a star point.
        ("from_is_outer", float),
        ("to_is_outer", float),
    ]
)


class GridTables(NamedTuple):
    """What every method of solving needs to know of a network."""

    shunts: Array  # (nodes,) complex: what each node's shunts draw at 1 pu. The slack nodes are last
    branches: Array  # (live branches,) BRANCH
    ward_branches: Array  # those of them that lie inside extended wards, and do not count towards the losses


class NodeLanes(NamedTuple):
    """The state of the nodes in one block of cases. `phasors` reads and writes the complex arrays.

    One spare node follows the real ones, and stands for every bus without supply. Demand put there is dropped.
    """

    demand: Array  # (nodes + 1, 2, WIDTH) complex
    following: Array  # (nodes + 1, 2, WIDTH) complex: the part of the demand that follows the voltage
    voltage: Array  # (nodes + 1, 2, WIDTH) complex
    scratch: Array  # (nodes + 1, 2, WIDTH) complex, for the solver's own use
    vm_pu: Array  # (nodes + 1, 1, WIDTH); NaN at the spare node

    @classmethod
    def for_nodes(cls, node_count: int) -> "NodeLanes":
        """Return new lanes for a network with so many nodes."""
        rows = node_count + 1
        lanes = cls(
            demand=new_rows(rows, 2),
            following=new_rows(rows, 2),
            voltage=new_rows(rows, 2),
            scratch=new_rows(rows, 2),
            vm_pu=new_rows(rows, 1),
        )
        lanes.vm_pu[-1] = np.nan
        return lanes


class BranchLanes(NamedTuple):
    """The flows in one block of cases. One spare branch, which carries nothing, stands for those that are out."""

    from_mva: Array  # (live branches + 1, 2, WIDTH) complex: what enters the branch at its from end
    to_mva: Array  # (live branches + 1, 2, WIDTH) complex: what enters it at its to end
    loading_squared: Array  # (live branches + 1, 1, WIDTH), at the more loaded end; 1 is full

    @classmethod
    def for_grid(cls, grid: GridTables) -> "BranchLanes":
        """Return new lanes for the branches of a network."""
        rows = len(grid.branches) + 1
        return cls(from_mva=new_rows(rows, 2), to_mva=new_rows(rows, 2), loading_squared=new_rows(rows, 1))


def new_tile() -> Array:
    """Return a square of lanes in which a kernel can transpose WIDTH cases by WIDTH columns."""
    return new_rows(WIDTH)


class BranchResults(NamedTuple):
    """The results of the listed branches, each (cases, branches), or (branches,) for one case."""

    p_from_mw: Array
    q_from_mvar: Array
    p_to_mw: Array
    q_to_mvar: Array
    loading_percent: Array


class GridFigures(NamedTuple):
    """The figures of the whole network, each (cases,). They are NaN for a case that did not converge."""

    loss_mw: Array
    slack_mw: Array  # what the external grids feed in
    slack_mvar: Array
    peak_mw: Array  # the largest active flow at any outer end of a listed branch
    excess_kva: Array  # the sum over the broken limits. Only an assessment fills it

    @classmethod
    def empty(cls, cases: int) -> "GridFigures":
        """Return figures for a kernel to fill."""
        return cls(*[np.empty(cases) for _ in cls._fields])

    def reshaped(self, shape: tuple[int, ...]) -> "GridFigures":
        """Return the figures with their cases arranged in that shape, such as (candidates, periods)."""
        return GridFigures(*[figure.reshape(shape) for figure in self])

    def select(self, cases: int | slice | Array) -> "GridFigures":
        """Return the figures at that index of their first axis."""
        return GridFigures(*[figure[cases] for figure in self])
