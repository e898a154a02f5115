"""Functions from plain arithmetic. The system's own differ in the last digit between machines."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from dist_lem.arrays import Array
from dist_lem.compiled import inline

_LN2 = 0.6931471805599453
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _polynomial(*coefficients: float) -> Any:
    """A polynomial, highest power first, as straight code: a loop in it would keep its callers from vectorising."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (x,) = arguments
        terms = [x.type(coefficient) for coefficient in reversed(coefficients)]
        while len(terms) > 1:  # Estrin's scheme, whose steps do not wait for each other as Horner's do
            pairs = [builder.fadd(terms[k - 1], builder.fmul(terms[k], x)) for k in range(1, len(terms), 2)]
            terms, x = pairs + terms[2 * len(pairs) :], builder.fmul(x, x)
        return terms[0]

    return intrinsic(lambda _, x: (types.float64(types.float64), generate))


# Two power series, then two Chebyshev fits to SciPy's functions.
_exp = _polynomial(*(1 / math.factorial(power) for power in range(13, -1, -1)))
_atanh_over_x = _polynomial(*(1 / odd for odd in range(13, 0, -2)))
# fmt: off
_quantile = _polynomial(
    -0.07148301725, 0.1712354284, 0.2637680764, -0.8196057584, -0.285146393, 1.682668757, -0.1943677502,
    -1.914844732, 0.8936220123, 1.21734193, -1.19962664, -0.1716085836, 0.933321266, -0.7983488575,
    0.4052123293, 3.221586696, 3.09643641,
)
_gamma = _polynomial(
    -0.001244808123, -0.002235967779, 0.008729550498, 0.004753929356, -0.02074390905, 0.001898976596,
    0.02081164988, -0.013209709, -0.003930572889, 0.01372477485, -0.01632304395, 0.007699719486,
    -0.0134912172, 0.3020847158, -0.2363064222,
)
# fmt: on


@intrinsic
def _recast(_: Any, value: Any) -> Any:
    """A float's bits as an integer, or the reverse."""
    other = types.int64 if value == types.float64 else types.float64
    return other(value), lambda context, builder, _, values: builder.bitcast(values[0], context.get_value_type(other))


@inline
def exp(x: float) -> float:
    """For x below 700."""
    if not x > -700:
        return 0.0
    twos = np.floor(x / _LN2 + 0.5)
    return _exp(x - twos * _LN2) * _recast((np.int64(twos) + 1023) << 52)


@inline
def log(x: float) -> float:
    """For positive x, to 1e-12."""
    bits = _recast(np.float64(x))
    twos = (bits - _ROOT_HALF_BITS) >> 52
    rest = _recast(bits - (twos << 52))
    z = (rest - 1) / (rest + 1)
    return np.int32(twos) * _LN2 + 2 * z * _atanh_over_x(z * z)


@inline
def to_normal(draws: Array, out: Array) -> None:
    """The standard normal's quantile at each of the first 32-bit draws, to 5e-6. None is 0."""
    for k in range(out.size):  # two short loops overlap their steps better than one long one
        x = (draws[k] + 0.5) * 2.0**-31 - 1
        out[k] = -log((1 - x) * (1 + x))
    for k in range(out.size):
        out[k] = ((draws[k] + 0.5) * 2.0**-31 - 1) * _quantile(np.sqrt(out[k]) * (2 / 4.7) - 1)


@inline
def vortex_radius(left: float) -> float:
    """10 × gammaincinv(left, 0.1), to six digits: the radius in half ranges, with that share of the run left."""
    return 10 * exp(-2.302585092994046 / left + _gamma(2 * left - 1)) if left > 0 else 0.0
