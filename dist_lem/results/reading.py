"""A run's tables as they are now, while it may still be running."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from dist_lem.results.folder import RunFolder
from dist_lem.results.schema import DETAILS, TRIALS
from dist_lem.storage.part import pieces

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
    empty = (parts.schema() or DETAILS.get(name) or pa.schema(TRIALS)).empty_table()
    found = [empty.select(columns or empty.schema.names)]
    seen: list[pa.Array] = []
    for file in parts.files():
        earlier = pa.chunked_array(seen, pa.string()).combine_chunks()
        for piece in pieces(file, columns):
            if trial_ids is not None:
                piece = piece.filter(pc.is_in(piece["trial_id"], trial_ids))
            if len(earlier):
                piece = piece.filter(pc.invert(pc.is_in(piece["trial_id"], earlier)))
            found.append(piece)
            seen.append(pc.unique(piece["trial_id"]))
    return pa.concat_tables(found, promote_options="permissive")


def read_pieces(folder: RunFolder, name: str, columns: list[str], trial_ids: pa.Array) -> Iterator[pa.Table]:
    """Yield the rows of `read_table` a piece at a time, for tables too large to hold."""
    parts = folder.parts(name)
    left = trial_ids
    done: set[Path] = set()
    while files := [file for file in parts.files() if file not in done]:  # a compaction may add one meanwhile
        for file in files:
            done.add(file)
            seen = [left[:0]]
            with suppress(FileNotFoundError):
                for piece in pieces(file, ["trial_id", *columns]):
                    rows = piece.filter(pc.is_in(piece["trial_id"], left))
                    yield rows
                    seen.append(pc.unique(rows["trial_id"]))
            left = left.filter(pc.invert(pc.is_in(left, pa.concat_arrays(seen))))
