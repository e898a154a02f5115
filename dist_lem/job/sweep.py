"""A table with a `sweep` in it, as the sequence of its variants."""

import datetime
import math
from decimal import Decimal
from typing import Any

from pydantic import Field

from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.inputs.days import Day, date_of
from dist_lem.inputs.moments import read_moment
from dist_lem.job.paths import assigned
from dist_lem.options import Options, validate

MAX_VALUES = 1_000_000  # of one range, which is as many configurations as a job may have
MODES = ("grid", "one-at-a-time")


class Range(Options):
    """The table { from, to, step }, which includes both its ends."""

    start: float = Field(alias="from")
    to: float
    step: float = 1

    def values(self, number_type: type[int] | type[float]) -> list[int | float]:
        """Return its values as that type."""
        # Decimal steps give 0.3, where floats would give 0.30000000000000004.
        start = Decimal(repr(self.start))
        step = Decimal(repr(self.step))
        if step == 0:
            raise InputError("step is 0, so the range never ends. Give a step such as 0.1.")
        steps = (Decimal(repr(self.to)) - start) / step
        if steps < 0:
            raise InputError(f"a step of {self.step:g} leads away from {self.to:g}. Swap from and to.")
        if steps >= MAX_VALUES:
            raise InputError(f"the range has more than the limit of {MAX_VALUES:,} values. Take a larger step.")
        return [number_type(start + index * step) for index in range(int(steps) + 1)]


class DateRange(Options):
    """The same table with dates for its ends. Its step is in days."""

    start: Day = Field(alias="from")
    to: Day
    step: int = 1

    def values(self) -> list[str]:
        """Return its days as text such as "2016-05-20", which is what run.json would make of a date."""
        first = date_of(self.start)
        last = date_of(self.to)
        if first is None or last is None:
            raise InputError("a range of dates needs both from and to. Give dates such as 2024-05-12.")
        if self.step == 0:
            raise InputError("step is 0, so the range never ends. Give a number of days, such as 1.")
        steps = (last - first).days / self.step
        if steps < 0:
            raise InputError(f"a step of {self.step} leads away from {last}. Swap from and to.")
        return [str(first + datetime.timedelta(days=index * self.step)) for index in range(int(steps) + 1)]


class Variants:
    """The tables that a sweep stands for. Each is made on demand, since a grid may be large."""

    def __init__(self, table: dict[str, Any]) -> None:
        self.base = {key: value for key, value in table.items() if key != "sweep"}
        sweep = table.get("sweep", {})
        if not isinstance(sweep, dict):
            raise InputError(f"sweep: got {shown(sweep)}. Give a table, with a list of values for each key.")
        mode = "grid"
        if isinstance(sweep.get("mode"), str):  # a list under "mode" sweeps an option of that name
            sweep = dict(sweep)
            mode = sweep.pop("mode")
        if mode not in MODES:
            raise InputError("sweep: " + unknown("mode", mode, MODES))

        self.axes = axes_of(sweep)  # dotted key → its values
        self.one_at_a_time = mode == "one-at-a-time" and bool(self.axes)
        lengths = [len(values) for values in self.axes.values()]
        self.count = sum(lengths) if self.one_at_a_time else math.prod(lengths)

    def __getitem__(self, index: int) -> dict[str, Any]:
        changes = self._one_change(index) if self.one_at_a_time else self._grid_point(index)
        table = self.base
        for path, value in changes.items():
            with at(f"sweep, {path}"):
                table = assigned(table, path, value)
        return table

    def _one_change(self, index: int) -> dict[str, object]:
        """Return the value with that number, counting through one axis after another."""
        for path, values in self.axes.items():
            if index < len(values):
                return {path: values[index]}
            index -= len(values)
        raise IndexError(index)

    def _grid_point(self, index: int) -> dict[str, object]:
        """Return a value of each axis. The last axis changes fastest."""
        changes = {}
        stride = self.count
        for path, values in self.axes.items():
            stride //= len(values)
            changes[path] = values[index // stride % len(values)]
        return changes


def is_range(value: object) -> bool:
    """Say whether a value of a sweep is a range, and not a list or a table of further axes."""
    return isinstance(value, dict) and not all(isinstance(part, list | dict) for part in value.values())


def _values_of_range(table: dict[str, Any]) -> list[Any]:
    """Return the numbers or the days that a range stands for."""
    ends = [table.get("from"), table.get("to")]
    if any(isinstance(end, str | datetime.date) and read_moment(end).dates for end in ends):
        return validate(DateRange, table).values()
    all_whole = all(type(number) is int for number in table.values())
    return validate(Range, table).values(int if all_whole else float)


def axes_of(sweep: dict[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    """Return the values that a sweep gives each dotted key."""
    axes: dict[str, list[Any]] = {}
    for key, values in sweep.items():
        if isinstance(values, dict) and values and not is_range(values):  # TOML's reading of a.b = [...]
            axes |= axes_of(values, f"{prefix}{key}.")
            continue
        with at(f"sweep, {prefix}{key}"):
            if is_range(values):
                values = _values_of_range(values)
            if not isinstance(values, list) or not values:
                raise InputError(f"got {shown(values)}. Give a list of values, or {{ from, to, step }}.")
        axes[prefix + key] = values
    return axes
