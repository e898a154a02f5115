"""Periods on the wall clock, where a day may skip or repeat an hour."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dist_lem.arrays import Array

DAY = 1440


@dataclass(frozen=True)
class Clock:
    starts: Array  # (periods,) minutes from the first midnight
    minutes: int  # of each period

    @classmethod
    def plain(cls, periods: int, minutes: int) -> Self:
        return cls(minutes * np.arange(periods), minutes)

    @classmethod
    def of_day(cls, periods: int, changes_at: int = 120) -> Self | None:
        """For that many periods in a day of 23, 24 or 25 hours, if they fit one."""
        for hours in (24, 23, 25):
            if 60 * hours % periods == 0 and (hours == 24 or periods % hours == 0):
                starts = 60 * hours // periods * np.arange(periods)
                return cls(
                    starts + 60 * (24 - hours) * (starts >= changes_at + 60 * (hours == 25)), 60 * hours // periods
                )
        return None

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def hours(self) -> float:
        """Of each period."""
        return self.minutes / 60

    def times(self) -> list[str]:
        return [time_of_day(start) for start in self.starts.tolist()]

    def stepped(self, minutes: int) -> Self | None:
        """The same time in periods of another length, if they fit."""
        every_minute = (self.starts[:, None] + np.arange(self.minutes)).ravel()
        return None if len(every_minute) % minutes else type(self)(every_minute[::minutes], minutes)

    def shares(self, begin: Array, end: Array) -> Array:
        """(periods, spans): how much of each period lies in each span of minutes."""
        starts = self.starts[:, None]
        return np.maximum(np.minimum(starts + self.minutes, end) - np.maximum(starts, begin), 0) / self.minutes

    def aligned(self, values: Array, to: "Clock") -> Array:
        """Each of the other clock's periods gets the mean of the values at the same time of day."""
        own, other = ((clock.starts[:, None] + np.arange(clock.minutes)).ravel() for clock in (self, to))
        each_minute = np.repeat(values, self.minutes)
        if not np.array_equal(own, other):
            span = DAY * (own.max() // DAY + 1)
            sums, counts = np.bincount(own, each_minute, span), np.bincount(own, minlength=span)
            wanted = other % span
            wanted = np.where(counts[wanted] > 0, wanted, wanted - 60)  # a skipped hour is like the one before
            each_minute = sums[wanted] / counts[wanted]
        pieces = each_minute.reshape(len(to), -1)
        return np.where(np.ptp(pieces, axis=1) == 0, pieces[:, 0], pieces.mean(axis=1))


def time_of_day(minute: int) -> str:
    return f"{minute // 60 % 24:02}:{minute % 60:02}"
