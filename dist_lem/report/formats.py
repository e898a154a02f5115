"""Figures as text, the same wherever they are shown."""

from typing import Any

import numpy as np
import pandas as pd


def number(value: Any, digits: int = 6) -> str:
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return str(value)
    return f"{value:.0f}" if 10**digits <= abs(float(value)) < 1e15 else f"{value + 0.0:.{digits}g}"


def percent(share: float | None, decimals: int = 3) -> str:
    return "-" if share is None or pd.isna(share) else f"{round(100 * share, decimals) + 0.0:.{decimals}f} %"


def option_name(column: str) -> str:
    return column.partition("_")[2]


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""

    def guarded(value: Any) -> Any:
        risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else value

    safe = table.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(guarded))
    return safe.rename(columns=guarded).to_csv(index=False, lineterminator="\n")
