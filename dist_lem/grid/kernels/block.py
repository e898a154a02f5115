"""The power flow of one block of cases: from demand to voltages, branch flows and the network's totals.

The equations are those of docs/power-flow.md.
"""

from typing import NamedTuple

from dist_lem.arrays import Array
from dist_lem.compiled import inline, shared
from dist_lem.compiled.calls import AddressedCall, invoke
from dist_lem.compiled.lanes import every_lane, maximum, row, set_row, sqrt, store
from dist_lem.grid.kernels.phasors import REAL, phasors_at, plus, set_phasors, squared_magnitude, times, times_conjugate
from dist_lem.grid.kernels.records import BranchLanes, GridFigures, GridTables, NodeLanes


class BlockSolver(NamedTuple):
    """A network, the method that solves it, and the lanes in which one block of cases is solved."""

    grid: GridTables
    method: AddressedCall  # a kernel of `voltages`, packed, so that its callers are the same for either
    node_lanes: NodeLanes
    branch_lanes: BranchLanes


@inline
def solve_block(solver: BlockSolver, figures: GridFigures, first: int) -> None:
    """Solve for the demand in the node lanes. Fill the other lanes, and the figures of the cases from `first` on."""
    lanes = solver.node_lanes
    invoke(solver.method.address, (lanes, *solver.method.arguments))
    branch_flows(solver.grid.branches, lanes.voltage, solver.branch_lanes)
    _write_totals(solver.grid, lanes, solver.branch_lanes, figures, first)


@shared
def branch_flows(branches: Array, voltage: Array, flows: BranchLanes) -> None:
    """Write the power that enters each end of each branch, by equation (4), and the branch's loading, by (5)."""
    for k in range(len(branches)):
        branch = branches[k]
        v_from = phasors_at(voltage, branch.from_node)
        v_to = phasors_at(voltage, branch.to_node)
        i_from = plus(times(branch.y_ff, v_from), times(branch.y_ft, v_to))
        i_to = plus(times(branch.y_tf, v_from), times(branch.y_tt, v_to))
        set_phasors(flows.from_mva, k, times_conjugate(v_from, i_from))
        set_phasors(flows.to_mva, k, times_conjugate(v_to, i_to))

        from_loading_squared = squared_magnitude(i_from) * branch.from_inverse_rating_squared
        to_loading_squared = squared_magnitude(i_to) * branch.to_inverse_rating_squared
        set_row(flows.loading_squared, (k, REAL), maximum(to_loading_squared, from_loading_squared))


@shared
def _write_totals(grid: GridTables, lanes: NodeLanes, flows: BranchLanes, figures: GridFigures, first: int) -> None:
    """Write the voltages' magnitudes, the peak flow, the losses, by equation (6), and the slack's power, by (7)."""
    shunts = grid.shunts
    branches = grid.branches
    loss_mw = every_lane(0.0)
    peak_mw = every_lane(0.0)
    slack_mvar = every_lane(0.0)
    for k in range(len(branches)):
        s_from = phasors_at(flows.from_mva, k)
        s_to = phasors_at(flows.to_mva, k)
        loss_mw += s_from.real + s_to.real
        slack_mvar += s_from.imag + s_to.imag
        from_mw = branches[k].from_is_outer * abs(s_from.real)
        to_mw = branches[k].to_is_outer * abs(s_to.real)
        peak_mw = maximum(maximum(from_mw, to_mw), peak_mw)

    drawn_mw = every_lane(0.0)
    for k in grid.ward_branches:  # what one of these loses is part of what its ward draws
        ward_mw = row(flows.from_mva, (k, REAL)) + row(flows.to_mva, (k, REAL))
        loss_mw -= ward_mw
        drawn_mw += ward_mw

    for i in range(len(shunts)):
        demand = phasors_at(lanes.demand, i)
        vm_squared = squared_magnitude(phasors_at(lanes.voltage, i))
        set_row(lanes.vm_pu, (i, REAL), sqrt(vm_squared))  # here, the slow square root overlaps with the sums
        drawn_mw += demand.real + shunts[i].real * vm_squared
        slack_mvar += demand.imag + shunts[i].imag * vm_squared

    # The voltages of a case that did not converge are NaN, and so is `drawn_mw`. A maximum would drop that.
    nan_if_failed = 0.0 * drawn_mw
    store(figures.loss_mw, first, loss_mw + nan_if_failed)
    store(figures.slack_mw, first, loss_mw + drawn_mw)
    store(figures.slack_mvar, first, slack_mvar)
    store(figures.peak_mw, first, peak_mw + nan_if_failed)
