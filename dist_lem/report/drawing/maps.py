"""Drawing maps of a grid, each with a scale of colours of its own, and the notes that their numbers refer to."""

import math
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dist_lem.arrays import Array
from dist_lem.contract.charts import GridMap, GridShape, Mark
from dist_lem.report.drawing.style import wrapped
from dist_lem.report.drawing.ticks import set_linear_ticks

COLUMNS = 2
MAP_WIDTH_IN = 3.4
HEADING_HEIGHT_IN = 0.25
COLOUR_BAR_HEIGHT_IN = 0.35
COLOUR_BAR_BOX = (0.08, -0.05, 0.84, 0.035)  # left, bottom, width and height, as shares of its map's
ASPECTS = (0.6, 1.15)  # the least and the most height of a map, for a width of 1
TREE_ASPECT = 0.85
ROW_GAP = 0.08  # of the height, so that a colour bar is not taken for that of the heading below it
MARGIN = 0.07  # of a map's size, around it. It leaves room for the rings

NOTE_WIDTH = 128  # characters, across the whole figure
NOTE_LINES = 4  # the most of one note
NOTE_LINE_IN = 0.155
NOTE_POINTS = 8.5

PLAIN_COLOUR = "#b5b5b5"  # of what has no value
RING_COLOUR = "#e00000"
LINK_COLOURS = ("inferno_r", 0.12, 0.95)  # a colour map and its part that shows on white
BUS_COLOURS = ("viridis", 0.0, 0.97)
# A bus's diameter in points is this over the root of the count of buses, so that they cover about the same area.
DOTS_POINTS = 42
DOT_POINTS = (1.3, 7.5)  # the least and the most
LABEL_DISTANCE_POINTS = 19
FIRST_LABEL_ANGLE = math.radians(20)  # few links run in this direction
LABEL_TURN = math.radians(137.5)  # from each label to the next. At the golden angle, neighbours' labels stay apart
MOST_VECTOR_BUSES = 1500  # a larger grid goes into a PDF as an image, which keeps the file small


def draw_maps(figure: Figure, panels: Sequence[GridMap], notes: Sequence[str]) -> float:
    """Draw the maps in rows of two, with the notes in the last gap or else below. Return the height in inches."""
    rows = math.ceil(len(panels) / COLUMNS)
    has_gap = len(panels) % COLUMNS != 0
    width = NOTE_WIDTH // COLUMNS if has_gap else NOTE_WIDTH
    text = "\n".join(wrapped(note, width, NOTE_LINES) for note in notes)
    notes_height_in = NOTE_LINE_IN * (len(text.splitlines()) + 1)

    heights_in = [MAP_WIDTH_IN * _aspect_of(panels[0].shape)] * rows
    if has_gap:
        heights_in[-1] = max(heights_in[-1], notes_height_in)
    else:
        heights_in.append(notes_height_in)
    cells = figure.add_gridspec(len(heights_in), COLUMNS, height_ratios=heights_in, hspace=ROW_GAP)

    for place, panel in enumerate(panels):
        _draw_map(figure, figure.add_subplot(cells[divmod(place, COLUMNS)]), panel)
    notes_axes = figure.add_subplot(cells[-1, -1] if has_gap else cells[-1, :])
    _set_heading(notes_axes, "Limits")
    notes_axes.text(0.02, 0.98, text, va="top", fontsize=NOTE_POINTS, linespacing=1.3, in_layout=False)
    return sum(heights_in) + rows * COLOUR_BAR_HEIGHT_IN + len(heights_in) * HEADING_HEIGHT_IN


def _aspect_of(shape: GridShape) -> float:
    """Return a map's height for a width of 1."""
    if not shape.is_to_scale:
        return TREE_ASPECT
    width, height = np.nanmax(shape.bus_xy, axis=0) - np.nanmin(shape.bus_xy, axis=0)
    return float(np.clip(height / width, *ASPECTS)) if width > 0 else ASPECTS[1]


def _draw_map(figure: Figure, axes: Axes, panel: GridMap) -> None:
    """Draw one map with its marks, and its colour bar below it."""
    shape = panel.shape
    name, first, last = LINK_COLOURS if panel.coloured == "links" else BUS_COLOURS
    colour_map = colors.ListedColormap(mpl.colormaps[name](np.linspace(first, last, 256)))
    scale = ScalarMappable(colors.Normalize(*panel.value_range), colour_map.with_extremes(bad=PLAIN_COLOUR))
    dot_points = float(np.clip(DOTS_POINTS / math.sqrt(len(shape.bus_xy)), *DOT_POINTS))

    values = np.asarray(panel.values, float)
    if panel.coloured == "links":
        _draw_links(axes, shape, values, scale, line_points=0.3 + 0.35 * dot_points)
        _draw_transformers(axes, shape, values, scale, dot_points)
    else:
        _draw_links(axes, shape, np.full(len(shape.ends), np.nan), scale, line_points=0.2 + 0.12 * dot_points)
        _draw_buses(axes, shape, values, scale, dot_points)
    _draw_symbols(axes, shape.bus_xy[shape.slack], "s", dot_points + 7, facecolors="none", edgecolors="black")
    _draw_marks(axes, panel.marks, dot_points)
    if len(shape.bus_xy) > MOST_VECTOR_BUSES:
        for collection in axes.collections:
            collection.set_rasterized(True)

    _set_heading(axes, panel.measure)
    axes.margins(MARGIN)
    axes.autoscale_view()
    if shape.is_to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    bar = figure.colorbar(scale, cax=axes.inset_axes(COLOUR_BAR_BOX), orientation="horizontal")
    set_linear_ticks(bar.ax.xaxis)


