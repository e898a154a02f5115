"""Rows of cells from CSV, TSV, JSON, Excel and Parquet files, before anything is known of their meaning."""

import csv
import datetime
import io
import math
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from pydantic import Field, ValidationInfo, field_validator

from dist_lem.errors import InputError, shown, unknown
from dist_lem.inputs.json_tables import JsonTable, json_tables
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.text import decode
from dist_lem.options import Options

if TYPE_CHECKING:
    import pyarrow.parquet as pq
    from python_calamine import CalamineWorkbook

# A table is held in memory whole. These limits refuse a wrong file before it fills the machine.
MAX_TABLE_MB = 200
MAX_UNPACKED_MB = 1000
MAX_ROWS = 5_000_000

HEADER_WITHIN = 50  # rows that are not empty; it leaves room for titles, and ends the search in a file with no header
LONGEST_HEADING = 200  # characters that are searched for a column's name
MAX_LINE_BREAKS_IN_A_ROW = 20  # a quoted cell may hold a few; more are taken for a quote that was never closed
SEPARATORS = ",;\t| "  # in the order in which they are tried

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # the first bytes of .xlsx and .ods, and of .xls
_PARQUET_SIGNATURE = b"PAR1"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\n')  # a first line that Excel understands
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_INVISIBLE = "\u200b\ufeff"  # a zero-width space and a byte-order mark, which copying and pasting leave behind

# A CSV file gives only text. JSON, workbooks and Parquet files give the other types too.
Cell: TypeAlias = str | float | Decimal | datetime.date | datetime.time | datetime.timedelta
Wanted: TypeAlias = str | int | float  # a value that a job gives for a cell


class Row(NamedTuple):
    """One row of a file."""

    number: int  # as the user's editor or spreadsheet shows it
    cells: list[Cell]

    def cell(self, place: int) -> Cell:
        """Return the cell at that place, which is empty if the row is too short to have one."""
        return self.cells[place] if place < len(self.cells) else ""


class TableFile(Options):
    """A table in a job, where its name alone is not enough."""

    file: str
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    where: dict[str, Wanted | list[Wanted]] = Field(default_factory=dict)  # a heading → the value that rows must have
    columns: dict[str, str] = Field(default_factory=dict)  # our column → the file's heading
    defaults: dict[str, Wanted] = Field(default_factory=dict)  # our column → its value, where the file has none

    @field_validator("where", "defaults", mode="before")
    @classmethod
    def _values_of_cells(cls, table: object, info: ValidationInfo) -> object:
        if not isinstance(table, dict):
            return table
        values: dict[str, Wanted | list[Wanted]] = {}
        for key, value in table.items():
            if info.field_name == "where" and isinstance(value, list) and value:
                values[key] = [_wanted(key, item) for item in value]
            else:
                values[key] = _wanted(key, value)
        return values

    def __hash__(self) -> int:
        """Let the problems of a sweep share one reading, although some keys hold tables."""
        return hash((self.file, self.sheet, *sorted(self.where)))


def _wanted(key: str, value: object) -> Wanted:
    """Return a job's value for a cell. A date, a time, true and false become the text that a file would hold."""
    if isinstance(value, bool | datetime.date | datetime.time):
        return str(value)
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError(f"got {key} = {shown(value)}. Give text in quotes, a number or a date.")


@dataclass(frozen=True)
class Reading:
    """One way to see a file as rows: with one separator, or as one of its sheets."""

    place: str  # the file and sheet, for messages
    rows: Callable[[], Iterator[Row]]  # each call starts at the top, and leaves out the empty rows
    separator: str | None = None
    sheet: str | None = None


def readings(source: TableFile, sources: Sources) -> list[Reading]:
    """Return every way to see the file that the job leaves open. Its first bytes tell its format, not its name."""
    data = sources.read(source.file, MAX_TABLE_MB)
    if data.startswith(_WORKBOOK_SIGNATURES):
        return _workbook_readings(data, source)
    if data.startswith(_PARQUET_SIGNATURE):
        return [Reading(source.file, partial(_parquet_rows, data, source.file))]
    text = decode(data, source.file, source.encoding)
    tables = json_tables(text, source.file)
    if tables is not None:
        return _json_readings(tables, source)
    return _text_readings(text, source)


def text_of(cell: object) -> str:
    """Return a cell as the text that the user sees in it, without blanks around it."""
    if isinstance(cell, float) and cell.is_integer():  # a workbook's 7 is a float
        return str(int(cell))
    return unicodedata.normalize("NFC", str(cell)).strip().strip(_INVISIBLE)


def check_archive(data: bytes, name: str) -> None:
    """Refuse a zipped workbook that is damaged, or too large when unpacked. Any other data passes."""
    if not data.startswith(b"PK"):
        return
    try:
        entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile:
        raise InputError(f"{name}: the workbook is damaged or cut short. Save it again.") from None
    if sum(entry.file_size for entry in entries) > MAX_UNPACKED_MB * 2**20:
        raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_MB:,} MB. Save it as CSV.")


