"""A file or folder in object storage."""

import errno
import os
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import PurePosixPath
from typing import Self

from dist_lem.storage.s3.address import Address, address_in, store_of_environment
from dist_lem.storage.s3.bucket import Bucket
from dist_lem.storage.s3.failures import require_access
from dist_lem.storage.s3.memory import folder_of


@dataclass(frozen=True)
class ObjectPath:
    """A place in a bucket. Its methods mean what those of `pathlib.Path` do, and `str` gives its URI.

    A folder exists while there is a file below it.
    """

    bucket: Bucket = field(compare=False)
    address: Address

    @classmethod
    def of_run(cls, uri: str) -> Self:
        """Return the run folder that an s3:// URI names, and refuse one that cannot be reached."""
        address = address_in(uri)
        store = store_of_environment()
        require_access(store, address)
        return cls(Bucket(store, address), address)

    def __str__(self) -> str:
        return self.address.uri

    def __repr__(self) -> str:
        return f"ObjectPath({str(self)!r})"

    def __truediv__(self, name: str) -> "ObjectPath":
        return self._at(f"{self.key}/{name}")

    @property
    def key(self) -> str:
        """The path within the bucket."""
        return self.address.prefix

    @property
    def name(self) -> str:
        """The last part of the path."""
        return self.key.rpartition("/")[2]

    @property
    def stem(self) -> str:
        """The name without its suffix."""
        return PurePosixPath(self.name).stem

    @property
    def parent(self) -> "ObjectPath":
        """The folder that this lies in."""
        return self._at(folder_of(self.key))

    def with_name(self, name: str) -> "ObjectPath":
        """Return the path of that name beside this one."""
        return self.parent / name

    def absolute(self) -> Self:
        """Return this path, since a URI is never relative."""
        return self

    def resolve(self) -> Self:
        """Return this path, since a bucket has no links."""
        return self

    def exists(self) -> bool:
        """Say whether this is a file or a folder."""
        return self.is_file() or self.is_dir()

    def is_file(self) -> bool:
        """Say whether there is an object of this name."""
        return self.bucket.size(self.key) is not None

    def is_dir(self) -> bool:
        """Say whether there is an object below this name."""
        return bool(self.bucket.keys_below(self.key))

    def glob(self, pattern: str) -> list["ObjectPath"]:
        """Return the files directly in this folder whose names match."""
        files = map(self._at, self.bucket.keys_in(self.key))
        return [file for file in files if fnmatchcase(file.name, pattern)]

    def read_bytes(self) -> bytes:
        """Return the file's bytes."""
        content = self.bucket.read(self.key)
        if content is None:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(self))
        return content

    def mkdir(self, parents: bool = False, exist_ok: bool = False) -> None:
        """Do nothing, since a folder comes with its first file."""

    def _at(self, key: str) -> "ObjectPath":
        return ObjectPath(self.bucket, Address(self.address.bucket, key.lstrip("/")))  # the bucket's own key is ""
