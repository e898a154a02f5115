"""MATLAB's text, cut into statements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from dist_lem.errors import InputError

# After a name, a number or a bracket, ' is a transpose and opens no string.
STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+\""""

# What matters in cutting a file into statements. Octave's comments start with #.
_MARK = re.compile(
    rf"""
      {STRING}
    | [%\#].*             # a comment
    | \.\.\..*\n          # a line that continues on the next
    | [][(){{}};,\n]      # a bracket, or the end of a statement, a row or a cell
    """,
    re.VERBOSE,
)


class Statement(NamedTuple):
    """One statement, without its comments."""

    line: int  # on which it starts
    text: str


def statements_of(text: str) -> Iterator[Statement]:
    """Yield each statement. A semicolon, a comma or a line's end closes one, unless a bracket is open."""
    text = _without_block_comments(text)
    pieces: list[str] = []
    open_brackets = 0
    position = 0
    line = 1
    first_line = 1
    for match in _MARK.finditer(text):
        mark = match[0]
        pieces.append(text[position : match.start()])
        position = match.end()
        line += mark.count("\n")
        if mark in ("[", "(", "{"):
            open_brackets += 1
        elif mark in ("]", ")", "}"):
            open_brackets -= 1

        if mark in (";", ",", "\n") and open_brackets <= 0:
            statement = "".join(pieces).strip()
            if statement:
                yield Statement(first_line, statement)
            pieces = []
            first_line = line
        elif mark.startswith(("%", "#", "...")):
            pieces.append(" ")
        else:
            pieces.append(mark)
    if open_brackets > 0:
        raise InputError(f"line {first_line}: a bracket is never closed. Is the file cut short?")


def _without_block_comments(text: str) -> str:
    """Return the text with the lines from %{ to %} emptied. Such comments may be nested."""
    lines = []
    depth = 0
    for line in text.split("\n"):
        if line.strip() in ("%{", "#{"):
            depth += 1
        lines.append("" if depth else line)
        if line.strip() in ("%}", "#}") and depth:
            depth -= 1
    # The empty line at the end closes the last statement, even if that is continued.
    return "\n".join(lines) + "\n\n"