def _check_row_count(count: int, name: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name} has {count:,} rows; the limit is {MAX_ROWS:,}. Is it the right file?")


# --- Text ---


def _text_readings(text: str, source: TableFile) -> list[Reading]:
    """Return a reading for each separator that the text might have."""
    name = source.file
    _check_row_count(text.count("\n"), name)
    declared = _DECLARED_SEPARATOR.match(text)
    if source.separator:
        separators = source.separator
    elif declared:
        separators = declared[1]
    else:
        separators = SEPARATORS
    return [Reading(name, partial(_text_rows, text, separator, name), separator) for separator in separators]


def _text_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    """Yield the rows that are not empty, each numbered by the line on which it begins."""
    lines = (line[0] for line in _LINE.finditer(text))  # one at a time, as most readings end after a few rows
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                if reader.line_num > number + MAX_LINE_BREAKS_IN_A_ROW:
                    raise csv.Error("a quoted cell runs on for many lines")
                yield Row(number, cells)  # type: ignore[arg-type]  # a list of str is a list of cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {number}: {error}. Look for an unclosed quote.") from None


# --- JSON ---


def _json_readings(tables: list[JsonTable], source: TableFile) -> list[Reading]:
    """Return a reading for each list of records. Where there are several, they are told apart as sheets are."""
    name = source.file
    if len(tables) <= 1:
        return [Reading(name, partial(_json_rows, tables[0] if tables else None, name))]
    sheets = _wanted_sheets([table.name for table in tables], source)
    return [
        Reading(f"{name}, sheet {shown(table.name)}", partial(_json_rows, table, name), sheet=table.name)
        for table in tables
        if table.name in sheets
    ]


def _json_rows(table: JsonTable | None, name: str) -> Iterator[Row]:
    """Yield the names of the fields as row 0, and then the records that are not empty."""
    if table is None:
        raise InputError(f'{name}: its JSON has no list of records, such as [{{"time": ...}}, ...]. Save it as CSV.')
    _check_row_count(len(table.records), name)
    for number, cells in enumerate(table.rows(name)):
        if any(cell != "" for cell in cells):
            yield Row(number, list(cells))


# --- Workbooks ---


def _workbook_readings(data: bytes, source: TableFile) -> list[Reading]:
    """Return a reading for the sheet that the job names, or else for each sheet."""
    from python_calamine import CalamineWorkbook

    name = source.file
    check_archive(data, name)
    with _explaining_workbook_errors(name):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [
        Reading(f"{name}, sheet {shown(sheet)}", partial(_sheet_rows, book, sheet, name), sheet=sheet)
        for sheet in _wanted_sheets(book.sheet_names, source)
    ]


def _wanted_sheets(names: list[str], source: TableFile) -> list[str]:
    """Return the sheet that the job names, or all if it names none."""
    sheets = names
    if source.sheet is not None:
        sheets = [sheet for sheet in names if sheet.strip().casefold() == source.sheet.casefold()]
    if not sheets:
        raise InputError(f"{source.file}: {unknown('sheet', source.sheet, names)}")
    return sheets


def _sheet_rows(book: "CalamineWorkbook", sheet: str, name: str) -> Iterator[Row]:
    """Yield the rows of one sheet that are not empty."""
    with _explaining_workbook_errors(name):
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    for number, cells in enumerate(rows, 1):
        if any(str(cell).strip() for cell in cells):
            yield Row(number, cells)  # type: ignore[arg-type]  # calamine's types are all among Cell's


@contextmanager
def _explaining_workbook_errors(name: str) -> Iterator[None]:
    """Turn an error of the workbook library into one that names the file and the remedy."""
    from python_calamine import CalamineError

    try:
        yield
    except CalamineError as error:
        raise InputError(f"{name} cannot be read as a workbook ({error}). Save it as .xlsx or CSV.") from None


# --- Parquet ---


def _parquet_rows(data: bytes, name: str) -> Iterator[Row]:
    """Yield the columns' names as row 0, and then the rows that are not empty."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        _check_row_count(file.metadata.num_rows, name)
        yield Row(0, file.schema_arrow.names)
        for number, cells in enumerate(_parquet_cells(file), 1):
            if any(cell != "" for cell in cells):
                yield Row(number, cells)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read as Parquet ({error}). Write it again.") from None


def _parquet_cells(file: "pq.ParquetFile") -> Iterator[list[Cell]]:
    """Yield the cells of each row."""
    for batch in file.iter_batches():
        columns = [column.to_pylist() for column in batch.columns]
        for values in zip(*columns, strict=True):
            yield [_parquet_cell(value) for value in values]


def _parquet_cell(value: Cell | bytes | list[object] | dict[str, object] | None) -> Cell:
    """Return a value as a cell. A null is empty, and so is NaN, which alone differs from itself."""
    if value is None or value != value:
        return ""
    if isinstance(value, bytes):  # text, from a writer that did not mark it as such
        return value.decode(errors="replace")
    if isinstance(value, list | dict):
        return str(value)
    return value
