"""MATLAB's operations on matrices. Every number is a matrix of two dimensions, and subscripts count from 1."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dist_lem.arrays import Array

Subscript: TypeAlias = Array | None  # None is the colon, which takes a whole axis

# The limit on a file's arithmetic. A step is one word of a statement that is carried out, or so many cells that are
# worked out. A loop over 9,000 branches takes a quarter of the limit, which is about 20 s, or a gigabyte.
MAX_STEPS = 2_000_000
CELLS_PER_STEP = 50

_CELL_BY_CELL: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.float_power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}


class CannotFollow(Exception):
    """A statement is faulty, or beyond the part of MATLAB that is known here. The message says why."""


class Budget:
    """Counts a file's arithmetic before it is done, so that no file takes long or fills the memory."""

    def __init__(self) -> None:
        self._steps_left: float = MAX_STEPS

    def spend(self, steps: float = 0, cells: float = 0) -> None:
        """Count work that is about to be done, or refuse it."""
        self._steps_left -= steps + cells / CELLS_PER_STEP
        if not self._steps_left >= 0:  # NaN is refused too
            raise CannotFollow("it takes far more arithmetic than a case needs")


def scalar(number: float) -> Array:
    """Return a number as a matrix."""
    return np.array([[number]], float)


def number_in(matrix: Array) -> float:
    """Return the one number that a matrix must hold."""
    if matrix.size != 1:
        raise CannotFollow(f"one number is needed, and there are {matrix.size}")
    return float(matrix.item())


def combined(left: Array, operator: str, right: Array, budget: Budget) -> Array:
    """Return the result of an operator. *, / and ^ are known only where they work cell by cell."""
    if operator in ("*", "/", "^"):
        is_cell_by_cell = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == 1 and right.size == 1,
        }
        if not is_cell_by_cell[operator]:
            raise CannotFollow(f"{operator} is matrix algebra here. For cell by cell, write .{operator}")
        operator = f".{operator}"
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise CannotFollow(f"the two sides of {operator} differ in size") from None
    budget.spend(cells=math.prod(shape))
    return _CELL_BY_CELL[operator](left.astype(float), right.astype(float))


def stepped(first: float, step: float, last: float, budget: Budget) -> Array:
    """Return the row first:step:last."""
    if step == 0:
        return np.empty((1, 0))
    rounding = 1e-10  # so that 0:0.1:0.3 reaches its end
    count = max(np.floor((last - first) / step + rounding) + 1, 0)
    budget.spend(cells=count)
    return first + step * np.arange(count)[None, :]


def joined(rows: list[list[Array]], budget: Budget) -> Array:
    """Return the matrix that is made of those parts, side by side within a row and row below row."""
    budget.spend(cells=sum(part.size for row in rows for part in row))
    blocks: list[Array] = []
    for row in rows:
        parts = [part for part in row if part.size]
        if len({len(part) for part in parts}) > 1:
            raise CannotFollow(f"the parts of its row {len(blocks) + 1} differ in height")
        if parts:
            blocks.append(np.hstack(parts))
    check_widths([block.shape[1] for block in blocks])
    return np.vstack(blocks) if blocks else np.empty((0, 0))


def check_widths(widths: list[int]) -> None:
    """Refuse a matrix whose rows differ in width."""
    for number, width in enumerate(widths, 1):
        if width != widths[0]:
            raise CannotFollow(f"its row {number} has {width} values, and the first has {widths[0]}")


def part_of(matrix: Array, subscripts: list[Subscript], budget: Budget) -> Array:
    """Return matrix(subscripts). A single subscript counts down the columns."""
    if len(subscripts) == 1:
        subscript = subscripts[0]
        budget.spend(cells=matrix.size if min(matrix.shape) > 1 else 0)
        cells = part_of(matrix.reshape(-1, 1, order="F"), [subscript, None], budget)
        if subscript is None:
            return cells
        if matrix.size > 1 and 1 in matrix.shape and 1 in subscript.shape:  # a vector keeps its direction
            return cells.T if len(matrix) == 1 else cells
        if subscript.dtype == bool:
            return cells.T if len(subscript) == 1 else cells
        return cells.reshape(subscript.shape, order="F")

    rows, columns = _positions(matrix, subscripts, budget)
    _check_within(matrix, rows, columns)
    return matrix[np.ix_(rows, columns)]


