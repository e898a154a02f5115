"""The job as the user gave it: a file or a dict, with `--set` applied."""

import datetime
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
from dist_lem.job.overrides import overridden
from dist_lem.options import Options, validate
from dist_lem.storage.paths import local_path

MAX_JOB_MB = 4  # a job names its data files, so a larger one is some other file
MAX_TRIALS = 10_000_000  # the driver keeps a few numbers for each

JobSource = str | PathLike[str] | Mapping[str, Any]


class RunOptions(Options):
    """The table [run]. It says how the work is done, and changes no result."""

    islands: Literal["auto", "actors", "inline"] = "auto"
    evaluation: Literal["auto", "tasks", "local"] = "auto"
    trial_timeout_s: float | None = Field(None, gt=0, le=1e9)
    bound_time_limit_s: float | None = Field(None, ge=0)
    speed_up: bool = False


class RacingOptions(Options):
    """The key `racing`."""

    first: int = Field(2, ge=2, description="Trials that every configuration gets")
    every: int = Field(1, ge=1, description="Trials between decisions")
    alpha: float = Field(0.05, gt=0, lt=1, description="The tests' level; higher drops sooner")


class JobTables(Options):
    """A job's top level. The tables that may hold a sweep are checked later, one variant at a time."""

    seed: int = Field(1, ge=0)
    trials: int = Field(1, ge=1, le=MAX_TRIALS)
    problem: dict[str, Any]
    budget: dict[str, Any] = Field(default_factory=dict)
    algorithm: list[dict[str, Any]] = Field(default_factory=list)
    run: RunOptions = Field(default_factory=RunOptions)
    racing: RacingOptions | None = None

    @field_validator("racing", mode="before")
    @classmethod
    def _on_or_off(cls, racing: object) -> object:
        if racing is True:
            return {}
        if racing is False:
            return None
        return racing

    @field_validator("algorithm", mode="before")
    @classmethod
    def _one_or_many(cls, algorithm: object) -> object:
        return [algorithm] if isinstance(algorithm, dict) else algorithm


@dataclass(frozen=True)
class Job:
    """A job that has been read, but not yet checked."""

    title: str  # how messages name it
    name: str | None  # the file's stem
    text: str  # as given
    table: dict[str, Any]  # with overrides applied
    sources: Sources  # through which the files that it names are read
    has_old_default: bool = False  # `recommended` means what it did in the first release

    def validated(self) -> JobTables:
        """Return its top level, checked."""
        with at(self.title):
            return validate(JobTables, self.table)


def load_job(source: JobSource, overrides: Mapping[str, object]) -> Job:
    """Read a job from a file or a dict, and set the dotted keys of `overrides` in it."""
    job = _from_dict(source) if isinstance(source, Mapping) else _from_file(local_path(source))
    table = job.table
    for key, value in overrides.items():
        with at(f"{job.title}, --set {key}"):
            table = overridden(table, key, plain(value, job.title))
    return Job(job.title, job.name, job.text, table, job.sources)


def _from_file(path: Path) -> Job:
    title = str(path)
    text = decode(read_file(path, title, MAX_JOB_MB), title)
    return Job(title, path.stem, text, parse_toml(text, title), Sources(path.absolute().parent))


def _from_dict(given: Mapping[str, Any]) -> Job:
    title = "job"
    table = plain(given, title)
    for section in ("problem", "algorithm"):
        if section in table:
            table[section] = _objects_as_tables(table[section])
    return Job(title, None, tomli_w.dumps(storable(table)), table, Sources(Path.cwd()))


def _objects_as_tables(value: object) -> object:
    """Let a class or an object stand for the table { kind = it }."""
    if isinstance(value, list):
        return [_objects_as_tables(item) for item in value]
    if isinstance(value, dict | str | int | float | None):
        return value
    return {"kind": value}


def name_of(thing: object) -> str:
    """Return the name of a class or function, or else that of an object's class."""
    return getattr(thing, "__name__", type(thing).__name__)


def storable(value: object) -> Any:
    """Return a job, or a part of one, with each Python object replaced by its name in angle brackets."""
    if isinstance(value, dict):
        return {key: storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [storable(item) for item in value]
    if isinstance(value, str | int | float | datetime.date | datetime.time):
        return value
    return f"<{name_of(value)}>"


def parse_override(text: str) -> tuple[str, object]:
    """Split `KEY=VALUE`. The value is TOML, or else text, since shells eat quotes."""
    key, equals, value = text.partition("=")
    key = key.strip()
    value = value.strip()
    if not key or not equals:
        raise InputError(f"--set {shown(text)}: write KEY=VALUE, such as --set trials=3.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        if value.startswith(("[", "{")):
            raise InputError(f"--set {key}: {shown(value)} is not valid TOML. Put text in quotes.") from None
        return key, value
