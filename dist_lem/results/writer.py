"""Streams finished trials into the run folder from a thread, whatever the driver is busy with."""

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
    trial_id,
    trials_table,
)

FLUSH_S = 0.75
MAX_WAITING_BYTES = 32 << 20
PARTS_BEFORE_COMPACTION = 128


class Writer:
    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self._trials = folder.parts("trials")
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
        with self._changed:
            self._waiting.append(row)
            arrays = row.outcome.x, row.outcome.migrations
            self._waiting_bytes += 4000 + sum(array.nbytes for array in arrays if array is not None)
            if self._waiting_bytes > MAX_WAITING_BYTES:
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._error or not self._waiting)

    def check(self) -> None:
        if self._error:
            raise self._error

    def _serve(self) -> None:
        closing = False
        while not closing and not self._error:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or self._waiting_bytes > MAX_WAITING_BYTES, FLUSH_S)
                rows, self._waiting, self._waiting_bytes, closing = self._waiting, [], 0, self._closing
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
            self.folder.checkpoints.discard({trial_id(row.config.id, row.replicate) for row in rows})
        self._parts_written += 1
        if self._parts_written % PARTS_BEFORE_COMPACTION == 0:
            self._compact(fully=False)

    def _schema_for(self, rows: list[Finished]) -> pa.Schema:
        """The folder's schema, widened first if the rows bring new metrics."""
        old = self._trials.schema()
        assert old is not None
        fields = [field for field in old if not field.name.startswith(METRIC)]
        new = pa.schema(fields + sorted(metric_types(old, rows).items()))

        def widened(table: pa.Table) -> pa.Table:
            columns = [table[name] if name in old.names else pa.nulls(len(table)) for name in new.names]
            return pa.table(columns, new.names).cast(new, safe=False)

        if new != old:
            self._trials.rewrite(new, widened)
        return new

    def _compact(self, *, fully: bool) -> None:
        for name in ("trials", *DETAILS):
            self.folder.parts(name).compact(fully=fully)
