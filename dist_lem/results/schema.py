"""The run's tables, and trials as their rows."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dist_lem.job.plan import Config
from dist_lem.search.outcome import Outcome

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
        {**_KEY, **dict.fromkeys(("generation", "source", "target"), pa.int64())}
        | {"fitness": pa.float64(), "accepted": pa.bool_()}
    ),
}
METRIC = "metric_"
OPTION_PREFIXES = ("problem_", "algorithm_", "budget_")

_ARROW = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}


class Finished(NamedTuple):
    config: Config
    replicate: int
    outcome: Outcome


def trial_id(config_id: str, replicate: int) -> str:
    return f"{config_id}-{replicate}"


def common_type(types: Iterable[pa.DataType]) -> pa.DataType:
    """Whole numbers widen to floats, and any other mix becomes text."""
    distinct = set(types)
    if len(distinct) == 1:
        return distinct.pop()
    return pa.float64() if distinct == {pa.int64(), pa.float64()} else pa.string()


def option_types(seen: Mapping[str, set[type]]) -> dict[str, pa.DataType]:
    return {name: common_type(_ARROW.get(kind, pa.string()) for kind in seen[name]) for name in seen}


def trials_schema(options: Mapping[str, pa.DataType], metrics: Mapping[str, pa.DataType]) -> pa.Schema:
    return pa.schema({**TRIALS, **options, **dict(sorted(metrics.items()))})


def metric_types(known: pa.Schema | None, rows: Sequence[Finished] = ()) -> dict[str, pa.DataType]:
    """The known metric columns, widened to take the rows."""
    types = {field.name: field.type for field in known or [] if field.name.startswith(METRIC)}
    for name, kind in {(name, type(value)) for row in rows for name, value in row.outcome.metrics.items()}:
        if kind in _ARROW:
            types[METRIC + name] = common_type([_ARROW[kind], types.get(METRIC + name, _ARROW[kind])])
    return types


def column(values: list[Any], kind: pa.DataType) -> pa.Array:
    if kind == pa.string():
        values = [value if value is None or isinstance(value, str) else _text(value) for value in values]
    return pa.array(values, kind)


def _text(value: Any) -> str:
    """As Arrow spells it when a column is widened later."""
    return pa.scalar(value).cast(pa.string()).as_py()


def config_columns(configs: Sequence[Config], schema: pa.Schema) -> dict[str, pa.Array]:
    """The columns that follow from the configuration alone."""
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
    configs = {row.config.index: row.config for row in rows}
    places = {index: place for place, index in enumerate(configs)}
    of_row = pa.array([places[row.config.index] for row in rows])
    columns = {name: part.take(of_row) for name, part in config_columns([*configs.values()], schema).items()}
    columns["trial_id"] = pa.array([trial_id(row.config.id, row.replicate) for row in rows])
    columns["replicate"] = pa.array([row.replicate for row in rows])
    for name, kind in _OUTCOME.items():
        columns[name] = pa.array([getattr(row.outcome, name) for row in rows], kind)
    for name, kind in metric_types(schema).items():
        columns[name] = column([row.outcome.metrics.get(name.removeprefix(METRIC)) for row in rows], kind)
    return pa.table(columns, schema=schema)


def detail_tables(rows: Sequence[Finished]) -> dict[str, pa.Table]:
    tables = {}
    for name, schema in DETAILS.items():
        parts = [getattr(row.outcome, "x" if name == "solutions" else name) for row in rows]
        present = [(row, part) for row, part in zip(rows, parts, strict=True) if part is not None and len(part)]
        if not present:
            continue
        ids = pa.array([trial_id(row.config.id, row.replicate) for row, _ in present])
        lengths = [len(part) for _, part in present]
        values = np.concatenate([part for _, part in present])
        if name == "solutions":
            columns = [ids, pa.ListArray.from_arrays(np.cumsum([0, *lengths]).astype(np.int32), values)]
        else:
            columns = [ids.take(np.repeat(np.arange(len(ids)), lengths))]
            columns += [pa.array(part, from_pandas=True) for part in values.T]  # NaN becomes null
        tables[name] = pa.table(columns, schema.names).cast(schema)
    return tables
