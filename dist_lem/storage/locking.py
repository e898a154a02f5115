"""One writer at a time: by a lock on disk, and by a lease in object storage."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from dist_lem.errors import InputError
from dist_lem.storage.files import write_file
from dist_lem.storage.paths import Location
from dist_lem.storage.s3.failures import StoreFailed
from dist_lem.storage.s3.path import ObjectPath


def only_writer(folder: Location) -> AbstractContextManager[None]:
    """Return a context in which no other dist-lem writes to the folder. It refuses one that cannot be written."""
    return _locked(folder) if isinstance(folder, Path) else _leased(folder)


def writer_tag(folder: Location) -> str:
    """Return what to add to a new part's name so that no other writer can have chosen it.

    A put that was on its way when its writer lost the lease then cannot replace a part of the successor.
    """
    if isinstance(folder, Path) or folder.bucket.lease is None:
        return ""
    return f"-{folder.bucket.lease.token}"


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system frees it when its process dies."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
        write_file(folder / ".probe", "")
        (folder / ".probe").unlink()
    except Timeout:
        raise InputError(f"{folder} is in use: another dist-lem is writing to it. Wait for it, or use --out.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another with --out.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _leased(folder: ObjectPath) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(folder.bucket.leased())
        except StoreFailed as error:  # as for keys that may only read. No trial has run yet
            raise InputError(str(error)) from None
        yield


def drafts_in(folder: Location) -> list[Location]:
    """Return the half-written files that an earlier writer has left in a run's folder, or one level below."""
    if isinstance(folder, Path):
        return [*folder.glob(".*.draft"), *folder.glob("*/.*.draft")]
    paths = [key.removeprefix(f"{folder.key}/") for key in folder.bucket.keys_below(folder.key)]
    files = [folder / path for path in paths if path.count("/") <= 1]
    return [file for file in files if file.name.startswith(".") and file.name.endswith(".draft")]
