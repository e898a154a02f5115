"""A run's tables as they are now, while it may still be running."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.results.folder import RunFolder
from dist_lem.results.schema import USUAL_SCHEMAS
from dist_lem.storage.part import pieces
from dist_lem.storage.paths import Location

ATTEMPTS = 5  # compactions are rare, so a read seldom meets two
PAUSE_S = 0.1

Result = TypeVar("Result")


def read_table(
    folder: RunFolder, name: str, columns: list[str] | None = None, trial_ids: pa.Array | None = None
) -> pa.Table:
    """Return a table with each trial once, even if two parts hold it, and only the rows of `trial_ids` if given."""
    return retried(lambda: _read(folder, name, columns, trial_ids))


def retried(read: Callable[[], Result]) -> Result:
    """Read again if a compaction takes a part away meanwhile."""
    for _ in range(ATTEMPTS - 1):
        try:
            return read()
        except FileNotFoundError:
            time.sleep(PAUSE_S)
    return read()


def _read(folder: RunFolder, name: str, columns: list[str] | None, trial_ids: pa.Array | None) -> pa.Table:
    parts = folder.parts(name)
    empty = (parts.schema() or USUAL_SCHEMAS[name]).empty_table()
    rows_by_part = []
    for file in parts.files():
        rows = [piece if trial_ids is None else _rows_of(trial_ids, piece) for piece in pieces(file, columns)]
        if rows:
            rows_by_part.append(pa.concat_tables(rows))
    found = [empty.select(columns or empty.schema.names), *_without_twins(rows_by_part)]
    return pa.concat_tables(found, promote_options="permissive")


def _rows_of(trial_ids: pa.Array, piece: pa.Table) -> pa.Table:
    """Return the piece's rows of those trials."""
    if len(trial_ids) > len(piece):
        # `is_in` hashes its second argument at every call, so a run's million ids are first cut down to the piece's.
        trial_ids = trial_ids.filter(pc.is_in(trial_ids, pc.unique(piece["trial_id"])))
    return piece.filter(pc.is_in(piece["trial_id"], trial_ids))


def _without_twins(rows_by_part: list[pa.Table]) -> Iterator[pa.Table]:
    """Yield each part's rows, without those of the trials that an earlier part holds."""
    ids_by_part = [pc.unique(rows["trial_id"]) for rows in rows_by_part]
    all_ids = pa.chunked_array(ids_by_part, pa.string()).combine_chunks()
    first_places = pc.index_in(all_ids, all_ids).to_numpy()
    start = 0
    for rows, ids in zip(rows_by_part, ids_by_part, strict=True):
        is_new = first_places[start : start + len(ids)] >= start
        start += len(ids)
        yield rows if is_new.all() else _rows_of(ids.filter(is_new), rows)


def read_pieces(folder: RunFolder, name: str, columns: list[str], trial_ids: pa.Array) -> Iterator[pa.Table]:
    """Yield the rows of `read_table` a piece at a time, for tables too large to hold."""
    parts = folder.parts(name)
    left = trial_ids
    done: set[Location] = set()
    while files := [file for file in parts.files() if file not in done]:  # a compaction may add one meanwhile
        for file in files:
            done.add(file)
            seen = [left[:0]]
            with suppress(FileNotFoundError):
                for piece in pieces(file, ["trial_id", *columns]):
                    rows = _rows_of(left, piece)
                    yield rows
                    seen.append(pc.unique(rows["trial_id"]))
            left = left.filter(pc.invert(pc.is_in(left, pa.concat_arrays(seen))))
