"""Formulas from text. The text is only ever matched against the tokens below; it is never run."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, NoReturn

from dist_lem.errors import InputError, shown, unknown

MAX_LENGTH = 100_000
MAX_DEPTH = 100
NAME = r"[^\W\d]\w*"
FUNCTIONS = dict.fromkeys(["abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan"], 1)
FUNCTIONS |= {"sinh": 1, "cosh": 1, "tanh": 1, "min": 2, "max": 2}  # with their counts of arguments
CONSTANTS = {"pi": 3.141592653589793, "e": 2.718281828459045}
RELATIONS = ("<=", ">=", "==")

_TOKEN = re.compile(rf"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|({NAME})|\*\*|[<>=]=|\S")
_SPELT = {"**": "^", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}

# In reverse Polish order: numbers, ("variable", name) and ("apply", operator or function, count of arguments).
Formula = list[Any]


def parse_objective(text: str, variables: Collection[str]) -> Formula:
    parser = _Parser(text, variables)
    formula = parser.side()
    parser.expect("", "an operator such as *")
    return formula


def parse_constraint(text: str, variables: Collection[str]) -> list[tuple[Formula, bool]]:
    """Formulas that must be at most 0, or exactly 0 if marked. `1 <= x <= 2` gives two."""
    parser = _Parser(text, variables)
    found: list[tuple[Formula, bool]] = []
    left = parser.side()
    while (relation := parser.token) in RELATIONS or not found:
        if relation not in RELATIONS:
            parser.refuse("expected an operator, or one of <=, >= and ==.")
        parser.advance()
        right = parser.side()
        found.append(([*(right + left if relation == ">=" else left + right), ("apply", "-", 2)], relation == "=="))
        left = right
    parser.expect("", "an operator such as *")
    return found


def calculate(formula: Formula, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]]) -> Any:
    stack: list[Any] = []
    for step in formula:
        if isinstance(step, float):
            stack.append(operations["number"](step))
        elif step[0] == "variable":
            stack.append(values[step[1]])
        else:
            stack[-step[2] :] = [operations[step[1]](*stack[-step[2] :])]
    return stack[0]


class _Parser:
    def __init__(self, text: str, variables: Collection[str]) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the text has {len(text):,} characters; the limit is {MAX_LENGTH:,}. Write a plug-in.")
        self.text, self.variables, self.tokens = text, variables, _TOKEN.finditer(text)
        self.steps: Formula = []
        self.depth = 0
        self.advance()

    def advance(self) -> None:
        self.found = next(self.tokens, None)
        self.token = _SPELT.get(self.found[0], self.found[0]) if self.found else ""
        self.at = self.found.start() if self.found else len(self.text)

    def refuse(self, message: str, at: int | None = None) -> NoReturn:
        at = self.at if at is None else at
        start = max(at - 30, 0)
        excerpt = re.sub(r"\s", " ", self.text[start : at + 30])
        raise InputError(f"position {at + 1}: {message}\n    {excerpt}\n    {' ' * (at - start)}^")

    def expect(self, token: str, what: str) -> None:
        if self.token != token:
            self.refuse(f"expected {what}, and found {shown(self.token) if self.token else 'the end'}.")
        self.advance()

    def side(self) -> Formula:
        self.steps = []
        self._sum()
        return self.steps

    def _sum(self) -> None:
        self._chain(("+", "-"), lambda: self._chain(("*", "/"), self._signed))

    def _chain(self, operators: tuple[str, str], operand: Callable[[], None]) -> None:
        operand()
        while (operator := self.token) in operators:
            self.advance()
            operand()
            self.steps.append(("apply", operator, 2))

    def _signed(self) -> None:
        """-x^2 is -(x^2), and 2^3^2 is 2^(3^2)."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.refuse(f"it is nested more than the limit of {MAX_DEPTH} deep. Flatten it.")
        if (sign := self.token) in ("+", "-"):
            self.advance()
            self._signed()
            self.steps += [("apply", "negate", 1)] * (sign == "-")
        else:
            self._atom()
            if self.token == "^":
                self.advance()
                self._signed()
                self.steps.append(("apply", "^", 2))
        self.depth -= 1

    def _atom(self) -> None:
        found, token, at = self.found, self.token, self.at
        if found and found[1]:
            self.steps.append(float(token))
            self.advance()
        elif found and found[2]:
            self.advance()
            if self.token == "(" and token not in self.variables:
                self._call(token, at)
            elif token in self.variables or token in CONSTANTS:
                self.steps.append(("variable", token) if token in self.variables else CONSTANTS[token])
            else:
                self.refuse(unknown("name", token, [*self.variables, *CONSTANTS]), at)
        else:
            self.expect("(", "a number, a name or (")
            self._sum()
            self.expect(")", "an operator or )")

    def _call(self, name: str, at: int) -> None:
        if name not in FUNCTIONS:
            self.refuse(unknown("function", name, FUNCTIONS), at)
        for separator in "(" + "," * (FUNCTIONS[name] - 1):
            self.expect(separator, f"a second argument for {name}")
            self._sum()
        self.expect(")", "an operator or )")
        self.steps.append(("apply", name, FUNCTIONS[name]))
