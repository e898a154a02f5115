"""The LLVM instructions behind `lanes.py`. Someone who writes kernels needs only that file.

Each function here that takes a `builder` runs while a kernel is compiled, and emits the code that will run later.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import models, register_model

WIDTH = 8  # floats in the widest registers, AVX-512's; LLVM splits them on narrower processors

FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
INT32 = ir.IntType(32)
INT64 = ir.IntType(64)

Values: TypeAlias = Sequence[ir.Value]
Emit: TypeAlias = Callable[..., ir.Value]  # of a builder and the operands
Typed: TypeAlias = tuple[Signature, Callable[[BaseContext, ir.IRBuilder, Signature, Values], ir.Value]]


class VectorType(types.Type):
    """numba's type of WIDTH values side by side. There are two: LANES and MASK."""


LANES = VectorType("Lanes")
MASK = VectorType("Mask")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, numba_type: VectorType) -> None:
        llvm_type = FLOATS if numba_type == LANES else ir.VectorType(ir.IntType(1), WIDTH)
        super().__init__(manager, numba_type, llvm_type)


def lanewise(result_type: types.Type, emit: Emit, *operand_types: types.Type) -> Typed:
    """Return what numba needs to compile an operation on lanes. Plain numbers among its operands fill every lane."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Values) -> ir.Value:
        vectors = []
        for value, numba_type in zip(operands, signature.args, strict=True):
            if not isinstance(numba_type, VectorType):
                value = repeated(builder, context.cast(builder, value, numba_type, types.float64))
            vectors.append(value)
        return emit(builder, *vectors)

    return result_type(*operand_types), generate


def repeated(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Emit a vector with that value in every lane."""
    undefined = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    in_first_lane = builder.insert_element(undefined, value, INT32(0))
    return shuffled(builder, in_first_lane, in_first_lane, [0] * WIDTH)


def shuffled(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: Sequence[int]) -> ir.Value:
    """Emit a vector of those lanes, which are counted through the first vector and on through the second."""
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(lanes))(list(lanes)))


def called(builder: ir.IRBuilder, name: str, result_type: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Emit a call of one of LLVM's own functions."""
    function_type = ir.FunctionType(result_type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), arguments)


def llvm_function(name: str) -> Emit:
    """Return the emitter of a function of one float, such as sqrt, on every lane."""
    return lambda builder, vector: called(builder, f"llvm.{name}.v{WIDTH}f64", FLOATS, vector)


def comparison(sign: str) -> Emit:
    """Return the emitter of a comparison such as <, which is false where either side is NaN."""
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


def second_if(sign: str) -> Emit:
    """Return the emitter that takes the second operand where it compares so with the first, and else the first."""
    return lambda builder, first, second: builder.select(builder.fcmp_ordered(sign, second, first), second, first)


def summed(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    """Emit the sum of the lanes, by adding one half to the other until one lane is left."""
    while vector.type.count > 1:
        half = vector.type.count // 2
        low_half = shuffled(builder, vector, vector, range(half))
        high_half = shuffled(builder, vector, vector, range(half, 2 * half))
        vector = builder.fadd(low_half, high_half)
    return builder.extract_element(vector, INT32(0))


def transposed(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    """Emit the transpose of WIDTH vectors, as log2(WIDTH) perfect shuffles."""
    half = WIDTH // 2
    low_halves_interleaved = [lane for k in range(half) for lane in (k, WIDTH + k)]
    high_halves_interleaved = [half + lane for lane in low_halves_interleaved]
    for _ in range(WIDTH.bit_length() - 1):
        rows = [
            shuffled(builder, rows[k], rows[half + k], lanes)
            for k in range(half)
            for lanes in (low_halves_interleaved, high_halves_interleaved)
        ]
    return rows


class Place(NamedTuple):
    """Where in an array WIDTH values begin."""

    pointer: ir.Value  # to a vector of the array's type
    left_in_row: ir.Value  # how many values the row has from there on


def place_in(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Values, *, whole_row: bool = False
) -> Place:
    """Emit the place `array[index]`, of an intrinsic whose first two arguments are those.

    With `whole_row`, the index leaves out the last axis.
    """
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True))
    else:
        parts = [(arguments[1], index_type)]
    index = [context.cast(builder, value, numba_type, types.intp) for value, numba_type in parts]
    if whole_row:
        index.append(INT64(0))

    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index, wraparound=False)
    vector_type = ir.VectorType(context.get_data_type(array_type.dtype), WIDTH)
    row_length = builder.extract_value(array.shape, array_type.ndim - 1)
    return Place(builder.bitcast(pointer, vector_type.as_pointer()), builder.sub(row_length, index[-1]))


def load_within_row(context: BaseContext, builder: ir.IRBuilder, place: Place, is_float: bool) -> ir.Value:
    """Emit a load of floats or of 32-bit integers, with zeros past the row's end."""
    vector_type = FLOATS if is_float else ir.VectorType(INT32, WIDTH)
    masked_load = f"llvm.masked.load.v{WIDTH}{'f64' if is_float else 'i32'}.p0"
    result = cgutils.alloca_once(builder, vector_type)

    def whole() -> None:
        builder.store(builder.load(place.pointer, align=4), result)

    def masked(mask: ir.Value) -> None:
        zeros = vector_type(None)
        builder.store(called(builder, masked_load, vector_type, place.pointer, INT32(4), mask, zeros), result)

    _within_row(context, builder, place, whole, masked)
    return builder.load(result)


def store_within_row(context: BaseContext, builder: ir.IRBuilder, place: Place, vector: ir.Value) -> None:
    """Emit a store of floats that stops at the row's end."""

    def whole() -> None:
        builder.store(vector, place.pointer, align=8)

    def masked(mask: ir.Value) -> None:
        called(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), vector, place.pointer, INT32(8), mask)

    _within_row(context, builder, place, whole, masked)


def _within_row(
    context: BaseContext,
    builder: ir.IRBuilder,
    place: Place,
    whole: Callable[[], None],
    masked: Callable[[ir.Value], None],
) -> None:
    """Emit `whole()` for where the row has WIDTH values left, and `masked(mask)` for its end."""
    lane_numbers = ir.VectorType(INT64, WIDTH)(list(range(WIDTH)))
    mask = builder.icmp_signed("<", lane_numbers, repeated(builder, place.left_in_row))
    _triple, _processor, features = context.codegen().magic_tuple()
    if "+avx512f" in features:  # masks are free there, and slow elsewhere
        masked(mask)
        return
    has_room = builder.icmp_signed(">=", place.left_in_row, INT64(WIDTH))
    with builder.if_else(has_room, likely=True) as (inside, at_end):
        with inside:
            whole()
        with at_end:
            masked(mask)
