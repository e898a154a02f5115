"""Numbers as people write them, with the decimal mark settled by evidence and never by a guess.

"1,250" may be 1.25 or 1250. So `read_both_ways` reads each cell under either mark, `marks_shown` collects the marks
that the unambiguous cells use, and `settle` picks each cell's value by them.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

MISSING = {"", "-", "–", "—", "na", "n/a", "n/e", "nan", "null", "none", "#n/a"}  # ways to write "no value"
MAX_FIGURE = 1e15  # a float holds every whole number up to this, and no real quantity or price comes near it

# Most cells are like 12 or -3.5, and take a quick path. Three decimals are left out, as they might be thousands.
_PLAIN = re.compile(r"-?[0-9]+(?P<decimals>\.[0-9]{1,2}|\.[0-9]{4,})?")
_LONGEST_PLAIN = 300  # characters; a number of fewer digits cannot overflow a float
_CURRENCY = re.compile(r"^(nt|us)?[$€£¥] ?| ?[$€£¥]$")


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    """Return the pattern of a number with that decimal mark. Blanks and apostrophes may group its thousands too."""
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{thousands_mark} '’_])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    with_whole_part = rf"(?:[0-9]+|{grouped})(?:\{decimal_mark}[0-9]*)?"
    only_decimals = rf"\{decimal_mark}[0-9]+"
    exponent = r"e[+-]?[0-9]{1,3}"
    return re.compile(rf"[+-]?(?:{with_whole_part}|{only_decimals})(?:{exponent})?")


_NUMBER_WITH = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


class BothWays(NamedTuple):
    """A cell's value under each decimal mark. It is None under a mark with which the cell is no number."""

    point: float | None
    comma: float | None

    @property
    def is_number(self) -> bool:
        """Whether the cell is a number under some mark."""
        return self.point is not None or self.comma is not None


class UnreadableNumber(Exception):
    """A cell has no certain value. The message goes on from the cell's text, as in: "many" is not a number."""


def is_missing(cell: object) -> bool:
    """Say whether a cell is empty, or says that it has no value."""
    return isinstance(cell, str) and cell.strip().casefold() in MISSING


def read_both_ways(cell: object, unit: str = "") -> BothWays:
    """Return a cell's value under each decimal mark. The cell may carry a currency sign, or end in `unit`."""
    if not isinstance(cell, str):
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool) and math.isfinite(cell):
            return BothWays(float(cell), float(cell))
        return BothWays(None, None)

    plain = _PLAIN.fullmatch(cell)
    if plain and len(cell) < _LONGEST_PLAIN:
        value = float(cell)
        return BothWays(value, None) if plain["decimals"] else BothWays(value, value)

    text = unicodedata.normalize("NFKC", cell).strip().casefold().replace("−", "-")
    text = text.removeprefix("'")  # with which a spreadsheet marks a number as text
    text = text.removesuffix(unit.casefold()).strip()
    text = _CURRENCY.sub("", text)
    return BothWays(_read_with(".", text), _read_with(",", text))


def _read_with(decimal_mark: str, text: str) -> float | None:
    """Return the finite number that the text is under that decimal mark, or None."""
    if not _NUMBER_WITH[decimal_mark].fullmatch(text):
        return None
    ungrouped = re.sub(rf"[^0-9e+\-{decimal_mark}]", "", text)
    value = float(ungrouped.replace(",", "."))
    return value if math.isfinite(value) else None


def marks_shown(cells: Iterable[BothWays]) -> set[str]:
    """Return the decimal marks that some cell can only be read with."""
    marks = set()
    for point, comma in cells:
        if point is not None and comma is None:
            marks.add(".")
        elif comma is not None and point is None:
            marks.add(",")
    return marks


def settle(cell: object, both: BothWays, marks: set[str], separator: str | None) -> float:
    """Return a cell's value, given the decimal marks in use and the file's separator, or raise UnreadableNumber."""
    point, comma = both
    if point is None and comma is None:
        raise UnreadableNumber("is not a number")
    if point is not None and point == comma:
        return point

    if marks == {"."}:
        if point is None:
            raise UnreadableNumber("has a decimal comma, unlike the table. Write all numbers one way")
        return point
    if marks == {","}:
        if comma is None:
            raise UnreadableNumber("has a decimal point, unlike the table. Write all numbers one way")
        return comma

    # The other cells show both marks, or neither.
    if point is None or comma is None:
        raise UnreadableNumber("is in a column that mixes decimal points and commas. Write all numbers one way")
    if separator == "," and not marks and "," not in str(cell):  # in plain CSV, 1.250 has a decimal point
        return point
    raise UnreadableNumber(
        f'could be {point:.10g} or {comma:.10g}. Name the file as {{ file = "...", decimal = "," }}, or with "."'
    )
