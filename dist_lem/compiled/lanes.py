"""Eight floats at a time, for kernels.

LLVM's own vectoriser does poorly on rows of a dozen or two values, which is what populations are made of. So a kernel
walks a row in steps of WIDTH, and writes ordinary arithmetic on what it loads. Plain numbers mix in:

    for j in range(0, genes, WIDTH):
        mutant = load(x, (base, j)) + F * load(difference, j)
        store(candidates, (i, j), where(mutant > 0, mutant, 0.0))

A comparison gives a mask, which `where` takes in place of an `if`. The width is the same on every processor, and so
are the results.

The functions below are numba intrinsics: they exist only inside kernels, and a call leaves out their first parameter.
Their bodies run at compile time, on the types of the arguments.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, overload

from dist_lem.arrays import Array
from dist_lem.compiled import vector_ir
from dist_lem.compiled.compiler import INLINE_OPTIONS
from dist_lem.compiled.vector_ir import FLOATS, INT64, LANES, MASK, WIDTH, Emit, Typed, Values, VectorType, lanewise

# For annotations. These values exist only inside kernels, so Python has no class for them.
Vector: TypeAlias = Any  # WIDTH floats
VectorMask: TypeAlias = Any  # WIDTH truth values

_FLOAT_BYTES = 8


def _teach_unary(function: Callable, result_type: VectorType, emit: Emit) -> None:
    """Let one of Python's operators or built-ins take a vector."""
    operation = intrinsic(lambda _, value: lanewise(result_type, emit, value))

    @overload(function, jit_options=INLINE_OPTIONS)
    def _(value):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambda's
        return (lambda value: operation(value)) if isinstance(value, VectorType) else None


def _teach_binary(function: Callable, result_type: VectorType, emit: Emit) -> None:
    """Let one of Python's operators take a vector on either side."""
    operation = intrinsic(lambda _, left, right: lanewise(result_type, emit, left, right))

    @overload(function, jit_options=INLINE_OPTIONS)
    def _(left, right):  # type: ignore[no-untyped-def]
        has_a_vector = isinstance(left, VectorType) or isinstance(right, VectorType)
        return (lambda left, right: operation(left, right)) if has_a_vector else None


_teach_unary(operator.neg, LANES, ir.IRBuilder.fneg)
_teach_unary(abs, LANES, vector_ir.llvm_function("fabs"))
_teach_unary(operator.invert, MASK, ir.IRBuilder.not_)
_teach_binary(operator.add, LANES, ir.IRBuilder.fadd)
_teach_binary(operator.iadd, LANES, ir.IRBuilder.fadd)
_teach_binary(operator.sub, LANES, ir.IRBuilder.fsub)
_teach_binary(operator.isub, LANES, ir.IRBuilder.fsub)
_teach_binary(operator.mul, LANES, ir.IRBuilder.fmul)
_teach_binary(operator.imul, LANES, ir.IRBuilder.fmul)
_teach_binary(operator.truediv, LANES, ir.IRBuilder.fdiv)
_teach_binary(operator.itruediv, LANES, ir.IRBuilder.fdiv)
_teach_binary(operator.lt, MASK, vector_ir.comparison("<"))
_teach_binary(operator.le, MASK, vector_ir.comparison("<="))
_teach_binary(operator.gt, MASK, vector_ir.comparison(">"))
_teach_binary(operator.ge, MASK, vector_ir.comparison(">="))
_teach_binary(operator.eq, MASK, vector_ir.comparison("=="))
_teach_binary(operator.or_, MASK, ir.IRBuilder.or_)
_teach_binary(operator.and_, MASK, ir.IRBuilder.and_)


@intrinsic
def where(_: Context, mask: types.Type, yes: types.Type, no: types.Type) -> Typed:
    """Return `yes` in the lanes where the mask holds, and `no` in the others."""
    return lanewise(LANES, ir.IRBuilder.select, mask, yes, no)


@intrinsic
def minimum(_: Context, first: types.Type, second: types.Type) -> Typed:
    """Return the lesser of the two in each lane."""
    return lanewise(LANES, vector_ir.second_if("<"), first, second)


@intrinsic
def maximum(_: Context, first: types.Type, second: types.Type) -> Typed:
    """Return the greater of the two in each lane."""
    return lanewise(LANES, vector_ir.second_if(">"), first, second)


