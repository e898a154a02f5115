"""Finished trials as the rows of a run's tables."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.job.plan import ConfigTrials
from dist_lem.results.schema import (
    DETAILS,
    FRONTS,
    HYPERVOLUME,
    METRIC,
    OUTCOME_COLUMNS,
    ConfigNames,
    column,
    config_columns,
    fronts_schema,
    metric_types,
    trial_id,
)
from dist_lem.search.epoch_log import EpochRows
from dist_lem.search.outcome import Front, Outcome
from dist_lem.search.packed import PackedOutcomes
from dist_lem.storage.part import encoded


class FinishedBatch(NamedTuple):
    """Trials that are ready to be stored."""

    trials: list[tuple[ConfigNames, list[int]]]  # each configuration with its replicates. The last may have no outcome
    outcomes: PackedOutcomes

    @classmethod
    def of(cls, begun: list[ConfigTrials], outcomes: PackedOutcomes) -> "FinishedBatch":
        """Return the first of those trials, as many as there are outcomes."""
        trials = [
            (ConfigNames(config.id, config.instance_id, config.label, config.columns), replicates)
            for config, replicates in begun
        ]
        return cls(trials, outcomes)

    @property
    def first_id(self) -> str:
        """The `trial_id` of its first trial, which is the only one that can have a checkpoint."""
        config, replicates = self.trials[0]
        return trial_id(config.id, replicates[0])


class _Row(NamedTuple):
    """One finished trial."""

    trial_id: str
    config: ConfigNames
    replicate: int
    outcome: Outcome


def encoded_tables(batches: Sequence[FinishedBatch], schema: pa.Schema) -> dict[str, bytes]:
    """Return a Parquet part for each table that gets rows, in the order in which they must be stored.

    `trials` comes last, since its row is what says that a trial is stored. `schema` is that table's.
    """
    rows = [row for batch in batches for row in _rows_of(batch)]
    tables = _detail_tables(rows) | {"trials": _trials_table(rows, schema)}
    return {name: encoded(table) for name, table in tables.items()}


def _rows_of(batch: FinishedBatch) -> Iterator[_Row]:
    trials = ((config, replicate) for config, replicates in batch.trials for replicate in replicates)
    for outcome, (config, replicate) in zip(batch.outcomes.unpacked(), trials, strict=False):
        yield _Row(trial_id(config.id, replicate), config, replicate, outcome)


def _trials_table(rows: Sequence[_Row], schema: pa.Schema) -> pa.Table:
    """Return the trials as rows of `trials`."""
    configs = {row.config.id: row.config for row in rows}
    places = {config_id: place for place, config_id in enumerate(configs)}
    config_of_row = pa.array([places[row.config.id] for row in rows])
    columns = {name: part.take(config_of_row) for name, part in config_columns([*configs.values()], schema).items()}
    columns["trial_id"] = pa.array([row.trial_id for row in rows])
    columns["replicate"] = pa.array([row.replicate for row in rows])
    for name, kind in OUTCOME_COLUMNS.items():
        columns[name] = pa.array([getattr(row.outcome, name) for row in rows], kind)
    if HYPERVOLUME in schema.names:
        columns[HYPERVOLUME] = pa.array([row.outcome.hypervolume for row in rows], pa.float64())
    for name, kind in metric_types(schema).items():
        columns[name] = column([row.outcome.metrics.get(name.removeprefix(METRIC)) for row in rows], kind)
    return pa.table(columns, schema=schema)


def _detail_tables(rows: Sequence[_Row]) -> dict[str, pa.Table]:
    """Return the rows of each table besides `trials`. A table that gets none is left out."""
    arrays_by_table = {
        "history": [row.outcome.history for row in rows],
        "solutions": [row.outcome.x for row in rows],
        "migrations": [row.outcome.migrations for row in rows],
    }
    tables = {}
    for name, arrays in arrays_by_table.items():
        present = {
            row.trial_id: array for row, array in zip(rows, arrays, strict=True) if array is not None and len(array)
        }
        if present:
            columns = _one_row_each(present) if name == "solutions" else _many_rows_each(present)
            tables[name] = pa.table(columns, DETAILS[name].names).cast(DETAILS[name])
    epochs = {row.trial_id: row.outcome.epochs for row in rows if row.outcome.epochs is not None}
    if epochs:
        tables["epochs"] = _epochs_table(epochs)
    fronts = {row.trial_id: row.outcome.front for row in rows if row.outcome.front is not None}
    if fronts:
        tables[FRONTS] = _fronts_table(fronts)
    return tables


def _fronts_table(fronts: dict[str, Front]) -> pa.Table:
    """Return a row for each point of each trial's front."""
    columns = _many_rows_each({trial: front.objectives for trial, front in fronts.items()})
    points = _as_lists([x for front in fronts.values() for x in front.x])
    return pa.table([*columns, points], schema=fronts_schema(next(iter(fronts.values())).names))


def _epochs_table(rows_by_trial: dict[str, EpochRows]) -> pa.Table:
    """Return the rows of all trials' islands, after a column that says whose each row is."""
    ids = np.repeat(list(rows_by_trial), [len(rows.island) for rows in rows_by_trial.values()])
    columns = [np.concatenate(parts) for parts in zip(*rows_by_trial.values(), strict=True)]
    arrays = [pa.array(values, from_pandas=True) for values in (ids, *columns)]  # NaN becomes null
    return pa.table(arrays, ["trial_id", *EpochRows._fields]).cast(DETAILS["epochs"])


def _one_row_each(vectors: dict[str, Array]) -> list[pa.Array]:
    """Return the trials' ids, and their vectors as a column of lists."""
    return [pa.array(list(vectors)), _as_lists(list(vectors.values()))]


def _as_lists(vectors: list[Array]) -> pa.Array:
    offsets = np.cumsum([0, *map(len, vectors)]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, np.concatenate(vectors))


def _many_rows_each(matrices: dict[str, Array]) -> list[pa.Array]:
    """Return the rows of all trials' matrices as columns, after a column that says whose each row is."""
    lengths = [len(matrix) for matrix in matrices.values()]
    ids = pa.array(list(matrices)).take(np.repeat(np.arange(len(matrices)), lengths))
    values = np.concatenate(list(matrices.values()))
    return [ids, *(pa.array(figure, from_pandas=True) for figure in values.T)]  # NaN becomes null
