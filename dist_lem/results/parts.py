"""A folder of Parquet parts that any reader can open at any moment.

A trial's rows always lie in one part. A step that is cut short may leave them in two, never in none.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from dist_lem.results.atomic import patiently, replacing
from dist_lem.storage.checksums import seal_part
from dist_lem.storage.part import parts_in, pieces, schema_of

FULL_BYTES = 64 * 2**20  # a part this large is left alone, as merging it would cost more than reading it apart
GROUP_BYTES = 8 * 2**20  # of one row group, which is what a reader or writer holds in memory


class Parts:
    """One table of a run."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def files(self) -> list[Path]:
        """Return the parts that readers see, oldest first."""
        return parts_in(self.path)

    def schema(self) -> pa.Schema | None:
        """Return the schema that all parts share, or None if there is no part yet."""
        files = self.files()
        return schema_of(files[0]) if files else None

    def append(self, table: pa.Table) -> None:
        """Add the rows as a new part."""
        self._write(self._next_name(), table.schema, [table])

    def compact(self, *, fully: bool = False) -> None:
        """Merge the small parts. In mid-run the largest are spared, so that no row is copied often."""
        sizes = {file: file.stat().st_size for file in self.files()}
        small = sorted((file for file in sizes if sizes[file] < FULL_BYTES), key=lambda file: sizes[file])
        if not fully:
            while len(small) > 1 and sizes[small[-1]] > sum(sizes[file] for file in small[:-1]):
                small.pop()
        self._merge(sorted(small))

    def rewrite(self, schema: pa.Schema, change: Callable[[pa.Table], pa.Table]) -> None:
        """Change every row. Merging first makes it one rename, so the parts never differ in schema."""
        self._merge(self.files())
        for file in self.files():
            self._write(file, schema, map(change, pieces(file)))

    def update(self, file: Path, change: Callable[[pa.Table], pa.Table]) -> None:
        """Change the values of one part, but not its columns."""
        self._write(file, schema_of(file), map(change, pieces(file)))

    def filter(self, file: Path, keep: pa.Array) -> None:
        """Keep only the marked rows of one part."""

        def kept() -> Iterator[pa.Table]:
            start = 0
            for piece in pieces(file):
                yield piece.filter(keep[start : start + len(piece)])
                start += len(piece)

        self._write(file, schema_of(file), kept())

    def _merge(self, files: list[Path]) -> None:
        if len(files) > 1:
            tables = (piece for file in files for piece in pieces(file))
            self._write(self._next_name(), schema_of(files[0]), tables)
            for file in files:
                patiently(file.unlink)

    def _next_name(self) -> Path:
        numbers = (file.stem.removeprefix("part-") for file in self.files())
        last = max((int(number) for number in numbers if number.isdecimal()), default=0)
        return self.path / f"part-{last + 1:08}.parquet"

    def _write(self, file: Path, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
        self.path.mkdir(exist_ok=True)
        with replacing(file) as draft:
            _write_row_groups(draft, schema, tables)
            seal_part(draft)


def _write_row_groups(file: BinaryIO, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
    """Write the tables as Parquet. Other programs know nothing of the seal, so each page gets a checksum too."""
    with pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer:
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
