"""Laying out a chart's panels in a figure, and saving it."""

import io
import math
from typing import Literal, TypeVar

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from dist_lem.contract.charts import Boxes, Chart, GridMap, HeatMap, Plot
from dist_lem.report.drawing.boxes import draw_boxes
from dist_lem.report.drawing.heat_maps import draw_heat_maps
from dist_lem.report.drawing.maps import draw_maps
from dist_lem.report.drawing.plots import Palette, draw_legend, draw_plot
from dist_lem.report.drawing.style import styled, wrapped

WIDTH_IN = 7.2  # about the text of a journal's page
DPI = 150  # sharp on the report's page, which embeds every PNG; for print there is the PDF
PNG_COMPRESSION = 3  # of 9; higher levels take longer and give smaller files

PLOT_HEIGHT_IN = 2.6
TALL_PLOT_HEIGHT_IN = 3.8
DATED_PLOT_HEIGHT_IN = 1.7  # several stand above each other, and should be seen together
HEAT_MAP_HEIGHT_IN = 3.2
FULL_WIDTH_STRETCH = 1.3  # a heat map that has its row to itself is wider, so it is made taller too
BOX_HEIGHT_IN = 0.27
BOX_AXIS_HEIGHT_IN = 0.7

# These are the characters that fit on a line: across the whole figure, and beside one panel.
TITLE_WIDTH = 92
X_LABEL_WIDTH = 100
Y_LABEL_WIDTH = 36

Panel = TypeVar("Panel", Plot, HeatMap, Boxes, GridMap)


class NotebookFigure(Figure):
    """A figure that Jupyter shows although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


def draw(chart: Chart) -> Figure:
    """Return the chart as a figure."""
    with styled():
        layout = ConstrainedLayoutEngine()
        figure = NotebookFigure(dpi=DPI, layout=layout)
        if isinstance(chart.panels[0], GridMap):
            height_in = draw_maps(figure, _panels_as(GridMap, chart), chart.notes)
        else:
            height_in = _draw_panels_with_axes(figure, chart)
        figure.set_size_inches(WIDTH_IN, height_in)
        # The layout is found once and then fixed. Otherwise it would be found again for each format.
        layout.execute(figure)
        figure.set_layout_engine(None)
    return figure


def rendered(figure: Figure, file_format: Literal["png", "pdf"]) -> bytes:
    """Return the contents of the figure's file. A PDF carries no date, so equal figures give equal files."""
    buffer = io.BytesIO()
    with styled():
        if file_format == "png":
            figure.savefig(buffer, format="png", dpi=DPI, pil_kwargs={"compress_level": PNG_COMPRESSION})
        else:
            figure.savefig(buffer, format="pdf", dpi=DPI, metadata={"CreationDate": None})
    return buffer.getvalue()


def _draw_panels_with_axes(figure: Figure, chart: Chart) -> float:
    """Draw a chart's heat maps, box plots or plots, and return the height in inches that they need."""
    columns = min(chart.columns, len(chart.panels))
    rows = math.ceil(len(chart.panels) / columns)
    all_axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(chart.panels))]

    if isinstance(chart.panels[0], HeatMap):
        draw_heat_maps(figure, all_axes, _panels_as(HeatMap, chart))
        height_in = HEAT_MAP_HEIGHT_IN * rows
        if columns == 1:
            height_in *= FULL_WIDTH_STRETCH
    elif isinstance(chart.panels[0], Boxes):
        height_in = 0.0
        for axes, boxes in zip(all_axes, _panels_as(Boxes, chart), strict=True):
            draw_boxes(axes, boxes)
            height_in += BOX_AXIS_HEIGHT_IN + BOX_HEIGHT_IN * len(boxes.names)
    else:
        symbols = _draw_plots(all_axes, chart, columns)
        legend_height_in = draw_legend(figure, symbols)
        height_in = _row_height_in(_panels_as(Plot, chart)) * rows + legend_height_in

    for axes, panel in zip(all_axes, chart.panels, strict=True):
        assert not isinstance(panel, GridMap)
        _label(axes, panel, columns)
    return height_in


def _row_height_in(plots: list[Plot]) -> float:
    if all(plot.x_is_date for plot in plots):
        return DATED_PLOT_HEIGHT_IN
    return TALL_PLOT_HEIGHT_IN if all(plot.is_tall for plot in plots) else PLOT_HEIGHT_IN


def _panels_as(kind: type[Panel], chart: Chart) -> list[Panel]:
    """Return the chart's panels, which must all be of that kind."""
    panels = [panel for panel in chart.panels if isinstance(panel, kind)]
    if len(panels) < len(chart.panels):
        raise TypeError("its panels must be all Plot, all HeatMap or all Boxes")
    return panels


def _draw_plots(all_axes: list[Axes], chart: Chart, columns: int) -> dict[str, Artist]:
    """Draw each plot on its axes, and return the symbol of each series for the legend."""
    palette = Palette(chart.order)
    symbols: dict[str, Artist] = {}
    for axes, plot in zip(all_axes, _panels_as(Plot, chart), strict=True):
        symbols |= draw_plot(axes, plot, palette, columns)
    return symbols


def _label(axes: Axes, panel: Plot | HeatMap | Boxes, columns: int) -> None:
    """Write a panel's title and the labels of its axes."""
    axes.set_title(wrapped(panel.title, TITLE_WIDTH // columns))
    axes.set_xlabel(wrapped(panel.x_label, X_LABEL_WIDTH // columns))
    if not isinstance(panel, Boxes):  # whose names are all the label that they need
        axes.set_ylabel(wrapped(panel.y_label, Y_LABEL_WIDTH))
