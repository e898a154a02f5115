"""The statements of a case file, followed one by one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown
from dist_lem.grid.matlab.columns import INDEX_FUNCTIONS
from dist_lem.grid.matlab.expressions import Variables, subscripts_of, value_of
from dist_lem.grid.matlab.matrices import Budget, CannotFollow, scalar, with_part, without_part
from dist_lem.grid.matlab.statements import STRING, Statement, statements_of

NETWORK_FIELDS = ("baseMVA", "bus", "gen", "branch")
MAX_STATEMENTS = 200_000  # enough for one for each row of a large case; a whole matrix is one statement
MAX_DEPTH = 20  # of `if` and `for` within each other: more than a case needs, and far less than overflows the stack

_HEADER = re.compile(r"function\b(?:(?P<returned>[^=]*)=)?")
# Only `if` and `for` are followed. The other blocks are known so that each `end` closes the right one.
_BLOCK_WORD = re.compile(r"(?:if|elseif|else|for|parfor|while|switch|try)\b")
_BLOCK_END = re.compile(r"end(?:if|for|parfor|while|switch|_try_catch|function)?")  # the long forms are Octave's
_LOOP = re.compile(r"for\s*(\()?\s*(?P<name>\w+)\s*=(?P<values>.*)(?(1)\))", re.DOTALL)
_ASSIGNMENT = re.compile(
    r"""
    (?P<name> [A-Za-z]\w*+ (?: \.\w+ )*+ )
    (?P<subscripts> (?: [=~!<>]= | [^=] )*+ )  # they may hold comparisons
    = (?P<value> .* )
    """,
    re.DOTALL | re.VERBOSE,
)
_COLUMN_NAMES = re.compile(r"\[(?P<names>[\w\s,~]*)\]\s*=\s*(?P<function>idx_\w+)(?:\(\))?")
_TEXT = re.compile(rf"{STRING}|\{{.*\}}", re.DOTALL)  # a string, or a cell array
_CLEAR = re.compile(r"clear(?:\s+\w+)*")
# Statements that change no data.
_HARMLESS = re.compile(r"define_constants|clc|close all|format(?: \w+)*|(?:disp|fprintf|warning)\s*\([^\n]*\)")


@dataclass
class _Clause:
    """An `if`, `elseif`, `else` or `for`, with what it governs. A plain statement is a clause that governs nothing."""

    statement: Statement
    word: str = ""
    body: list["_Clause"] = field(default_factory=list)


class _Returned(Exception):
    """The file's function has reached `return`."""


def read_case(text: str) -> Variables:
    """Return the fields of the case that a file builds.

    A file of MATPOWER's format 2 returns one struct, and one of format 1 returns the matrices one by one.
    """
    statements = list(islice(statements_of(text), MAX_STATEMENTS + 1))
    if len(statements) > MAX_STATEMENTS:
        raise InputError(f"it has more than {MAX_STATEMENTS:,} statements. Save the case as .mat.")
    returned = ["mpc"]
    header = _HEADER.match(statements[0].text) if statements else None
    if header:
        returned = re.findall(r"\w+", header["returned"] or "mpc") or returned
        del statements[0]

    is_format_1 = len(returned) >= len(NETWORK_FIELDS)
    script = _Script(struct="mpc" if is_format_1 else returned[0])
    with np.errstate(all="ignore"):  # a division by zero gives Inf, as in MATLAB
        script.run(_nested(statements))
    if is_format_1:
        names = zip((*NETWORK_FIELDS, "areas", "gencost"), returned, strict=False)
        return {name: script.variables[variable] for name, variable in names if variable in script.variables}
    prefix = f"{script.struct}."
    return {name.removeprefix(prefix): value for name, value in script.variables.items() if name.startswith(prefix)}


def _nested(statements: list[Statement]) -> list[_Clause]:
    """Return the statements of a file's first function, each within the `if` or `for` that governs it."""
    top = _Clause(Statement(0, ""))
    open_clauses = [top]
    for statement in statements:
        if _HEADER.match(statement.text):
            break
        found = _BLOCK_WORD.match(statement.text)
        word = found[0] if found else ""
        with _following(statement):
            if _BLOCK_END.fullmatch(statement.text):
                if len(open_clauses) > 1:
                    open_clauses.pop()
                continue
            if word in ("elseif", "else") and open_clauses.pop().word not in ("if", "elseif"):
                raise CannotFollow("no `if` comes before it")
            if word == "else" and statement.text != word:
                raise CannotFollow("`else` needs a line of its own")
            if len(open_clauses) > MAX_DEPTH:
                raise CannotFollow(f"it is nested more than {MAX_DEPTH} deep")
        clause = _Clause(statement, word)
        open_clauses[-1].body.append(clause)
        if word:
            open_clauses.append(clause)
    if len(open_clauses) > 1:
        unclosed = open_clauses[-1]
        raise InputError(f"line {unclosed.statement.line}: `{unclosed.word}` has no `end`. Is the file cut short?")
    return top.body


@contextmanager
def _following(statement: Statement) -> Iterator[None]:
    """Turn a failure to follow a statement into the user's error."""
    try:
        yield
    except (CannotFollow, RecursionError) as error:
        reason = error if isinstance(error, CannotFollow) else "it is too involved"
        start = shown(" ".join(statement.text.split()))
        raise InputError(
            f"line {statement.line}: {start} cannot be followed ({reason}), and it may change the data. "
            "Mend it, or run the file in MATLAB or Octave and save the case as .mat."
        ) from None


