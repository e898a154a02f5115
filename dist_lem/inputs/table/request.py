"""What is wanted of a table: the columns that a problem reads, and what the job says about the file's own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.inputs.cells import TableFile, Wanted, text_of
from dist_lem.inputs.headings import Column
from dist_lem.inputs.numbers import MAX_FIGURE
from dist_lem.inputs.selection import letters_of


@dataclass(frozen=True)
class Request:
    """A problem's columns, with the job's `columns`, `defaults` and `where` applied."""

    columns: list[Column]  # with the job's defaults in place of their own
    mapped: dict[str, str]  # a column's name → the file's heading for it
    defaulted: set[str]  # the names of the columns for which the job gives a default
    where: dict[str, Wanted | list[Wanted]]
    ignore: Sequence[str] | None = None  # the only other headings that the file may have; None allows any

    @classmethod
    def of(cls, source: TableFile, columns: Sequence[Column], ignore: Sequence[str] | None = None) -> Self:
        """Return the request, and refuse keys that name none of the columns."""
        by_name = {column.name: column for column in columns}
        with at(f"{source.file}, columns"):
            mapped = {_column_named(key, columns).name: heading for key, heading in source.columns.items()}
        defaulted = set()
        with at(f"{source.file}, defaults"):
            for key, value in source.defaults.items():
                column = _column_named(key, columns)
                by_name[column.name] = replace(column, default=_default_for(column, value))
                defaulted.add(column.name)
        return cls(list(by_name.values()), mapped, defaulted, source.where, ignore)

    @property
    def needed(self) -> list[str]:
        """The names of the columns that the file must have."""
        return [column.name for column in self.columns if column.required or column.name in self.mapped]


def _column_named(key: str, columns: Sequence[Column]) -> Column:
    for column in columns:
        if letters_of(key) == letters_of(column.name):
            return column
    raise InputError(unknown("column", key, [column.name for column in columns]))


def _default_for(column: Column, value: Wanted) -> Wanted:
    """Return the job's default in the column's type."""
    if column.kind == "text":
        return text_of(value)
    if isinstance(value, str) or abs(value) > MAX_FIGURE:
        raise InputError(f"got {column.name} = {shown(value)}. Give a number up to {MAX_FIGURE:g}, without quotes.")
    if column.kind == "number":
        return float(value)
    if value != int(value):
        raise InputError(f"got {column.name} = {shown(value)}. Give a whole number.")
    return int(value)
