"""The balance of power at each node, which Newton's method and the chord method both solve.

The equations are those of docs/power-flow.md. A step is a complex number for each node: its real part is the
relative change of the voltage's magnitude, and its imaginary part is the change of the angle in radians.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import shared
from dist_lem.compiled.lanes import Vector, VectorMask, every_lane, maximum, row, sqrt
from dist_lem.grid.kernels.phasors import (
    REAL,
    Phasors,
    chosen,
    phasors_at,
    plus,
    set_phasors,
    squared_magnitude,
    times,
    times_conjugate,
)
from dist_lem.grid.kernels.records import NodeLanes

# A case has converged when no node's mismatch is larger. `runpp` takes the same figure per unit of the network's base.
TOLERANCE_MVA = 1e-8

# One node's equation. Its row of the admittance matrix is admittances[start:end].
BALANCE_ROW = np.dtype(
    [
        ("start", np.uint64),
        ("end", np.uint64),
        ("weight", float),  # 1 / tolerance²
        ("follows_voltage", np.int64),  # 1 if either of the next two is not 0
        ("constant_current", complex),  # the share of the following demand: real for its MW, imaginary for its Mvar
        ("constant_impedance", complex),
    ]
)
ADMITTANCE_ENTRY = np.dtype([("column", np.int64), ("value", complex)])


class PowerBalance(NamedTuple):
    """The nodes' equations, with the lanes in which they are solved."""

    rows: Array  # (nodes,) BALANCE_ROW
    admittances: Array  # ADMITTANCE_ENTRY
    is_free: Array  # (nodes, 1, WIDTH): 0 while a generator holds the node's voltage, and else 1
    step: Array  # (nodes that are not slack, 2, WIDTH) complex. It holds the mismatches until they are solved for


@shared
def injected_mva(balance: PowerBalance, voltage: Array, i: int) -> Phasors:
    """Return the power that flows from node i into the branches and shunts, by equation (8)."""
    balance_row = balance.rows[i]
    current = Phasors(every_lane(0.0), every_lane(0.0))
    for k in range(balance_row.start, balance_row.end):
        entry = balance.admittances[k]
        current = plus(current, times(entry.value, phasors_at(voltage, entry.column)))
    return times_conjugate(phasors_at(voltage, i), current)


@shared
def drawn_mva(balance: PowerBalance, lanes: NodeLanes, i: int) -> Phasors:
    """Return the demand of node i at its present voltage, by equation (9)."""
    demand = phasors_at(lanes.demand, i)
    if not balance.rows[i].follows_voltage:
        return demand
    vm_squared = squared_magnitude(phasors_at(lanes.voltage, i))
    return plus(demand, following_mva(balance, lanes, i, sqrt(vm_squared) - 1.0, vm_squared - 1.0))


@shared
def following_mva(balance: PowerBalance, lanes: NodeLanes, i: int, of_current: Vector, of_impedance: Vector) -> Phasors:
    """Return node i's demand of constant current and that of constant impedance, added up with those factors."""
    current = balance.rows[i].constant_current
    impedance = balance.rows[i].constant_impedance
    following = phasors_at(lanes.following, i)
    return Phasors(
        following.real * (current.real * of_current + impedance.real * of_impedance),
        following.imag * (current.imag * of_current + impedance.imag * of_impedance),
    )


@shared
def write_mismatches(balance: PowerBalance, lanes: NodeLanes) -> Vector:
    """Write equation (10) into `balance.step`. Return the error: the largest (mismatch / tolerance)²."""
    error = every_lane(0.0)
    sum_of_errors = every_lane(0.0)
    for i in range(len(balance.step)):
        mismatch = plus(injected_mva(balance, lanes.voltage, i), drawn_mva(balance, lanes, i))
        # A generator that holds the voltage makes up whatever reactive power is lacking.
        mismatch = Phasors(mismatch.real, mismatch.imag * row(balance.is_free, (i, REAL)))
        set_phasors(balance.step, i, mismatch)
        node_error = balance.rows[i].weight * squared_magnitude(mismatch)
        error = maximum(error, node_error)
        sum_of_errors += node_error
    return error + 0.0 * sum_of_errors  # which is NaN if any mismatch is. A maximum would drop that


@shared
def step_back(voltage: Array, i: int, step: Phasors, moving: VectorMask) -> None:
    """Take a step off the voltage of node i in the moving cases, by equation (13)."""
    # Lanes have no sine. The Padé approximant of exp(ja) is w / conj(w), which keeps the magnitude exactly.
    angle_squared = step.imag * step.imag
    w = Phasors(1.0 - angle_squared * (1 / 10), step.imag * (1 / 2 - angle_squared * (1 / 120)))
    scale = (1.0 - step.real) / squared_magnitude(w)
    turn = Phasors((w.real * w.real - w.imag * w.imag) * scale, 2.0 * w.real * w.imag * scale)
    old = phasors_at(voltage, i)
    set_phasors(voltage, i, chosen(moving, times_conjugate(old, turn), old))
