"""Drawing plots: lines, markers and bars over shared axes, with one legend below them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from dist_lem.arrays import Array
from dist_lem.contract.charts import Plot, Series
from dist_lem.report.drawing.style import COLOURS, MARKERS, wrapped
from dist_lem.report.drawing.ticks import set_column_names, set_date_ticks, set_linear_ticks, set_log_ticks

# These are in units of x, where neighbours are 1 apart.
BAR_WIDTH = 0.84  # leaves a gap between neighbours
MARKER_SHIFT = 0.08  # between the series at one name, so that they do not hide each other

MARKER_PLACES = 7  # side by side at one name; further series start again at the first
MOST_MARKERS = 40  # on a line; more would hide it
SOLID_LINES = 6  # further lines are dash-dotted, since colour alone would not tell them apart
BAND_OPACITY = 0.16  # lines stay visible through several bands

# These are in characters, across the whole figure.
NAMES_WIDTH = 96
LEGEND_WIDTH = 118
LONGEST_LEGEND_NAME = 100
LEGEND_SYMBOL_WIDTH = 8

# Sizes in points.
DOT_SIZE = 3.2
RING_SIZE = 9
THREAD_WIDTH = 0.6
THREAD_OPACITY = 0.5

LEGEND_MARGIN_IN = 0.1
LEGEND_ROW_IN = 0.19


class Palette:
    """Hands out colours to the series of one chart, so that a name has the same colour in every panel.

    Args:
        order: The names that take the first colours, whether or not this chart has them.
    """

    def __init__(self, order: Sequence[str]) -> None:
        self._numbers = {name: number for number, name in enumerate(order)}

    def number_of(self, name: str) -> int:
        """Return a series' place in COLOURS and MARKERS. A new name takes the next one."""
        if name not in self._numbers:
            self._numbers[name] = len(self._numbers)
        return self._numbers[name] % len(COLOURS)


