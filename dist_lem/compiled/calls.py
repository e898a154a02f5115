"""Kernels with their arguments, for one compiled loop to call by address.

A call from Python costs as much as a small generation's work. By address, any algorithm runs with any
problem with no Python between generations, and neither is compiled again for the pair.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba._dispatcher import compute_fingerprint
from numba.core import cgutils
from numba.extending import intrinsic, overload

from dist_lem.arrays import Array


class Call(NamedTuple):
    """A kernel that returns an int, and the arguments that follow those which its caller gives."""

    kernel: Any
    arguments: tuple[Any, ...]


def evaluated(call: Call, x: Array) -> tuple[Array, Array]:
    """Return the objective and violation that a problem's scoring kernel gives each row of x."""
    objective = np.empty(len(x))
    violation = np.empty(len(x))
    call.kernel(x, objective, violation, *call.arguments)
    return objective, violation


MAX_UNROLLED = 4

_addresses: dict[tuple[Any, bytes], int] = {}


def addressed(call: Call, *first: Any) -> tuple[int, tuple[Any, ...]]:
    """What `invoke` needs. `first` are examples of the arguments that the loop will put in front."""
    kernel, last = call
    key = kernel, compute_fingerprint(first + last)
    if key not in _addresses:
        kinds = tuple(map(numba.typeof, first + last))
        kernel.compile(kinds)
        compiled = kernel.overloads[kinds]
        assert compiled.signature.return_type in (types.int64, types.literal(0)), kernel
        _addresses[key] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    return _addresses[key], last


@intrinsic
def invoke(_: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = tuple(arguments), context.call_conv
        function = builder.inttoptr(values[0], convention.get_function_type(types.int64, kinds).as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[1])
        status, result = convention.call_function(builder, function, types.int64, kinds, unpacked)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(address, arguments), generate


def unrolled(count: int) -> int | tuple[int, ...]:
    """A loop's length, for `length`. A small one becomes part of the type, and the loop then disappears."""
    return (0,) * count if count <= MAX_UNROLLED else count


def length(count: Any) -> int:
    return len(count) if isinstance(count, tuple) else count


@overload(length, jit_options={"_nrt": False, "forceinline": True})
def _length(count):  # type: ignore[no-untyped-def]  # numba compares this signature with the lambdas'
    return (lambda count: len(count)) if isinstance(count, types.BaseTuple) else (lambda count: count)