def _column_numbers() -> Variables:
    """Return MATPOWER's names for columns and bus types, which a file may use without defining them."""
    return {name: scalar(number) for numbers in INDEX_FUNCTIONS.values() for name, number in numbers.items()}


class _Script:
    """The variables of a file whose statements are being followed. `struct` is the name that it gives its case."""

    def __init__(self, struct: str) -> None:
        self.struct = struct
        self.variables = _column_numbers()
        self._budget = Budget()

    def run(self, clauses: list[_Clause]) -> None:
        """Follow a function to its end, or to its `return`."""
        try:
            self._follow_all(clauses)
        except _Returned:
            return

    def _follow_all(self, clauses: list[_Clause]) -> None:
        """Follow clauses in turn. Of an `if` and its alternatives, only the first that holds is taken."""
        is_settled = False
        for clause in clauses:
            with _following(clause.statement):
                self._budget.spend(steps=1, cells=len(clause.statement.text))
                if clause.word == "for":
                    self._loop(clause)
                elif not clause.word:
                    self._follow(clause.statement.text)
                elif clause.word not in ("if", "elseif", "else"):
                    raise CannotFollow("of the blocks, only `if` and `for` are known")
                elif clause.word == "if" or not is_settled:
                    is_settled = self._holds(clause)
                    if is_settled:
                        self._follow_all(clause.body)

    def _holds(self, clause: _Clause) -> bool:
        """Say whether the condition of an `if` or `elseif` is true in every cell. `else` always holds."""
        if clause.word == "else":
            return True
        condition = self._value(clause.statement.text.removeprefix(clause.word))
        return bool(condition.size and condition.all())

    def _loop(self, clause: _Clause) -> None:
        """Follow the body of a `for` with each column of its values."""
        loop = _LOOP.fullmatch(clause.statement.text)
        if not loop:
            raise CannotFollow("it is not a plain loop")
        values = self._value(loop["values"])
        self._budget.spend(steps=values.shape[1])
        for column in values.T:
            self.variables[loop["name"]] = column[:, None].copy()
            self._follow_all(clause.body)

    def _follow(self, text: str) -> None:
        """Follow a plain statement."""
        if text == "return":
            raise _Returned
        if _HARMLESS.fullmatch(text):
            return
        if _CLEAR.fullmatch(text):
            self._clear(text.split()[1:])
        elif names := _COLUMN_NAMES.fullmatch(text):
            self._name_columns(re.findall(r"\w+|~", names["names"]), names["function"])
        elif assignment := _ASSIGNMENT.fullmatch(text):
            self._assign(assignment["name"], assignment["subscripts"].strip(), assignment["value"].strip())
        else:
            raise CannotFollow("it is not an assignment")

    def _clear(self, names: list[str]) -> None:
        """Forget those variables, or all of them if none is named."""
        self._budget.spend(steps=len(self.variables))
        if names in ([], ["all"]):
            self.variables = _column_numbers()
        else:
            self.variables = {name: kept for name, kept in self.variables.items() if name.split(".")[0] not in names}

    def _name_columns(self, names: list[str], function: str) -> None:
        """Follow a statement such as [PQ, PV, REF] = idx_bus, in which only a name's place matters."""
        numbers = INDEX_FUNCTIONS.get(function, {}).values()
        self.variables |= {name: scalar(number) for name, number in zip(names, numbers, strict=False)}

    def _assign(self, name: str, subscripts: str, value: str) -> None:
        """Follow an assignment. A field that is no part of the network, such as costs or names, may hold anything."""
        struct, _, path = name.partition(".")
        if name == self.struct:
            self._start_struct(subscripts, value)
        elif struct == self.struct and path.partition(".")[0] not in NETWORK_FIELDS:
            try:
                self._assign_matrix(name, subscripts, value)
            except CannotFollow:
                self._budget.spend()  # which raises again if the limit was the reason
                self.variables[name] = value
        elif _TEXT.fullmatch(value) and not subscripts:
            self.variables[name] = value
        else:
            self._assign_matrix(name, subscripts, value)

    def _start_struct(self, subscripts: str, value: str) -> None:
        """Follow an assignment to the whole case, which may only empty it."""
        if subscripts or value not in ("struct", "struct()", "[]"):
            raise CannotFollow("it sets the whole case, and is not plain arithmetic")
        self._clear([self.struct])

    def _assign_matrix(self, name: str, subscripts: str, value: str) -> None:
        """Follow an assignment of numbers, to a whole variable or to a part of it."""
        if not subscripts:
            self.variables[name] = self._value(value)
            return
        matrix = self.variables.get(name, np.empty((0, 0)))
        if isinstance(matrix, str):
            raise CannotFollow(f"{name} is not a matrix of plain numbers")
        part = subscripts_of(subscripts, matrix, self.variables, self._budget)
        if value == "[]":
            self.variables[name] = without_part(matrix, part, self._budget)
        else:
            self.variables[name] = with_part(matrix, part, self._value(value), self._budget)

    def _value(self, text: str) -> Array:
        """Return the value of an expression, as a matrix that no variable shares."""
        value = value_of(text, self.variables, self._budget)
        self._budget.spend(cells=value.size)
        return value.copy()
