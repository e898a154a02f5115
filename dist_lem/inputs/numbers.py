"""Numbers as people write them, with the decimal mark settled by evidence and never by a guess."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

MISSING = {"", "-", "–", "—", "na", "n/a", "n/e", "nan", "null", "none", "#n/a"}

_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]{1,2}|\.[0-9]{4,})?")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}([{other} '’_])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:\{mark}[0-9]*)?|\{mark}[0-9]+)(?:e[+-]?[0-9]{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_CURRENCY = re.compile(r"^(nt|us)?[$€£¥] ?| ?[$€£¥]$")

Readings = tuple[float | None, float | None]  # with a decimal point, and with a decimal comma


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip().casefold() in MISSING


def read_both_ways(cell: Any, unit: str = "") -> Readings:
    """What a cell would be under each decimal mark; None where it would be no number."""
    if not isinstance(cell, str):
        number = isinstance(cell, int | float | Decimal) and not isinstance(cell, bool) and math.isfinite(cell)
        return (float(cell), float(cell)) if number else (None, None)
    if (plain := _PLAIN.fullmatch(cell)) and len(cell) < 300:
        return float(cell), None if plain[1] else float(cell)
    text = unicodedata.normalize("NFKC", cell).strip().casefold().replace("−", "-").removeprefix("'")
    text = _CURRENCY.sub("", text.removesuffix(unit.casefold()).strip())
    point, comma = (
        float(re.sub(rf"[^0-9e+\-{mark}]", "", text).replace(",", ".")) if form.fullmatch(text) else math.inf
        for mark, form in _FORMS.items()
    )
    return point if math.isfinite(point) else None, comma if math.isfinite(comma) else None


def marks_shown(readings: Iterable[Readings]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {"." if comma is None else "," for point, comma in readings if (point is None) != (comma is None)}


def settle(readings: Readings, marks: set[str], cell: Any, separator: str | None) -> float | str:
    """The cell's value, given the marks in use, or else what is wrong with it."""
    point, comma = readings
    if point is None and comma is None:
        return "is not a number"
    if point == comma or len(marks) == 1:
        value = comma if marks == {","} else point
        other = "comma" if marks == {"."} else "point"
        return f"has a decimal {other}, unlike the table. Write all numbers one way" if value is None else value
    if point is None or comma is None:
        return "is in a column that mixes decimal points and commas. Write all numbers one way"
    if separator == "," and not marks and "," not in cell:  # plain CSV
        return point
    return f'could be {point:.10g} or {comma:.10g}. Name the file as {{ file = "...", decimal = "," }}, or with "."'
