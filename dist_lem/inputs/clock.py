"""Periods on the wall clock, where a day may skip or repeat an hour. All times are in minutes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dist_lem.arrays import Array

HOUR = 60
DAY = 24 * HOUR
USUAL_CHANGE = 2 * HOUR  # the hour that Central Europe skips in spring and repeats in autumn begins at 02:00


@dataclass(frozen=True)
class Clock:
    """Periods of one length, in the order in which they pass. A repeated hour's periods repeat their starts."""

    starts: Array  # (periods,) minutes on the wall clock, from the first midnight
    minutes: int  # the length of each period

    @classmethod
    def plain(cls, periods: int, minutes: int) -> Self:
        """Return periods that follow each other from midnight, with no change of the clocks."""
        return cls(minutes * np.arange(periods), minutes)

    @classmethod
    def of_day(cls, periods: int, changes_at: int = USUAL_CHANGE) -> Self | None:
        """Return a day of 24, 23 or 25 hours in that many periods, or None if they fit no such day.

        A day of 23 hours skips the hour that begins at `changes_at`, and a day of 25 hours repeats it.
        """
        if DAY % periods == 0:
            return cls.plain(periods, DAY // periods)
        for hours in (23, 25):
            if periods % hours == 0 and (hours * HOUR) % periods == 0:
                minutes = hours * HOUR // periods
                starts = minutes * np.arange(periods)
                if hours == 23:
                    starts[starts >= changes_at] += HOUR
                else:
                    starts[starts >= changes_at + HOUR] -= HOUR
                return cls(starts, minutes)
        return None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def hours(self) -> float:
        """The length of each period in hours."""
        return self.minutes / HOUR

    @property
    def start(self) -> int:
        """When the first period begins."""
        return int(self.starts[0])

    @property
    def end(self) -> int:
        """When the last period ends."""
        return int(self.starts.max()) + self.minutes

    def times(self) -> list[str]:
        """Return each period's start as text, such as "13:00"."""
        return [time_of_day(start) for start in self.starts.tolist()]

    def stepped(self, minutes: int) -> Self | None:
        """Return the same time in periods of another length, or None if they do not divide it."""
        every_minute = self._every_minute()
        if len(every_minute) % minutes != 0:
            return None
        return type(self)(every_minute[::minutes], minutes)

    def shares(self, begin: Array, end: Array) -> Array:
        """Return the share of each period that lies within each span from `begin` to `end`, (periods, spans)."""
        starts = self.starts[:, None]
        overlap = np.minimum(starts + self.minutes, end) - np.maximum(starts, begin)
        return np.maximum(overlap, 0) / self.minutes

    def aligned(self, values: Array, to: "Clock") -> Array:
        """Move this clock's values to another clock, whose periods each get the mean over the same time of day."""
        own_minutes = self._every_minute()
        other_minutes = to._every_minute()
        by_minute = np.repeat(values, self.minutes)
        if not np.array_equal(own_minutes, other_minutes):
            by_minute = _values_at(other_minutes, own_minutes, by_minute)
        by_period = by_minute.reshape(len(to), -1)
        is_constant = np.ptp(by_period, axis=1) == 0  # the mean of equal values may differ from them by rounding
        return np.where(is_constant, by_period[:, 0], by_period.mean(axis=1))

    def _every_minute(self) -> Array:
        """Return the wall-clock time of each minute of each period, in the order in which they pass."""
        return (self.starts[:, None] + np.arange(self.minutes)).ravel()


def _values_at(wanted: Array, known: Array, values: Array) -> Array:
    """Return the values at the `wanted` minutes, from those at the `known` ones.

    The known days repeat for as long as is wanted. An hour that they have twice counts with its mean, and an hour that
    they skip is like the one before it.
    """
    whole_days = DAY * (known.max() // DAY + 1)
    sums = np.bincount(known, weights=values, minlength=whole_days)
    counts = np.bincount(known, minlength=whole_days)
    wanted = wanted % whole_days
    wanted = np.where(counts[wanted] > 0, wanted, wanted - HOUR)
    return sums[wanted] / counts[wanted]


def time_of_day(minute: int) -> str:
    """Return minutes from a midnight as a time such as "13:00"."""
    return f"{minute // HOUR % 24:02}:{minute % HOUR:02}"
