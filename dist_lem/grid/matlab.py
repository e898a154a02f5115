"""The small part of MATLAB that MATPOWER's case files use. Nothing is executed, and the rest is refused.

Distribution cases give their matrices in kW and ohms and convert them in statements below. A reader that takes
only the matrices is then wrong a thousandfold. So each statement is respelled as a Python expression, which is parsed
by `ast` and worked out here, node by node.
"""

import ast
import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown

Value: TypeAlias = float | Array
Variables: TypeAlias = dict[str, Value]  # a struct's field is under its whole name, such as "mpc.bus"

MAX_EXPRESSION = 1000  # characters: far more than a unit conversion needs, and few enough to parse quickly

# MATPOWER's names for the columns that its matrices must have.
BUS_COLUMNS = ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "BUS_AREA", "VM", "VA", "BASE_KV", "ZONE", "VMAX", "VMIN")
BRANCH_COLUMNS = ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "RATE_B", "RATE_C", "TAP", "SHIFT", "BR_STATUS")
GEN_COLUMNS = ("GEN_BUS", "PG", "QG", "QMAX", "QMIN", "VG", "MBASE", "GEN_STATUS", "PMAX", "PMIN")

_NETWORK_FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")  # the others, such as costs and names, are skipped
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos, "abs": np.abs}
_OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.float_power}

# What matters in cutting a file into statements.
_TOKEN = re.compile(
    r"""
      (?<![\w)\]]) '[^'\n]*'                          # a string; after a name or a bracket, ' is a transpose
    | "[^"\n]*"                                       # a string
    | ^[ \t]* %\{ [ \t]*\n (?s:.*?) ^[ \t]* %\}       # a block comment
    | %.*                                             # a comment
    | \.\.\. .*\n                                     # a line that continues on the next
    | [][(){};\n]                                     # a bracket, or the end of a statement or a row
    """,
    re.MULTILINE | re.VERBOSE,
)
# Statements that change no data. The last kind defines column names, as in [PD, QD] = idx_bus.
_HARMLESS = re.compile(r"function\b.*|end|return|define_constants|\[[\w\s,~]*\]\s*=\s*idx_\w+")
_STRUCT_RETURNED = re.compile(r"^\s*function\s+(\w+)\s*=", re.MULTILINE)
_CHAINED_POWER = re.compile(r"\^[^*/+-]*\^")  # MATLAB reads a^b^c from the left, and Python from the right
_LIST_OF_NAMES = re.compile(r"\[([\w\s,]*)\]")  # [PD QD]
_ELEMENTWISE_OPERATOR = re.compile(r"(?<!\d)\.([*/^])")  # ./ but not the point of 1./2
_WHOLE_AXIS = re.compile(r"(?<=[(,])\s*:\s*(?=[,)])")  # the colon of bus(:, PD)


class _Statement(NamedTuple):
    """One statement, without its comments."""

    line: int  # on which it starts
    text: str


def read_case(text: str) -> Variables:
    """Return the network's fields of the struct that a case file builds."""
    returned = _STRUCT_RETURNED.search(text)
    prefix = f"{returned[1]}." if returned else "mpc."
    variables = _constants()
    for statement in _statements(text):
        if _can_be_skipped(statement.text, prefix):
            continue
        try:
            _follow(statement.text, variables)
        except (SyntaxError, ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(
                f"line {statement.line}: {shown(statement.text)} cannot be followed ({error}), "
                "and it may change the data. Run the file in MATLAB or Octave, and save the case as .mat."
            ) from None
    return {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}


def _constants() -> Variables:
    """Return the names that a case file may use without defining them."""
    constants: Variables = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan}
    for columns in (BUS_COLUMNS, BRANCH_COLUMNS, GEN_COLUMNS):
        for number, name in enumerate(columns, 1):
            constants[name] = number
    return constants


def _statements(text: str) -> Iterator[_Statement]:
    """Yield each statement. A semicolon or a line's end closes one, unless a bracket is open."""
    pieces: list[str] = []
    open_brackets = 0
    position = 0
    line = 1
    first_line = 1
    for match in _TOKEN.finditer(text + "\n"):
        token = match[0]
        pieces.append(text[position : match.start()])
        position = match.end()
        line += token.count("\n")
        if token in ("[", "(", "{"):
            open_brackets += 1
        elif token in ("]", ")", "}"):
            open_brackets -= 1

        if token in (";", "\n") and open_brackets <= 0:
            statement = "".join(pieces).strip()
            if statement:
                yield _Statement(first_line, statement)
            pieces = []
            first_line = line
        elif token.lstrip(" \t").startswith(("%", "...")):
            pieces.append(" ")
        else:
            pieces.append(token)
    if open_brackets > 0:
        raise InputError(f"line {first_line}: a bracket is never closed. Is the file cut short?")


