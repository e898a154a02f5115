"""The thread that streams finished trials into the run folder, whatever the driver is busy with."""

import threading
from types import TracebackType
from typing import Self

import pyarrow as pa

from dist_lem.results.folder import RunFolder
from dist_lem.results.schema import (
    DETAILS,
    METRIC,
    Finished,
    detail_tables,
    metric_types,
    trials_table,
)

FLUSH_S = 0.75  # a kill loses the trials of this long; a shorter time makes more small parts
MAX_WAITING_BYTES = 32 * 2**20  # past this the driver waits for the disk
ROW_BYTES = 4000  # about what a trial takes in memory besides its point and its islands' logs
PARTS_BEFORE_COMPACTION = 128  # many small parts are slow to read


class Writer:
    """A context in which trials can be added. All of them are on disk when it ends."""

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self._trials = folder.parts("trials")
        self._schema = self._trials.schema()  # kept, since each look at a part reads all of it
        self._waiting: list[Finished] = []
        self._waiting_bytes = 0
        self._parts_written = 0
        self._closing = False
        self._error: Exception | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name="dist-lem writer", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        if kind is None:
            self.check()
            self._compact(fully=True)

    def add(self, row: Finished) -> None:
        """Queue a trial. This waits only if the disk has fallen far behind."""
        with self._changed:
            self._waiting.append(row)
            arrays = (row.outcome.x, row.outcome.migrations, *(row.outcome.epochs or ()))
            self._waiting_bytes += ROW_BYTES + sum(array.nbytes for array in arrays if array is not None)
            if self._waiting_bytes > MAX_WAITING_BYTES:
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._error or not self._waiting)

    def check(self) -> None:
        """Raise the error that stopped the thread, if there is one."""
        if self._error:
            raise self._error

    def _serve(self) -> None:
        """Write what is waiting at intervals, until the writer closes or fails."""
        closing = False
        while not closing and not self._error:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or self._waiting_bytes > MAX_WAITING_BYTES, FLUSH_S)
                closing = self._closing
                rows = self._waiting
                self._waiting = []
                self._waiting_bytes = 0
                self._changed.notify_all()
            try:
                if rows:
                    self._flush(rows)
            except Exception as error:
                with self._changed:
                    self._error = error
                    self._changed.notify_all()

    def _flush(self, rows: list[Finished]) -> None:
        # A trial's row is written last: it is what says that the trial is stored.
        for name, table in detail_tables(rows).items():
            self.folder.parts(name).append(table)
        self._trials.append(trials_table(rows, self._schema_for(rows)))
        if self.folder.checkpoints.trial_ids:
            self.folder.checkpoints.discard({row.trial_id for row in rows})
        self._parts_written += 1
        if self._parts_written % PARTS_BEFORE_COMPACTION == 0:
            self._compact(fully=False)

    def _schema_for(self, rows: list[Finished]) -> pa.Schema:
        """Return the folder's schema, which is widened first if the rows bring new metrics."""
        old = self._schema
        assert old is not None
        fields = [field for field in old if not field.name.startswith(METRIC)]
        new = pa.schema(fields + sorted(metric_types(old, rows).items()))

        def widened(table: pa.Table) -> pa.Table:
            columns = [table[name] if name in old.names else pa.nulls(len(table)) for name in new.names]
            return pa.table(columns, new.names).cast(new, safe=False)

        if new != old:
            self._trials.rewrite(new, widened)
            self._schema = new
        return new

    def _compact(self, *, fully: bool) -> None:
        for name in ("trials", *DETAILS):
            self.folder.parts(name).compact(fully=fully)
