"""The exponential, the logarithm and two quantile functions, from plain arithmetic.

The system's own functions differ in the last digit between machines, and one such digit can change a whole search.
These give the same bits everywhere.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel

# What an intrinsic gives numba: its signature, and the function that writes its LLVM code.
_Intrinsic: TypeAlias = tuple[Signature, Callable[..., ir.Value]]

_LN_2 = 0.6931471805599453
_LN_10 = 2.302585092994046
_LEAST_EXPONENT = -700  # exp of this is near the smallest float that has all its digits
_NORMAL_FIT_END = 4.7  # the largest sqrt(−log(1 − u²)) that a 32-bit draw can give is 4.64

# The layout of a float.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD  # √½


def _polynomial(*coefficients: float) -> Callable[[float], float]:
    """Return a polynomial for kernels, from its coefficients with the highest power first.

    It is written out as straight code, because a loop in it would keep its callers from vectorising. It follows
    Estrin's scheme, whose steps do not wait for each other as Horner's do: each round joins neighbouring terms as
    a + b x, and squares x.
    """

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: list[ir.Value]) -> ir.Value:
        x = arguments[0]
        terms = [ir.Constant(x.type, coefficient) for coefficient in reversed(coefficients)]
        while len(terms) > 1:
            joined = [builder.fadd(terms[k - 1], builder.fmul(terms[k], x)) for k in range(1, len(terms), 2)]
            unpaired = terms[2 * len(joined) :]
            terms = joined + unpaired
            x = builder.fmul(x, x)
        return terms[0]

    @intrinsic
    def polynomial(context: Context, x: types.Type) -> _Intrinsic:
        return types.float64(types.float64), generate

    return polynomial


# The power series of exp(x) in x, and that of atanh(z) / z in z².
_exp_series = _polynomial(*[1 / math.factorial(power) for power in range(13, -1, -1)])
_atanh_series = _polynomial(*[1 / odd for odd in range(13, 0, -2)])

# Chebyshev fits on [−1, 1] to SciPy's `ndtri` and `gammaincinv`. `to_normal` and `vortex_radius` say in which form.
# fmt: off
_normal_fit = _polynomial(
    -0.07148301725, 0.1712354284, 0.2637680764, -0.8196057584, -0.285146393, 1.682668757, -0.1943677502,
    -1.914844732, 0.8936220123, 1.21734193, -1.19962664, -0.1716085836, 0.933321266, -0.7983488575,
    0.4052123293, 3.221586696, 3.09643641,
)
_gamma_fit = _polynomial(
    -0.001244808123, -0.002235967779, 0.008729550498, 0.004753929356, -0.02074390905, 0.001898976596,
    0.02081164988, -0.013209709, -0.003930572889, 0.01372477485, -0.01632304395, 0.007699719486,
    -0.0134912172, 0.3020847158, -0.2363064222,
)
# fmt: on


@intrinsic
def _same_bits(context: Context, given: types.Type) -> _Intrinsic:
    """Read a float's bits as an integer, or an integer's as a float."""
    wanted = types.int64 if given == types.float64 else types.float64

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: list[ir.Value]) -> ir.Value:
        return builder.bitcast(arguments[0], context.get_value_type(wanted))

    return wanted(given), generate


@inline
def exp(x: float) -> float:
    """Return e to the power of x, for x below 700. It is 2ⁿ × exp(rest), with the rest small enough for a series."""
    if not x > _LEAST_EXPONENT:
        return 0.0
    n = np.floor(x / _LN_2 + 0.5)
    two_to_the_n = _same_bits((np.int64(n) + _EXPONENT_BIAS) << _MANTISSA_BITS)
    return _exp_series(x - n * _LN_2) * two_to_the_n


@inline
def log(x: float) -> float:
    """Return the logarithm of a positive x, to 1e-12.

    With x = 2ⁿ × rest and the rest between √½ and √2, it is n log 2 + 2 atanh((rest − 1) / (rest + 1)).
    """
    bits = _same_bits(np.float64(x))
    n = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS
    rest = _same_bits(bits - (n << _MANTISSA_BITS))
    z = (rest - 1) / (rest + 1)
    return np.int32(n) * _LN_2 + 2 * z * _atanh_series(z * z)  # more processors vectorise int32 to float than int64


def logarithms(values: Array) -> Array:
    """Return `log` of each value, for use outside kernels."""
    logs = np.array(values, float)
    _take_logarithms(logs)
    return logs


@kernel
def _take_logarithms(values: Array) -> None:
    for k in range(values.size):
        values[k] = log(values[k])


@inline
def to_normal(draws: Array, normals: Array) -> None:
    """Fill `normals` with the standard normal's quantiles at the first 32-bit draws, to 5e-6. None of them is 0.

    With a draw spread over (−1, 1) as u, the quantile divided by u is a smooth function of sqrt(−log(1 − u²)), which
    a polynomial fits. There are two loops because two short ones overlap their steps better than one long one.
    """
    for k in range(normals.size):
        u = (draws[k] + 0.5) * 2.0**-31 - 1
        normals[k] = -log((1 - u) * (1 + u))
    for k in range(normals.size):
        u = (draws[k] + 0.5) * 2.0**-31 - 1
        place_in_fit = np.sqrt(normals[k]) * (2 / _NORMAL_FIT_END) - 1
        normals[k] = u * _normal_fit(place_in_fit)


@inline
def vortex_radius(left: float) -> float:
    """Return the vortex's radius in half ranges, with that share of the run left.

    It is 10 × gammaincinv(left, 0.1), to six digits. The fit is to the logarithm of gammaincinv(a, 0.1) / 0.1^(1/a).
    """
    if left > 0:
        return 10 * exp(-_LN_10 / left + _gamma_fit(2 * left - 1))
    return 0.0