@intrinsic
def sqrt(_: Context, value: types.Type) -> Typed:
    """Return each lane's square root."""
    return lanewise(LANES, vector_ir.llvm_function("sqrt"), value)


@intrinsic
def floor(_: Context, value: types.Type) -> Typed:
    """Return each lane rounded down."""
    return lanewise(LANES, vector_ir.llvm_function("floor"), value)


@intrinsic
def every_lane(_: Context, value: types.Type) -> Typed:
    """Return a vector with that number in every lane."""
    return lanewise(LANES, lambda builder, vector: vector, value)


@intrinsic
def counting_from(_: Context, first: types.Type) -> Typed:
    """Return the vector first, first + 1, and so on."""
    lane_numbers = FLOATS([float(lane) for lane in range(WIDTH)])
    return lanewise(LANES, lambda builder, vector: builder.fadd(vector, lane_numbers), first)


@intrinsic
def any_lane(_: Context, mask: types.Type) -> Typed:
    """Say whether the mask holds in any lane."""
    bits = ir.IntType(WIDTH)

    def emit(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        return builder.icmp_unsigned("!=", builder.bitcast(vector, bits), bits(0))

    return lanewise(types.boolean, emit, mask)


@intrinsic
def total(_: Context, value: types.Type) -> Typed:
    """Return the sum of the lanes, added in an order that is the same on every processor."""
    return lanewise(types.float64, vector_ir.summed, value)


@intrinsic
def load(_: Context, array: types.Array, index: types.Type) -> Typed | None:
    """Return the floats or 32-bit draws from `array[index]` on along its row, with zeros past the row's end."""
    if array.layout != "C" or array.dtype not in (types.float64, types.uint32):
        return None
    is_float = array.dtype == types.float64

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        place = vector_ir.place_in(context, builder, signature, arguments)
        vector = vector_ir.load_within_row(context, builder, place, is_float)
        return vector if is_float else builder.uitofp(vector, FLOATS)

    return LANES(array, index), generate


@intrinsic
def store(_: Context, array: types.Array, index: types.Type, value: types.Type) -> Typed | None:
    """Write a vector from `array[index]` on along its row, stopping at the row's end."""
    if array.layout != "C" or array.dtype != types.float64 or value != LANES:
        return None

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        place = vector_ir.place_in(context, builder, signature, arguments)
        vector_ir.store_within_row(context, builder, place, arguments[-1])
        return context.get_dummy_value()

    return types.void(array, index, value), generate


@intrinsic
def row(_: Context, array: types.Array, index: types.Type) -> Typed:
    """Return `array[index]`, of an array from `new_rows`. Unlike `load`, it need not watch for the row's end."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        place = vector_ir.place_in(context, builder, signature, arguments, whole_row=True)
        return builder.load(place.pointer, align=_FLOAT_BYTES)

    return LANES(array, index), generate


@intrinsic
def set_row(_: Context, array: types.Array, index: types.Type, value: types.Type) -> Typed | None:
    """Write a vector to `array[index]`, of an array from `new_rows`."""
    if value != LANES:
        return None

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        place = vector_ir.place_in(context, builder, signature, arguments, whole_row=True)
        builder.store(arguments[-1], place.pointer, align=_FLOAT_BYTES)
        return context.get_dummy_value()

    return types.void(array, index, value), generate


@intrinsic
def transpose(_: Context, tile: types.Array) -> Typed:
    """Transpose the first WIDTH rows of an array from `new_rows`, in place."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values) -> ir.Value:
        array = context.make_array(tile)(context, builder, arguments[0])
        first_row = builder.bitcast(array.data, FLOATS.as_pointer())
        pointers = [builder.gep(first_row, [INT64(k)]) for k in range(WIDTH)]
        rows = [builder.load(pointer, align=_FLOAT_BYTES) for pointer in pointers]
        for vector, pointer in zip(vector_ir.transposed(builder, rows), pointers, strict=True):
            builder.store(vector, pointer, align=_FLOAT_BYTES)
        return context.get_dummy_value()

    return types.void(tile), generate


def new_rows(*shape: int) -> Array:
    """Return zeros of that shape with a further last axis of WIDTH, placed so that no row spans two cache lines."""
    size = math.prod(shape) * WIDTH
    padded = np.zeros(size + WIDTH)
    first_aligned = -padded.ctypes.data // _FLOAT_BYTES % WIDTH
    return padded[first_aligned : first_aligned + size].reshape(*shape, WIDTH)
