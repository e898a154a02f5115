"""The functions and constants of MATLAB that a case file may use."""

from collections.abc import Callable

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.matlab.matrices import Budget, CannotFollow, number_in, scalar

CONSTANTS = {
    "pi": scalar(np.pi),
    "Inf": scalar(np.inf),
    "inf": scalar(np.inf),
    "NaN": scalar(np.nan),
    "nan": scalar(np.nan),
    "true": np.array([[True]]),
    "false": np.array([[False]]),
}

_OF_EACH_CELL: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "isinf": np.isinf,
    "isnan": np.isnan,
}
_FILLINGS = {"zeros": 0.0, "ones": 1.0}
FUNCTIONS = {"size", "length", "numel", "find", *_OF_EACH_CELL, *_FILLINGS}


def called(name: str, arguments: list[Array], budget: Budget) -> Array:
    """Return the value of one of the FUNCTIONS."""
    match name, arguments:
        case "size", [matrix]:
            return np.array([matrix.shape], float)
        case "size", [matrix, axis] if number_in(axis) in (1, 2):
            return scalar(matrix.shape[int(number_in(axis)) - 1])
        case "length", [matrix]:
            return scalar(max(matrix.shape) if matrix.size else 0)
        case "numel", [matrix]:
            return scalar(matrix.size)
        case "find", [matrix]:
            budget.spend(cells=matrix.size)
            found = np.flatnonzero(matrix.T)[:, None] + 1.0
            return found.T if len(matrix) == 1 else found
        case _, [matrix] if name in _OF_EACH_CELL:
            budget.spend(cells=matrix.size)
            return _OF_EACH_CELL[name](matrix.astype(float))
        case _, [height, width] if name in _FILLINGS:
            shape = np.maximum([number_in(height), number_in(width)], 0)
            budget.spend(cells=np.prod(shape + 1))
            return np.full(shape.astype(np.int64), _FILLINGS[name])
    raise CannotFollow(f"{name} is not known with those arguments")
