"""A network's balance of power and the pattern of its Jacobian, in the form that Newton's method takes."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dist_lem.arrays import Array
from dist_lem.compiled.lanes import new_rows
from dist_lem.grid.kernels.balance import ADMITTANCE_ENTRY, BALANCE_ROW, TOLERANCE_MVA, PowerBalance
from dist_lem.grid.kernels.jacobian import PATTERN_ROW, FactorPattern, Jacobian
from dist_lem.grid.kernels.voltages import NewtonSolver
from dist_lem.grid.layout import Layout

# A mismatch is a sum of terms as large as the node's admittances, and rounding leaves less than this share of them.
ROUNDING = 8 * np.finfo(float).eps


class Equations(NamedTuple):
    """The tables of a `NewtonSolver`. Unlike its lanes, they can be pickled."""

    rows: Array  # (nodes,) BALANCE_ROW
    admittances: Array  # ADMITTANCE_ENTRY
    pattern: FactorPattern
    pattern_admittance: Array  # (entries,) complex

    def newton_solver(self, starts: Array) -> NewtonSolver:
        """Return the tables with new lanes."""
        unknown_count = len(self.pattern.rows)
        is_free = new_rows(len(self.rows), 1)
        is_free[:] = 1.0
        balance = PowerBalance(self.rows, self.admittances, is_free, step=new_rows(unknown_count, 2))
        values = new_rows(2 * len(self.pattern.columns), 2)
        jacobian = Jacobian(self.pattern, self.pattern_admittance, values, np.zeros(unknown_count, np.int64))
        return NewtonSolver(starts, balance, jacobian)


def equations_of(layout: Layout, nodes: Array) -> Equations:
    """Return the equations of the layout's nodes in that order, in which the slack nodes are last."""
    admittance = layout.admittance[nodes][:, nodes]
    admittance.sort_indices()
    entries = np.empty(admittance.nnz, ADMITTANCE_ENTRY)
    entries["column"] = admittance.indices
    entries["value"] = admittance.data

    unknown_count = len(nodes) - len(layout.slack)
    filled = _filled(admittance[:unknown_count, :unknown_count])
    row_of_entry = np.repeat(np.arange(unknown_count), np.diff(filled.indptr))
    pattern_rows = np.empty(unknown_count, PATTERN_ROW)
    pattern_rows["start"] = filled.indptr[:-1]
    pattern_rows["diagonal"] = np.flatnonzero(filled.indices == row_of_entry)
    pattern_rows["end"] = filled.indptr[1:]
    pattern = FactorPattern(pattern_rows, filled.indices.astype(np.int64))
    return Equations(_balance_rows(layout, nodes, admittance), entries, pattern, filled.data)


def _balance_rows(layout: Layout, nodes: Array, admittance: sparse.csr_array) -> Array:
    """Return a BALANCE_ROW for each of those nodes, whose admittance matrix that is."""
    rows = np.empty(len(nodes), BALANCE_ROW)
    rows["start"] = admittance.indptr[:-1]
    rows["end"] = admittance.indptr[1:]
    # Beside a branch of almost no impedance, the tolerance is what rounding allows.
    rounding_mva = ROUNDING * abs(admittance).sum(axis=1)
    rows["weight"] = np.maximum(TOLERANCE_MVA, rounding_mva) ** -2.0

    is_slack = np.isin(nodes, layout.slack)  # `runpp` takes the demand there as constant power
    rows["constant_current"] = np.where(is_slack, 0, layout.constant_current[nodes])
    rows["constant_impedance"] = np.where(is_slack, 0, layout.constant_impedance[nodes])
    rows["follows_voltage"] = (rows["constant_current"] != 0) | (rows["constant_impedance"] != 0)
    return rows


def _filled(admittance: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix with a stored zero wherever Gaussian elimination will make an entry."""
    size = admittance.shape[0]
    given = admittance.tocoo()
    later: list[set[int]] = [set() for _ in range(size)]  # each node's neighbours that are eliminated after it
    for row, column in zip(given.row.tolist(), given.col.tolist(), strict=True):
        if row != column:
            later[min(row, column)].add(max(row, column))

    places = [(node, node) for node in range(size)]
    for node, neighbours in enumerate(later):
        places += [(node, neighbour) for neighbour in neighbours]
        places += [(neighbour, node) for neighbour in neighbours]
        if neighbours:  # eliminating a node joins them all. The first of them passes that on in its turn
            first = min(neighbours)
            later[first] |= neighbours - {first}

    rows, columns = np.array(places, np.int64).reshape(-1, 2).T
    values = np.concatenate([given.data, np.zeros(len(places))])
    coordinates = (np.concatenate([given.row, rows]), np.concatenate([given.col, columns]))
    return sparse.coo_array((values, coordinates), shape=(size, size)).tocsr()


def with_set_points(layout: Layout, voltage: Array) -> Array:
    """Return the voltages of the layout's nodes, with those that are held put right."""
    voltage = voltage.copy()
    voltage[layout.controlled] *= layout.controlled_vm_pu / np.abs(voltage[layout.controlled])
    voltage[layout.slack] = layout.slack_voltage
    return voltage


def flat_start(layout: Layout) -> Array:
    """Return a start that suits any demand: the mean set point, at the angles that the transformers' shifts cause."""
    # These are the angles of a network of bare reactances and shifts, without load.
    weight = np.abs(layout.branch_admittance.ft)
    shift = np.exp(1j * np.radians(layout.shift_degree))
    from_node, to_node = layout.ends.T
    values = np.concatenate([weight, -weight * shift, -weight * shift.conj(), weight])
    rows = np.concatenate([from_node, from_node, to_node, to_node])
    columns = np.concatenate([from_node, to_node, from_node, to_node])
    admittance = sparse.coo_array((values, (rows, columns)), shape=layout.admittance.shape).tocsr()

    unknown = np.setdiff1d(np.arange(layout.node_count), layout.slack)
    angle = np.zeros(layout.node_count)
    if len(unknown) > 0:
        from_slack = admittance[unknown][:, layout.slack] @ layout.slack_voltage
        angle[unknown] = np.angle(spsolve(admittance[unknown][:, unknown], -from_slack))
    mean_vm_pu = np.concatenate([np.abs(layout.slack_voltage), layout.controlled_vm_pu]).mean()
    return with_set_points(layout, mean_vm_pu * np.exp(1j * angle))
