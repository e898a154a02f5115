"""Drawing heat maps, which share one scale of colours."""

from collections.abc import Sequence
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dist_lem.arrays import Array
from dist_lem.contract.charts import HeatMap
from dist_lem.report.drawing.style import wrapped
from dist_lem.report.drawing.ticks import set_column_names, set_linear_ticks, set_log_ticks, set_row_names

LOG_SCALE_RATIO = 20  # of the highest value to the lowest; past it, a linear scale gives the good cells one colour
WIDEST_LOG_RATIO = 1e5  # keeps one value near 0 from taking most of the colours
MOST_VECTOR_CELLS = 2500  # a larger map goes into a PDF as an image, which keeps the file small
EMPTY_CELL_COLOUR = "#dddddd"

COLUMN_NAMES_WIDTH = 92  # characters, across the whole figure
MOST_ROW_NAMES = 20
MEASURE_WIDTH = 50  # characters, along the colour bar


class ColourScale(NamedTuple):
    """The values that the first and the last colour stand for."""

    low: float
    high: float
    is_log: bool


def draw_heat_maps(figure: Figure, all_axes: Sequence[Axes], panels: Sequence[HeatMap]) -> None:
    """Draw each heat map on its axes, and one colour bar beside them all."""
    scale = _colour_scale(panels)
    norm = colors.LogNorm(scale.low, scale.high) if scale.is_log else colors.Normalize(scale.low, scale.high)
    brightest_is_best = "viridis" if panels[0].is_maximised else "viridis_r"
    colour_map = mpl.colormaps[brightest_is_best].with_extremes(bad=EMPTY_CELL_COLOUR)
    names_width = COLUMN_NAMES_WIDTH if len(panels) == 1 else COLUMN_NAMES_WIDTH // 2

    for axes, panel in zip(all_axes, panels, strict=True):
        values = np.asarray(panel.values, float)
        rows, columns = values.shape
        mesh = axes.pcolormesh(
            np.arange(columns + 1) - 0.5,
            np.arange(rows + 1) - 0.5,
            np.maximum(values, scale.low),  # a logarithmic scale would leave a cell of 0 empty
            cmap=colour_map,
            norm=norm,
            rasterized=values.size > MOST_VECTOR_CELLS,
        )
        _star_lowest(axes, -values if panel.is_maximised else values)
        set_column_names(axes.xaxis, panel.columns, names_width)
        set_row_names(axes.yaxis, panel.rows, MOST_ROW_NAMES)

    bar = figure.colorbar(mesh, ax=all_axes, label=wrapped(panels[0].measure, MEASURE_WIDTH), aspect=30, pad=0.02)
    if scale.is_log:
        set_log_ticks(bar.ax.yaxis, scale.low, scale.high)
    else:
        set_linear_ticks(bar.ax.yaxis)


def _colour_scale(panels: Sequence[HeatMap]) -> ColourScale:
    """Return a scale for all the values. It is logarithmic if they span a wide range and none is negative."""
    values = np.concatenate([np.asarray(panel.values, float).ravel() for panel in panels])
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        return ColourScale(0.0, 0.0, is_log=False)
    high = finite.max()
    positive = finite[finite > 0]
    if finite.min() >= 0 and len(positive) > 0 and high > LOG_SCALE_RATIO * positive.min():
        return ColourScale(max(positive.min(), high / WIDEST_LOG_RATIO), high, is_log=True)
    return ColourScale(finite.min(), high, is_log=False)


def _star_lowest(axes: Axes, values: Array) -> None:
    """Put a star on the cell with the lowest value, if any cell has one."""
    if np.isfinite(values).any():
        row, column = np.unravel_index(np.nanargmin(values), values.shape)
        axes.plot(column, row, "*", color="white", markeredgecolor="black", markersize=10)
