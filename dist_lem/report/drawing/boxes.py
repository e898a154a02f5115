"""Drawing box plots."""

from matplotlib.axes import Axes

from dist_lem.contract.charts import Boxes
from dist_lem.report.drawing.style import COLOURS, wrapped
from dist_lem.report.drawing.ticks import set_linear_ticks

BOX_COLOUR = COLOURS[4]  # sky blue, on which the black median shows
NAME_WIDTH = 56  # characters, which leaves the boxes half of the figure


def draw_boxes(axes: Axes, panel: Boxes) -> None:
    """Draw a level box for each sample, with the first at the top."""
    axes.boxplot(
        panel.samples,
        orientation="horizontal",
        tick_labels=[wrapped(name, NAME_WIDTH) for name in panel.names],
        widths=0.6,
        showcaps=False,
        patch_artist=True,
        boxprops={"facecolor": BOX_COLOUR, "linewidth": 0.6},
        medianprops={"color": "black"},
        flierprops={"markersize": 2.5},
    )
    axes.invert_yaxis()
    axes.grid(axis="x")
    set_linear_ticks(axes.xaxis)
    if panel.reference:
        name, value = panel.reference
        axes.axvline(value, color="black", linestyle="--", linewidth=1)
        label = wrapped(name, NAME_WIDTH)
        axes.annotate(label, (value, 1), xycoords=("data", "axes fraction"), ha="center", va="bottom")
