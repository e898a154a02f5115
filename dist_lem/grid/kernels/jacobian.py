"""The Jacobian of the nodes' mismatches, and its sparse factors. The equations are those of docs/power-flow.md.

An entry is a real 2 × 2 matrix, which says how one node's MW and Mvar change with another's magnitude and angle. So
the Jacobian has the pattern of the admittance matrix, whichever nodes hold their voltage. It is factored as
J = L U, with unit matrices on the diagonal of U, and in one order for all cases.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, shared
from dist_lem.compiled.lanes import every_lane, row, sqrt
from dist_lem.grid.kernels.balance import PowerBalance, following_mva, injected_mva
from dist_lem.grid.kernels.phasors import (
    REAL,
    Phasors,
    minus,
    phasors_at,
    plus,
    set_phasors,
    squared_magnitude,
    times,
    times_conjugate,
)
from dist_lem.grid.kernels.records import NodeLanes

# A row's entries are numbered from `start` to before `end`. Those of L come before `diagonal`, and those of U after.
PATTERN_ROW = np.dtype([("start", np.int64), ("diagonal", np.int64), ("end", np.int64)])


class FactorPattern(NamedTuple):
    """Where the factors are not zero."""

    rows: Array  # (nodes that are not slack,) PATTERN_ROW
    columns: Array  # (entries,), rising within a row


class Jacobian(NamedTuple):
    """The Jacobian of each case of a block, which is factored in place. The diagonal then holds its inverse."""

    pattern: FactorPattern
    admittance: Array  # (entries,) complex: Y at each entry, which is 0 where only the factors have one
    values: Array  # (2 × entries, 2, WIDTH) complex: the two columns of each entry in turn
    entry_of_column: Array  # (nodes that are not slack,), for the row that is being factored


class Entry(NamedTuple):
    """A real 2 × 2 matrix, as its two columns. Their real parts are its first row, and their imaginary its second."""

    first: Phasors
    second: Phasors


@inline
def entry_in_lanes(values: Array, k: int) -> Entry:
    """Return entry k of a Jacobian."""
    return Entry(phasors_at(values, 2 * k), phasors_at(values, 2 * k + 1))


@shared
def _set_entry(values: Array, k: int, entry: Entry) -> None:
    """Write entry k of a Jacobian."""
    set_phasors(values, 2 * k, entry.first)
    set_phasors(values, 2 * k + 1, entry.second)


@shared
def _applied(entry: Entry, vector: Phasors) -> Phasors:
    """Return the product of a 2 × 2 matrix and a vector of two."""
    return Phasors(
        entry.first.real * vector.real + entry.second.real * vector.imag,
        entry.first.imag * vector.real + entry.second.imag * vector.imag,
    )


@shared
def _inverse(entry: Entry) -> Entry:
    """Return the inverse of a 2 × 2 matrix."""
    first, second = entry
    scale = 1.0 / (first.real * second.imag - second.real * first.imag)
    return Entry(Phasors(second.imag * scale, -first.imag * scale), Phasors(-second.real * scale, first.real * scale))


@shared
def linearise(jacobian: Jacobian, balance: PowerBalance, lanes: NodeLanes) -> None:
    """Work out the Jacobian at the present voltages, and factor it."""
    for i in range(len(jacobian.pattern.rows)):
        _write_row(jacobian, balance, lanes, i)
        _factor_row(jacobian, i)


@shared
def _write_row(jacobian: Jacobian, balance: PowerBalance, lanes: NodeLanes, i: int) -> None:
    """Write the slopes of node i's mismatch, by equation (11)."""
    pattern_row = jacobian.pattern.rows[i]
    voltage = phasors_at(lanes.voltage, i)
    is_free = row(balance.is_free, (i, REAL))
    for k in range(pattern_row.start, pattern_row.end):
        column = jacobian.pattern.columns[k]
        term = times_conjugate(voltage, times(jacobian.admittance[k], phasors_at(lanes.voltage, column)))
        by_magnitude = term
        by_angle = Phasors(term.imag, -term.real)
        held_slope = every_lane(0.0)
        if column == i:
            injected = injected_mva(balance, lanes.voltage, i)
            vm_squared = squared_magnitude(voltage)
            demand_slope = following_mva(balance, lanes, i, sqrt(vm_squared), 2.0 * vm_squared)
            by_magnitude = plus(by_magnitude, plus(injected, demand_slope))
            by_angle = plus(by_angle, Phasors(-injected.imag, injected.real))
            held_slope = 1.0 - is_free
        # Where the voltage is held, the second equation says that the magnitude does not change.
        by_magnitude = Phasors(by_magnitude.real, by_magnitude.imag * is_free + held_slope)
        by_angle = Phasors(by_angle.real, by_angle.imag * is_free)
        _set_entry(jacobian.values, k, Entry(by_magnitude, by_angle))
        jacobian.entry_of_column[column] = k


@shared
def _factor_row(jacobian: Jacobian, i: int) -> None:
    """Turn row i into that of the factors, by Gaussian elimination with the rows above it."""
    rows, columns = jacobian.pattern
    values = jacobian.values
    for k in range(rows[i].start, rows[i].diagonal):
        lower = entry_in_lanes(values, k)
        above = rows[columns[k]]
        for m in range(above.diagonal + 1, above.end):
            upper = entry_in_lanes(values, m)
            target = jacobian.entry_of_column[columns[m]]
            old = entry_in_lanes(values, target)
            first = minus(old.first, _applied(lower, upper.first))
            second = minus(old.second, _applied(lower, upper.second))
            _set_entry(values, target, Entry(first, second))

    inverse_pivot = _inverse(entry_in_lanes(values, rows[i].diagonal))
    _set_entry(values, rows[i].diagonal, inverse_pivot)
    for k in range(rows[i].diagonal + 1, rows[i].end):
        upper = entry_in_lanes(values, k)
        _set_entry(values, k, Entry(_applied(inverse_pivot, upper.first), _applied(inverse_pivot, upper.second)))


@shared
def substitute(pattern: FactorPattern, values: Array, entry_at: Callable[[Array, int], Entry], step: Array) -> None:
    """Turn the mismatches in `step` into the step of equation (12). `entry_at` reads the factors from `values`."""
    rows, columns = pattern
    for i in range(len(rows)):
        value = phasors_at(step, i)
        for k in range(rows[i].start, rows[i].diagonal):
            value = minus(value, _applied(entry_at(values, k), phasors_at(step, columns[np.uint64(k)])))
        set_phasors(step, i, _applied(entry_at(values, rows[i].diagonal), value))

    for i in range(len(rows) - 1, -1, -1):
        value = phasors_at(step, i)
        for k in range(rows[i].diagonal + 1, rows[i].end):
            value = minus(value, _applied(entry_at(values, k), phasors_at(step, columns[np.uint64(k)])))
        set_phasors(step, i, value)
