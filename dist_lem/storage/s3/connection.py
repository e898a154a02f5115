"""Single requests to one bucket. Each is tried once, and raises pyarrow's OSError if it fails."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

from dist_lem.storage.s3.address import Store

CONNECT_S = 3  # a server that is there accepts a connection in far less
ONE_PUT_BYTES = 8 * 2**20  # pyarrow sends up to 10 MB in one request, and anything larger in several


class Stamp(NamedTuple):
    """What a listing says about an object. It changes when the object is replaced."""

    size: int
    written_s: float  # by the store's clock


class Connection:
    """A bucket, whose objects are named by their keys.

    Args:
        store: Where the bucket is.
        bucket: Its name.
        silence_s: A request fails once the store has sent and taken nothing for this long.
    """

    def __init__(self, store: Store, bucket: str, silence_s: float) -> None:
        from pyarrow import fs  # here, since every worker imports this module and none uses it

        self._bucket = bucket
        self._s3 = fs.S3FileSystem(
            access_key=store.access_key,
            secret_key=store.secret_key,
            session_token=store.session_token,
            region=store.region,
            endpoint_override=store.endpoint,
            connect_timeout=CONNECT_S,
            request_timeout=silence_s,
            retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=1),  # a writer checks its lease between tries
            allow_delayed_open=True,  # a small object then takes one request, and not three
            background_writes=False,
        )

    def has_bucket(self) -> bool:
        """Say whether the bucket exists."""
        from pyarrow import fs

        return self._s3.get_file_info(self._bucket).type != fs.FileType.NotFound

    def list(self, folder: str, recursive: bool = False) -> dict[str, Stamp]:
        """Return the objects in a folder, by their keys."""
        from pyarrow import fs

        found = self._s3.get_file_info(fs.FileSelector(self._path(folder), allow_not_found=True, recursive=recursive))
        start = len(self._path(""))
        return {info.path[start:]: Stamp(info.size, info.mtime_ns / 1e9) for info in found if info.is_file}

    def size(self, key: str) -> int | None:
        """Return an object's size, or None if there is no such object."""
        info = self._s3.get_file_info(self._path(key))
        return info.size if info.is_file else None

    def get(self, key: str) -> bytes | None:
        """Return an object's bytes, or None if there is no such object."""
        try:
            with self._s3.open_input_file(self._path(key)) as source:
                return source.read()
        except FileNotFoundError:
            return None
        except OSError as error:
            if "NO_SUCH_KEY" in str(error):  # it was removed after pyarrow had asked for its size
                return None
            raise

    def put(self, key: str, content: bytes) -> None:
        """Store an object. Up to ONE_PUT_BYTES it appears whole or not at all; a larger one can be left cut short."""

        def send() -> None:
            with self._s3.open_output_stream(self._path(key), compression=None) as stream:
                stream.write(content)

        # pyarrow stores whatever a stream holds when it is dropped, so Ctrl-C before the write would leave an empty
        # object. Ctrl-C reaches only the main thread.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(send).result()

    def copy(self, key: str, target: str) -> None:
        """Have the store copy an object. The copy appears whole or not at all."""
        self._s3.copy_file(self._path(key), self._path(target))

    def remove(self, key: str) -> None:
        """Remove an object, if it is there."""
        with suppress(FileNotFoundError):
            self._s3.delete_file(self._path(key))

    def _path(self, key: str) -> str:
        return f"{self._bucket}/{key}"
