"""Rows of cells from CSV, TSV, Excel and Parquet files, before anything is known of their meaning."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from dist_lem.errors import InputError, shown, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.text import decode
from dist_lem.options import Options

MAX_TABLE_MB = 200
MAX_UNPACKED_MB = 1000
MAX_ROWS = 5_000_000
SEPARATORS = ",;\t| "

Row = tuple[int, list[Any]]  # its number as the user sees it, and its cells


class TableFile(Options):
    """A table in a job, where its name alone is not enough."""

    file: str
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class Reading:
    """One way to see a file: with one separator, or one of its sheets."""

    place: str
    rows: Callable[[], Iterator[Row]]  # without the empty ones
    separator: str | None = None
    sheet: str | None = None


def readings(source: TableFile, sources: Sources) -> list[Reading]:
    name = source.file
    data = sources.read(name, MAX_TABLE_MB)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheets(data, name, source.sheet)
    if data.startswith(b"PAR1"):
        return [Reading(name, lambda: _parquet_rows(data, name))]
    text = decode(data, name, source.encoding)
    _check_rows(text.count("\n"), name)
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's own mark
    separators = source.separator or (declared[1] if declared else SEPARATORS)
    return [Reading(name, lambda mark=mark: _text_rows(text, mark, name), mark) for mark in separators]  # type: ignore[misc]


def check_archive(data: bytes, name: str) -> None:
    if data.startswith(b"PK"):
        try:
            size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        except zipfile.BadZipFile:
            raise InputError(f"{name}: the workbook is damaged or cut short. Save it again.") from None
        if size > MAX_UNPACKED_MB << 20:
            raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED_MB:,} MB. Save it as CSV.")


def _check_rows(count: int, name: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{name} has {count:,} rows; the limit is {MAX_ROWS:,}. Is it the right file?")


def _text_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if "".join(cells).strip():
                if reader.line_num > number + 20:
                    raise csv.Error("a quoted cell runs on for many lines")
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {number}: {error}. Look for an unclosed quote.") from None


def _sheets(data: bytes, name: str, wanted: str | None) -> list[Reading]:
    from python_calamine import CalamineError, CalamineWorkbook

    check_archive(data, name)

    def opened(step: Callable[[], Any]) -> Any:
        try:
            return step()
        except CalamineError as error:
            raise InputError(f"{name} cannot be read as a workbook ({error}). Save it as .xlsx or CSV.") from None

    def rows(sheet: str) -> Iterator[Row]:
        cells = opened(lambda: book.get_sheet_by_name(sheet).to_python(skip_empty_area=False))
        return ((number, row) for number, row in enumerate(cells, 1) if any(str(cell).strip() for cell in row))

    book = opened(lambda: CalamineWorkbook.from_filelike(io.BytesIO(data)))
    sheets = [sheet for sheet in book.sheet_names if wanted is None or sheet.strip().casefold() == wanted.casefold()]
    if not sheets:
        raise InputError(f"{name}: {unknown('sheet', wanted, book.sheet_names)}")
    return [Reading(f"{name}, sheet {shown(s)}", lambda s=s: rows(s), sheet=s) for s in sheets]  # type: ignore[misc]


def _parquet_rows(data: bytes, name: str) -> Iterator[Row]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        _check_rows(file.metadata.num_rows, name)
        yield 0, file.schema_arrow.names
        rows = (row for part in file.iter_batches() for row in zip(*(c.to_pylist() for c in part.columns), strict=True))
        for number, row in enumerate(rows, 1):
            cells = ["" if cell is None or cell != cell else cell for cell in row]
            if any(cell != "" for cell in cells):
                yield number, cells
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read as Parquet ({error}). Write it again.") from None
