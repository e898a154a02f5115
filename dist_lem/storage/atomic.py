"""Files on disk that appear whole or not at all."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

ATTEMPTS = 50  # with the pause, five seconds: a reader holds a part for much less
PAUSE_S = 0.1


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[BinaryIO]:
    """Write under a name that Parquet readers skip, then rename. A `durable` file survives a power cut."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("w+b") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        patiently(lambda: draft.replace(path))
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        _flush_folder(path.parent)


def _flush_folder(path: Path) -> None:
    """Make a rename survive a power cut."""
    with suppress(OSError):  # Windows cannot open a folder, and needs no such step
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def patiently(change: Callable[[], object]) -> None:
    """Try a change for a while, since Windows will not replace or remove a file that a reader has open."""
    for _ in range(ATTEMPTS):
        with suppress(PermissionError):
            change()
            return
        time.sleep(PAUSE_S)
    change()
