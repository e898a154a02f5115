"""The run's tables and their columns."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from dist_lem.job.identity import DIGITS
from dist_lem.job.plan import Config

# The columns that are attributes of an Outcome.
OUTCOME_COLUMNS = {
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
TRIALS = {**_KEY, **_NAMES, "replicate": pa.int64(), **OUTCOME_COLUMNS}  # then options, then metrics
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
# Only a run with several objectives has this table and this column of `trials`.
FRONTS = "fronts"
HYPERVOLUME = "hypervolume"
OBJECTIVE = "objective_"  # with an objective's name, it names a column of `fronts`
DETAIL_TABLES = (*DETAILS, FRONTS)

HASH_PATTERN = f"[0-9a-f]{{{DIGITS}}}"
TRIAL_ID = re.compile(HASH_PATTERN + "-[0-9]{1,9}")
METRIC = "metric_"
OPTION_PREFIXES = ("problem_", "algorithm_", "budget_")

_ARROW = {bool: pa.bool_(), int: pa.int64(), float: pa.float64(), str: pa.string()}


class ConfigNames(NamedTuple):
    """What the tables hold of a configuration. Unlike a `Config`, it carries none of a user's code."""

    id: str
    instance_id: str
    label: str
    columns: dict[str, Any]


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


def trials_schema(
    options: Mapping[str, pa.DataType], metrics: Mapping[str, pa.DataType], has_fronts: bool
) -> pa.Schema:
    """Return the columns of `trials`: those of the outcome, then the options, then the metrics."""
    of_fronts = {HYPERVOLUME: pa.float64()} if has_fronts else {}
    return pa.schema({**TRIALS, **of_fronts, **options, **dict(sorted(metrics.items()))})


def fronts_schema(objectives: Iterable[str]) -> pa.Schema:
    """Return the columns of `fronts` for the objectives with those names."""
    return pa.schema({**_KEY, **{OBJECTIVE + name: pa.float64() for name in objectives}, "x": pa.list_(pa.float64())})


def metric_types(known: pa.Schema | None, seen: Iterable[tuple[str, type]] = ()) -> dict[str, pa.DataType]:
    """Return the types of the known metric columns, widened to take values of the `seen` names and types."""
    types = {field.name: field.type for field in known or [] if field.name.startswith(METRIC)}
    for name, python_type in seen:
        if python_type in _ARROW:  # None fits any column
            needed = _ARROW[python_type]
            types[METRIC + name] = common_type([needed, types.get(METRIC + name, needed)])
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


def config_columns(configs: Sequence[Config | ConfigNames], schema: pa.Schema) -> dict[str, pa.Array]:
    """Return the columns that follow from the configuration alone, with a row for each."""
    values: dict[str, list[Any]] = {
        "config_id": [config.id for config in configs],
        "instance_id": [config.instance_id for config in configs],
        "algorithm": [config.label for config in configs],
    }
    for name in schema.names:
        if name not in (*TRIALS, HYPERVOLUME) and not name.startswith(METRIC):
            values[name] = [config.columns.get(name) for config in configs]
    return {name: column(values[name], schema.field(name).type) for name in values}


# The columns that each table has in any run.
USUAL_SCHEMAS = {"trials": pa.schema(TRIALS), **DETAILS, FRONTS: fronts_schema([])}
