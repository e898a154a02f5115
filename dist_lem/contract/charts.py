"""Figures as data. Problems and reports describe them here, and only the report's drawing code knows matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Series:
    """One line, layer or set of bars, with its name in the legend."""

    name: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "marked", "step", "stack", "layer", "bar", "points", "reference"] = "line"
    band: tuple[ArrayLike, ArrayLike] | None = None  # its lower and upper edge


@dataclass(frozen=True)
class Plot:
    """A panel of series over one pair of axes."""

    x_label: str
    y_label: str
    series: Sequence[Series]
    title: str = ""
    ticks: Sequence[str] | None = None  # names of x = 0, 1 …
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, float] | None = None
    x_is_date: bool = False  # x then counts the days from 1970-01-01


@dataclass(frozen=True)
class HeatMap:
    """A panel of coloured cells. The heat maps of one chart share their scale."""

    x_label: str
    y_label: str
    measure: str
    columns: Sequence[str]
    rows: Sequence[str]
    values: ArrayLike  # (rows, columns); lower is better
    title: str = ""


@dataclass(frozen=True)
class Boxes:
    """A panel with a box plot of each sample."""

    x_label: str
    names: Sequence[str]
    samples: Sequence[ArrayLike]
    reference: tuple[str, float] | None = None  # the name and value of a line across all boxes
    title: str = ""


@dataclass(frozen=True)
class Chart:
    """One figure: its panels in a grid, under one caption."""

    name: str  # of its files
    caption: str
    panels: Sequence[Plot | HeatMap | Boxes]
    columns: int = 2
    order: Sequence[str] = ()  # series that keep their colours from chart to chart
