"""The thread that streams finished trials into the run folder, whatever the driver is busy with."""

import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from types import TracebackType
from typing import NamedTuple, Protocol, Self

import pyarrow as pa

from dist_lem.results.folder import RunFolder
from dist_lem.results.rows import FinishedBatch, encoded_tables
from dist_lem.results.schema import DETAIL_TABLES, METRIC, metric_types

FLUSH_S = 0.75  # a kill loses the trials of this long; a shorter time makes more small parts
LOAD_BYTES = 32 * 2**20  # of outcomes, once unpacked. When that much is waiting, it is written at once
HELPED_LOAD_BYTES = 128 * 2**20  # if other processes unpack it. Its parts are then too large to need merging
WORTH_HELP_TRIALS = 1000  # in one load; fewer take this process under a tenth of a second
MOST_THREADS = 64  # that wait for helpers. They start only as they are needed
PARTS_BEFORE_COMPACTION = 128  # many small parts are slow to read


class Helpers(Protocol):
    """Other processes, which can turn outcomes into Parquet."""

    @property
    def width(self) -> int:
        """How many loads they can take at once."""

    def encode(self, batches: list[FinishedBatch], schema: pa.Schema) -> dict[str, bytes]:
        """Do as `encoded_tables` does."""


class _SentLoad(NamedTuple):
    """A load of batches that is with a helper."""

    parts: Future[dict[str, bytes]]
    first_ids: set[str]


class Writer:
    """A context in which trials can be added. All of them are stored when it ends."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self._parts = {name: folder.parts(name) for name in ("trials", *DETAIL_TABLES)}
        self._schema = self._parts["trials"].schema()  # kept, since each look at a part reads all of it
        self._waiting: list[FinishedBatch] = []
        self._waiting_bytes = 0
        self._closing = False
        self._error: Exception | None = None
        self._changed = threading.Condition()  # guards those four
        self._thread = threading.Thread(target=self._serve, name="dist-lem writer", daemon=True)

        self._helpers: Helpers | None = None
        self._sent: deque[_SentLoad] = deque()
        self._loads_written = 0
        self._writing = threading.Lock()  # guards those three
        self._threads = ThreadPoolExecutor(MOST_THREADS, "dist-lem encoder")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        self._threads.shutdown()
        if kind is None:
            self.check()
            self._compact(fully=True)

    @contextmanager
    def helped_by(self, helpers: Helpers) -> Iterator[None]:
        """Let those helpers encode large loads for the length of the block. They have nothing left when it ends."""
        self._helpers = helpers
        try:
            yield
        finally:
            with self._writing:
                self._helpers = None
                wait([load.parts for load in self._sent])

    def add(self, batch: FinishedBatch) -> None:
        """Queue some trials. This waits only if the storing has fallen far behind."""
        with self._changed:
            self._waiting.append(batch)
            self._waiting_bytes += batch.outcomes.unpacked_bytes
            if self._is_full():
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._error or not self._waiting)

    def check(self) -> None:
        """Raise the error that stopped the thread, if there is one."""
        if self._error:
            raise self._error

    def _is_full(self) -> bool:
        return self._waiting_bytes > (HELPED_LOAD_BYTES if self._width() > 0 else LOAD_BYTES)

    def _width(self) -> int:
        helpers = self._helpers
        return 0 if helpers is None else helpers.width

    def _serve(self) -> None:
        """Write what is waiting at intervals, until the writer closes or fails."""
        closing = False
        while not closing and not self._error:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or self._is_full(), FLUSH_S)
                closing = self._closing
                load = self._waiting
                self._waiting = []
                self._waiting_bytes = 0
                self._changed.notify_all()
            try:
                with self._writing:
                    if load:
                        self._write_or_send(load)
                    self._store_sent(leaving=self._width())
            except Exception as error:
                with self._changed:
                    self._error = error
                    self._changed.notify_all()

    def _write_or_send(self, load: list[FinishedBatch]) -> None:
        schema = self._schema_for(load)
        first_ids = {batch.first_id for batch in load}
        is_worth_help = sum(len(batch.outcomes) for batch in load) >= WORTH_HELP_TRIALS
        if self._helpers is not None and self._width() > 0 and is_worth_help:
            self._store_sent(leaving=self._width() - 1)
            self._sent.append(_SentLoad(self._threads.submit(self._helpers.encode, load, schema), first_ids))
        else:
            self._store(encoded_tables(load, schema), first_ids)

    def _store_sent(self, leaving: int) -> None:
        """Store the loads that have come back, and wait for more until at most that many are still out."""
        while self._sent and (len(self._sent) > leaving or self._sent[0].parts.done()):
            load = self._sent.popleft()
            self._store(load.parts.result(), load.first_ids)

    def _store(self, parts: dict[str, bytes], first_ids: set[str]) -> None:
        for name, content in parts.items():
            self._parts[name].append_encoded(content)
        self.folder.checkpoints.discard(first_ids)
        self._loads_written += 1
        if self._loads_written % PARTS_BEFORE_COMPACTION == 0:
            self._compact(fully=False)

    def _schema_for(self, load: list[FinishedBatch]) -> pa.Schema:
        """Return the folder's schema, which is widened first if the trials bring new metrics."""
        old = self._schema
        assert old is not None
        fields = [field for field in old if not field.name.startswith(METRIC)]
        seen = set().union(*(batch.outcomes.metric_types for batch in load))
        new = pa.schema(fields + sorted(metric_types(old, seen).items()))

        def widened(table: pa.Table) -> pa.Table:
            columns = [table[name] if name in old.names else pa.nulls(len(table)) for name in new.names]
            return pa.table(columns, new.names).cast(new, safe=False)

        if new != old:
            self._store_sent(leaving=0)  # they have the old columns
            self._parts["trials"].rewrite(new, widened)
            self._schema = new
        return new

    def _compact(self, *, fully: bool) -> None:
        for parts in self._parts.values():
            parts.compact(fully=fully)
