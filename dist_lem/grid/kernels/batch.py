"""The kernels behind `PowerFlow.solve`, which take a batch of cases through the solver block by block.

Users' arrays have a row for each case, and the solver's have a lane for each case. So all that goes in or out is
transposed, one tile of WIDTH cases by WIDTH columns at a time.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
from dist_lem.compiled.lanes import WIDTH, Vector, load, row, set_row, sqrt, store, transpose, where
from dist_lem.grid.kernels.block import BlockSolver, branch_flows, solve_block
from dist_lem.grid.kernels.phasors import IMAG, REAL, Phasors, in_every_lane, phasors_at, set_phasors
from dist_lem.grid.kernels.records import BranchLanes, BranchResults, GridFigures

# So many halvings bring an angle within 3 degrees, where five terms of the arctangent's series are all but exact.
ANGLE_HALVINGS = 5


class ColumnMap(NamedTuple):
    """How the columns of a user's array, which are buses or branches, lie among the solver's rows."""

    row_of: Array  # (columns,)
    tile: Array  # (WIDTH, WIDTH), to transpose in


class BatchDemand(NamedTuple):
    """The demand of each case, or the part of it that follows the voltage."""

    own_mva: Array  # (nodes,) complex: the network's own
    added_mw: Array  # (cases, buses)
    added_mvar: Array
    lanes: Array  # those of the `NodeLanes` that take it


class BatchSolution(NamedTuple):
    """What is worked out at once for a batch. Angles and branch results follow from it when they are asked for."""

    voltages: Array  # (blocks, nodes, 2, WIDTH) complex
    vm_pu: Array  # (cases, buses)
    figures: GridFigures


@kernel
def solve_batch(
    solver: BlockSolver, buses: ColumnMap, demands: tuple[BatchDemand, ...], solution: BatchSolution
) -> None:
    """Solve each case. A network with voltage-dependent loads has a second demand, for the part that follows."""
    node_count = len(solver.grid.shunts)
    lanes = solver.node_lanes
    for block in range(len(solution.voltages)):
        first = block * WIDTH
        for demand in demands:
            for i in range(node_count):
                set_phasors(demand.lanes, i, in_every_lane(demand.own_mva[i]))
            _add_cases(demand.added_mw, first, buses, demand.lanes, REAL)
            _add_cases(demand.added_mvar, first, buses, demand.lanes, IMAG)

        solve_block(solver, solution.figures, first)

        kept_voltage = solution.voltages[block]
        for i in range(node_count):
            set_phasors(kept_voltage, i, phasors_at(lanes.voltage, i))
        _write_cases(lanes.vm_pu, REAL, buses, solution.vm_pu, first)


@kernel
def list_branch_results(
    branches: Array, voltages: Array, flows: BranchLanes, listed: ColumnMap, results: BranchResults
) -> None:
    """Write the results of the listed branches from the voltages of a `BatchSolution`."""
    for block in range(len(voltages)):
        first = block * WIDTH
        branch_flows(branches, voltages[block], flows)
        loading_percent = flows.loading_squared  # converted in place
        for k in range(len(branches)):
            set_row(loading_percent, (k, REAL), 100.0 * sqrt(row(flows.loading_squared, (k, REAL))))

        _write_cases(flows.from_mva, REAL, listed, results.p_from_mw, first)
        _write_cases(flows.from_mva, IMAG, listed, results.q_from_mvar, first)
        _write_cases(flows.to_mva, REAL, listed, results.p_to_mw, first)
        _write_cases(flows.to_mva, IMAG, listed, results.q_to_mvar, first)
        _write_cases(loading_percent, REAL, listed, results.loading_percent, first)


@kernel
def list_angles(voltages: Array, node_degree: Array, buses: ColumnMap, va_degree: Array) -> None:
    """Write the buses' angles from the voltages of a `BatchSolution`, by way of the lanes `node_degree`."""
    for block in range(len(voltages)):
        voltage = voltages[block]
        for i in range(len(voltage)):
            set_row(node_degree, (i, REAL), _angle_degree(phasors_at(voltage, i)))
        _write_cases(node_degree, REAL, buses, va_degree, block * WIDTH)


@shared
def _angle_degree(voltage: Phasors) -> Vector:
    """Return the angle of a voltage, from −180 to 180 degrees. Lanes have no arctangent of their own."""
    # Mirror it into the right half-plane. There, adding |z| to a number z halves its angle.
    real = abs(voltage.real)
    for _ in range(ANGLE_HALVINGS):
        real += sqrt(real * real + voltage.imag * voltage.imag)

    # arctan t = t (1 − t²/3 + t⁴/5 − t⁶/7 + t⁸/9 − …)
    t = voltage.imag / real
    series = 1.0 + t * t * (-1 / 3 + t * t * (1 / 5 + t * t * (-1 / 7 + t * t / 9.0)))
    mirrored_degree = (2**ANGLE_HALVINGS * 180 / np.pi) * t * series

    half_turn = where(voltage.imag < 0.0, -180.0, 180.0)
    return where(voltage.real < 0.0, half_turn - mirrored_degree, mirrored_degree)


@shared
def _add_cases(cases: Array, first: int, columns: ColumnMap, rows: Array, part: int) -> None:
    """Add the block of cases from `first` on, (cases, columns), to the REAL or IMAG part of the solver's rows."""
    last_case = len(cases) - 1  # it is repeated to fill the last block
    for start in range(0, len(columns.row_of), WIDTH):
        for lane in range(WIDTH):
            set_row(columns.tile, (lane,), load(cases, (min(first + lane, last_case), start)))
        transpose(columns.tile)
        for k in range(min(WIDTH, len(columns.row_of) - start)):
            i = columns.row_of[start + k]
            set_row(rows, (i, part), row(rows, (i, part)) + row(columns.tile, (k,)))


@shared
def _write_cases(rows: Array, part: int, columns: ColumnMap, cases: Array, first: int) -> None:
    """Copy the REAL or IMAG part of the solver's rows to the block of cases from `first` on, (cases, columns)."""
    last_column = len(columns.row_of) - 1  # it is repeated to fill the last tile
    for start in range(0, len(columns.row_of), WIDTH):
        for k in range(WIDTH):
            i = columns.row_of[min(start + k, last_column)]
            set_row(columns.tile, (k,), row(rows, (i, part)))
        transpose(columns.tile)
        for lane in range(min(WIDTH, len(cases) - first)):
            store(cases, (first + lane, start), row(columns.tile, (lane,)))
