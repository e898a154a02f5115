"""Charts as matplotlib figures. pyplot is never used, so no window or global setting is touched."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import colors, ticker
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from dist_lem.contract.charts import Boxes, Chart, HeatMap, Plot, Series
from dist_lem.errors import printable

# Okabe and Ito's colours, which stay apart under colour blindness; then two of Paul Tol's.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#F0E442", "#999999", "#332288", "#882255")
MARKERS = "osD^v<>Ph*"
WIDTH_IN, DPI = 7.2, 150

_STYLE: Any = {
    "text.parse_math": False,  # users' labels may hold $
    "text.usetex": False,
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with matplotlib; the first embeds five times as fast
    "font.size": 9.5,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # journals refuse Type 3
}
_turn = threading.RLock()  # matplotlib's settings are global


class Drawing(Figure):
    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


@contextmanager
def _styled() -> Iterator[None]:
    with _turn, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield


def draw(chart: Chart) -> Figure:
    columns = min(chart.columns, len(chart.panels))
    rows = -(-len(chart.panels) // columns)
    with _styled():
        figure = Drawing(dpi=DPI, layout="constrained")
        places = [figure.add_subplot(rows, columns, k + 1) for k in range(len(chart.panels))]
        panels: Any = chart.panels
        if isinstance(panels[0], HeatMap):
            height = 3.2 * rows * (1.3 if columns == 1 else 1)
            _heat_maps(figure, places, panels)
        elif isinstance(panels[0], Boxes):
            height = sum(0.7 + 0.27 * len(panel.names) for panel in panels)
            for axes, panel in zip(places, panels, strict=True):
                _boxes(axes, panel)
        else:
            shades = {name: shade for shade, name in enumerate(chart.order)}
            handles: dict[str, Any] = {}
            for axes, panel in zip(places, panels, strict=True):
                handles |= _plot(axes, panel, shades, 96 // columns)
            height = 2.6 * rows + _legend(figure, handles)
        for axes, panel in zip(places, panels, strict=True):
            axes.set_title(_text(panel.title, 92 // columns))
            axes.set_xlabel(_text(panel.x_label, 100 // columns))
            axes.set_ylabel(_text(getattr(panel, "y_label", ""), 36))
        figure.set_size_inches(WIDTH_IN, height)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine(None)  # once is enough for both formats
    return figure


def rendered(figure: Figure, kind: str) -> bytes:
    options: Any = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {"metadata": {"CreationDate": None}}
    with _styled():
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=DPI, **options)
    return buffer.getvalue()


def _text(text: str, width: int, lines: int = 2) -> str:
    return textwrap.fill(printable(str(text)), width, max_lines=lines, placeholder="…", break_on_hyphens=False)


def _tick(value: float, _: Any = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M")):
        if abs(value) >= size and (10 * value) % size == 0:
            return f"{value / size:g}{suffix}"
    return f"{float(f'{value:.10g}') + 0.0:,.10g}".replace("-", "−")


def _scale(axis: Any, span: Sequence[float] | None) -> None:
    """Plain numbers, on a logarithmic axis too if its ends are given."""
    if span is None:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    else:
        decades = np.log10(span[1] / span[0])
        steps = (1.0,) if decades > 2 else (1.0, 2.0, 5.0)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7) if decades > 0.7 else ticker.MaxNLocator(4))
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(ticker.FuncFormatter(_tick))


def _named_ticks(axis: Any, names: Sequence[str], room: int) -> None:
    """`room` is in characters. Names are slanted, and then thinned out, until they fit."""
    names = [_text(name, 22, 1) for name in names]
    longest = max(map(len, names), default=1) + 1.5 if axis.axis_name == "x" else 1
    slanted = longest * len(names) > room and longest > 4 and 3.6 * len(names) <= room
    step = 1 if slanted else int(np.ceil(longest * len(names) / room)) or 1
    slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axis.set_ticks(range(0, len(names), step), names[::step], **slant)


def _plot(axes: Any, plot: Plot, shades: dict[str, int], room: int) -> dict[str, Any]:
    handles, floors = {}, {1: 0.0, -1: 0.0}
    bars = [series for series in plot.series if series.style == "bar"]
    blocks = any(series.style in ("bar", "stack") for series in plot.series)
    for series in plot.series:
        x, y = np.asarray(series.x, float), np.asarray(series.y, float)
        if series.style in ("reference", "points"):
            handles[series.name] = _reference(axes, series, x, y, blocks)
            continue
        shade = shades.setdefault(series.name, len(shades)) % len(COLOURS)
        if series.style == "stack":
            base = np.where(y < 0, floors[-1], floors[1])
            floors = {sign: floors[sign] + np.where(sign * y > 0, y, 0) for sign in floors}  # type: ignore[misc]
            handles[series.name] = _bars(axes, x - 0.42, 0.84, base, y, COLOURS[shade])
        elif series.style == "bar":
            turn = next(k for k, other in enumerate(bars) if other is series)
            handles[series.name] = _bars(
                axes, x - 0.42 + 0.84 * turn / len(bars), 0.84 / len(bars), 0 * x, y, COLOURS[shade]
            )
        elif series.style == "marked" and plot.ticks is not None:  # a line between names would mean nothing
            x = x + 0.08 * (shade % 7 - min(len(plot.series) - 1, 6) / 2) * (len(plot.series) > 1)
            (handles[series.name],) = axes.plot(x, y, MARKERS[shade], color=COLOURS[shade])
            if series.band is not None:
                axes.vlines(x, *series.band, color=COLOURS[shade])
        else:
            marker = MARKERS[shade] if series.style == "marked" and len(x) <= 40 else ""
            step = "post" if series.style == "step" else None
            look = {"drawstyle": "steps-post" if step else "default", "linestyle": "-" if shade < 6 else "-."}
            (handles[series.name],) = axes.plot(x, y, color=COLOURS[shade], marker=marker, **look)
            if series.band is not None:
                edges = (np.asarray(edge, float) for edge in series.band)
                axes.fill_between(x, *edges, color=COLOURS[shade], alpha=0.16, linewidth=0, step=step)
    axes.grid(axis="y")
    axes.autoscale_view()
    for name, log in {"x": plot.log_x, "y": plot.log_y}.items():
        log = log and getattr(axes.dataLim, f"{name}max") > 0
        axes.set(**{f"{name}scale": "log"} if log else {})
        _scale(getattr(axes, f"{name}axis"), getattr(axes, f"get_{name}lim")() if log else None)
    if plot.ticks is not None:
        _named_ticks(axes.xaxis, plot.ticks, room)
        axes.set_xlim(-0.6, max(len(plot.ticks), 1) - 0.4)
    if plot.y_range:
        axes.set_ylim(*plot.y_range)
    return handles


def _reference(axes: Any, series: Series, x: Any, y: Any, over_bars: bool) -> Any:
    if series.style == "points":
        return axes.plot(x, y, "D", color="black")[0]
    if over_bars:
        x, y = np.column_stack([x - 0.5, x + 0.5]).ravel(), np.repeat(y, 2)
    return axes.plot(x, y, "--", color="black", linewidth=1)[0]


def _bars(axes: Any, left: Any, width: float, base: Any, height: Any, colour: str) -> Any:
    """One collection: a patch for each bar would take ten times as long."""
    top = base + np.nan_to_num(height)
    corners = np.transpose([[left, base], [left + width, base], [left + width, top], [left, top]], (2, 0, 1))
    return axes.add_collection(PolyCollection(list(corners), facecolors=colour, linewidths=0))


def _legend(figure: Figure, handles: dict[str, Any]) -> float:
    """Below the panels, where it hides nothing. Returns its height in inches."""
    if not handles:
        return 0.0
    names = [_text(name, 100, 1) for name in handles]
    columns = max(1, min(len(names), 118 // (max(map(len, names)) + 8)))
    figure.legend(list(handles.values()), names, loc="outside lower center", ncols=columns)
    return 0.1 + 0.19 * -(-len(names) // columns)


def _heat_maps(figure: Figure, places: list[Any], panels: Sequence[HeatMap]) -> None:
    values = np.concatenate([np.ravel(panel.values) for panel in panels])
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    positive, high = finite[finite > 0], finite.max()
    log = finite.min() >= 0 and len(positive) > 0 and high > 20 * positive.min()
    low = max(positive.min(), high / 1e5) if log else finite.min()
    norm = (colors.LogNorm if log else colors.Normalize)(low, high)
    shades = mpl.colormaps["viridis_r"].with_extremes(bad="#dddddd")
    for axes, panel in zip(places, panels, strict=True):
        edges = (np.arange(count + 1) - 0.5 for count in panel.values.shape[::-1])
        mesh = axes.pcolormesh(
            *edges, np.maximum(panel.values, low), cmap=shades, norm=norm, rasterized=panel.values.size > 2500
        )
        if np.isfinite(panel.values).any():
            row, column = np.unravel_index(np.nanargmin(panel.values), panel.values.shape)
            axes.plot(column, row, "*", color="white", markeredgecolor="black", markersize=10)
        _named_ticks(axes.xaxis, panel.columns, 92 // min(len(panels), 2))
        _named_ticks(axes.yaxis, panel.rows, 20)
    bar = figure.colorbar(mesh, ax=places, label=_text(panels[0].measure, 50), aspect=30, pad=0.02)
    _scale(bar.ax.yaxis, (low, high) if log else None)


def _boxes(axes: Any, panel: Boxes) -> None:
    axes.boxplot(
        panel.samples,
        orientation="horizontal",
        tick_labels=[_text(name, 56) for name in panel.names],
        widths=0.6,
        showcaps=False,
        patch_artist=True,
        boxprops={"facecolor": COLOURS[4], "linewidth": 0.6},
        medianprops={"color": "black"},
        flierprops={"markersize": 2.5},
    )
    axes.invert_yaxis()
    axes.grid(axis="x")
    _scale(axes.xaxis, None)
    if panel.reference:
        axes.axvline(panel.reference[1], color="black", linestyle="--", linewidth=1)
        axes.annotate(
            panel.reference[0], (panel.reference[1], 1), xycoords=("data", "axes fraction"), ha="center", va="bottom"
        )
