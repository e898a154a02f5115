"""Eight floats at a time, for kernels.

LLVM's own vectoriser does poorly on rows of a dozen or two values, which is what populations are made of.
Here a kernel walks a row in steps of WIDTH and writes ordinary arithmetic on `Lanes`; plain numbers mix in.
The width is the same on every processor, and so are the results.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

# For annotations. These values exist only inside kernels, so Python has no class for them.
Vector: TypeAlias = Any  # WIDTH floats
VectorMask: TypeAlias = Any  # WIDTH truth values

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX, _INT32 = ir.IntType(64), ir.IntType(32)


class _Vector(types.Type):
    pass


Lanes, Mask = _Vector("Lanes"), _Vector("Mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS if kind == Lanes else ir.VectorType(ir.IntType(1), WIDTH))


def _repeated(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, WIDTH)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, WIDTH)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _lanewise(result: Any, build: Callable[..., Any]) -> Callable[..., Any]:
    """The typing of an operation whose plain numbers are repeated over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [
            value
            if isinstance(kind, _Vector)
            else _repeated(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return build(builder, *vectors)

    return lambda *kinds: (result(*kinds), generate)


def _extend(function: Any, result: Any, build: Callable[..., Any], operands: int = 2) -> None:
    """Teach one of Python's operators or built-ins about lanes."""
    typing = _lanewise(result, build)
    register = overload(function, jit_options={"_nrt": False, "forceinline": True})
    if operands == 1:
        one = intrinsic(lambda _, a: typing(a))
        register(lambda a: (lambda a: one(a)) if isinstance(a, _Vector) else None)
    else:
        two = intrinsic(lambda _, a, b: typing(a, b))
        register(lambda a, b: (lambda a, b: two(a, b)) if isinstance(a, _Vector) or isinstance(b, _Vector) else None)


def _teach_operators() -> None:
    builder = ir.IRBuilder
    arithmetic = {"add": builder.fadd, "sub": builder.fsub, "mul": builder.fmul, "truediv": builder.fdiv}
    for name, build in arithmetic.items():
        _extend(getattr(operator, name), Lanes, build)
        _extend(getattr(operator, f"i{name}"), Lanes, build)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _extend(getattr(operator, name), Mask, lambda b, x, y, sign=sign: b.fcmp_ordered(sign, x, y))
    _extend(operator.or_, Mask, builder.or_)
    _extend(operator.and_, Mask, builder.and_)
    _extend(operator.neg, Lanes, builder.fneg, 1)
    _extend(abs, Lanes, lambda b, x: _call(b, f"llvm.fabs.v{WIDTH}f64", _FLOATS, x), 1)


_teach_operators()


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    return _lanewise(Lanes, ir.IRBuilder.select)(mask, yes, no)


@intrinsic
def minimum(_: Any, first: Any, second: Any) -> Any:
    return _lanewise(Lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x))(first, second)


@intrinsic
def maximum(_: Any, first: Any, second: Any) -> Any:
    return _lanewise(Lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x))(first, second)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _lanewise(Lanes, lambda b, x: _call(b, f"llvm.sqrt.v{WIDTH}f64", _FLOATS, x))(value)


@intrinsic
def floor(_: Any, value: Any) -> Any:
    return _lanewise(Lanes, lambda b, x: _call(b, f"llvm.floor.v{WIDTH}f64", _FLOATS, x))(value)


@intrinsic
def every_lane(_: Any, value: Any) -> Any:
    return _lanewise(Lanes, lambda b, x: x)(value)


@intrinsic
def counting_from(_: Any, first: Any) -> Any:
    """first, first + 1, …"""
    return _lanewise(Lanes, lambda b, x: b.fadd(x, _FLOATS([float(lane) for lane in range(WIDTH)])))(first)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    bits = ir.IntType(WIDTH)
    return _lanewise(types.boolean, lambda b, x: b.icmp_unsigned("!=", b.bitcast(x, bits), bits(0)))(mask)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The lanes' sum, by halves."""

    def build(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) >= 1:
            picks = (ir.VectorType(_INT32, half)(list(range(start, start + half))) for start in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, pick) for pick in picks))
        return builder.extract_element(vector, _INT32(0))

    return _lanewise(types.float64, build)(value)


