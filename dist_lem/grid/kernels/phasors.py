"""Complex arithmetic on lanes."""

from typing import NamedTuple

from dist_lem.arrays import Array
from dist_lem.compiled import shared
from dist_lem.compiled.lanes import Vector, VectorMask, every_lane, row, set_row, where

# The middle axis of a complex array of lanes, (rows, 2, WIDTH). A real array has the same form, with REAL alone.
REAL = 0
IMAG = 1


class Phasors(NamedTuple):
    """One complex number for each case of a block."""

    real: Vector
    imag: Vector


@shared
def phasors_at(array: Array, i: int) -> Phasors:
    """Return row i of a complex array of lanes."""
    return Phasors(row(array, (i, REAL)), row(array, (i, IMAG)))


@shared
def set_phasors(array: Array, i: int, value: Phasors) -> None:
    """Write row i of a complex array of lanes."""
    set_row(array, (i, REAL), value.real)
    set_row(array, (i, IMAG), value.imag)


def first_case(array: Array) -> Array:
    """Return the first lane of a complex array of lanes, as plain complex numbers. This is not for kernels."""
    return array[:, :, 0].copy().view(complex).ravel()


@shared
def in_every_lane(value: complex) -> Phasors:
    """Return one number for all the cases."""
    return Phasors(every_lane(value.real), every_lane(value.imag))


@shared
def chosen(mask: VectorMask, yes: Phasors, no: Phasors) -> Phasors:
    """Return `yes` in the cases where the mask holds, and `no` in the others."""
    return Phasors(where(mask, yes.real, no.real), where(mask, yes.imag, no.imag))


@shared
def plus(a: Phasors, b: Phasors) -> Phasors:
    """Return a + b."""
    return Phasors(a.real + b.real, a.imag + b.imag)


@shared
def minus(a: Phasors, b: Phasors) -> Phasors:
    """Return a − b."""
    return Phasors(a.real - b.real, a.imag - b.imag)


@shared
def times(factor: complex, a: Phasors) -> Phasors:
    """Return factor · a, with one factor for all the cases."""
    return Phasors(factor.real * a.real - factor.imag * a.imag, factor.real * a.imag + factor.imag * a.real)


@shared
def times_conjugate(a: Phasors, b: Phasors) -> Phasors:
    """Return a · conj(b)."""
    return Phasors(a.real * b.real + a.imag * b.imag, a.imag * b.real - a.real * b.imag)


@shared
def squared_magnitude(a: Phasors) -> Vector:
    """Return |a|²."""
    return a.real * a.real + a.imag * a.imag
