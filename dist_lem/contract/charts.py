"""Figures as data. Problems and reports describe them here, and only the report's drawing code knows matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from dist_lem.arrays import Array

# "points" are black, "dots" have the series' colour, and "rings" lie around dots. "threads" are many faint lines.
Style: TypeAlias = Literal[
    "line", "marked", "step", "stack", "layer", "bar", "points", "dots", "rings", "threads", "reference"
]


@dataclass(frozen=True)
class Series:
    """One line, layer or set of bars, with its name in the legend."""

    name: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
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
    is_tall: bool = False  # for a panel whose two axes matter alike


@dataclass(frozen=True)
class HeatMap:
    """A panel of coloured cells. The heat maps of one chart share their scale."""

    x_label: str
    y_label: str
    measure: str
    columns: Sequence[str]
    rows: Sequence[str]
    values: ArrayLike  # (rows, columns)
    title: str = ""
    is_maximised: bool = False  # otherwise lower is better


@dataclass(frozen=True)
class Boxes:
    """A panel with a box plot of each sample."""

    x_label: str
    names: Sequence[str]
    samples: Sequence[ArrayLike]
    reference: tuple[str, float] | None = None  # the name and value of a line across all boxes
    title: str = ""


@dataclass(frozen=True)
class GridShape:
    """Where a grid's buses lie, and which links join them. A bus is known by its row."""

    bus_xy: Array  # (buses, 2); NaN for a bus that is not drawn
    is_to_scale: bool  # whether x and y have the same unit
    slack: Array  # (slack buses,)
    ends: Array  # (links, 2)
    is_open: Array  # (links,)
    is_transformer: Array  # (links,)


@dataclass(frozen=True)
class Mark:
    """A place on a map that is pointed out."""

    x: float
    y: float
    label: str  # such as the number of a note; it may be empty
    is_ringed: bool


@dataclass(frozen=True)
class GridMap:
    """A panel with a grid whose buses or links are coloured by a value."""

    shape: GridShape
    measure: str
    coloured: Literal["buses", "links"]
    values: ArrayLike  # one for each of those; NaN for none
    value_range: tuple[float, float]  # what the first and the last colour stand for
    marks: Sequence[Mark] = ()


@dataclass(frozen=True)
class Chart:
    """One figure: its panels in a grid, under one caption."""

    name: str  # of its files
    caption: str
    panels: Sequence[Plot | HeatMap | Boxes | GridMap]
    columns: int = 2
    order: Sequence[str] = ()  # series that keep their colours from chart to chart
    notes: Sequence[str] = ()  # printed beside maps, whose marks refer to them
