"""A run's bucket as files and folders, with as few requests as will do, since each can take tens of milliseconds."""

import secrets
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from typing import TypeVar

from dist_lem.storage.s3.address import Address, Store
from dist_lem.storage.s3.connection import ONE_PUT_BYTES, Connection, Stamp
from dist_lem.storage.s3.failures import Patience
from dist_lem.storage.s3.lease import Lease
from dist_lem.storage.s3.memory import KEPT_BYTES, Memory, folder_of, lies_in

SILENCE_S = 15  # a busy store may think this long about a large copy
AT_ONCE = 16  # requests; pyarrow keeps up to 25 connections
READ_AHEAD_FILES = 64
READ_AHEAD_BYTES = KEPT_BYTES // 4  # so that they are still kept when their turn comes

Item = TypeVar("Item")
Result = TypeVar("Result")


class Bucket:
    """The bucket that holds a run. Every request is tried again while the store is away.

    While this process holds the run's lease nobody else changes the run. It is then listed once, and that listing is
    kept up to date. Without the lease, each look at a folder lists it anew.
    """

    def __init__(self, store: Store, address: Address) -> None:
        self.address = address
        self.lease: Lease | None = None
        self._connection = Connection(store, address.bucket, SILENCE_S)
        self._patience = Patience(store, address)
        self._memory = Memory()

    @contextmanager
    def leased(self) -> Iterator[None]:
        """Be the run's only writer."""
        with Lease(self._connection, self._patience, self.address) as lease:
            try:
                self._memory.forget_listings()
                for key, stamp in self._list_below(self.address.prefix).items():
                    self._memory.note_object(key, stamp)
                self.lease = lease
                yield
            finally:
                self.lease = None
                self._memory.forget_listings()

    @cached_property
    def downloads(self) -> tempfile.TemporaryDirectory[str]:
        """A folder on this machine for copies of objects, which lasts as long as this object does."""
        return tempfile.TemporaryDirectory(prefix="dist-lem-")

    def keys_in(self, folder: str) -> list[str]:
        """Return the objects directly in a folder."""
        if not self._is_ours(folder):
            self._memory.note_listing(folder, self._patience.retried(lambda: self._connection.list(folder)))
        return list(self._memory.listing(folder))

    def keys_below(self, folder: str) -> list[str]:
        """Return the objects in a folder and in all folders below it."""
        return self._memory.keys_below(folder) if self._is_ours(folder) else list(self._list_below(folder))

    def size(self, key: str) -> int | None:
        """Return an object's size, or None if there is no such object."""
        if not self._is_ours(folder_of(key)):
            return self._patience.retried(lambda: self._connection.size(key))
        stamp = self._memory.stamp(key)
        return None if stamp is None else stamp.size

    def read(self, key: str) -> bytes | None:
        """Return an object's bytes, or None if there is no such object."""
        content = self._memory.content(key)
        if content is not None:
            return content
        if self._memory.stamp(key) is not None:
            return in_parallel(self._fetch, [key, *self._likely_next(key)])[0]
        return None if self._is_ours(folder_of(key)) else self._fetch(key)

    def write(self, key: str, content: bytes) -> None:
        """Store an object, which appears whole or not at all."""
        if len(content) <= ONE_PUT_BYTES:
            self._change(lambda: self._connection.put(key, content))
        else:
            self._write_by_draft(key, content)
        stamp = self._note_written(key, len(content))
        self._memory.note_content(key, stamp, content)

    def copy(self, key: str, target: str) -> None:
        """Copy an object within the store."""
        self._change(lambda: self._connection.copy(key, target))
        self._note_written(target, self.size(key) or 0)

    def remove(self, key: str) -> None:
        """Remove an object, if it is there."""
        self._change(lambda: self._connection.remove(key))
        self._memory.forget(key)

    def _is_ours(self, folder: str) -> bool:
        """Say whether the folder lies in a run that only this process changes."""
        return self.lease is not None and lies_in(folder, self.address.prefix)

    def _list_below(self, folder: str) -> dict[str, Stamp]:
        return self._patience.retried(lambda: self._connection.list(folder, recursive=True))

    def _likely_next(self, key: str) -> list[str]:
        """Return some objects that follow this one and are not in memory. Parts and bounds are read in that order."""
        listing = self._memory.listing(folder_of(key))
        following = []
        total_bytes = 0
        for other in sorted(other for other in listing if other > key)[:READ_AHEAD_FILES]:
            total_bytes += listing[other].size
            if total_bytes <= READ_AHEAD_BYTES and self._memory.content(other) is None:
                following.append(other)
        return following

    def _fetch(self, key: str) -> bytes | None:
        stamp = self._memory.stamp(key)
        content = self._patience.retried(lambda: self._connection.get(key))
        # pyarrow asks for the size first, so it cuts short an object that a writer replaces at that moment.
        if content is not None and self.lease is None and self.size(key) != len(content):
            content = self._patience.retried(lambda: self._connection.get(key))
        if content is not None and stamp is not None:
            self._memory.note_content(key, stamp, content)
        return content

    def _write_by_draft(self, key: str, content: bytes) -> None:
        """Put a large object under a name that readers skip, and have the store copy it once it is whole.

        It is sent in pieces, and if one of them fails pyarrow makes an object of those that have arrived.
        """
        folder, _, name = key.rpartition("/")
        drafts = []

        def put_new_draft() -> None:
            drafts.append(f"{folder}/.{name}.{secrets.token_hex(4)}.draft")
            self._connection.put(drafts[-1], content)

        self._change(put_new_draft)
        self._change(lambda: self._connection.copy(drafts[-1], key))
        in_parallel(self.remove, drafts)

    def _change(self, request: Callable[[], None]) -> None:
        """Make a request that changes the bucket. The holder of a lease checks it before every try."""
        lease = self.lease

        def checked_request() -> None:
            if lease is not None:
                lease.confirm()
            request()

        self._patience.retried(checked_request)

    def _note_written(self, key: str, size: int) -> Stamp:
        stamp = Stamp(size, time.time())
        self._memory.forget(key)
        if self._is_ours(folder_of(key)):
            self._memory.note_object(key, stamp)
        return stamp


def in_parallel(request: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Make a request for each item, several at a time, and return the results in order."""
    with ThreadPoolExecutor(AT_ONCE) as threads:
        return list(threads.map(request, items))
