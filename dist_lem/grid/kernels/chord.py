"""The chord method: Newton's steps with one Jacobian for all cases, which is factored once.

The Jacobian is that of the base case. Its error lies mostly in one direction, that of voltage collapse, so each step
is corrected by a secant through the last one (Anderson's acceleration). The equations are those of docs/power-flow.md.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, shared
from dist_lem.compiled.lanes import Vector, VectorMask, any_lane, every_lane, where
from dist_lem.grid.kernels.balance import PowerBalance, step_back, write_mismatches
from dist_lem.grid.kernels.jacobian import Entry, FactorPattern, substitute
from dist_lem.grid.kernels.phasors import Phasors, minus, phasors_at, set_phasors, squared_magnitude
from dist_lem.grid.kernels.records import NodeLanes

# A case's error must stay under a ceiling, which starts at this multiple of its first error and falls by this factor
# in each iteration. Newton's method is quicker for a case that converges more slowly than that.
FIRST_CEILING = 100.0
CEILING_FACTOR = 0.2

CHORD_ENTRY = np.dtype([("first", complex), ("second", complex)])  # the two columns of an `Entry`


class Chord(NamedTuple):
    """The base case's factors, and what the iteration remembers."""

    factors: Array  # (entries,) CHORD_ENTRY
    last_plain_step: Array  # (nodes that are not slack, 2, WIDTH) complex: that of equation (12)
    last_step: Array  # likewise: the one that was taken


@inline
def _shared_entry(factors: Array, k: int) -> Entry:
    """Return entry k of the factors, which is the same for all cases."""
    entry = factors[np.uint64(k)]  # an unsigned index spares numba's check for a negative one
    return Entry(entry.first, entry.second)


@shared
def chord_iteration(balance: PowerBalance, pattern: FactorPattern, chord: Chord, lanes: NodeLanes) -> VectorMask:
    """Iterate from the present voltages, and return the cases that stall. A case is frozen as soon as it converges."""
    error = write_mismatches(balance, lanes)
    ceiling = FIRST_CEILING * error
    moving = (error > 1.0) & (error < ceiling)
    is_first = True
    while any_lane(moving):
        substitute(pattern, chord.factors, _shared_entry, balance.step)
        _take_step(balance.step, chord, lanes.voltage, moving, is_first)
        is_first = False
        error = write_mismatches(balance, lanes)
        ceiling *= CEILING_FACTOR
        moving = moving & (error > 1.0) & (error < ceiling)
    return ~(error <= 1.0)  # which counts an error of NaN


@shared
def _take_step(plain_steps: Array, chord: Chord, voltage: Array, moving: VectorMask, is_first: bool) -> None:
    """Move the voltages by the step of equation (14). The first step has none before it, and is taken as it is."""
    weight = every_lane(0.0) if is_first else _secant_weight(plain_steps, chord.last_plain_step)
    for i in range(len(plain_steps)):
        plain = phasors_at(plain_steps, i)
        step = plain
        if not is_first:
            change = minus(plain, phasors_at(chord.last_plain_step, i))
            last = phasors_at(chord.last_step, i)
            step = minus(plain, Phasors(weight * (last.real + change.real), weight * (last.imag + change.imag)))
        set_phasors(chord.last_plain_step, i, plain)
        set_phasors(chord.last_step, i, step)
        step_back(voltage, i, step, moving)


@shared
def _secant_weight(plain_steps: Array, last_plain_steps: Array) -> Vector:
    """Return γ of equation (14): the share of the last plain step in the shortest mix of it and this one."""
    along_change = every_lane(0.0)
    change_squared = every_lane(0.0)
    for i in range(len(plain_steps)):
        plain = phasors_at(plain_steps, i)
        change = minus(plain, phasors_at(last_plain_steps, i))
        along_change += plain.real * change.real + plain.imag * change.imag
        change_squared += squared_magnitude(change)
    return where(change_squared > 0.0, along_change / change_squared, 0.0)
