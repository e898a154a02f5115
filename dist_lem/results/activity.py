"""How busy the cores were while a run's trials ran. The run keeps that in activity.json."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.results.folder import RunFolder

FILE = "activity.json"
STEPS = 200  # of the record. When they are used up, each two become one
FIRST_STEP_S = 0.1
SPELLS_AT_ONCE = 500  # are added to the record together, which suits NumPy
MOST_SITTINGS = 20  # that are kept; a run has one more for each time that it was resumed


class Sitting(NamedTuple):
    """One command's work on a run. The lists have an entry for each step of time."""

    step_s: float
    busy: list[float]  # the mean number of cores that ran trials or sought bounds
    available: list[float]


class _CoreSeconds:
    """The core-seconds that had been spent by the end of each step."""

    def __init__(self) -> None:
        self.step_s = FIRST_STEP_S
        self._by_step_end = np.zeros(STEPS + 1)  # the first entry is for the start
        self._spells: list[tuple[float, float, float]] = []  # start, end, cores

    def add(self, start_s: float, end_s: float, cores: float) -> None:
        self._spells.append((max(start_s, 0.0), end_s, cores))
        if len(self._spells) == SPELLS_AT_ONCE:
            self._take_in_spells(end_s)

    def mean_cores(self, end_s: float) -> Array:
        """Return the mean number of cores in each whole step up to that time."""
        self._take_in_spells(end_s)
        return np.diff(self._by_step_end)[: int(end_s / self.step_s)] / self.step_s

    def _take_in_spells(self, now_s: float) -> None:
        while now_s > STEPS * self.step_s:
            self.step_s *= 2
            self._by_step_end = np.pad(self._by_step_end[::2], (0, STEPS // 2), "edge")
        start_s, end_s, cores = np.reshape(self._spells, (-1, 3)).T
        step_ends_s = self.step_s * np.arange(STEPS + 1)[:, None]
        self._by_step_end += (cores * (np.clip(step_ends_s, start_s, end_s) - start_s)).sum(axis=1)
        self._spells.clear()


class Activity:
    """The record of the present sitting, which begins when this is made. Its size does not grow with the run."""

    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._busy = _CoreSeconds()
        self._available = _CoreSeconds()
        self._cores = 0
        self._cores_since_s = 0.0

    def note_work(self, seconds: float, core_seconds: float) -> None:
        """Note a call that has just ended, and that lasted that long."""
        if seconds > 0:
            now_s = self._now_s()
            self._busy.add(now_s - seconds, now_s, core_seconds / seconds)

    def note_cores(self, cores: int) -> None:
        """Note how many cores the run may use from now on."""
        now_s = self._now_s()
        self._available.add(self._cores_since_s, now_s, self._cores)
        self._cores = cores
        self._cores_since_s = now_s

    def store(self, folder: RunFolder) -> None:
        """Add the sitting so far to those that the run has."""
        self.note_cores(self._cores)
        end_s = self._cores_since_s
        busy = self._busy.mean_cores(end_s).round(2).tolist()
        available = self._available.mean_cores(end_s).round(2).tolist()
        sittings = [*read_sittings(folder), Sitting(self._busy.step_s, busy, available)][-MOST_SITTINGS:]
        folder.write_small(FILE, json.dumps([sitting._asdict() for sitting in sittings]))

    def _now_s(self) -> float:
        return time.perf_counter() - self._began


@contextmanager
def recording(folder: RunFolder) -> Iterator[Activity]:
    """Record a sitting, and store it if it ends well or is interrupted. After an error the folder is left alone."""
    activity = Activity()
    try:
        yield activity
    except KeyboardInterrupt:
        activity.store(folder)
        raise
    activity.store(folder)


def read_sittings(folder: RunFolder) -> list[Sitting]:
    """Return a run's sittings, oldest first. No result rests on them, so a damaged file counts as none."""
    try:
        stored = json.loads(folder.read_small(FILE) or b"[]")
        return [_checked(**sitting) for sitting in stored]
    except (ValueError, TypeError, RecursionError):
        return []


def _checked(step_s: float, busy: list[float], available: list[float]) -> Sitting:
    series = np.array([busy, available], float).reshape(2, len(busy))
    if not (np.isfinite(series).all() and 0 < step_s < np.inf):
        raise ValueError("no sitting has such figures")
    return Sitting(step_s, *series.tolist())
