"""The factors of a network's admittance matrix, and the order of nodes that keeps such factors sparse."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from dist_lem.arrays import Array
from dist_lem.grid.kernels.fixed_point import FACTOR_ENTRY, FACTOR_ROW, AdmittanceFactors
from dist_lem.grid.layout import Layout


class Factorisation(NamedTuple):
    """The factors, and the order of nodes in which they are sparse."""

    eliminated: Array  # the layout's nodes that are not slack, in the order of the factors' rows
    factors: AdmittanceFactors


def factorise(layout: Layout) -> Factorisation:
    """Factor Y among the nodes that are not slack. Raise RuntimeError if it is singular or needs pivoting."""
    unknown = np.setdiff1d(np.arange(layout.node_count), layout.slack)
    if len(unknown) == 0:
        return Factorisation(unknown, AdmittanceFactors(np.empty(0, FACTOR_ROW), np.empty(0, FACTOR_ENTRY)))

    admittance = layout.admittance[unknown]
    lu = _symmetric_lu(admittance[:, unknown])
    if (lu.perm_r != lu.perm_c).any():
        raise RuntimeError("a zero pivot")
    order = lu.perm_c.argsort()

    # Equation (1) of docs/power-flow.md: W = −Y⁻¹ Y_slack V_slack.
    no_load_voltage = lu.solve(-(admittance[:, layout.slack] @ layout.slack_voltage))
    factors = _as_records(sparse.csr_array(lu.L), sparse.csr_array(lu.U), no_load_voltage[order])
    return Factorisation(unknown[order], factors)


def sparse_order(layout: Layout) -> Array:
    """Return the nodes that are not slack, in an order in which any matrix with the pattern of Y has sparse factors."""
    unknown = np.setdiff1d(np.arange(layout.node_count), layout.slack)
    if len(unknown) == 0:
        return unknown
    # The order depends on the pattern alone. A heavy diagonal makes sure that the matrix can be factored.
    pattern = (layout.admittance[unknown][:, unknown] != 0).astype(float)
    lu = _symmetric_lu(pattern + len(unknown) * sparse.eye_array(len(unknown)))
    return unknown[lu.perm_c.argsort()]


def _symmetric_lu(matrix: sparse.csr_array) -> SuperLU:
    """Factor a matrix in one order for rows and columns, as the kernels need it.

    SuperLU orders them by minimum degree, and pivots on the diagonal wherever that is not zero.
    """
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _as_records(lower: sparse.csr_array, upper: sparse.csr_array, no_load_voltage: Array) -> AdmittanceFactors:
    """Return SuperLU's two triangles as L D U, with the pivots taken out of the upper one."""
    inverse_pivot = 1 / upper.diagonal()
    lower = sparse.tril(lower, -1, "csr")
    upper = sparse.triu(upper * inverse_pivot[:, None], 1, "csr")
    lower.eliminate_zeros()
    upper.eliminate_zeros()

    entries = np.empty(lower.nnz + upper.nnz, FACTOR_ENTRY)
    entries["column"] = np.concatenate([lower.indices, upper.indices])
    entries["value"] = np.concatenate([lower.data, upper.data])

    rows = np.empty(len(inverse_pivot), FACTOR_ROW)
    rows["no_load_voltage"] = no_load_voltage
    rows["inverse_pivot"] = inverse_pivot
    rows["lower_start"] = lower.indptr[:-1]
    rows["lower_end"] = lower.indptr[1:]
    rows["upper_start"] = lower.nnz + upper.indptr[:-1]
    rows["upper_end"] = lower.nnz + upper.indptr[1:]
    return AdmittanceFactors(rows, entries)
