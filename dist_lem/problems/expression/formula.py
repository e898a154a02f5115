"""A formula as data, and its value in any kind of arithmetic."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias, TypeVar

# The functions that a formula may call, with their numbers of arguments.
# A new one also needs its meaning in `casadi_functions.py` and in `audit.py`.
FUNCTIONS = {
    "abs": 1,
    "sqrt": 1,
    "exp": 1,
    "log": 1,
    "log10": 1,
    "sin": 1,
    "cos": 1,
    "tan": 1,
    "asin": 1,
    "acos": 1,
    "atan": 1,
    "sinh": 1,
    "cosh": 1,
    "tanh": 1,
    "min": 2,
    "max": 2,
}
CONSTANTS = {"pi": math.pi, "e": math.e}

Value = TypeVar("Value")
# What each operator and function means for one kind of value. "number" turns a float into such a value.
Operations: TypeAlias = Mapping[str, Callable[..., Value]]

# The operators that Python's own serve for every kind of value.
ARITHMETIC: Operations = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negate": operator.neg,
}


class Number(NamedTuple):
    """A step that puts a number on the stack."""

    value: float


class Variable(NamedTuple):
    """A step that puts a variable's value on the stack."""

    name: str


class Apply(NamedTuple):
    """A step that replaces the last values on the stack by the result of an operator or function."""

    operation: str
    arguments: int


# Steps in reverse Polish order: "x + 1" is [Variable("x"), Number(1.0), Apply("+", 2)].
# A long sum would make a tree too deep for Python to walk or pickle, and a list has no depth.
Formula: TypeAlias = list[Number | Variable | Apply]


class Constraint(NamedTuple):
    """A formula that must be at most 0, or exactly 0 if it is an equality."""

    text: str  # as the user wrote it
    formula: Formula
    is_equality: bool


def calculate(formula: Formula, values: Mapping[str, Value], operations: Operations[Value]) -> Value:
    """Return a formula's value for those values of its variables, which may be numbers or symbols."""
    stack: list[Value] = []
    for step in formula:
        if isinstance(step, Number):
            stack.append(operations["number"](step.value))
        elif isinstance(step, Variable):
            stack.append(values[step.name])
        else:
            arguments = stack[-step.arguments :]
            del stack[-step.arguments :]
            stack.append(operations[step.operation](*arguments))
    return stack.pop()
