"""The compiled solver: it puts a network into the kernels' records, and calls the kernels."""

import math
from functools import cached_property

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.lanes import WIDTH, new_rows
from dist_lem.grid.factorisation import factorise
from dist_lem.grid.kernels.batch import BatchSolution, ColumnMap, list_angles, list_branch_results, solve_batch
from dist_lem.grid.kernels.block import BlockSolver
from dist_lem.grid.kernels.phasors import IMAG, REAL
from dist_lem.grid.kernels.records import (
    BRANCH,
    NODE,
    BranchLanes,
    BranchResults,
    GridFigures,
    GridTables,
    NodeLanes,
    new_tile,
)
from dist_lem.grid.layout import Layout


class CompiledSolver:
    """The compiled power flow of one network. Making one raises RuntimeError if Y cannot be factored.

    It numbers the layout's nodes anew: in the order of elimination, then the slack nodes, then one spare node for
    the buses without supply. All calls share one set of lanes. That is safe between threads, because a kernel holds
    Python's global lock and leaves nothing there that is needed later.
    """

    def __init__(self, layout: Layout) -> None:
        eliminated, self.factors = factorise(layout)
        self.layout_nodes = np.concatenate([eliminated, layout.slack])  # the layout's number for each node here
        renumbered = np.append(self.layout_nodes.argsort(), layout.node_count)
        self.node_of = renumbered[layout.node_of]  # (buses,)
        self.grid = GridTables(self._node_table(layout), _branch_table(layout, renumbered))
        self._buses = ColumnMap(self.node_of, new_tile())
        self._listed = ColumnMap(layout.listed, new_tile())
        self._start_from_base_case()

    def __getstate__(self) -> dict[str, object]:
        """Leave the lanes out of a pickle, in which they would lose their alignment."""
        return {name: value for name, value in vars(self).items() if name != "block_solver"}

    @cached_property
    def block_solver(self) -> BlockSolver:
        """The network as the kernels take it, with its lanes."""
        return BlockSolver(self.grid, self.factors, NodeLanes.for_grid(self.grid), BranchLanes.for_grid(self.grid))

    def solve(self, p_mw: Array, q_mvar: Array) -> BatchSolution:
        """Solve each case of added demand, (cases, buses)."""
        blocks = math.ceil(len(p_mw) / WIDTH)
        voltages = np.empty((blocks, len(self.grid.nodes), 2, WIDTH))
        solution = BatchSolution(voltages, vm_pu=np.empty(p_mw.shape), figures=GridFigures.empty(len(p_mw)))
        solve_batch(self.block_solver, self._buses, p_mw, q_mvar, solution)
        return solution

    def write_angles(self, solution: BatchSolution, va_degree: Array) -> None:
        """Write the buses' angles in a solution, (cases, buses)."""
        node_degree = new_rows(len(self.grid.nodes) + 1, 1)
        node_degree[-1] = np.nan  # for the buses without supply
        list_angles(solution.voltages, node_degree, self._buses, va_degree)

    def write_branch_results(self, solution: BatchSolution, results: BranchResults) -> None:
        """Write the results of the listed branches in a solution."""
        flows = self.block_solver.branch_lanes
        list_branch_results(self.grid.branches, solution.voltages, flows, self._listed, results)

    def _node_table(self, layout: Layout) -> Array:
        """Return the NODE records, which start at the no-load voltage."""
        nodes = np.empty(layout.node_count, NODE)
        nodes["start_voltage"] = np.concatenate([self.factors.rows["no_load_voltage"], layout.slack_voltage])
        nodes["demand"] = layout.demand[self.layout_nodes]
        nodes["shunt"] = layout.shunt[self.layout_nodes]
        return nodes

    def _start_from_base_case(self) -> None:
        """Start each case at the voltages of the network's own demand, since most cases lie near to that."""
        nothing_added = np.zeros((1, len(self.node_of)))
        base = self.solve(nothing_added, nothing_added)
        if np.isfinite(base.figures.loss_mw[0]):
            voltage = base.voltages[0, :, :, 0]  # the first lane of the first block
            start_voltage = self.grid.nodes["start_voltage"]
            start_voltage.real = voltage[:, REAL]
            start_voltage.imag = voltage[:, IMAG]


def _branch_table(layout: Layout, renumbered: Array) -> Array:
    """Return the BRANCH records. `renumbered` gives the solver's number for each of the layout's nodes."""
    branches = np.empty(len(layout.live), BRANCH)
    branches["from_node"], branches["to_node"] = renumbered[layout.ends].T
    branches["y_ff"] = layout.branch_admittance.ff
    branches["y_ft"] = layout.branch_admittance.ft
    branches["y_tf"] = layout.branch_admittance.tf
    branches["y_tt"] = layout.branch_admittance.tt
    branches["from_inverse_rating_squared"], branches["to_inverse_rating_squared"] = (layout.rating_mva**-2.0).T
    branches["from_is_outer"], branches["to_is_outer"] = layout.outer_ends.T
    return branches
