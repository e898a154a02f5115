"""Kernels with their arguments, for one compiled loop to call by address.

A call from Python costs as much as a small generation's work. By address, any algorithm runs with any
problem with no Python between generations, and neither is compiled again for the pair.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, overload

from dist_lem.arrays import Array
from dist_lem.compiled.compiler import INLINE_OPTIONS

MAX_UNROLLED = 4  # each length up to here is compiled anew, and longer loops gain little from it

LoopLength: TypeAlias = int | tuple[int, ...]  # what `unrolled` gives and `length` reads


class Call(NamedTuple):
    """A kernel that returns an int, and the arguments that follow those which its caller gives."""

    kernel: Callable[..., int]
    arguments: tuple[Any, ...]


class AddressedCall(NamedTuple):
    """A `Call` as a kernel can take it: `invoke(call.address, (first, ..., *call.arguments))` makes it."""

    address: int
    arguments: tuple[Any, ...]


_addresses: dict[tuple[Dispatcher, bytes], int] = {}  # by kernel and types of arguments


def evaluated(call: Call, x: Array) -> tuple[Array, Array]:
    """Return the objective and violation that a problem's scoring kernel gives each row of x."""
    objective = np.empty(len(x))
    violation = np.empty(len(x))
    call.kernel(x, objective, violation, *call.arguments)
    return objective, violation


def addressed(call: Call, *first: object) -> AddressedCall:
    """Compile the call's kernel and find its address. `first` are examples of the arguments that will go in front."""
    arguments = first + call.arguments
    key = (call.kernel, compute_fingerprint(arguments))
    if key not in _addresses:
        _addresses[key] = _address_of(call.kernel, arguments)
    return AddressedCall(_addresses[key], call.arguments)


def _address_of(kernel: Dispatcher, arguments: tuple[object, ...]) -> int:
    argument_types = tuple(map(numba.typeof, arguments))
    kernel.compile(argument_types)
    compiled = kernel.overloads[argument_types]
    assert compiled.signature.return_type in (types.int64, types.literal(0)), kernel
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


@intrinsic
def invoke(_: Context, address: types.Integer, arguments: types.BaseTuple) -> tuple[Signature, Callable]:
    """Within a kernel, call the kernel at that address with a tuple of arguments, and return its int."""
    argument_types = tuple(arguments)

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]) -> ir.Value:
        address_value, arguments_value = values
        unpacked = cgutils.unpack_tuple(builder, arguments_value)
        return emit_call(context, builder, address_value, argument_types, unpacked)

    return types.int64(address, arguments), generate


def emit_call(
    context: BaseContext,
    builder: ir.IRBuilder,
    address: ir.Value,
    argument_types: Sequence[types.Type],
    arguments: Sequence[ir.Value],
) -> ir.Value:
    """Emit the call of the kernel at that address, and return its int. An error in it ends the caller too."""
    convention = context.call_conv
    function_type = convention.get_function_type(types.int64, argument_types)
    function = builder.inttoptr(address, function_type.as_pointer())
    status, result = convention.call_function(builder, function, types.int64, argument_types, arguments)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


def unrolled(count: int) -> LoopLength:
    """Return a loop's length for `length`. A small one becomes a tuple's type, and LLVM then removes the loop."""
    return (0,) * count if count <= MAX_UNROLLED else count


def length(count: LoopLength) -> int:
    """Return the number that `unrolled` was given."""
    return len(count) if isinstance(count, tuple) else count


@overload(length, jit_options=INLINE_OPTIONS)
def _length_in_kernels(count):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambdas'
    if isinstance(count, types.BaseTuple):
        return lambda count: len(count)
    return lambda count: count
