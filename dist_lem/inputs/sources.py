"""The one door through which a job's files are read, so that each is hashed and kept with the run."""

import hashlib
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from dist_lem.errors import InputError
from dist_lem.inputs.text import decode, parse_toml

MAX_TOML_MB = 64

Parsed = TypeVar("Parsed")


def read_file(path: Path, name: str, limit_mb: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Name a file.")
        with path.open("rb") as file:
            # A pipe has no size, so the read is capped too.
            data = b"" if path.stat().st_size > limit_mb << 20 else file.read((limit_mb << 20) + 1)
        if max(len(data), path.stat().st_size) > limit_mb << 20:
            raise InputError(f"{name} is larger than the limit of {limit_mb} MB. Is it the right file?")
    except FileNotFoundError:
        raise InputError(f"{name}: no such file. Looked for {path.absolute()}; check the path.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}. Check the path and rights.") from None
    return data


class Sources:
    """Files by the name that the job gives them, relative to `folder`.

    With `stored`, a run folder's copies stand in for the originals.
    """

    def __init__(self, folder: Path, stored: Mapping[str, Path] | None = None) -> None:
        self.folder = folder
        self.contents: dict[str, bytes] = {}
        self.hashes: dict[str, str] = {}
        self._stored = stored
        self._parsed: dict[Hashable, tuple[Any, set[str]]] = {}
        self._watchers: list[set[str]] = []

    def path(self, name: str) -> Path:
        if self._stored is not None:
            if name not in self._stored:
                raise InputError(f"{name}: the run holds no copy of this file. Run the job again.")
            return self._stored[name]
        return self.folder / Path(name.replace("\\", "/")).expanduser()  # jobs travel from Windows

    def exists(self, name: str) -> bool:
        try:
            return self.path(name).is_file()
        except (OSError, ValueError, RuntimeError):
            return False

    def files_in(self, folder: str) -> list[str]:
        prefix = folder.replace("\\", "/").rstrip("/") + "/"
        if self._stored is not None:
            return sorted(name for name in self._stored if name.removeprefix(prefix) == name.rpartition("/")[2] != name)
        try:
            return sorted(prefix + path.name for path in self.path(folder).iterdir() if path.is_file())
        except (OSError, ValueError, RuntimeError):
            return []

    def read(self, name: str, limit_mb: int) -> bytes:
        return self._kept(name, lambda: read_file(self.path(name), name, limit_mb))

    def derived(self, name: str, make: Callable[[], bytes]) -> bytes:
        """Something drawn from a source that is too large to keep. The run keeps this instead."""
        return self._kept(name, make) if self._stored is None else self.read(name, MAX_TOML_MB)

    def toml(self, name: str) -> dict[str, Any]:
        return parse_toml(decode(self.read(name, MAX_TOML_MB), name), name)

    def once(self, key: Hashable, parse: Callable[[], Parsed]) -> Parsed:
        """Parse once for all the problems of a sweep."""
        if key not in self._parsed:
            with self.watch() as names:
                self._parsed[key] = parse(), names
        parsed, names = self._parsed[key]
        self._note(names)
        return parsed

    @contextmanager
    def watch(self) -> Iterator[set[str]]:
        """Collect the names of the files read inside."""
        self._watchers.append(set())
        try:
            yield self._watchers[-1]
        finally:
            self._watchers.pop()

    def _kept(self, name: str, make: Callable[[], bytes]) -> bytes:
        if name not in self.contents:
            self.contents[name] = make()
            self.hashes[name] = hashlib.sha256(self.contents[name]).hexdigest()
        self._note({name})
        return self.contents[name]

    def _note(self, names: set[str]) -> None:
        for watcher in self._watchers:
            watcher |= names