def with_part(matrix: Array, subscripts: list[Subscript], part: Array, budget: Budget) -> Array:
    """Return the matrix after matrix(subscripts) = part. It is changed in place, unless it has to grow."""
    rows, columns = _positions(matrix, _as_two(matrix, subscripts), budget)
    shape = (len(rows), len(columns))
    is_same_vector = 1 in shape and 1 in part.shape and part.size == math.prod(shape)
    if is_same_vector:
        part = part.reshape(shape)
    if part.size != 1 and part.shape != shape:
        raise CannotFollow("the two sides of = differ in size")

    height = max(matrix.shape[0], rows.max(initial=-1) + 1)
    width = max(matrix.shape[1], columns.max(initial=-1) + 1)
    if (height, width) != matrix.shape:
        budget.spend(cells=float(height) * width)
        matrix = np.pad(matrix, [(0, height - matrix.shape[0]), (0, width - matrix.shape[1])])
    if part.dtype != bool:
        matrix = matrix.astype(float, copy=False)
    matrix[np.ix_(rows, columns)] = part
    return matrix


def without_part(matrix: Array, subscripts: list[Subscript], budget: Budget) -> Array:
    """Return the matrix after matrix(subscripts) = [], which removes whole rows or columns."""
    subscripts = _as_two(matrix, subscripts)
    rows, columns = _positions(matrix, subscripts, budget)
    _check_within(matrix, rows, columns)
    budget.spend(cells=matrix.size)
    if subscripts[1] is None:
        return np.delete(matrix, rows, axis=0)
    if subscripts[0] is None:
        return np.delete(matrix, columns, axis=1)
    raise CannotFollow("only whole rows or columns can be removed")


def _as_two(matrix: Array, subscripts: list[Subscript]) -> list[Subscript]:
    """Return a vector's single subscript as one for its rows and one for its columns."""
    if len(subscripts) != 1:
        return subscripts
    if matrix.shape == (0, 0):
        return [scalar(1), subscripts[0]]
    if len(matrix) == 1:
        return [None, subscripts[0]]
    if matrix.shape[1] == 1:
        return [subscripts[0], None]
    raise CannotFollow("give both the row and the column")


def _positions(matrix: Array, subscripts: list[Subscript], budget: Budget) -> tuple[Array, Array]:
    """Return the rows and the columns that two subscripts name, counted from 0."""
    if len(subscripts) != 2:
        raise CannotFollow(f"a matrix takes two subscripts, not {len(subscripts)}")
    rows = _along_axis(subscripts[0], matrix.shape[0])
    columns = _along_axis(subscripts[1], matrix.shape[1])
    budget.spend(cells=len(rows) * len(columns) + sum(given.size for given in subscripts if given is not None))
    return rows, columns


def _along_axis(subscript: Subscript, length: int) -> Array:
    """Return the positions that one subscript names on an axis of that length, counted from 0."""
    if subscript is None:
        return np.arange(length)
    values = subscript.ravel(order="F")
    if values.dtype == bool:
        return np.flatnonzero(values)
    is_position = (values >= 1) & (values <= MAX_STEPS * CELLS_PER_STEP) & (values == np.round(values))
    if not is_position.all():
        raise CannotFollow(f"{values[~is_position][0]:g} is no subscript. They are whole numbers from 1")
    return values.astype(np.int64) - 1


def _check_within(matrix: Array, rows: Array, columns: Array) -> None:
    """Refuse a row or a column that the matrix does not have."""
    for word, positions, length in (("row", rows, matrix.shape[0]), ("column", columns, matrix.shape[1])):
        if (positions >= length).any():
            raise CannotFollow(f"there is no {word} {positions.max() + 1}, only {length}")
