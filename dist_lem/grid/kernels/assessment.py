"""The kernel that a search calls: the figures of many cases, with how far each is beyond the network's limits.

`Limits.excess_kva` states the same excesses in NumPy, one limit at a time.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel, shared
from dist_lem.compiled.calls import AddressedCall, invoke
from dist_lem.compiled.lanes import WIDTH, Vector, any_lane, every_lane, maximum, row, sqrt, store, where
from dist_lem.grid.kernels.block import BlockSolver, solve_block
from dist_lem.grid.kernels.phasors import IMAG, REAL, Phasors, phasors_at, plus, set_phasors, times
from dist_lem.grid.kernels.records import GridFigures

# An excess is measured in kVA, so that the limits can be added up. On a medium-voltage feeder, 1 kVA moves a voltage
# by 1e-4 pu or less.
KVA_PER_PU = 1e4

# Each unit of a source's amount adds `mva` to the demand at a node.
CONNECTION = np.dtype([("source", np.int64), ("node", np.int64), ("mva", complex)])
VOLTAGE_LIMIT = np.dtype([("node", np.int64), ("min_vm_pu", float), ("max_vm_pu", float)])
LOADING_LIMIT = np.dtype([("max_loading", float), ("rating_kva", float)])  # a loading of 1 is full
ANGLE_LIMIT = np.dtype(
    [
        ("node", np.int64),
        ("rotation", complex),  # it turns the node's voltage in the base case onto the real axis
        ("cos_limit_kva", float),  # the cosine of the largest angle allowed, times KVA_PER_PU
        ("sin_limit_kva", float),
    ]
)


Assessment: TypeAlias = AddressedCall  # `assess_cases` with its tables packed. `Assessor.assessment` is one


class HorizonDemand(NamedTuple):
    """The demand of the periods and the sources, or the part of it that follows the voltage."""

    period_mva: Array  # (periods, nodes) complex, the network's own included
    connections: Array  # CONNECTION
    lanes: Array  # those of the `NodeLanes` that take it


class AssessmentTables(NamedTuple):
    """All that `assess_cases` needs besides its cases."""

    solver: BlockSolver
    demands: tuple[HorizonDemand, ...]  # the whole, and with voltage-dependent loads also the part that follows
    amount_lanes: Array  # (sources, WIDTH), for one block
    voltage_limits: Array  # (buses with supply,) VOLTAGE_LIMIT
    loading_limits: Array  # (live branches,) LOADING_LIMIT
    angle_limits: Array  # (buses with supply,) ANGLE_LIMIT; empty if angles are free


@inline
def assess(assessment: Assessment, amounts: Array, figures: GridFigures) -> None:
    """Call `assess_cases` from a problem's kernel. The call is by address, so all arrays must be contiguous floats."""
    invoke(assessment.address, (amounts, figures, *assessment.arguments))


@kernel
def assess_cases(amounts: Array, figures: GridFigures, tables: AssessmentTables) -> int:
    """Write the figures of cases that take the periods in turn. `amounts` is (cases, sources).

    The figures may have room for more cases. What is left in that room has no meaning.
    """
    nodes = tables.solver.node_lanes
    branches = tables.solver.branch_lanes
    for first in range(0, len(amounts), WIDTH):
        _set_amounts(amounts, first, tables.amount_lanes)
        for demand in tables.demands:
            _set_demand(demand, tables.amount_lanes, first, len(amounts) - 1)
        solve_block(tables.solver, figures, first)
        excess_kva = _voltage_excess(tables.voltage_limits, nodes.vm_pu)
        excess_kva = _add_loading_excess(excess_kva, tables.loading_limits, branches.loading_squared)
        excess_kva = _add_angle_excess(excess_kva, tables.angle_limits, nodes.voltage)
        store(figures.excess_kva, first, excess_kva)
    return 0


@shared
def _set_amounts(amounts: Array, first: int, amount_lanes: Array) -> None:
    """Copy the sources' amounts in the block of cases from `first` on into lanes."""
    for lane in range(WIDTH):
        case = min(first + lane, len(amounts) - 1)  # the last case is repeated to fill the last block
        for source in range(len(amount_lanes)):
            amount_lanes[source, lane] = amounts[case, source]


@shared
def _set_demand(demand: HorizonDemand, amount_lanes: Array, first: int, last: int) -> None:
    """Write the nodes' demand in the block of cases from `first` on: that of the period, and that of the sources."""
    for lane in range(WIDTH):
        period = min(first + lane, last) % len(demand.period_mva)
        for i in range(demand.period_mva.shape[1]):
            mva = demand.period_mva[period, i]
            demand.lanes[i, REAL, lane] = mva.real
            demand.lanes[i, IMAG, lane] = mva.imag
    for k in range(len(demand.connections)):
        connection = demand.connections[k]
        amount = row(amount_lanes, (connection.source,))
        added = Phasors(connection.mva.real * amount, connection.mva.imag * amount)
        set_phasors(demand.lanes, connection.node, plus(phasors_at(demand.lanes, connection.node), added))


@shared
def _voltage_excess(limits: Array, vm_pu: Array) -> Vector:
    """Return how far the voltages are outside their bands, summed over the buses."""
    excess_kva = every_lane(0.0)
    for k in range(len(limits)):
        limit = limits[k]
        vm = row(vm_pu, (limit.node, REAL))
        outside_pu = maximum(limit.min_vm_pu - vm, vm - limit.max_vm_pu)
        excess_kva += KVA_PER_PU * maximum(outside_pu, 0.0)
    return excess_kva


@shared
def _add_loading_excess(excess_kva: Vector, limits: Array, loading_squared: Array) -> Vector:
    """Return the excess with each branch's overload added."""
    for k in range(len(limits)):
        limit = limits[k]
        squared = row(loading_squared, (k, REAL))
        overloaded = squared > limit.max_loading * limit.max_loading
        if any_lane(overloaded):  # most branches are not, which spares the square root
            overload_kva = limit.rating_kva * (sqrt(squared) - limit.max_loading)
            excess_kva += where(overloaded, overload_kva, 0.0)
    return excess_kva


@shared
def _add_angle_excess(excess_kva: Vector, limits: Array, voltage: Array) -> Vector:
    """Return the excess with |V| sin(|angle| − limit) added for each bus whose angle is beyond its limit."""
    for k in range(len(limits)):
        limit = limits[k]
        turned = times(limit.rotation, phasors_at(voltage, limit.node))
        # sin(a − b) = sin a cos b − cos a sin b, which needs no arctangent.
        beyond_kva = abs(turned.imag) * limit.cos_limit_kva - turned.real * limit.sin_limit_kva
        excess_kva += maximum(beyond_kva, 0.0)
    return excess_kva
