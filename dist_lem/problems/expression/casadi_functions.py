"""Formulas as CasADi functions, which evaluate and differentiate them for a whole population.

CasADi is slow to load, so `model.py` imports this module only when a formula is first evaluated.
"""

import operator
from collections.abc import Callable
from typing import NamedTuple

import casadi
import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.expression.formula import ARITHMETIC, Formula, Operations, calculate


def _minimum(a: casadi.SX, b: casadi.SX) -> casadi.SX:
    """Return the smaller value, or NaN if either is NaN. CasADi's own `fmin` would pass over a NaN."""
    not_a_number = a + b  # it is chosen only if neither comparison holds
    return casadi.if_else(a < b, a, casadi.if_else(b <= a, b, not_a_number))


def _maximum(a: casadi.SX, b: casadi.SX) -> casadi.SX:
    """Return the larger value, or NaN if either is NaN."""
    return -_minimum(-a, -b)


_OPERATIONS: Operations[casadi.SX] = {
    **ARITHMETIC,
    "number": casadi.SX,
    "^": operator.pow,
    "abs": casadi.fabs,
    "sqrt": casadi.sqrt,
    "exp": casadi.exp,
    "log": casadi.log,
    "log10": casadi.log10,
    "sin": casadi.sin,
    "cos": casadi.cos,
    "tan": casadi.tan,
    "asin": casadi.asin,
    "acos": casadi.acos,
    "atan": casadi.atan,
    "sinh": casadi.sinh,
    "cosh": casadi.cosh,
    "tanh": casadi.tanh,
    "min": _minimum,
    "max": _maximum,
}


class _Mapped(NamedTuple):
    """A function repeated for a fixed number of rows."""

    function: casadi.Function  # kept so that it lives as long as its buffer
    buffer: casadi.FunctionBuffer  # it is told where the arguments and the result lie
    run: Callable[[], None]


class RowFunction:
    """A CasADi function with one result, applied to each row of its arguments.

    It works on the arrays' own memory, because CasADi's conversion of an array costs more than most formulas.
    """

    def __init__(self, function: casadi.Function) -> None:
        self._function = function
        self._by_rows: dict[int, _Mapped] = {}

    def __call__(self, *arguments: Array) -> Array:
        """Return the results, (rows, values), of arguments that each have that many rows."""
        rows = len(arguments[0])
        mapped = self._mapped(rows)
        plain_arguments = [np.require(argument, float, ["C_CONTIGUOUS", "WRITEABLE"]) for argument in arguments]
        results = np.empty((rows, self._function.size1_out(0)))

        # CasADi's type stubs ask for a size too, which it takes from the memory view.
        for place, argument in enumerate(plain_arguments):
            mapped.buffer.set_arg(place, argument.data)  # type: ignore[call-arg]
        mapped.buffer.set_res(0, results.data)  # type: ignore[call-arg]
        mapped.run()
        return results

    def _mapped(self, rows: int) -> _Mapped:
        """Return the function for that many rows, which is made once."""
        if rows not in self._by_rows:
            function = self._function.map(rows)
            buffer, run = function.buffer()
            self._by_rows[rows] = _Mapped(function, buffer, run)
        return self._by_rows[rows]


class FormulaFunctions(NamedTuple):
    """The two functions of a list of formulas."""

    values: RowFunction  # of x: each formula's value
    gradient: RowFunction  # of x and a weight for each formula: the gradient of their weighted sum


def compile_formulas(formulas: list[Formula], names: list[str]) -> FormulaFunctions:
    """Turn formulas in the named variables into functions."""
    x = casadi.SX.sym("x", len(names))
    weights = casadi.SX.sym("w", len(formulas))
    symbols = dict(zip(names, casadi.vertsplit(x), strict=True))

    # Both results are made dense, since a buffer has no place for an entry that CasADi knows to be 0.
    expressions = [calculate(formula, symbols, _OPERATIONS) for formula in formulas]
    values = casadi.densify(casadi.vertcat(*expressions))
    gradient = casadi.densify(casadi.gradient(casadi.dot(weights, values), x))
    return FormulaFunctions(
        values=RowFunction(casadi.Function("values", [x], [values])),
        gradient=RowFunction(casadi.Function("gradient", [x, weights], [gradient])),
    )
