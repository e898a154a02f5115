"""A table that has been read, and the checks that note its faults."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, shown

MOST_FAULTS_SHOWN = 25  # about a screenful; the rest are counted

# What is wrong and what to do about it: one text for all faulty rows, or a function of a row's index.
Message: TypeAlias = str | Callable[[int], str]


class _Fault(NamedTuple):
    row_index: int
    text: str


class _Note(NamedTuple):
    indices: Array
    column: str
    message: Message

    def among(self, rows: Array) -> "_Note":
        """Return the note as it holds for a table of only the rows of those indices."""
        indices = np.flatnonzero(np.isin(rows, self.indices))
        message = self.message
        if isinstance(message, str):
            return _Note(indices, self.column, message)
        return _Note(indices, self.column, lambda i: message(rows[i]))


class Table:
    """Typed columns, and the faults found in them so far, which `raise_faults` tells all at once.

    Args:
        place: The file and sheet, for messages.
        rows: Each row's number as the user sees it.
        headings: The file's own heading for each column that it has, or that the job gives a default for.
    """

    def __init__(self, place: str, rows: Array, headings: dict[str, str]) -> None:
        self.place = place
        self.rows = rows
        self.headings = headings
        self.columns: dict[str, Array] = {}  # one that the file lacks is filled with its default
        self.sound = np.ones(len(rows), bool)  # the rows in which every cell could be read
        self._faults: list[_Fault] = []  # the first few of each check
        self._fault_count = 0  # of all
        self._notes: list[_Note] = []  # all of them, for `part`

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        """Say whether the file has that column, or the job gives a default for it."""
        return name in self.headings

    def part(self, indices: Array) -> "Table":
        """Return a copy that has only the rows of these indices, and only their faults."""
        part = Table(self.place, self.rows[indices], self.headings)
        part.columns = {name: values[indices] for name, values in self.columns.items()}
        part.sound = self.sound[indices]
        for note in self._notes:
            part.note(*note.among(indices))
        return part

    def check(self, faulty: Array, column: str, message: Message) -> None:
        """Note a fault for each row that the mask marks, unless the row has a cell that could not be read."""
        self.note(np.flatnonzero(faulty & self.sound), column, message)

    def note(self, indices: Array, column: str, message: Message) -> None:
        """Note a fault for the rows of these indices."""
        if len(indices) > 0:
            self._notes.append(_Note(indices, column, message))
        self._fault_count += len(indices)
        heading = shown(self.headings.get(column, column))
        for i in indices[:MOST_FAULTS_SHOWN].tolist():
            text = message if isinstance(message, str) else message(i)
            self._faults.append(_Fault(i, f"{self.place}, row {self.rows[i]}, column {heading}: {text}"))

    def at_least(self, least: float, *columns: str) -> None:
        """Note a fault for each value in these columns that is below `least`."""
        for column in columns:
            self._check_at_least(least, column)

    def _check_at_least(self, least: float, column: str) -> None:
        values = self[column]
        self.check(values < least, column, lambda i: f"got {values[i]:g}. Give {least:g} or more.")

    def unique(self, column: str) -> None:
        """Note a fault for each value that an earlier row has too."""
        values = self[column]
        self.check(repeats(values), column, lambda i: f"{shown(values[i])} is given twice. Rename one.")

    def raise_faults(self) -> None:
        """Raise one InputError that lists the faults in the order of their rows, if there are any."""
        if self._fault_count == 0:
            return
        by_row = sorted(self._faults, key=lambda fault: fault.row_index)
        lines = [fault.text for fault in by_row[:MOST_FAULTS_SHOWN]]
        if self._fault_count > len(lines):
            lines.append(f"... and {self._fault_count - len(lines):,} more.")
        raise InputError("\n  ".join(lines))


def repeats(*columns: Array) -> Array:
    """Mark each row whose values in these columns an earlier row has too."""
    import pandas as pd

    return pd.DataFrame(dict(enumerate(columns))).duplicated().to_numpy()
