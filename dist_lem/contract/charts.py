"""Figures as data. Problems and reports describe them, and only `report/drawing.py` knows matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Series:
    name: str
    x: Any
    y: Any
    style: Literal["line", "marked", "step", "stack", "bar", "points", "reference"] = "line"
    band: tuple[Any, Any] | None = None  # its lower and upper edge


@dataclass(frozen=True)
class Plot:
    x_label: str
    y_label: str
    series: Sequence[Series]
    title: str = ""
    ticks: Sequence[str] | None = None  # names of x = 0, 1 …
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class HeatMap:
    """Those of one chart share a scale."""

    x_label: str
    y_label: str
    measure: str
    columns: Sequence[str]
    rows: Sequence[str]
    values: Any  # (rows, columns); lower is better
    title: str = ""


@dataclass(frozen=True)
class Boxes:
    x_label: str
    names: Sequence[str]
    samples: Sequence[Any]
    reference: tuple[str, float] | None = None
    title: str = ""


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    caption: str
    panels: Sequence[Plot | HeatMap | Boxes]
    columns: int = 2
    order: Sequence[str] = ()  # series that keep their colours from chart to chart
