"""Making and reading one Parquet part of a run. Each read checks the part first."""

import io
import os
import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dist_lem.errors import InputError
from dist_lem.storage.checksums import Seal, seal_of_part, seal_part
from dist_lem.storage.files import files_in
from dist_lem.storage.paths import Location

GROUP_BYTES = 8 * 2**20  # of one row group, which is what a reader or writer holds in memory

# What pyarrow raises for bytes that are no valid Parquet.
_DECODING_ERRORS = (OSError, ValueError, LookupError, pa.ArrowException)


class DamagedPart(InputError):
    """A part is not as it was written."""


def damaged(file: Location) -> DamagedPart:
    """Return the error for a damaged part, which gives the command that mends its run."""
    command = f"dist-lem repair {shlex.quote(str(file.parent.parent))}"
    return DamagedPart(f"{file} is damaged. To set it aside and redo its trials, run: {command}")


def encoded(table: pa.Table) -> bytes:
    """Return the bytes of a whole, sealed part that holds the table."""
    draft = io.BytesIO()
    write_part(draft, table.schema, [table])
    return draft.getvalue()


def write_part(draft: BinaryIO, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    """Write the tables as one sealed part. Other programs know nothing of the seal, so each page gets a checksum."""
    with pq.ParquetWriter(draft, schema, compression="zstd", write_page_checksum=True) as writer:
        group: list[pa.Table] = []
        size = 0
        for table in tables:
            group.append(table)
            size += table.nbytes
            if size >= GROUP_BYTES:
                writer.write_table(pa.concat_tables(group))
                group = []
                size = 0
        if size:
            writer.write_table(pa.concat_tables(group))
    seal_part(draft)


def parts_in(table_folder: Location) -> list[Location]:
    """Return the parts that readers see, oldest first."""
    return files_in(table_folder, "[!._]*.parquet")


def is_sealed(file: Location) -> bool:
    """Say whether a part has a checksum, and refuse it if that does not match."""
    with _opened(file) as source:
        return _checked_seal(source, file) is Seal.INTACT


def schema_of(file: Location) -> pa.Schema:
    """Return a part's columns."""
    with _checked_part(file) as part:
        return part.schema_arrow


def pieces(file: Location, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """Yield a part's rows, a row group at a time."""
    with _checked_part(file) as part:
        rows = 0
        for group in range(part.num_row_groups):
            piece = part.read_row_group(group, columns, use_threads=False)
            rows += len(piece)
            yield piece
        if rows != part.metadata.num_rows:
            raise damaged(file)


def agrees_with_its_footer(file: Location) -> bool:
    """Say whether each column of numbers has the least and greatest value that the footer gives for it."""
    with _checked_part(file) as part:
        for group in range(part.num_row_groups):
            columns = part.read_row_group(group, use_threads=False).columns
            described = part.metadata.row_group(group)
            if not all(_has_range(column, described.column(place)) for place, column in enumerate(columns)):
                return False
    return True


def _has_range(column: pa.ChunkedArray, described: pq.ColumnChunkMetaData) -> bool:
    values = pc.list_flatten(column) if pa.types.is_list(column.type) else column
    is_numbers = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
    if not is_numbers or described.statistics is None or not described.statistics.has_min_max:
        return True
    return pc.min_max(values).as_py() == {"min": described.statistics.min, "max": described.statistics.max}


@contextmanager
def _checked_part(file: Location) -> Iterator[pq.ParquetFile]:
    """Open a part. One without a checksum counts as damaged if it cannot be decoded."""
    with _opened(file) as source:
        seal = _checked_seal(source, file)
        try:
            yield pq.ParquetFile(source, page_checksum_verification=seal is Seal.ABSENT)
        except _DECODING_ERRORS:
            if seal is Seal.INTACT:
                raise
            raise damaged(file) from None


def _checked_seal(source: pa.NativeFile, file: Location) -> Seal:
    try:
        seal = seal_of_part(source)
    except OSError:  # such as a bad sector
        seal = Seal.BROKEN
    if seal is Seal.BROKEN:
        raise damaged(file)
    return seal


def _opened(file: Location) -> pa.NativeFile:
    """Open the file itself. Given a name, pyarrow would take a colon for a URI's, and expand a ~."""
    if not isinstance(file, Path):
        return pa.BufferReader(file.read_bytes())  # whole, since the seal covers every byte
    try:
        return pa.OSFile(os.fsencode(file.absolute()))
    except FileNotFoundError:
        raise  # a compaction has merged it, and the caller looks again
    except OSError as error:
        raise InputError(f"{file} cannot be read ({error}). Check its rights.") from None
