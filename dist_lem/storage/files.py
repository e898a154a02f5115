"""What is done to a run's files in one way on disk, and in another in object storage.

Either way, a file appears whole or not at all.
"""

import io
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from dist_lem.storage import atomic
from dist_lem.storage.paths import Location
from dist_lem.storage.s3.bucket import in_parallel
from dist_lem.storage.s3.path import ObjectPath


def files_in(folder: Location, pattern: str) -> list[Location]:
    """Return the files of a folder whose names match, in the order of their names."""
    files: list[Location] = list(folder.glob(pattern))
    return sorted(files, key=lambda file: file.name)


def size_of(file: Location) -> int:
    """Return a file's size in bytes."""
    if isinstance(file, Path):
        return file.stat().st_size
    return file.bucket.size(file.key) or 0


@contextmanager
def replacing(file: Location, durable: bool = True) -> Iterator[BinaryIO]:
    """Give a draft, which takes the file's place if the block ends well. A `durable` file survives a power cut."""
    if isinstance(file, Path):
        with atomic.replacing(file, durable) as draft:
            yield draft
    else:
        in_memory = io.BytesIO()
        yield in_memory
        file.bucket.write(file.key, in_memory.getvalue())


def write_file(file: Location, content: str | bytes, durable: bool = True) -> None:
    """Write a whole file, with text as UTF-8."""
    with replacing(file, durable) as draft:
        draft.write(content.encode() if isinstance(content, str) else content)


def write_files(folder: Location, contents: Mapping[str, str | bytes], durable: bool = True) -> None:
    """Write several files in any order. `contents` has them by their paths within the folder."""
    if isinstance(folder, Path):
        for name, content in contents.items():
            write_file(folder / name, content, durable)
    else:
        in_parallel(lambda name: write_file(folder / name, contents[name]), contents)


def remove_files(files: Iterable[Location]) -> None:
    """Remove those of the files that are there, in any order."""
    objects = []
    for file in files:
        if isinstance(file, Path):
            atomic.patiently(partial(file.unlink, missing_ok=True))
        else:
            objects.append(file)
    in_parallel(lambda file: file.bucket.remove(file.key), objects)


def copy_into(folder: Location, file: Location) -> None:
    """Copy a file into another folder of its run, which is made if need be."""
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(file, Path):
        assert isinstance(folder, Path)
        shutil.copyfile(file, folder / file.name)
    else:
        assert isinstance(folder, ObjectPath)
        file.bucket.copy(file.key, (folder / file.name).key)


def move_into(folder: Location, entry: Location) -> None:
    """Move a file or a whole folder into a folder of the same disk or bucket, which is made if need be."""
    folder.mkdir(parents=True, exist_ok=True)
    if isinstance(entry, Path):
        assert isinstance(folder, Path)
        shutil.move(entry, folder / entry.name)
        return
    assert isinstance(folder, ObjectPath)
    bucket = entry.bucket
    target = folder / entry.name
    keys = [entry.key] if entry.is_file() else bucket.keys_below(entry.key)
    in_parallel(lambda key: bucket.copy(key, target.key + key.removeprefix(entry.key)), keys)
    in_parallel(bucket.remove, keys)


def on_this_machine(file: Location) -> Path:
    """Return the file, or a temporary copy of an object, for code that needs a real path, as a plug-in may."""
    if isinstance(file, Path):
        return file
    copy = Path(file.bucket.downloads.name, file.name)
    copy.write_bytes(file.read_bytes())
    return copy
