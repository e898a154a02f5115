"""The small part of MATLAB that MATPOWER's case files use. Nothing is executed, and the rest is refused.

Distribution cases give their matrices in kW and ohms and convert them in statements below. A reader that takes
only the matrices is then wrong a thousandfold.
"""

import ast
import operator
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dist_lem.errors import InputError, shown

MAX_EXPRESSION = 1000

_COLUMNS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
)
_CONSTANTS = {name: place for names in _COLUMNS for place, name in enumerate(names.split(), 1)}
_CONSTANTS |= {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan}  # type: ignore[dict-item]
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos, "abs": np.abs}
_OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.float_power}
_TOKEN = re.compile(
    r"""(?<![\w)\]])'[^'\n]*'|"[^"\n]*"|^[ \t]*%\{[ \t]*\n(?s:.*?)^[ \t]*%\}|%.*|\.\.\..*\n|[][(){};\n]""", re.M
)
_HARMLESS = re.compile(r"function\b.*|end|return|define_constants|\[[\w\s,~]*\]\s*=\s*idx_\w+")


def read_case(text: str) -> dict[str, Any]:
    """The fields of the case's struct."""
    returned = re.search(r"^\s*function\s+(\w+)\s*=", text, re.MULTILINE)
    struct = f"{returned[1] if returned else 'mpc'}."
    names: dict[str, Any] = dict(_CONSTANTS)
    for line, statement in _statements(text):
        target, _, value = (part.strip() for part in statement.partition("="))
        field = re.match(rf"{re.escape(struct)}(\w+)", target)
        if _HARMLESS.fullmatch(statement) or (field and field[1] not in ("baseMVA", "bus", "gen", "branch", "dcline")):
            continue
        try:
            _assign(
                _parsed(target), _matrix(value, names) if value[:1] == "[" else _value(_parsed(value), names), names
            )
        except (SyntaxError, ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(
                f"line {line}: {shown(statement)} cannot be followed ({error}), and it may change the data. "
                "Run the file in MATLAB or Octave, and save the case as .mat."
            ) from None
    return {name.removeprefix(struct): value for name, value in names.items() if name.startswith(struct)}


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without comments, with the line that it starts on."""
    parts: list[str] = []
    depth = position = 0
    line = first = 1
    for token in _TOKEN.finditer(text + "\n"):
        mark = token[0]
        parts.append(text[position : token.start()])
        position, line = token.end(), line + mark.count("\n")
        depth += (mark in "[({") - (mark in "])}")
        if mark in ";\n" and depth <= 0:
            if statement := "".join(parts).strip():
                yield first, statement
            parts, first = [], line
        else:
            parts.append(" " if mark.lstrip(" \t").startswith(("%", "...")) else mark)
    if depth > 0:
        raise InputError(f"line {first}: a bracket is never closed. Is the file cut short?")


def _matrix(text: str, names: dict[str, Any]) -> Any:
    def number(cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            return float(_value(_parsed(cell), names))

    if not text.endswith("]"):
        raise ValueError("something follows the matrix")
    rows = [cells for row in re.split(r"[;\n]", text[1:-1]) if (cells := row.replace(",", " ").split())]
    for count, cells in enumerate(rows, 1):
        if len(cells) != len(rows[0]):
            raise ValueError(f"its row {count} has {len(cells)} values, and the first has {len(rows[0])}")
    return np.array([[number(cell) for cell in cells] for cells in rows], ndmin=2)


def _parsed(text: str) -> ast.expr:
    if len(text) > MAX_EXPRESSION or len(re.findall(r"\^[^*/+-]*\^", text)):  # MATLAB reads a^b^c from the left
        raise ValueError("it is too involved")
    text = re.sub(r"\[([\w\s,]*)\]", lambda found: f"[{','.join(found[1].replace(',', ' ').split())}]", text)
    text = re.sub(r"(?<!\d)\.([*/^])", r"\1", text).replace("^", "**")
    return ast.parse(re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", text), mode="eval").body


def _value(node: ast.expr, names: dict[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name() | ast.Attribute():
            return names[ast.unparse(node)]
        case ast.List(items):
            return np.array([_value(item, names) for item in items])
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return (operator.neg if isinstance(sign, ast.USub) else operator.pos)(_value(operand, names))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](_value(left, names), _value(right, names))
        case ast.Call(ast.Name(name), [argument]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument, names))
        case ast.Call(matrix, [_, _] as indices):
            part = (whole := _value(matrix, names))[_places(whole, indices, names)]
            return part.item() if part.size == 1 else part
    raise ValueError(f"{ast.unparse(node)} is not plain arithmetic")


def _places(matrix: Any, indices: list[ast.expr], names: dict[str, Any]) -> Any:
    axes = [
        np.arange(size) if ast.unparse(index) == "..." else np.atleast_1d(_value(index, names)).astype(int) - 1
        for size, index in zip(np.shape(matrix), indices, strict=True)
    ]
    return np.ix_(*axes)


def _assign(target: ast.expr, value: Any, names: dict[str, Any]) -> None:
    match target:
        case ast.Name() | ast.Attribute():
            names[ast.unparse(target)] = np.copy(value)
        case ast.Call(matrix, [_, _] as indices):
            whole = _value(matrix, names)
            whole[_places(whole, indices, names)] = value
        case _:
            raise ValueError("it is not an assignment")