def draw_plot(axes: Axes, plot: Plot, palette: Palette, columns: int) -> dict[str, Artist]:
    """Draw one panel of a figure with that many columns, and return each series' symbol for the legend."""
    painter = _Painter(axes, plot, palette)
    symbols = {series.name: painter.draw(series) for series in plot.series}

    axes.grid(axis="y")
    axes.autoscale_view()
    _set_scales(axes, plot)
    if plot.ticks is not None:
        set_column_names(axes.xaxis, plot.ticks, NAMES_WIDTH // columns)
        axes.set_xlim(-0.6, max(len(plot.ticks), 1) - 0.4)  # 0.6 beyond the first and the last name
    if plot.x_is_date:
        set_date_ticks(axes.xaxis)
    if plot.y_range:
        axes.set_ylim(*plot.y_range)
    return symbols


def draw_legend(figure: Figure, symbols: dict[str, Artist]) -> float:
    """Draw the legend below the panels, where it hides nothing, and return its height in inches."""
    if not symbols:
        return 0.0
    names = [wrapped(name, LONGEST_LEGEND_NAME, lines=1) for name in symbols]
    entry_width = max(map(len, names)) + LEGEND_SYMBOL_WIDTH
    columns = min(len(names), LEGEND_WIDTH // entry_width)
    figure.legend(list(symbols.values()), names, loc="outside lower center", ncols=columns)
    return LEGEND_MARGIN_IN + LEGEND_ROW_IN * math.ceil(len(names) / columns)


def _set_scales(axes: Axes, plot: Plot) -> None:
    """Make each axis logarithmic if the plot asks for that and has a positive value to show on it."""
    if plot.log_x and axes.dataLim.xmax > 0:
        axes.set_xscale("log")
        set_log_ticks(axes.xaxis, *axes.get_xlim())
    else:
        set_linear_ticks(axes.xaxis)

    if plot.log_y and axes.dataLim.ymax > 0:
        axes.set_yscale("log")
        set_log_ticks(axes.yaxis, *axes.get_ylim())
    else:
        set_linear_ticks(axes.yaxis)


class _Painter:
    """Draws the series of one plot in turn, and remembers where the next bars go. Each method returns its symbol."""

    def __init__(self, axes: Axes, plot: Plot, palette: Palette) -> None:
        self._axes = axes
        self._plot = plot
        self._palette = palette
        self._bar_series_drawn = 0
        # Positive values are stacked upward from 0, and negative ones downward.
        self._stack_top = np.zeros(1)
        self._stack_bottom = np.zeros(1)

    def draw(self, series: Series) -> Artist:
        """Draw a series in its style."""
        series = replace(series, x=np.asarray(series.x, float), y=np.asarray(series.y, float))
        if series.style == "reference":
            return self._reference(series)
        if series.style == "points":
            return self._axes.plot(series.x, series.y, "D", color="black")[0]
        if series.style in ("dots", "rings", "threads"):
            return self._many(series)
        if series.style == "stack":
            return self._stacked_bars(series)
        if series.style == "layer":
            return self._layer(series)
        if series.style == "bar":
            return self._grouped_bars(series)
        if series.style == "marked" and self._plot.ticks is not None:
            return self._markers(series)
        return self._line(series)

    def _reference(self, series: Series) -> Artist:
        """Draw a dashed black line. Over bars it is level across each bar."""
        x = np.asarray(series.x)
        y = series.y
        if any(other.style in ("bar", "stack") for other in self._plot.series):
            x = np.column_stack([x - 0.5, x + 0.5]).ravel()
            y = np.repeat(y, 2)
        return self._axes.plot(x, y, "--", color="black", linewidth=1)[0]

    def _many(self, series: Series) -> Artist:
        """Draw the points of a front, so that those of other series still show between them."""
        number = self._palette.number_of(series.name)
        looks: dict[str, dict[str, Any]] = {
            "dots": {"linestyle": "", "marker": MARKERS[number], "markersize": DOT_SIZE, "markeredgewidth": 0},
            "rings": {"linestyle": "", "marker": "o", "markersize": RING_SIZE, "markerfacecolor": "none"},
            "threads": {"linewidth": THREAD_WIDTH, "alpha": THREAD_OPACITY},
        }
        return self._axes.plot(series.x, series.y, color=COLOURS[number], **looks[series.style])[0]

    def _stacked_bars(self, series: Series) -> Artist:
        """Draw bars on top of those of the series before."""
        height = np.asarray(series.y)
        base = np.where(height < 0, self._stack_bottom, self._stack_top)
        self._stack_top = self._stack_top + np.where(height > 0, height, 0)
        self._stack_bottom = self._stack_bottom + np.where(height < 0, height, 0)
        left = np.asarray(series.x) - BAR_WIDTH / 2
        return self._bars(series, left, BAR_WIDTH, base)

    def _layer(self, series: Series) -> Artist:
        """Draw an area on top of those of the series before. Each value holds from the x before it, or from 0."""
        height = np.asarray(series.y)
        base = self._stack_top + np.zeros_like(height)
        self._stack_top = base + height
        colour = COLOURS[self._palette.number_of(series.name)]
        return self._axes.stairs(self._stack_top, np.append(0, series.x), baseline=base, fill=True, color=colour)

    def _grouped_bars(self, series: Series) -> Artist:
        """Draw bars to the right of those of the series before."""
        group_size = sum(other.style == "bar" for other in self._plot.series)
        left = np.asarray(series.x) - BAR_WIDTH / 2 + BAR_WIDTH * self._bar_series_drawn / group_size
        self._bar_series_drawn += 1
        return self._bars(series, left, BAR_WIDTH / group_size, base=np.zeros_like(left))

    def _bars(self, series: Series, left: Array, width: float, base: Array) -> Artist:
        """Draw bars as one collection, since a patch for each bar would take ten times as long."""
        right = left + width
        top = base + np.nan_to_num(series.y)
        corners = np.array([[left, base], [right, base], [right, top], [left, top]])  # (corners, x and y, bars)
        outlines = list(corners.transpose(2, 0, 1))
        colour = COLOURS[self._palette.number_of(series.name)]
        return self._axes.add_collection(PolyCollection(outlines, facecolors=colour, linewidths=0))

    def _markers(self, series: Series) -> Artist:
        """Draw markers with their error bars, and no line: one between names would mean nothing."""
        number = self._palette.number_of(series.name)
        x = np.asarray(series.x)
        if len(self._plot.series) > 1:
            middle = (min(len(self._plot.series), MARKER_PLACES) - 1) / 2
            x = x + MARKER_SHIFT * (number % MARKER_PLACES - middle)
        (markers,) = self._axes.plot(x, series.y, MARKERS[number], color=COLOURS[number])
        if series.band is not None:
            low, high = series.band
            self._axes.vlines(x, low, high, color=COLOURS[number])
        return markers

    def _line(self, series: Series) -> Artist:
        """Draw a line, over its band if it has one."""
        number = self._palette.number_of(series.name)
        is_step = series.style == "step"
        is_marked = series.style == "marked" and np.size(series.x) <= MOST_MARKERS
        (line,) = self._axes.plot(
            series.x,
            series.y,
            color=COLOURS[number],
            marker=MARKERS[number] if is_marked else "",
            drawstyle="steps-post" if is_step else "default",
            linestyle="-" if number < SOLID_LINES else "-.",
        )
        if series.band is not None:
            low, high = series.band
            self._axes.fill_between(
                series.x,
                np.asarray(low, float),
                np.asarray(high, float),
                color=COLOURS[number],
                alpha=BAND_OPACITY,
                linewidth=0,
                step="post" if is_step else None,
            )
        return line
