"""The one door through which a job's files are read, so that each is hashed and kept with the run."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

from dist_lem.errors import InputError
from dist_lem.inputs.text import decode, parse_toml
from dist_lem.storage.paths import local_path

MAX_TOML_MB = 64  # lower than a table's limit, as TOML is parsed in plain Python

# What pathlib raises for a name that is too long or holds a null character.
_BAD_PATH_ERRORS = (OSError, ValueError)

Parsed = TypeVar("Parsed")


def read_file(path: Path, name: str, limit_mb: int) -> bytes:
    """Return a file's bytes, or refuse it by `name` if it cannot be read or is larger than the limit."""
    limit = limit_mb * 2**20
    too_large = InputError(f"{name} is larger than the limit of {limit_mb} MB. Is it the right file?")
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name a file.")
        with path.open("rb") as file:
            if path.stat().st_size > limit:
                raise too_large
            data = file.read() if path.is_file() else file.read(limit + 1)  # a pipe has no size, so its read is capped
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Looked for {path.absolute()}; check the path.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check the path and rights.") from None
    if len(data) > limit:
        raise too_large
    return data


class _Remembered(NamedTuple):
    """What `Sources.once` keeps of one parse."""

    value: object
    names: set[str]  # of the files that the parse read


class Sources:
    """A job's files, by the names that the job gives them. Each is read once, and its bytes and hash are kept.

    Args:
        folder: The folder that relative names start from.
        stored: Where a run keeps its copy of each file. If it is given, those copies stand in for the originals.
    """

    def __init__(self, folder: Path, stored: Mapping[str, Path] | None = None) -> None:
        self.folder = folder
        self.contents: dict[str, bytes] = {}
        self.hashes: dict[str, str] = {}
        self.readings: list[str] = []
        # The series that would lie earlier or later if their earliest times were taken for the periods' starts.
        self.shifted: set[str] = set()
        self._noted: set[str] = set()  # the readings again, since a sweep may have thousands
        self._stored = stored
        self._remembered: dict[Hashable, _Remembered] = {}
        self._watchers: list[set[str]] = []

    def path(self, name: str) -> Path:
        """Return where the file of that name is."""
        if self._stored is None:
            return self.folder / local_path(_with_slashes(name))
        if name not in self._stored:
            raise InputError(f"{name}: the run holds no copy of this file. Run the job again.")
        return self._stored[name]

    def exists(self, name: str) -> bool:
        """Say whether there is a file of that name."""
        try:
            return self.path(name).is_file()
        except _BAD_PATH_ERRORS:
            return False

    def files_in(self, folder: str) -> list[str]:
        """Return the sorted names of the files directly in a folder. There are none if it is no folder."""
        prefix = _with_slashes(folder).rstrip("/") + "/"
        if self._stored is not None:
            below = [name for name in self._stored if name.startswith(prefix)]
            return sorted(name for name in below if "/" not in name.removeprefix(prefix))
        try:
            return sorted(prefix + path.name for path in self.path(folder).iterdir() if path.is_file())
        except _BAD_PATH_ERRORS:
            return []

    def read(self, name: str, limit_mb: int) -> bytes:
        """Return a file's bytes."""
        return self._kept(name, lambda: read_file(self.path(name), name, limit_mb))

    def derived(self, name: str, make: Callable[[], bytes]) -> bytes:
        """Return what `make` draws from a source that is too large to keep. The run keeps this under `name` instead."""
        if self._stored is not None:
            return self.read(name, MAX_TOML_MB)
        return self._kept(name, make)

    def toml(self, name: str) -> dict[str, Any]:
        """Return the table that a TOML file holds."""
        data = self.read(name, MAX_TOML_MB)
        return parse_toml(decode(data, name), name)

    def note_reading(self, line: str) -> None:
        """Keep one line that tells the user how a file was understood, such as which column and in which unit."""
        if line not in self._noted:
            self._noted.add(line)
            self.readings.append(line)

    def once(self, key: Hashable, parse: Callable[[], Parsed]) -> Parsed:
        """Return what `parse` gives, calling it once for each key, so that the problems of a sweep share the work."""
        if key not in self._remembered:
            with self.watch() as names:
                value = parse()
            self._remembered[key] = _Remembered(value, names)
        remembered = self._remembered[key]
        self._tell_watchers(remembered.names)  # each problem depends on those files, though only the first read them
        return cast(Parsed, remembered.value)

    @contextmanager
    def watch(self) -> Iterator[set[str]]:
        """Collect the names of the files that are read inside the `with` block."""
        names: set[str] = set()
        self._watchers.append(names)
        try:
            yield names
        finally:
            self._watchers.pop()

    def _kept(self, name: str, make: Callable[[], bytes]) -> bytes:
        """Return the bytes kept under that name, which `make` gives the first time."""
        if name not in self.contents:
            data = make()
            self.contents[name] = data
            self.hashes[name] = hashlib.sha256(data).hexdigest()
        self._tell_watchers({name})
        return self.contents[name]

    def _tell_watchers(self, names: set[str]) -> None:
        for watcher in self._watchers:
            watcher.update(names)


def _with_slashes(name: str) -> str:
    """Return a path with forward slashes, so that a job written on Windows runs anywhere."""
    return name.replace("\\", "/")
