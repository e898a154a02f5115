"""The voltages of a block of cases, by fixed-point iteration. The equations are those of docs/power-flow.md.

    I = −conj(S / V)     (2)  the current that each node's demand S injects
    V ← W + Y⁻¹ I        (3)  with W the no-load voltage (1)

Y is the admittance matrix among the nodes that are not slack. It is factored once as Y = L D U, where D is diagonal
and the triangles L and U have ones on their diagonals. One iteration is then a sweep down L and a sweep up U.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import shared
from dist_lem.compiled.lanes import Vector, VectorMask, any_lane, every_lane, where
from dist_lem.grid.kernels.phasors import (
    Phasors,
    chosen,
    minus,
    phasors_at,
    set_phasors,
    squared_magnitude,
    times,
    times_conjugate,
)
from dist_lem.grid.kernels.records import NodeLanes

# The iteration slows down near voltage collapse. More iterations reach nearer to it, and waste more on cases beyond.
MAX_ITERATIONS = 200
# This bounds the norm of the last step. Within MAX_ITERATIONS, the error that is left is at most 15 times as large.
TOLERANCE_PU = 2e-8
# A case whose step is this long has diverged, and should not keep its block iterating.
DIVERGED_PU = 1e6

# The row of the factors that belongs to one node. Its entries of L are entries[lower_start:lower_end], and so for U.
# The indices are unsigned, which spares the innermost loop numba's check for a negative index.
FACTOR_ROW = np.dtype(
    [
        ("no_load_voltage", complex),  # W
        ("inverse_pivot", complex),  # 1 / D
        ("lower_start", np.uint64),
        ("lower_end", np.uint64),
        ("upper_start", np.uint64),
        ("upper_end", np.uint64),
    ]
)
FACTOR_ENTRY = np.dtype([("column", np.int64), ("value", complex)])


class AdmittanceFactors(NamedTuple):
    """The sparse factors of Y."""

    rows: Array  # (nodes that are not slack,) FACTOR_ROW
    entries: Array  # FACTOR_ENTRY: those of L and U that are off the diagonal


@shared
def fixed_point_iteration(factors: AdmittanceFactors, lanes: NodeLanes) -> VectorMask:
    """Iterate from the present voltages until every case has converged or diverged, and return those that fail.

    A case is frozen as soon as it converges, so that its result does not depend on the others in its block.
    """
    step_squared = every_lane(1.0)  # any length between the two limits starts the iteration
    for _ in range(MAX_ITERATIONS):
        moving = (step_squared > TOLERANCE_PU**2) & (step_squared < DIVERGED_PU**2)
        if not any_lane(moving):
            break
        _sweep_down(factors, lanes)
        new_step_squared = _sweep_up(factors, lanes, moving)
        step_squared = where(moving, new_step_squared, step_squared)
    return ~(step_squared <= TOLERANCE_PU**2)  # which counts a step of NaN


@shared
def _sweep_down(factors: AdmittanceFactors, lanes: NodeLanes) -> None:
    """Write L⁻¹ I into the scratch lanes, by forward substitution."""
    for i in range(len(factors.rows)):
        factor_row = factors.rows[i]
        value = _injected_current(phasors_at(lanes.demand, i), phasors_at(lanes.voltage, i))
        for k in range(factor_row.lower_start, factor_row.lower_end):
            entry = factors.entries[k]
            value = minus(value, times(entry.value, phasors_at(lanes.scratch, entry.column)))
        set_phasors(lanes.scratch, i, value)


@shared
def _injected_current(demand: Phasors, voltage: Phasors) -> Phasors:
    """Return equation (2), I = −conj(S / V), as −V conj(S) / |V|²."""
    product = times_conjugate(voltage, demand)
    scale = -1.0 / squared_magnitude(voltage)
    return Phasors(product.real * scale, product.imag * scale)


@shared
def _sweep_up(factors: AdmittanceFactors, lanes: NodeLanes, moving: VectorMask) -> Vector:
    """Finish Y⁻¹ I by back substitution, apply equation (3) to the moving cases, and return the step's squared norm."""
    step_squared = every_lane(0.0)
    for i in range(len(factors.rows) - 1, -1, -1):
        factor_row = factors.rows[i]
        rise = times(factor_row.inverse_pivot, phasors_at(lanes.scratch, i))
        for k in range(factor_row.upper_start, factor_row.upper_end):
            entry = factors.entries[k]
            rise = minus(rise, times(entry.value, phasors_at(lanes.scratch, entry.column)))
        set_phasors(lanes.scratch, i, rise)

        no_load = factor_row.no_load_voltage
        new = Phasors(rise.real + no_load.real, rise.imag + no_load.imag)
        old = phasors_at(lanes.voltage, i)
        step_squared += squared_magnitude(minus(new, old))
        set_phasors(lanes.voltage, i, chosen(moving, new, old))
    return step_squared
