"""The factors of a network's admittance matrix, which the fixed-point iteration needs."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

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

    # The kernel has one order for rows and columns. So SuperLU orders them by minimum degree, and pivots on the
    # diagonal wherever that is not zero.
    admittance = layout.admittance[unknown]
    lu = splu(admittance[:, unknown].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    if (lu.perm_r != lu.perm_c).any():
        raise RuntimeError("a zero pivot")
    order = lu.perm_c.argsort()

    # Equation (1) of docs/power-flow.md: W = −Y⁻¹ Y_slack V_slack.
    no_load_voltage = lu.solve(-(admittance[:, layout.slack] @ layout.slack_voltage))
    factors = _as_records(sparse.csr_array(lu.L), sparse.csr_array(lu.U), no_load_voltage[order])
    return Factorisation(unknown[order], factors)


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