def _set_heading(axes: Axes, heading: str) -> None:
    """Label the axes above them, and remove their frame and their ticks."""
    axes.set_frame_on(False)
    axes.set_xticks([])
    axes.set_yticks([])
    axes.xaxis.set_label_position("top")
    axes.set_xlabel(wrapped(heading, NOTE_WIDTH // COLUMNS), fontweight="bold")


def _draw_links(axes: Axes, shape: GridShape, values: Array, scale: ScalarMappable, line_points: float) -> None:
    """Draw the open links dotted, and over them the others in their colours, with the highest value on top."""
    segments = shape.bus_xy[shape.ends]  # (links, ends, x and y)
    is_placed = np.isfinite(segments).all(axis=(1, 2))
    opened = list(segments[is_placed & shape.is_open])
    axes.add_collection(LineCollection(opened, colors=PLAIN_COLOUR, linewidths=0.7, linestyles=":", zorder=1))

    closed = _lowest_first(values, is_placed & ~shape.is_open)
    link_colours = scale.to_rgba(np.ma.masked_invalid(values[closed]))
    lines = LineCollection(list(segments[closed]), colors=link_colours, linewidths=line_points, capstyle="round")
    axes.add_collection(lines)


def _draw_transformers(axes: Axes, shape: GridShape, values: Array, scale: ScalarMappable, dot_points: float) -> None:
    """Draw a diamond on each transformer, whose two ends are often at the same place."""
    shown = _lowest_first(values, shape.is_transformer & ~shape.is_open)
    middles = shape.bus_xy[shape.ends[shown]].mean(axis=1)
    fills = scale.to_rgba(np.ma.masked_invalid(values[shown]))
    _draw_symbols(axes, middles, "D", 0.7 * dot_points + 2, facecolors=fills, edgecolors="black")


def _draw_buses(axes: Axes, shape: GridShape, values: Array, scale: ScalarMappable, dot_points: float) -> None:
    """Draw a dot for each bus. Those that are furthest from the usual value lie on top."""
    shown = _lowest_first(np.abs(values - np.nanmedian(values)), np.isfinite(values))
    _draw_symbols(axes, shape.bus_xy[shown], "o", dot_points, scale.to_rgba(values[shown]), edgecolors="none")


def _draw_marks(axes: Axes, marks: Sequence[Mark], dot_points: float) -> None:
    """Draw the marks' rings, and their labels at the ends of short lines."""
    ringed = np.array([(mark.x, mark.y) for mark in marks if mark.is_ringed]).reshape(-1, 2)
    _draw_symbols(axes, ringed, "o", 1.3 * dot_points + 6, facecolors="none", edgecolors=RING_COLOUR)
    for place, mark in enumerate(mark for mark in marks if mark.label):
        angle = FIRST_LABEL_ANGLE + place * LABEL_TURN
        label = axes.annotate(
            wrapped(mark.label, NOTE_WIDTH, lines=1),
            (mark.x, mark.y),
            xytext=(LABEL_DISTANCE_POINTS * math.cos(angle), LABEL_DISTANCE_POINTS * math.sin(angle)),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=NOTE_POINTS,
            bbox={"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0.5},
            arrowprops={"arrowstyle": "-", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 1},
        )
        label.set_zorder(5)


def _draw_symbols(axes: Axes, xy: Array, marker: str, points: float, facecolors: Array | str, edgecolors: str) -> None:
    """Draw a symbol of that width in points at each place, over the links and over earlier symbols."""
    x, y = xy.T
    axes.scatter(x, y, points**2, marker=marker, facecolors=facecolors, edgecolors=edgecolors, linewidths=0.7, zorder=3)


def _lowest_first(values: Array, is_shown: Array) -> Array:
    """Return the numbers of the values that are shown, in rising order. Those that are NaN come first."""
    numbers = np.flatnonzero(is_shown)
    return numbers[np.argsort(np.nan_to_num(values[numbers], nan=-np.inf), kind="stable")]
