"""Arithmetic on ranges of numbers. Each result holds every value that the operation can give."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dist_lem.arrays import Array

Index: TypeAlias = int | slice | Array | tuple[int | slice | Array, ...] | None


@dataclass(frozen=True)
class Interval:
    """An array of ranges. Indexing it reads and writes both ends."""

    low: Array
    high: Array

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "Interval":
        """Return ranges that hold only 0."""
        return cls(np.zeros(shape), np.zeros(shape))

    @classmethod
    def around(cls, centre: Array | float, radius: Array) -> "Interval":
        """Return the values that are within `radius` of `centre`."""
        return cls(centre - radius, centre + radius)

    @classmethod
    def stacked(cls, parts: "list[Interval]") -> "Interval":
        """Return those ranges side by side, along their last axis."""
        return cls(np.hstack([part.low for part in parts]), np.hstack([part.high for part in parts]))

    def __getitem__(self, index: Index) -> "Interval":
        return Interval(self.low[index], self.high[index])

    def __setitem__(self, index: Index, value: "Interval") -> None:
        self.low[index] = value.low
        self.high[index] = value.high

    def __add__(self, other: "Interval | Array | float") -> "Interval":
        if isinstance(other, Interval):
            return Interval(self.low + other.low, self.high + other.high)
        return Interval(self.low + other, self.high + other)

    def __mul__(self, factor: "Interval | Array | float") -> "Interval":
        if isinstance(factor, Interval):
            by_low = self * factor.low
            by_high = self * factor.high
            return Interval(np.minimum(by_low.low, by_high.low), np.maximum(by_low.high, by_high.high))
        one = self.low * factor
        other = self.high * factor
        return Interval(np.minimum(one, other), np.maximum(one, other))

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    @property
    def middle(self) -> Array:
        """The centre of each range."""
        return (self.low + self.high) / 2

    @property
    def radius(self) -> Array:
        """Half the width of each range."""
        return (self.high - self.low) / 2

    @property
    def size(self) -> Array:
        """The largest magnitude in each range."""
        return np.maximum(-self.low, self.high)

    def squared(self) -> "Interval":
        """Return the range of the square."""
        nearest_to_zero = np.clip(0, self.low, self.high)
        return Interval(nearest_to_zero**2, self.size**2)

    def within(self, other: "Interval") -> "Interval":
        """Return what this has in common with `other`. If that is nothing, it is the nearest end of `other`."""
        return Interval(np.clip(self.low, other.low, other.high), np.clip(self.high, other.low, other.high))

    def copy(self) -> "Interval":
        """Return ranges that can be written without changing these."""
        return Interval(self.low.copy(), self.high.copy())

    def add_at(self, index: Index, value: "Interval") -> None:
        """Add ranges in place, at an index that may repeat."""
        np.add.at(self.low, index, value.low)  # type: ignore[arg-type]  # NumPy's stubs leave out slices
        np.add.at(self.high, index, value.high)  # type: ignore[arg-type]
