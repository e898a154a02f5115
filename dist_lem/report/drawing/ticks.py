"""The ticks of an axis: plain numbers, or names."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axis import Axis, XAxis, YAxis

from dist_lem.report.drawing.style import wrapped

# A logarithmic axis has ticks at 1, 2 and 5 in each decade, unless that would give too many or too few.
DECADES_FOR_POWERS_ONLY = 2
DECADES_FOR_EVEN_TICKS = 0.7

MOST_DATES = 16  # so that every month of a year is named

# These are in characters.
LONGEST_NAME = 22
GAP_BETWEEN_NAMES = 1.5
SLANTED_NAME_WIDTH = 3.6  # whatever its length
NARROW_NAME_WIDTH = 4  # slanting one that is no wider gains next to nothing


def set_linear_ticks(axis: Axis) -> None:
    """Give a linear axis a few round numbers."""
    axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(_tick_text))


def set_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Give a logarithmic axis with those ends a few round numbers, written out in place of powers of ten."""
    decades = np.log10(high / low)
    if decades > DECADES_FOR_POWERS_ONLY:
        axis.set_major_locator(ticker.LogLocator(subs=(1.0,), numticks=7))
    elif decades > DECADES_FOR_EVEN_TICKS:
        axis.set_major_locator(ticker.LogLocator(subs=(1.0, 2.0, 5.0), numticks=7))
    else:
        axis.set_major_locator(ticker.MaxNLocator(4))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(_tick_text))


def set_date_ticks(axis: XAxis) -> None:
    """Give an axis that counts days from 1970 the names of days or months, with the year beside them."""
    locator = dates.AutoDateLocator(minticks=3, maxticks=MOST_DATES)
    axis.set_major_locator(locator)
    axis.set_major_formatter(dates.ConciseDateFormatter(locator, offset_formats=["", "", "%b %Y", "", "", ""]))


def set_column_names(axis: XAxis, names: Sequence[str], width: int) -> None:
    """Name x = 0, 1 and so on. Names that need more than `width` characters are slanted, or else thinned out."""
    names = [wrapped(name, LONGEST_NAME, lines=1) for name in names]
    name_width = max(map(len, names), default=1) + GAP_BETWEEN_NAMES
    level_width = name_width * len(names)
    slanted_width = SLANTED_NAME_WIDTH * len(names)
    if level_width > width and slanted_width <= width and name_width > NARROW_NAME_WIDTH:
        axis.set_ticks(range(len(names)), names, rotation=40, ha="right", rotation_mode="anchor")
    else:
        _set_thinned_names(axis, names, needed=level_width, available=width)


def set_row_names(axis: YAxis, names: Sequence[str], lines: int) -> None:
    """Name y = 0, 1 and so on, thinning the names out if there are more than `lines`."""
    names = [wrapped(name, LONGEST_NAME, lines=1) for name in names]
    _set_thinned_names(axis, names, needed=len(names), available=lines)


def _set_thinned_names(axis: Axis, names: Sequence[str], needed: float, available: int) -> None:
    """Show every name if they fit, or else every second, every third and so on."""
    step = max(1, math.ceil(needed / available))
    axis.set_ticks(range(0, len(names), step), names[::step])


def _tick_text(value: float, _position: int | None) -> str:
    """Return a tick's number with commas and a true minus. Round millions and billions are short, as in "2.5M"."""
    for size, suffix in ((1e9, "G"), (1e6, "M")):
        needs_one_decimal_at_most = (10 * value) % size == 0
        if abs(value) >= size and needs_one_decimal_at_most:
            return f"{value / size:g}{suffix}"
    rounded = float(f"{value:.10g}") + 0.0  # drops the locator's rounding error, and turns −0 into 0
    return f"{rounded:,.10g}".replace("-", "−")
