"""Numbers and names as text, spelt the same on the terminal, on the page and in charts."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

OBJECTIVE_DIGITS = 8  # of a solution's objective and bound, which often agree in the usual six
SPREAD_DIGITS = 3  # of a statistic, such as a standard deviation, whose further digits are noise
NOISE_DECIMALS = 9  # what lies beyond them in a sum is taken for rounding error
LARGEST_WRITTEN_OUT = 1e15  # past this a float's last whole digits mean nothing, so it gets an exponent

_UNITS = {"kw": "kW", "kwh": "kWh", "mw": "MW", "mwh": "MWh", "s": "s", "pu": "pu", "percent": "%", "km": "km"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet may run a cell that starts with one of these


def number(value: object, digits: int = 6) -> str:
    """Return a value as text: a float to that many digits, a truth as yes or no, and a missing value as a dash."""
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    if 10**digits <= abs(float(value)) < LARGEST_WRITTEN_OUT:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"  # adding 0 turns −0 into 0


def cell(value: object) -> str:
    """Return a table's value as text, without the rounding error that would show 0 as 1e-16."""
    if isinstance(value, float):
        return number(round(value, NOISE_DECIMALS))
    return number(value)


def statistic(value: float) -> str:
    """Return a spread, a difference or the like as text, in few digits and without rounding error."""
    return number(round(value, NOISE_DECIMALS), SPREAD_DIGITS)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 trial" or "1,200 trials"."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}s"


def percent(share: float | None, decimals: int = 3) -> str:
    """Return a share as a percentage, or a dash if it is missing."""
    if share is None or pd.isna(share):
        return "-"
    rounded = round(100 * share, decimals) + 0.0  # adding 0 turns −0 into 0
    return f"{rounded:.{decimals}f} %"


def option_name(column: str) -> str:
    """Return the option that a column holds: `problem_request_kw` holds "request_kw"."""
    _section, _, option = column.partition("_")
    return option


def option_values(columns: Iterable[str], values: Iterable[object]) -> str:
    """Return options in words, such as "F = 0.5, Cr = 0.9". Those that have no value are left out."""
    words = []
    for column, value in zip(columns, values, strict=True):
        if pd.notna(value):
            words.append(f"{option_name(column)} = {number(value)}")
    return ", ".join(words)


def axis_name(column: str) -> str:
    """Return the label of an option's axis: that of `problem_request_kw` is "request (kW)"."""
    words = option_name(column).removeprefix("case_").split("_")
    if len(words) > 1 and words[-1] in _UNITS:
        words[-1] = f"({_UNITS[words[-1]]})"
    return " ".join(words)


def file_stem(name: str) -> str:
    """Return a user's name for something with only letters, digits, - and _, so that it can lead to no other folder."""
    return re.sub(r"[^\w-]", "_", name)


def csv_text(table: pd.DataFrame) -> str:
    """Return the table as CSV in which a spreadsheet takes no text for a formula."""
    guarded = table.apply(_guarded_column).rename(columns=_guarded)
    return guarded.to_csv(index=False, lineterminator="\n")


def _guarded_column(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column
    return column.map(_guarded)


def _guarded(value: object) -> object:
    """Put an apostrophe, which is a spreadsheet's mark of plain text, before text that looks like a formula."""
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
