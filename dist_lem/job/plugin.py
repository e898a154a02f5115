"""A user's class, and a job's options as its arguments."""

import inspect
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.job.fingerprint import fingerprint

MAX_DATA_MB = 2048


@dataclass(frozen=True)
class PluginCall:
    name: str
    make: Any
    arguments: dict[str, Any]
    options: dict[str, Any]  # as the job spells them, with the defaults
    identity: str


@dataclass(frozen=True)
class Plugin:
    name: str
    target: Any  # a class, a function that makes the object, or the object itself
    code: str  # a hash of its code

    @property
    def is_maker(self) -> bool:
        return isinstance(self.target, type) or (callable(self.target) and not hasattr(self.target, "evaluate"))

    def bind(self, table: dict[str, Any], sources: Sources, skip: int = 0) -> PluginCall:
        """Check the options against the constructor, whose first `skip` arguments are ours."""
        parameters = list(inspect.signature(self.target).parameters.values()) if self.is_maker else []
        if len(parameters) < skip:
            raise InputError(f"{self.name} must take the run's setting first: def __init__(self, setting).")
        named = {p.name: p for p in parameters[skip:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        if not any(p.kind == p.VAR_KEYWORD for p in parameters):
            for key in table:
                if key not in named:
                    raise InputError(f"{self.name}: {unknown('option', key, named)}")
        arguments, deciding = dict(table), dict(table)
        for key, parameter in named.items():
            if key not in table and parameter.default is parameter.empty:
                raise InputError(f"{self.name}: {shown(key)} is missing. Add it.")
            if isinstance(table.get(key), str) and _wants_path(parameter):
                with at(key):
                    sources.read(table[key], MAX_DATA_MB)
                arguments[key], deciding[key] = sources.path(table[key]), sources.hashes[table[key]]
        defaults = {key: p.default for key, p in named.items() if isinstance(p.default, str | int | float)}
        identity = fingerprint([self.code, sorted((defaults | deciding).items())])
        return PluginCall(self.name, self.target, arguments, defaults | table, identity)

    def require(self, thing: Any, *names: str) -> None:
        for name in names:
            if not hasattr(thing, name):
                raise InputError(f"{self.name} has no `{name}`. It needs: {', '.join(names)}.")


def _wants_path(parameter: inspect.Parameter) -> bool:
    return parameter.annotation in (Path, Path | None, "Path", "pathlib.Path", "Path | None")


@contextmanager
def users_code(what: str) -> Iterator[None]:
    """An exception before any trial is bad input, told with the line that raised it."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        package = str(Path(__file__).parent.parent)
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if not f.filename.startswith((package, "<")) and "contextlib" not in f.filename]
        place = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
        raise InputError(f"{what}: {type(error).__name__}: {error}{place}. Mend it and run again.") from error
