"""What a process remembers of a bucket, so that it need not ask again."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from dist_lem.storage.s3.connection import Stamp

KEPT_BYTES = 64 * 2**20  # of objects' contents. A command reads each part several times, and compaction once more


class _Kept(NamedTuple):
    stamp: Stamp
    content: bytes


class Memory:
    """The last listing of each folder, and the contents that were last used. Any thread may call it.

    A content counts only while its folder's listing shows the stamp under which it was kept.
    """

    def __init__(self) -> None:
        self._listings: dict[str, dict[str, Stamp]] = {}  # by folder, and then by key
        self._kept: OrderedDict[str, _Kept] = OrderedDict()  # the one that was used longest ago is first
        self._kept_bytes = 0
        self._lock = threading.RLock()

    def listing(self, folder: str) -> dict[str, Stamp]:
        """Return the objects that are known to be directly in a folder."""
        with self._lock:
            return dict(self._listings.get(folder, {}))

    def keys_below(self, folder: str) -> list[str]:
        """Return the objects that are known to be in a folder, or in any folder below it."""
        with self._lock:
            return [key for name, listing in self._listings.items() if lies_in(name, folder) for key in listing]

    def stamp(self, key: str) -> Stamp | None:
        """Return an object's stamp, or None if no listing has shown it."""
        with self._lock:
            return self._listings.get(folder_of(key), {}).get(key)

    def content(self, key: str) -> bytes | None:
        """Return an object's bytes, or None if they must be fetched."""
        with self._lock:
            kept = self._kept.get(key)
            if kept is None or kept.stamp != self.stamp(key):
                return None
            self._kept.move_to_end(key)
            return kept.content

    def note_listing(self, folder: str, listing: dict[str, Stamp]) -> None:
        """Take a folder's listing in place of the last one."""
        with self._lock:
            self._listings[folder] = dict(listing)

    def note_object(self, key: str, stamp: Stamp) -> None:
        """Add an object to its folder's listing."""
        with self._lock:
            self._listings.setdefault(folder_of(key), {})[key] = stamp

    def note_content(self, key: str, stamp: Stamp, content: bytes) -> None:
        """Keep an object's bytes, and drop the oldest others if there are too many."""
        with self._lock:
            self._drop_content(key)
            if len(content) > KEPT_BYTES:
                return
            self._kept[key] = _Kept(stamp, content)
            self._kept_bytes += len(content)
            while self._kept_bytes > KEPT_BYTES:
                self._drop_content(next(iter(self._kept)))

    def forget(self, key: str) -> None:
        """Forget an object."""
        with self._lock:
            self._listings.get(folder_of(key), {}).pop(key, None)
            self._drop_content(key)

    def forget_listings(self) -> None:
        """Forget every listing, since others may have written."""
        with self._lock:
            self._listings.clear()

    def _drop_content(self, key: str) -> None:
        kept = self._kept.pop(key, None)
        if kept is not None:
            self._kept_bytes -= len(kept.content)


def lies_in(inner: str, folder: str) -> bool:
    """Say whether `inner` is that folder, or lies below it."""
    return f"{inner}/".startswith(f"{folder}/")


def folder_of(key: str) -> str:
    """Return the folder that a key lies in."""
    return key.rpartition("/")[0]
