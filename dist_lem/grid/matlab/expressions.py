"""MATLAB's expressions, which are worked out as they are read, from the loosest operator to the tightest."""

import re
from typing import NamedTuple, TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import shown
from dist_lem.grid.matlab.functions import CONSTANTS, FUNCTIONS, called
from dist_lem.grid.matlab.matrices import (
    Budget,
    CannotFollow,
    Subscript,
    check_widths,
    combined,
    joined,
    number_in,
    part_of,
    scalar,
    stepped,
)
from dist_lem.grid.matlab.statements import STRING

# A struct's field is under its whole name, such as "mpc.bus". What is not a matrix of numbers is kept as its text.
Variables: TypeAlias = dict[str, Array | str]

_TOKEN = re.compile(
    rf"""
    (?P<space> [^\S\n]*+ )
    (?: (?P<number> (?: \d+ (?: \.(?![*/^]) \d* )? | \.\d+ ) (?: [eEdD][+-]?\d+ )? )
      | (?P<name> [A-Za-z_]\w* (?: \.[A-Za-z]\w* )* )
      | (?P<string> {STRING} )
      | (?P<sign> \.[*/^'] | [=~!<>]= | && | \|\| | \S | \n )
    )
    """,
    re.VERBOSE,
)
# The operators between two values, from the loosest to the tightest. Signs and powers bind more tightly still.
_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "!=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_SIGNS = ("+", "-", "~", "!")
_ONLY_NUMBERS = re.compile(r"\[((?:[\d\s.,;eE+-]++|Inf)*+)\]")


class _Token(NamedTuple):
    """A word of an expression."""

    kind: str  # "number", "name", "string", "sign", or "" for the end
    text: str
    after_space: bool


def value_of(text: str, variables: Variables, budget: Budget) -> Array:
    """Return the value of an expression. It may be a variable's own matrix, so copy it before changing it."""
    plain = _plain_matrix(text)
    if plain is not None:
        return plain
    reader = _Reader(text, variables, budget)
    value = reader.expression()
    reader.expect("")
    return value


def subscripts_of(text: str, matrix: Array, variables: Variables, budget: Budget) -> list[Subscript]:
    """Return the subscripts in a text such as "(2:end, PD)", which follows the name of that matrix."""
    reader = _Reader(text, variables, budget)
    subscripts = reader.subscripts(matrix)
    reader.expect("")
    return subscripts


def _plain_matrix(text: str) -> Array | None:
    """Return a matrix that holds nothing but numbers, or else None. Most of a file is read here, and far faster."""
    inside = _ONLY_NUMBERS.fullmatch(text)
    if not inside:
        return None
    lines = re.split(r"[;\n]", inside[1].replace(",", " "))
    try:
        rows = [np.array(line.split(), float) for line in lines if line.strip()]
    except ValueError:
        return None
    check_widths([len(row) for row in rows])
    return np.array(rows) if rows else np.empty((0, 0))


