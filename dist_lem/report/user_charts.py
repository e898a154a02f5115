"""The charts of a user's own problem, made fit for a report."""

from dataclasses import replace

from dist_lem.contract.charts import Chart
from dist_lem.errors import InputError, printable, shown
from dist_lem.job.plugins.reporting import MOST_CHARTS
from dist_lem.report.drawing import draw, rendered
from dist_lem.report.formats import file_stem

MOST_PANELS = 24  # of one chart, whose picture and the memory for it grow with each
LONGEST_NAME = 50  # characters; at four bytes each they still fit a file system's 255


def checked_charts(charts: list[Chart]) -> list[Chart]:
    """Return the charts with harmless names and captions. Raise InputError if any cannot be drawn.

    The texts within a chart need nothing here: `draw` takes none of them for markup.
    """
    if len(charts) > MOST_CHARTS:
        raise InputError(f"charts() gave {len(charts):,} charts, and the limit is {MOST_CHARTS}. Give fewer.")
    for chart in charts:
        _try_drawing(chart)
    return [_harmless(chart) for chart in charts]


def _try_drawing(chart: Chart) -> None:
    """Draw a chart and throw it away, since only matplotlib knows all that it cannot take."""
    try:
        if not 1 <= len(chart.panels) <= MOST_PANELS:
            raise ValueError(f"it has {len(chart.panels):,} panels, and may have from 1 to {MOST_PANELS}")
        if chart.columns < 1:
            raise ValueError(f"it has {chart.columns} columns, and needs at least 1")
        rendered(draw(chart), "png")
    except Exception as error:
        reason = str(error).rstrip(".")
        raise InputError(f"The chart {shown(chart.name)} cannot be drawn: {reason}. Mend charts().") from error


def _harmless(chart: Chart) -> Chart:
    """Return the chart with a name that suits a file, and a caption without control characters."""
    name = file_stem(str(chart.name))[:LONGEST_NAME]
    if not name:
        name = "chart"
    return replace(chart, name=name, caption=printable(str(chart.caption)))
