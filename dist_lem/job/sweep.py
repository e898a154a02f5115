"""A table with a `sweep` in it, as the sequence of its variants."""

import math
from decimal import Decimal
from typing import Any

from pydantic import Field

from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.job.paths import assigned
from dist_lem.options import Options, validate

MAX_VALUES = 1_000_000
MODES = ("grid", "one-at-a-time")


class Range(Options):
    start: float = Field(alias="from")
    to: float
    step: float = 1

    def values(self, whole: bool) -> list[Any]:
        # Decimal steps give 0.3, where floats would give 0.30000000000000004.
        start, to, step = (Decimal(repr(number)) for number in (self.start, self.to, self.step))
        if step == 0:
            raise InputError("step is 0, so the range never ends. Give a step such as 0.1.")
        if (to - start) / step < 0:
            raise InputError(f"a step of {self.step:g} leads away from {self.to:g}. Swap from and to.")
        if (steps := (to - start) / step) >= MAX_VALUES:
            raise InputError(f"the range has more than the limit of {MAX_VALUES:,} values. Take a larger step.")
        return [(int if whole else float)(start + index * step) for index in range(int(steps) + 1)]


class Variants:
    """Made on demand, since a grid may be large."""

    def __init__(self, table: dict[str, Any]) -> None:
        self.base = {key: value for key, value in table.items() if key != "sweep"}
        sweep = table.get("sweep", {})
        if not isinstance(sweep, dict):
            raise InputError(f"sweep: got {shown(sweep)}. Give a table, with a list of values for each key.")
        # A list under "mode" sweeps an option of that name.
        mode = sweep["mode"] if isinstance(sweep.get("mode"), str) else None
        if mode is not None and mode not in MODES:
            raise InputError("sweep: " + unknown("mode", mode, MODES))
        self.axes = axes_of({key: values for key, values in sweep.items() if key != "mode" or mode is None})
        self.alone = mode == "one-at-a-time" and bool(self.axes)
        self.count: int = (sum if self.alone else math.prod)(len(values) for values in self.axes.values())

    def __getitem__(self, index: int) -> dict[str, Any]:
        table = self.base
        for path, value in self._changes(index).items():
            with at(f"sweep, {path}"):
                table = assigned(table, path, value)
        return table

    def _changes(self, index: int) -> dict[str, Any]:
        changes, stride = {}, self.count
        for path, values in self.axes.items():
            if self.alone:
                if index < len(values):
                    return {path: values[index]}
                index -= len(values)
            else:
                stride //= len(values)
                changes[path] = values[index // stride % len(values)]
        return changes


def is_range(value: Any) -> bool:
    return isinstance(value, dict) and not all(isinstance(part, list | dict) for part in value.values())


def axes_of(sweep: dict[str, Any], prefix: str = "") -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for key, values in sweep.items():
        if isinstance(values, dict) and values and not is_range(values):  # TOML's reading of a.b = [...]
            axes |= axes_of(values, f"{prefix}{key}.")
            continue
        with at(f"sweep, {prefix}{key}"):
            if is_range(values):
                values = validate(Range, values).values(all(type(end) is int for end in values.values()))
            if not isinstance(values, list) or not values:
                raise InputError(f"got {shown(values)}. Give a list of values, or {{ from, to, step }}.")
        axes[prefix + key] = values
    return axes