class _Reader:
    """Reads one expression from left to right. Each method takes the tokens of one part, and returns its value."""

    def __init__(self, text: str, variables: Variables, budget: Budget) -> None:
        self._variables = variables
        self._budget = budget
        self._tokens: list[_Token] = []
        for match in _TOKEN.finditer(text.strip()):
            budget.spend(steps=1)
            kind = str(match.lastgroup)
            self._tokens.append(_Token(kind, match[kind], after_space=bool(match["space"])))
        self._position = 0
        self._in_brackets = False  # where a space separates cells
        self._end: int | None = None  # what `end` stands for in the subscript that is being read

    def expect(self, text: str) -> None:
        """Take the token that must come next."""
        if self._peek().text != text:
            raise self._unexpected()
        self._take()

    def expression(self, level: int = 0) -> Array:
        """Read values that are joined by the operators of that level, or by tighter ones."""
        if level == len(_LEVELS):
            return self._signed()
        value = self.expression(level + 1)
        while self._peek().text in _LEVELS[level] and not self._starts_a_cell():
            operator = self._take().text
            right = self.expression(level + 1)
            if operator == ":":
                value = self._range(value, right, level)
            else:
                value = combined(value, operator, right, self._budget)
        return value

    def subscripts(self, matrix: Array | None) -> list[Subscript]:
        """Read a matrix's subscripts in parentheses, or the arguments of a function if there is no matrix."""
        outer_in_brackets, outer_end = self._in_brackets, self._end
        self._in_brackets = False
        self.expect("(")
        is_single = self._is_last_subscript()
        subscripts: list[Subscript] = []
        while True:
            if matrix is not None:
                self._end = matrix.size if is_single else matrix.shape[min(len(subscripts), 1)]
            if self._peek().text == ":" and matrix is not None:
                self._take()
                subscripts.append(None)
            else:
                subscripts.append(self.expression())
            if self._peek().text != ",":
                break
            self._take()
        self.expect(")")
        self._in_brackets, self._end = outer_in_brackets, outer_end
        return subscripts

    def _range(self, first: Array, second: Array, level: int) -> Array:
        """Finish first:last, or first:step:last."""
        if self._peek().text != ":":
            return stepped(number_in(first), 1, number_in(second), self._budget)
        self._take()
        last = self.expression(level + 1)
        return stepped(number_in(first), number_in(second), number_in(last), self._budget)

    def _signed(self, is_exponent: bool = False) -> Array:
        """Read a value with any signs before it. -2^2 is -4, and 2^-1^2 is (2^-1)^2."""
        if self._peek().text not in _SIGNS:
            return self._operand() if is_exponent else self._power()
        sign = self._take().text
        value = self._signed(is_exponent)
        if sign in ("~", "!"):
            return combined(value, "==", scalar(0), self._budget)
        return combined(value, "*", scalar(-1 if sign == "-" else 1), self._budget)

    def _power(self) -> Array:
        """Read a value with any powers and transposes after it."""
        value = self._operand()
        while self._peek().text in ("^", ".^", "'", ".'"):
            operator = self._take().text
            if operator.endswith("'"):
                value = value.T
            else:
                value = combined(value, operator, self._signed(is_exponent=True), self._budget)
        return value

    def _operand(self) -> Array:
        """Read a number, a name, or something in parentheses or brackets."""
        token = self._peek()
        if token.kind == "number":
            return scalar(float(self._take().text.lower().replace("d", "e")))
        if token.kind == "name":
            return self._named(self._take().text)
        if token.text not in ("(", "["):
            raise self._unexpected()

        outer_in_brackets = self._in_brackets
        self._in_brackets = self._take().text == "["
        value = self._matrix() if self._in_brackets else self.expression()
        self.expect("]" if self._in_brackets else ")")
        self._in_brackets = outer_in_brackets
        return value

    def _named(self, name: str) -> Array:
        """Read what follows a name, and return the variable, the part of it, or the function's value."""
        if name == "end" and self._end is not None:
            return scalar(self._end)
        value = self._variables.get(name, CONSTANTS.get(name))
        if isinstance(value, str):
            raise CannotFollow(f"{name} is not a matrix of plain numbers")
        has_subscripts = self._peek().text == "(" and not self._starts_a_cell()
        if value is None:
            if name not in FUNCTIONS or not has_subscripts:
                raise CannotFollow(f"{name} is no variable of the file, and is not plain arithmetic")
            arguments = self.subscripts(None)
            return called(name, [argument for argument in arguments if argument is not None], self._budget)
        if has_subscripts:
            return part_of(value, self.subscripts(value), self._budget)
        return value

    def _matrix(self) -> Array:
        """Read the rows of a matrix, up to its closing bracket."""
        rows: list[list[Array]] = [[]]  # only the last may be empty
        while self._peek().text != "]":
            if self._peek().text in (";", "\n"):
                self._take()
                if rows[-1]:
                    rows.append([])
            elif self._peek().text == ",":
                self._take()
            else:
                rows[-1].append(self._cell(row=len(rows)))
        return joined(rows, self._budget)

    def _cell(self, row: int) -> Array:
        """Read one cell of a matrix. A fault is told with the number of its row."""
        try:
            value = self.expression()
            if not self._peek().after_space and self._peek().text not in (",", ";", "\n", "]"):
                raise self._unexpected()
        except CannotFollow as reason:
            raise CannotFollow(f"in its row {row}, {reason}") from None
        return value

    def _starts_a_cell(self) -> bool:
        """Say whether the next token begins a matrix's next cell, as in [1 -2] and [a (2)], but not in [1 - 2]."""
        token = self._peek()
        if not (self._in_brackets and token.after_space):
            return False
        return token.text == "(" or (token.text in ("+", "-") and not self._peek(1).after_space)

    def _is_last_subscript(self) -> bool:
        """Say whether the closing parenthesis comes before any comma of the same depth."""
        depth = 0
        ahead = 0
        while depth > 0 or self._peek(ahead).text not in (",", ")"):
            token = self._peek(ahead)
            if not token.kind:
                break
            if token.text in ("(", "["):
                depth += 1
            elif token.text in (")", "]"):
                depth -= 1
            ahead += 1
        return self._peek(ahead).text != ","

    def _peek(self, ahead: int = 0) -> _Token:
        if self._position + ahead < len(self._tokens):
            return self._tokens[self._position + ahead]
        return _Token("", "", after_space=False)

    def _take(self) -> _Token:
        token = self._peek()
        self._position += 1
        return token

    def _unexpected(self) -> CannotFollow:
        token = self._peek()
        return CannotFollow(f"{shown(token.text)} is not expected there" if token.kind else "it ends too soon")
