"""A network in the form that the kernels take."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dist_lem.arrays import Array
from dist_lem.compiled.lanes import WIDTH, new_rows
from dist_lem.grid.kernels import assessment as kernels
from dist_lem.grid.kernels.records import GridFigures
from dist_lem.grid.layout import Layout


class Factored:
    """Its nodes are in the order of elimination, with the slack last. Raises RuntimeError if Y has no such factors."""

    def __init__(self, layout: Layout) -> None:
        count, admittance = len(layout.demand), layout.admittance
        unknown = np.setdiff1d(np.arange(count), layout.slack)
        lower = upper = sparse.csr_array((0, 0), dtype=complex)
        no_load = np.empty(0, complex)
        if len(unknown):
            rows = admittance[unknown]
            lu = splu(rows[:, unknown].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            if (lu.perm_r != lu.perm_c).any():
                raise RuntimeError("a zero pivot")
            order = lu.perm_c.argsort()
            no_load, unknown = lu.solve(-(rows[:, layout.slack] @ layout.slack_voltage))[order], unknown[order]
            lower, upper = sparse.csr_array(lu.L), sparse.csr_array(lu.U)
        pivot = 1 / upper.diagonal()
        lower, upper = sparse.tril(lower, -1, "csr"), sparse.triu(upper * pivot[:, None], 1, "csr")
        lower.eliminate_zeros()
        upper.eliminate_zeros()

        self.order = np.concatenate([unknown, layout.slack])
        self.place = np.append(self.order.argsort(), count).astype(np.uint32)  # of each of the layout's nodes
        self.node_of = self.place[layout.node_of]
        no_load = np.concatenate([no_load, layout.slack_voltage])
        pivot = np.concatenate([pivot, np.zeros(len(layout.slack))])
        self.nodes = _pairs(no_load, no_load, pivot, layout.demand[self.order], layout.shunt[self.order])
        self.arrays = (
            self.nodes,
            np.array([lower.indptr, upper.indptr + lower.nnz], np.uint32),
            np.concatenate([lower.indices, upper.indices]).astype(np.uint32),
            _pairs(np.concatenate([lower.data, upper.data])),
            np.ascontiguousarray(self.place[layout.ends]),
            np.ascontiguousarray(np.column_stack([_pairs(*layout.branch_admittance.T), layout.rating_mva**-2.0])),
        )
        none = np.zeros((1, len(self.node_of)))
        voltages, _, figures = self.solve(none, none)
        if np.isfinite(figures.loss_mw[0]):  # most cases lie near the network's own
            self.nodes[:, kernels.START : kernels.START + 2] = voltages[0, :, :, 0]

    def room(self) -> tuple[Array, Array, Array]:
        """`work`, `flows` and a tile to transpose in, for the kernels."""
        return new_rows(len(self.nodes) + 1, 6), new_rows(len(self.arrays[4]) + 1, 5), new_rows(WIDTH)

    def solve(self, p_mw: Array, q_mvar: Array) -> tuple[Array, Array, GridFigures]:
        voltages = np.empty((-(-len(p_mw) // WIDTH), len(self.nodes), 2, WIDTH))
        vm_pu, figures = np.empty(p_mw.shape), GridFigures.empty(len(p_mw))
        kernels.solve_cases(self.arrays, self.node_of, p_mw, q_mvar, self.room(), voltages, vm_pu, figures)
        return voltages, vm_pu, figures


def _pairs(*columns: Array) -> Array:
    return np.ascontiguousarray(np.column_stack(columns), complex).view(float)