def _access(context: Any, builder: Any, kinds: Any, arguments: Any, plain: Any, masked: Any) -> None:
    """Emit `plain(pointer)` where the row has WIDTH values left, and `masked(pointer, mask)` at its end."""
    kind, array = kinds[0], context.make_array(kinds[0])(context, builder, arguments[0])
    if isinstance(kinds[1], types.BaseTuple):
        places = list(zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True))
    else:
        places = [(arguments[1], kinds[1])]
    index = [context.cast(builder, value, place_kind, types.intp) for value, place_kind in places]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index, wraparound=False)
    pointer = builder.bitcast(pointer, ir.VectorType(context.get_data_type(kind.dtype), WIDTH).as_pointer())
    left = builder.sub(builder.extract_value(array.shape, kind.ndim - 1), index[-1])
    mask = builder.icmp_signed("<", ir.VectorType(_INDEX, WIDTH)(list(range(WIDTH))), _repeated(builder, left))
    if "+avx512f" in context.codegen().magic_tuple()[2]:  # masks are free there, and slow elsewhere
        masked(pointer, mask)
        return
    with builder.if_else(builder.icmp_signed(">=", left, _INDEX(WIDTH)), likely=True) as (inside, at_end):
        with inside:
            plain(pointer)
        with at_end:
            masked(pointer, mask)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The floats or 32-bit draws from `array[index]` on along its row, with zeros past the row's end."""
    if array.layout != "C" or array.dtype not in (types.float64, types.uint32):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats = array.dtype == types.float64
        vector = _FLOATS if floats else ir.VectorType(_INT32, WIDTH)
        name, slot = f"llvm.masked.load.v{WIDTH}{'f64' if floats else 'i32'}.p0", cgutils.alloca_once(builder, vector)

        def plain(pointer: Any) -> None:
            builder.store(builder.load(pointer, align=4), slot)

        def masked(pointer: Any, mask: Any) -> None:
            builder.store(_call(builder, name, vector, pointer, _INT32(4), mask, vector(None)), slot)

        _access(context, builder, signature.args, arguments, plain, masked)
        return builder.load(slot) if floats else builder.uitofp(builder.load(slot), _FLOATS)

    return Lanes(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write from `array[index]` on along its row, stopping at the row's end."""
    if array.layout != "C" or array.dtype != types.float64 or value != Lanes:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def plain(pointer: Any) -> None:
            builder.store(arguments[2], pointer, align=8)

        def masked(pointer: Any, mask: Any) -> None:
            _call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), arguments[2], pointer, _INT32(8), mask)

        _access(context, builder, signature.args, arguments, plain, masked)
        return context.get_dummy_value()

    return types.void(array, index, value), generate


def _row_pointer(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    array = context.make_array(kinds[0])(context, builder, arguments[0])
    places = zip(cgutils.unpack_tuple(builder, arguments[1]), kinds[1], strict=True)
    index = [*(context.cast(builder, value, kind, types.intp) for value, kind in places), _INDEX(0)]
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index, wraparound=False)
    return builder.bitcast(pointer, _FLOATS.as_pointer())


@intrinsic
def row(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, of a float array whose last axis is exactly WIDTH long. It needs no mask."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature.args, arguments), align=8)

    return Lanes(array, index), generate


@intrinsic
def set_row(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature.args, arguments), align=8)
        return context.get_dummy_value()

    return (types.void(array, index, value), generate) if value == Lanes else None


@intrinsic
def transpose(_: Any, tile: Any) -> Any:
    """Transpose the first WIDTH rows of an array for `row`, in place."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.bitcast(context.make_array(tile)(context, builder, arguments[0]).data, _FLOATS.as_pointer())
        pointers = [builder.gep(first, [_INDEX(k)]) for k in range(WIDTH)]
        rows, half = [builder.load(pointer, align=8) for pointer in pointers], WIDTH // 2
        zips = [[start + k // 2 + k % 2 * WIDTH for k in range(WIDTH)] for start in (0, half)]
        for _ in range(WIDTH.bit_length() - 1):  # perfect shuffles
            picks = [ir.VectorType(_INT32, WIDTH)(order) for order in zips]
            rows = [builder.shuffle_vector(rows[k], rows[k + half], pick) for k in range(half) for pick in picks]
        for value, pointer in zip(rows, pointers, strict=True):
            builder.store(value, pointer, align=8)
        return context.get_dummy_value()

    return types.void(tile), generate


def new_rows(*shape: int) -> Any:
    """Zeros for `row`, of that shape and a last axis of WIDTH, with no row across two cache lines."""
    spare = np.zeros((math.prod(shape) + 1) * WIDTH)
    start = -spare.ctypes.data // 8 % WIDTH
    return spare[start : start + len(spare) - WIDTH].reshape(*shape, WIDTH)
