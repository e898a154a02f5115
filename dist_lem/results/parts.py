"""A folder of Parquet parts that any reader can open at any moment.

A trial's rows always lie in one part. A step that is cut short may leave them in two, never in none.
"""

from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa

from dist_lem.storage.files import remove_files, replacing, size_of, write_file
from dist_lem.storage.locking import writer_tag
from dist_lem.storage.part import encoded, parts_in, pieces, schema_of, write_part
from dist_lem.storage.paths import Location

FULL_BYTES = 2**19  # a part this large is left alone, as merging it would cost more than reading it apart


class Parts:
    """One table of a run."""

    def __init__(self, path: Location) -> None:
        self.path = path
        self._last_number: int | None = None  # kept, so that an append need not look at a thousand parts

    def files(self) -> list[Location]:
        """Return the parts that readers see, oldest first."""
        return parts_in(self.path)

    def schema(self) -> pa.Schema | None:
        """Return the schema that all parts share, or None if there is no part yet."""
        files = self.files()
        return schema_of(files[0]) if files else None

    def append(self, table: pa.Table) -> None:
        """Add the rows as a new part."""
        self.append_encoded(encoded(table))

    def append_encoded(self, content: bytes) -> None:
        """Add a part that `storage.part.encoded` has made, perhaps in another process. It must have the same schema."""
        self.path.mkdir(exist_ok=True)
        write_file(self._next_name(), content)

    def compact(self, *, fully: bool = False) -> None:
        """Merge the small parts. In mid-run the largest are spared, so that no row is copied often."""
        sizes = {file: size_of(file) for file in self.files()}
        small = sorted((file for file in sizes if sizes[file] < FULL_BYTES), key=lambda file: sizes[file])
        if not fully:
            while len(small) > 1 and sizes[small[-1]] > sum(sizes[file] for file in small[:-1]):
                small.pop()
        self._merge(sorted(small, key=lambda file: file.name))

    def rewrite(self, schema: pa.Schema, change: Callable[[pa.Table], pa.Table]) -> None:
        """Change every row. Merging first makes it one replacement, so the parts never differ in schema."""
        self._merge(self.files())
        for file in self.files():
            self._write(file, schema, map(change, pieces(file)))

    def update(self, file: Location, change: Callable[[pa.Table], pa.Table]) -> None:
        """Change the values of one part, but not its columns."""
        self._write(file, schema_of(file), map(change, pieces(file)))

    def filter(self, file: Location, keep: pa.Array) -> None:
        """Keep only the marked rows of one part."""

        def kept() -> Iterator[pa.Table]:
            start = 0
            for piece in pieces(file):
                yield piece.filter(keep[start : start + len(piece)])
                start += len(piece)

        self._write(file, schema_of(file), kept())

    def _merge(self, files: list[Location]) -> None:
        if len(files) > 1:
            tables = (piece for file in files for piece in pieces(file))
            self._write(self._next_name(), schema_of(files[0]), tables)
            remove_files(files)

    def _next_name(self) -> Location:
        """Return a name that no part has."""
        if self._last_number is None or self._name_of(self._last_number + 1).is_file():
            numbers = (file.stem.removeprefix("part-").partition("-")[0] for file in self.files())
            self._last_number = max((int(number) for number in numbers if number.isdecimal()), default=0)
        self._last_number += 1
        return self._name_of(self._last_number)

    def _name_of(self, number: int) -> Location:
        return self.path / f"part-{number:08}{writer_tag(self.path)}.parquet"

    def _write(self, file: Location, schema: pa.Schema, tables: Iterable[pa.Table]) -> None:
        with replacing(file) as draft:
            write_part(draft, schema, tables)
