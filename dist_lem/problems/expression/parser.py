"""Formulas from text. The text is only ever matched against the tokens below; it is never run.

The parser descends this grammar, with one method for each rule:

    sum     = product { ("+" | "-") product }
    product = signed { ("*" | "/") signed }
    signed  = ("+" | "-") signed | power
    power   = atom [ "^" signed ]
    atom    = number | name | name "(" sum { "," sum } ")" | "(" sum ")"

So -x^2 is -(x^2), and 2^3^2 is 2^(3^2).
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple, NoReturn

from dist_lem.errors import InputError, shown, unknown
from dist_lem.problems.expression.formula import CONSTANTS, FUNCTIONS, Apply, Constraint, Formula, Number, Variable

MAX_LENGTH = 100_000  # characters; it keeps reading and differentiating a formula quick
MAX_DEPTH = 100  # each level takes a few calls, and Python stops at a depth of 1,000 calls
EXCERPT_REACH = 30  # characters shown on each side of a fault, so that the excerpt fits a terminal's line

NAME = r"[^\W\d]\w*"  # letters, digits and _, with no digit first
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SYMBOL = r"\*\*|[<>=]=|\S"  # any other character is a token too, so that the parser can point at it
_TOKEN = re.compile(f"(?P<number>{_NUMBER})|(?P<name>{NAME})|(?P<symbol>{_SYMBOL})")

_OTHER_SPELLINGS = {"**": "^", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}
_RELATIONS = ("<=", ">=", "==")
_END = ""  # the text of the token after the last


class _Token(NamedTuple):
    """One number, name or symbol of the text."""

    kind: str | None  # the group of _TOKEN that matched, or None at the end
    text: str
    position: int  # of its first character, from 0


def parse_objective(text: str, variables: Collection[str]) -> Formula:
    """Return the formula of a text such as "2*x + y"."""
    parser = _Parser(text, variables)
    formula = parser.read_formula()
    parser.expect_end()
    return formula


def parse_constraint(text: str, variables: Collection[str]) -> list[Constraint]:
    """Return one constraint for each relation in a text. "1 <= x <= 2" gives 1 - x ≤ 0 and x - 2 ≤ 0."""
    parser = _Parser(text, variables)
    left = parser.read_formula()
    if parser.token.text not in _RELATIONS:
        parser.refuse("expected an operator, or one of <=, >= and ==.", parser.token)

    constraints = []
    while parser.token.text in _RELATIONS:
        relation = parser.take().text
        right = parser.read_formula()
        difference = _minus(right, left) if relation == ">=" else _minus(left, right)
        constraints.append(Constraint(text, difference, is_equality=relation == "=="))
        left = right
    parser.expect_end()
    return constraints


def _minus(first: Formula, second: Formula) -> Formula:
    """Return the formula of first − second."""
    return [*first, *second, Apply("-", 2)]


def _tokens_of(text: str) -> Iterator[_Token]:
    """Yield the tokens of a text, each symbol in its usual spelling."""
    for found in _TOKEN.finditer(text):
        yield _Token(found.lastgroup, _OTHER_SPELLINGS.get(found[0], found[0]), found.start())


class _Parser:
    """A reader of one text. `token` is the next token, and each rule of the grammar adds its steps to a formula."""

    def __init__(self, text: str, variables: Collection[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the text has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Write a plug-in.")
        self._text = text
        self._variables = variables
        self._steps: Formula = []
        self._depth = 0
        self._tokens = _tokens_of(text)
        self._end = _Token(None, _END, len(text))
        self.token = next(self._tokens, self._end)

    def read_formula(self) -> Formula:
        """Read a sum, and return it as a formula of its own."""
        self._steps = []
        self._sum()
        return self._steps

    def take(self) -> _Token:
        """Return the next token, and move on."""
        taken = self.token
        self.token = next(self._tokens, self._end)
        return taken

    def expect_end(self) -> None:
        """Refuse any text that is left. Most often an operator is missing, as in "2x"."""
        self._expect(_END, "an operator such as *")

    def refuse(self, message: str, token: _Token) -> NoReturn:
        """Raise an error that shows the text around a token, with a mark under it."""
        start = max(token.position - EXCERPT_REACH, 0)
        excerpt = re.sub(r"\s", " ", self._text[start : token.position + EXCERPT_REACH])
        mark = " " * (token.position - start) + "^"
        raise InputError(f"position {token.position + 1}: {message}\n    {excerpt}\n    {mark}")

    def _expect(self, text: str, description: str) -> None:
        """Take the next token if it has that text, and otherwise say that `description` was expected."""
        if self.token.text != text:
            found = "the end" if self.token.text == _END else shown(self.token.text)
            self.refuse(f"expected {description}, and found {found}.", self.token)
        self.take()

    def _sum(self) -> None:
        self._product()
        while self.token.text in ("+", "-"):
            operator = self.take().text
            self._product()
            self._steps.append(Apply(operator, 2))

    def _product(self) -> None:
        self._signed()
        while self.token.text in ("*", "/"):
            operator = self.take().text
            self._signed()
            self._steps.append(Apply(operator, 2))

    def _signed(self) -> None:
        # Every kind of nesting passes through this rule, so the depth is counted here.
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self.refuse(f"it is nested more than the limit of {MAX_DEPTH} deep. Flatten it.", self.token)
        if self.token.text in ("+", "-"):
            sign = self.take().text
            self._signed()
            if sign == "-":
                self._steps.append(Apply("negate", 1))
        else:
            self._power()
        self._depth -= 1

    def _power(self) -> None:
        self._atom()
        if self.token.text == "^":
            self.take()
            self._signed()
            self._steps.append(Apply("^", 2))

    def _atom(self) -> None:
        if self.token.kind == "number":
            self._steps.append(Number(float(self.take().text)))
        elif self.token.kind == "name":
            self._name(self.take())
        else:
            self._expect("(", "a number, a name or (")
            self._sum()
            self._expect(")", "an operator or )")

    def _name(self, name: _Token) -> None:
        """Read what a name stands for. A variable hides a function or constant of the same name."""
        if name.text in self._variables:
            self._steps.append(Variable(name.text))
        elif self.token.text == "(":
            self._call(name)
        elif name.text in CONSTANTS:
            self._steps.append(Number(CONSTANTS[name.text]))
        else:
            self.refuse(unknown("name", name.text, [*self._variables, *CONSTANTS]), name)

    def _call(self, function: _Token) -> None:
        """Read a function's arguments. The next token is their opening bracket."""
        if function.text not in FUNCTIONS:
            self.refuse(unknown("function", function.text, FUNCTIONS), function)
        arguments = FUNCTIONS[function.text]
        self.take()
        self._sum()
        for _ in range(arguments - 1):
            self._expect(",", f"a second argument for {function.text}")
            self._sum()
        self._expect(")", "an operator or )")
        self._steps.append(Apply(function.text, arguments))
