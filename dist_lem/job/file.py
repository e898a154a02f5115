"""The job as the user gave it: a file or a dict, with `--set` applied."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import tomli_w
from pydantic import Field, field_validator

from dist_lem.errors import InputError, at, shown
from dist_lem.inputs.sources import Sources, read_file
from dist_lem.inputs.text import decode, parse_toml, plain
from dist_lem.job.paths import assigned
from dist_lem.options import Options, validate

MAX_JOB_MB = 4
MAX_TRIALS = 10_000_000

JobSource = str | PathLike[str] | Mapping[str, Any]


class RunOptions(Options):
    islands: Literal["auto", "actors", "inline"] = "auto"
    evaluation: Literal["auto", "tasks", "local"] = "auto"
    trial_timeout_s: float | None = Field(None, gt=0, le=1e9)
    bound_time_limit_s: float | None = Field(None, ge=0)


class RacingOptions(Options):
    first: int = Field(2, ge=2, description="Trials that every configuration gets")
    every: int = Field(1, ge=1, description="Trials between decisions")
    alpha: float = Field(0.05, gt=0, lt=1, description="The tests' level; higher drops sooner")


class JobTables(Options):
    seed: int = Field(1, ge=0)
    trials: int = Field(1, ge=1, le=MAX_TRIALS)
    problem: dict[str, Any]
    budget: dict[str, Any] = Field(default_factory=dict)
    algorithm: list[dict[str, Any]] = Field(default_factory=list)
    run: RunOptions = Field(default_factory=RunOptions)

    racing: RacingOptions | None = None

    @field_validator("racing", mode="before")
    @classmethod
    def _on_or_off(cls, racing: Any) -> Any:
        return ({} if racing else None) if isinstance(racing, bool) else racing

    @field_validator("algorithm", mode="before")
    @classmethod
    def _one_or_many(cls, algorithm: Any) -> Any:
        return [algorithm] if isinstance(algorithm, dict) else algorithm


@dataclass(frozen=True)
class Job:
    title: str  # how messages name it
    name: str | None  # the file's stem
    text: str  # as given
    table: dict[str, Any]  # with overrides applied
    sources: Sources

    def validated(self) -> JobTables:
        with at(self.title):
            return validate(JobTables, self.table)


def load_job(source: JobSource, overrides: Mapping[str, Any]) -> Job:
    if isinstance(source, Mapping):
        title, name, folder = "job", None, Path.cwd()
        table = plain(source, title)
        for section in ("problem", "algorithm"):  # an object may stand for { kind = object }
            if section in table:
                table[section] = _as_tables(table[section])
        text = tomli_w.dumps(storable(table))
    else:
        path = Path(source)
        title, name, folder = str(path), path.stem, path.absolute().parent
        text = decode(read_file(path, title, MAX_JOB_MB), title)
        table = parse_toml(text, title)
    for key, value in overrides.items():
        with at(f"{title}, --set {key}"):
            table = _overridden(table, key, plain(value, title))
    return Job(title, name, text, table, Sources(folder))


def _as_tables(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_tables(item) for item in value]
    return value if isinstance(value, dict | str | int | float | None) else {"kind": value}


def storable(value: Any) -> Any:
    """The job with Python objects in it replaced by their names."""
    if isinstance(value, dict):
        return {key: storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [storable(item) for item in value]
    if isinstance(value, str | int | float) or hasattr(value, "isoformat"):
        return value
    return f"<{getattr(value, '__name__', type(value).__name__)}>"


def parse_override(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is TOML, or else text, since shells eat quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"--set {shown(text)}: write KEY=VALUE, such as --set trials=3.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        if value.startswith(("[", "{")):
            raise InputError(f"--set {key}: {shown(value)} is not valid TOML. Put text in quotes.") from None
        return key, value


def _overridden(job: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Set a value. It wins over a sweep of the same key, and one kind of budget replaces the other."""
    section, _, path = key.partition(".")
    if section not in ("problem", "budget", "algorithm") or not path:
        return assigned(job, key, value)
    tables = job.get(section) or ({"kind": "recommended"} if section == "algorithm" else {})
    if not isinstance(tables, list):
        return {**job, section: _set_in(tables, path, value)}
    number, _, rest = path.partition(".")
    if number.isdecimal():
        if rest and 1 <= int(number) <= len(tables):
            value, path = _set_in(tables[int(number) - 1], rest, value), number
        return {**job, section: assigned(tables, path, value)}
    return {**job, section: [_set_in(table, path, value) for table in tables]}


def _set_in(table: Any, path: str, value: Any) -> Any:
    if isinstance(table, dict):
        measures = {"evaluations", "generations"}
        replaced = measures if path in measures else {path}
        table = {key: item for key, item in table.items() if key not in replaced}
        if isinstance(table.get("sweep"), dict):
            table["sweep"] = _without(table["sweep"], replaced)
    return assigned(table, path, value)


def _without(sweep: dict[str, Any], paths: set[str], prefix: str = "") -> dict[str, Any]:
    kept = {}
    for key, values in sweep.items():
        if any(f"{prefix}{key}.".startswith(f"{path}.") for path in paths):
            continue
        if isinstance(values, dict) and not (values := _without(values, paths, f"{prefix}{key}.")):
            continue
        kept[key] = values
    return kept
