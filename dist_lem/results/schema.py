"""The run's tables, and trials as their rows."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dist_lem.arrays import Array
from dist_lem.job.identity import DIGITS
from dist_lem.job.plan import Config
from dist_lem.search.epoch_log import EpochRows
from dist_lem.search.outcome import Outcome

# The columns that are attributes of an Outcome.
_OUTCOME = {
    "status": pa.string(),
    "error": pa.string(),
    "fitness": pa.float64(),
    "objective": pa.float64(),
    "violation": pa.float64(),
    "feasible": pa.bool_(),
    "bound": pa.float64(),
    "gap": pa.float64(),
    "bound_status": pa.string(),
    "stop_reason": pa.string(),
    "evaluations": pa.int64(),
    "generations": pa.int64(),
    "invalid_evaluations": pa.int64(),
    "seconds": pa.float64(),
}
_KEY = {"trial_id": pa.string()}
_NAMES = {"config_id": pa.string(), "instance_id": pa.string(), "algorithm": pa.string()}
TRIALS = {**_KEY, **_NAMES, "replicate": pa.int64(), **_OUTCOME}  # then options, then metrics
DETAILS = {
    "history": pa.schema({**_KEY, "evaluations": pa.int64(), "fitness": pa.float64(), "objective": pa.float64()}),
    "solutions": pa.schema({**_KEY, "x": pa.list_(pa.float64())}),
    "migrations": pa.schema(
        {
            **_KEY,
            "generation": pa.int64(),
            "source": pa.int64(),
            "target": pa.int64(),
            "fitness": pa.float64(),
            "accepted": pa.bool_(),
        }
    ),
    "epochs": pa.schema(
        {
            **_KEY,
            "evaluations": pa.int64(),
            "island": pa.int64(),
            "member": pa.string(),
            "island_evaluations": pa.int64(),
            "objective": pa.float64(),
        }
    ),
}
HASH_PATTERN = f"[0-9a-f]{{{DIGITS}}}"
TRIAL_ID = re.compile(HASH_PATTERN + "-[0-9]{1,9}")
METRIC = "metric_"
OPTION_PREFIXES = ("problem_", "algorithm_", "budget_")

_ARROW = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}


class Finished(NamedTuple):
    """A trial that is ready to be stored."""

    config: Config
    replicate: int
    outcome: Outcome

    @property
    def trial_id(self) -> str:
        """The key of its rows in every table."""
        return trial_id(self.config.id, self.replicate)


def trial_id(config_id: str, replicate: int) -> str:
    """Return the name of one trial of a configuration."""
    return f"{config_id}-{replicate}"


def common_type(types: Iterable[pa.DataType]) -> pa.DataType:
    """Return the type that holds them all: whole numbers widen to floats, and any other mix becomes text."""
    distinct = set(types)
    if len(distinct) == 1:
        return distinct.pop()
    return pa.float64() if distinct == {pa.int64(), pa.float64()} else pa.string()


def option_types(seen: Mapping[str, set[type]]) -> dict[str, pa.DataType]:
    """Return the type of each option's column, from the Python types of its values."""
    return {name: common_type(_ARROW.get(kind, pa.string()) for kind in seen[name]) for name in seen}


def trials_schema(options: Mapping[str, pa.DataType], metrics: Mapping[str, pa.DataType]) -> pa.Schema:
    """Return the columns of `trials`: those that every run has, then the options, then the metrics."""
    return pa.schema({**TRIALS, **options, **dict(sorted(metrics.items()))})


def metric_types(known: pa.Schema | None, rows: Sequence[Finished] = ()) -> dict[str, pa.DataType]:
    """Return the types of the known metric columns, widened to take the rows."""
    types = {field.name: field.type for field in known or [] if field.name.startswith(METRIC)}
    seen = {(METRIC + name, type(value)) for row in rows for name, value in row.outcome.metrics.items()}
    for name, python_type in seen:
        if python_type in _ARROW:  # None fits any column
            needed = _ARROW[python_type]
            types[name] = common_type([needed, types.get(name, needed)])
    return types


def column(values: list[Any], kind: pa.DataType) -> pa.Array:
    """Return the values as a column of that type."""
    if kind == pa.string():
        values = [_text(value) for value in values]
    return pa.array(values, kind)


def _text(value: object) -> str | None:
    """Return a value as Arrow spells it when a column is widened to text later."""
    if value is None or isinstance(value, str):
        return value
    return pa.scalar(value).cast(pa.string()).as_py()


def config_columns(configs: Sequence[Config], schema: pa.Schema) -> dict[str, pa.Array]:
    """Return the columns that follow from the configuration alone, with a row for each."""
    values: dict[str, list[Any]] = {
        "config_id": [config.id for config in configs],
        "instance_id": [config.instance_id for config in configs],
        "algorithm": [config.label for config in configs],
    }
    for name in schema.names:
        if name not in TRIALS and not name.startswith(METRIC):
            values[name] = [config.columns.get(name) for config in configs]
    return {name: column(values[name], schema.field(name).type) for name in values}


def trials_table(rows: Sequence[Finished], schema: pa.Schema) -> pa.Table:
    """Return the trials as rows of `trials`."""
    configs = {row.config.index: row.config for row in rows}
    places = {index: place for place, index in enumerate(configs)}
    config_of_row = pa.array([places[row.config.index] for row in rows])
    columns = {name: part.take(config_of_row) for name, part in config_columns([*configs.values()], schema).items()}
    columns["trial_id"] = pa.array([row.trial_id for row in rows])
    columns["replicate"] = pa.array([row.replicate for row in rows])
    for name, kind in _OUTCOME.items():
        columns[name] = pa.array([getattr(row.outcome, name) for row in rows], kind)
    for name, kind in metric_types(schema).items():
        columns[name] = column([row.outcome.metrics.get(name.removeprefix(METRIC)) for row in rows], kind)
    return pa.table(columns, schema=schema)


def detail_tables(rows: Sequence[Finished]) -> dict[str, pa.Table]:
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
    return tables


def _epochs_table(rows_by_trial: dict[str, EpochRows]) -> pa.Table:
    """Return the rows of all trials' islands, after a column that says whose each row is."""
    ids = np.repeat(list(rows_by_trial), [len(rows.island) for rows in rows_by_trial.values()])
    columns = [np.concatenate(parts) for parts in zip(*rows_by_trial.values(), strict=True)]
    arrays = [pa.array(values, from_pandas=True) for values in (ids, *columns)]  # NaN becomes null
    return pa.table(arrays, ["trial_id", *EpochRows._fields]).cast(DETAILS["epochs"])


def _one_row_each(vectors: dict[str, Array]) -> list[pa.Array]:
    """Return the trials' ids, and their vectors as a column of lists."""
    offsets = np.cumsum([0, *map(len, vectors.values())]).astype(np.int32)
    return [pa.array(list(vectors)), pa.ListArray.from_arrays(offsets, np.concatenate(list(vectors.values())))]


def _many_rows_each(matrices: dict[str, Array]) -> list[pa.Array]:
    """Return the rows of all trials' matrices as columns, after a column that says whose each row is."""
    lengths = [len(matrix) for matrix in matrices.values()]
    ids = pa.array(list(matrices)).take(np.repeat(np.arange(len(matrices)), lengths))
    values = np.concatenate(list(matrices.values()))
    return [ids, *(pa.array(figure, from_pandas=True) for figure in values.T)]  # NaN becomes null
