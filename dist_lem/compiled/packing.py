"""Calls whose arguments are packed into one array.

A kernel takes longer to compile with each array that it is given, even if it only hands that on. So a kernel that
calls another, and has no use for the other's arguments, takes them packed. It is then also the same for any callee.
"""

from collections.abc import Callable

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from dist_lem.arrays import Array
from dist_lem.compiled.calls import AddressedCall, Call, addressed, emit_call
from dist_lem.compiled.compiler import kernel
from dist_lem.compiled.vector_ir import INT64, Values


class _Room(bytearray):
    """The bytes of a packed call. They point into the call's arrays, and so must keep those alive."""

    call: AddressedCall


def packed(call: Call, *first: object) -> AddressedCall:
    """Return what `addressed` does, with one array for all the arguments. It holds addresses, so never pickle it."""
    whole = addressed(call, *first)
    context = cpu_target.target_context
    room = _Room(context.get_abi_sizeof(context.get_data_type(numba.typeof(whole))))
    room.call = whole
    as_array = np.frombuffer(room, np.uint8)
    return AddressedCall(_pack(whole, as_array, first), (as_array,))


@kernel
def _pack(call: AddressedCall, room: Array, first: tuple[object, ...]) -> int:
    """Write a call into `room`, and return the address of a function of (*first, room) that makes it."""
    return _pack_in_kernel(call, room, first)


@intrinsic
def _pack_in_kernel(
    _: Context, call: types.BaseTuple, room: types.Array, first: types.BaseTuple
) -> tuple[Signature, Callable]:
    """Do the work of `_pack`."""

    def place_of_call(context: BaseContext, builder: ir.IRBuilder, room_value: ir.Value) -> ir.Value:
        first_byte = context.make_array(room)(context, builder, room_value).data
        return builder.bitcast(first_byte, context.get_data_type(call).as_pointer())

    def unpacking_function(context: BaseContext, module: ir.Module) -> ir.Function:
        convention = context.call_conv
        function_type = convention.get_function_type(types.int64, (*first, room))
        function = ir.Function(module, function_type, module.get_unique_name("unpack_and_call"))
        function.linkage = "internal"
        builder = ir.IRBuilder(function.append_basic_block())
        *first_values, room_value = convention.decode_arguments(builder, (*first, room), function)
        call_value = context.unpack_value(builder, call, place_of_call(context, builder, room_value))
        address, arguments = cgutils.unpack_tuple(builder, call_value)
        values = [*first_values, *cgutils.unpack_tuple(builder, arguments)]
        _address_type, argument_types = call
        convention.return_value(builder, emit_call(context, builder, address, (*first, *argument_types), values))
        return function

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Values) -> ir.Value:
        call_value, room_value, _first_value = values
        context.pack_value(builder, call, call_value, place_of_call(context, builder, room_value))
        return builder.ptrtoint(unpacking_function(context, builder.module), INT64)

    return types.int64(call, room, first), generate
