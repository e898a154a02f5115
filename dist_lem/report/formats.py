"""Figures as text, the same wherever they are shown."""

from typing import Any

import numpy as np
import pandas as pd

_UNITS = {"kw": "kW", "kwh": "kWh", "mw": "MW", "mwh": "MWh", "s": "s", "pu": "pu", "percent": "%", "km": "km"}


def number(value: Any, digits: int = 6) -> str:
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    return f"{value:.0f}" if 10**digits <= abs(float(value)) < 1e15 else f"{value + 0.0:.{digits}g}"


def cell(value: Any) -> str:
    """Without the dust that sums leave."""
    return number(round(value, 9) if isinstance(value, float) else value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def percent(share: float | None, decimals: int = 3) -> str:
    return "-" if share is None or pd.isna(share) else f"{round(100 * share, decimals) + 0.0:.{decimals}f} %"


def option_name(column: str) -> str:
    return column.partition("_")[2]


def axis_name(column: str) -> str:
    """`problem_request_kw` is "request (kW)"."""
    *words, last = option_name(column).removeprefix("case_").split("_")
    return " ".join([*words, f"({_UNITS[last]})" if words and last in _UNITS else last])


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""

    def guarded(value: Any) -> Any:
        risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else value

    safe = table.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(guarded))
    return safe.rename(columns=guarded).to_csv(index=False, lineterminator="\n")