def _can_be_skipped(statement: str, prefix: str) -> bool:
    """Say whether a statement is sure to leave the network's fields alone. Their names start with `prefix`."""
    if _HARMLESS.fullmatch(statement):
        return True
    field = re.match(rf"{re.escape(prefix)}(\w+)", statement)
    return field is not None and field[1] not in _NETWORK_FIELDS


def _follow(statement: str, variables: Variables) -> None:
    """Carry out an assignment, to a whole variable or to a part of a matrix."""
    left, _, right = statement.partition("=")
    target = _parsed(left.strip())
    value = _right_side(right.strip(), variables)
    match target:
        case ast.Name() | ast.Attribute():
            variables[ast.unparse(target)] = np.copy(value)
        case ast.Call(name, [_, _] as subscripts):
            matrix = _matrix_named(name, variables)
            matrix[_indices(matrix, subscripts, variables)] = value
        case _:
            raise ValueError("it is not an assignment")


def _right_side(text: str, variables: Variables) -> Value:
    """Return the value of a matrix in brackets, or of an expression."""
    if text.startswith("["):
        return _written_matrix(text, variables)
    return _value(_parsed(text), variables)


def _written_matrix(text: str, variables: Variables) -> Array:
    """Return a matrix that is written out between brackets."""
    if not text.endswith("]"):
        raise ValueError("something follows the matrix")
    lines = re.split(r"[;\n]", text[1:-1])
    rows = [cells for cells in map(_cells, lines) if cells]
    for number, cells in enumerate(rows, 1):
        if len(cells) != len(rows[0]):
            raise ValueError(f"its row {number} has {len(cells)} values, and the first has {len(rows[0])}")
    return np.array([[_number(cell, variables) for cell in cells] for cells in rows], ndmin=2)


def _cells(row: str) -> list[str]:
    """Return the cells of a matrix's row, which commas or spaces separate."""
    return row.replace(",", " ").split()


def _number(cell: str, variables: Variables) -> float:
    """Return the value of a cell, which is nearly always a plain number."""
    try:
        return float(cell)
    except ValueError:
        return float(_value(_parsed(cell), variables))


def _parsed(text: str) -> ast.expr:
    """Return a MATLAB expression as Python's syntax tree. Indexing reads as a call, and a lone colon as `...`."""
    if len(text) > MAX_EXPRESSION or _CHAINED_POWER.search(text):
        raise ValueError("it is too involved")
    text = _LIST_OF_NAMES.sub(lambda found: "[" + ",".join(_cells(found[1])) + "]", text)
    text = _ELEMENTWISE_OPERATOR.sub(r"\1", text)
    text = text.replace("^", "**")
    text = _WHOLE_AXIS.sub("...", text)
    return ast.parse(text, mode="eval").body


def _value(node: ast.expr, variables: Variables) -> Value:
    """Return the value of an expression of plain arithmetic, or raise ValueError if it is anything else."""
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name() | ast.Attribute():
            return variables[ast.unparse(node)]
        case ast.List(items):
            return np.array([_value(item, variables) for item in items])
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand, variables)
        case ast.UnaryOp(ast.UAdd(), operand):
            return +_value(operand, variables)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_value(left, variables), _value(right, variables))
        case ast.Call(ast.Name(function), [argument]) if function in _FUNCTIONS:
            return _FUNCTIONS[function](_value(argument, variables))
        case ast.Call(name, [_, _] as subscripts):
            matrix = _matrix_named(name, variables)
            part = matrix[_indices(matrix, subscripts, variables)]
            return part.item() if part.size == 1 else part
    raise ValueError(f"{ast.unparse(node)} is not plain arithmetic")


def _matrix_named(name: ast.expr, variables: Variables) -> Array:
    """Return the matrix that is being indexed. It is not a copy, so it can be assigned to."""
    return np.asarray(_value(name, variables))


def _indices(matrix: Array, subscripts: list[ast.expr], variables: Variables) -> tuple[Array, ...]:
    """Return NumPy's index for MATLAB's two subscripts, which count from 1."""
    axes = []
    for size, subscript in zip(matrix.shape, subscripts, strict=True):
        if ast.unparse(subscript) == "...":
            axes.append(np.arange(size))
        else:
            axes.append(np.atleast_1d(_value(subscript, variables)).astype(int) - 1)
    return np.ix_(*axes)
