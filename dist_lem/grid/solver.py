"""The compiled solver: it puts a network into the kernels' records, and calls the kernels."""

import math
from functools import cached_property

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled.lanes import WIDTH, new_rows
from dist_lem.compiled.packing import packed
from dist_lem.grid.kernels.batch import (
    BatchDemand,
    BatchSolution,
    ColumnMap,
    list_angles,
    list_branch_results,
    solve_batch,
)
from dist_lem.grid.kernels.block import BlockSolver
from dist_lem.grid.kernels.phasors import IMAG, REAL
from dist_lem.grid.kernels.records import (
    BRANCH,
    BranchLanes,
    BranchResults,
    GridFigures,
    GridTables,
    NodeLanes,
    new_tile,
)
from dist_lem.grid.layout import Layout
from dist_lem.grid.methods import method_for


class CompiledSolver:
    """The compiled power flow of one network. `base_voltage` is pandapower's at each node, if it found any.

    It numbers the layout's nodes anew: in the order of elimination, then the slack nodes, then one spare node for
    the buses without supply. All calls share one set of lanes. That is safe between threads, because a kernel holds
    Python's global lock and leaves nothing there that is needed later.
    """

    def __init__(self, layout: Layout, base_voltage: Array | None) -> None:
        self._method = method_for(layout, base_voltage)
        nodes = self._method.layout_nodes
        renumbered = np.append(nodes.argsort(), layout.node_count)
        self.node_count = layout.node_count
        self.node_of = renumbered[layout.node_of]  # (buses,)
        self.demand_mva = layout.net_demand[nodes]  # (nodes,) the network's own
        # The part of that which follows the voltage, at the nodes where any does. It is None if there are none.
        self.following_mva = layout.demand[nodes] if layout.follows_voltage.any() else None
        self.grid = GridTables(layout.shunt[nodes], _branch_table(layout, renumbered), np.flatnonzero(layout.in_ward))
        self._buses = ColumnMap(self.node_of, new_tile())
        self._listed = ColumnMap(layout.listed, new_tile())

    def __getstate__(self) -> dict[str, object]:
        """Leave the lanes out of a pickle, in which their alignment and their addresses would not hold."""
        return {name: value for name, value in vars(self).items() if name != "block_solver"}

    @cached_property
    def block_solver(self) -> BlockSolver:
        """The network as the kernels take it, with its lanes."""
        lanes = NodeLanes.for_nodes(self.node_count)
        return BlockSolver(self.grid, packed(self._method.call(), lanes), lanes, BranchLanes.for_grid(self.grid))

    def solve(self, p_mw: Array, q_mvar: Array, own_mva: Array | None = None) -> BatchSolution:
        """Solve each case of added demand, (cases, buses). Its part `own_mva` follows the voltage."""
        lanes = self.block_solver.node_lanes
        demands = [BatchDemand(self.demand_mva, p_mw, q_mvar, lanes.demand)]
        if self.following_mva is not None:
            own_mva = np.zeros(p_mw.shape) if own_mva is None else own_mva
            demands.append(BatchDemand(self.following_mva, own_mva.real.copy(), own_mva.imag.copy(), lanes.following))
        blocks = math.ceil(len(p_mw) / WIDTH)
        voltages = np.empty((blocks, self.node_count, 2, WIDTH))
        solution = BatchSolution(voltages, vm_pu=np.empty(p_mw.shape), figures=GridFigures.empty(len(p_mw)))
        solve_batch(self.block_solver, self._buses, tuple(demands), solution)
        return solution

    def node_voltages(self, solution: BatchSolution) -> Array:
        """Return the complex voltages in a solution, (cases, nodes), with the nodes in the layout's order."""
        in_lanes = solution.voltages[:, :, REAL] + 1j * solution.voltages[:, :, IMAG]  # (blocks, nodes, lanes)
        by_case = in_lanes.swapaxes(1, 2).reshape(-1, self.node_count)
        return by_case[: len(solution.vm_pu), self._method.layout_nodes.argsort()]

    def write_angles(self, solution: BatchSolution, va_degree: Array) -> None:
        """Write the buses' angles in a solution, (cases, buses)."""
        node_degree = new_rows(self.node_count + 1, 1)
        node_degree[-1] = np.nan  # for the buses without supply
        list_angles(solution.voltages, node_degree, self._buses, va_degree)

    def write_branch_results(self, solution: BatchSolution, results: BranchResults) -> None:
        """Write the results of the listed branches in a solution."""
        flows = self.block_solver.branch_lanes
        list_branch_results(self.grid.branches, solution.voltages, flows, self._listed, results)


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
