"""A user's class, and a job's options as its arguments."""

import inspect
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.inputs.sources import Sources
from dist_lem.job.plugins.exits import PluginExit, comes_from_a_signal
from dist_lem.job.plugins.fingerprint import fingerprint

MAX_DATA_MB = 2048  # a data file is held in memory while it is hashed and copied

UsersObject: TypeAlias = Any  # nothing is known of it until it has been checked

_PATH_ANNOTATIONS = (Path, Path | None, "Path", "pathlib.Path", "Path | None")
_ABSENT = object()


@dataclass(frozen=True)
class PluginCall:
    """A user's constructor with its arguments, ready to be called."""

    name: str
    make: UsersObject
    arguments: dict[str, Any]
    options: dict[str, Any]  # as the job spells them, with the defaults
    identity: str  # a hash of the code, the options and the data files


@dataclass(frozen=True)
class Plugin:
    """What a `kind` names if it is not built in."""

    name: str
    target: UsersObject  # a class, a function that makes the object, or the object itself
    code: str  # a hash of its code

    @property
    def is_maker(self) -> bool:
        """Whether the target must be called to give the object."""
        if isinstance(self.target, type):
            return True
        return callable(self.target) and not defines(self.target, "evaluate")

    def bind(self, table: dict[str, Any], sources: Sources, skip: int = 0) -> PluginCall:
        """Check the options against the constructor, whose first `skip` arguments are not the job's to give."""
        parameters = self._parameters_for(table, skip)
        arguments = dict(table)
        deciding = dict(table)  # what the results depend on: a file's contents, not its name
        for key, parameter in parameters.items():
            if key not in table and parameter.default is parameter.empty:
                raise InputError(f"{self.name}: {shown(key)} is missing. Add it.")
            if isinstance(table.get(key), str) and parameter.annotation in _PATH_ANNOTATIONS:
                with at(key):
                    sources.read(table[key], MAX_DATA_MB)
                arguments[key] = sources.path(table[key])
                deciding[key] = sources.hashes[table[key]]
        defaults = {
            key: parameter.default
            for key, parameter in parameters.items()
            if isinstance(parameter.default, str | int | float)
        }
        identity = fingerprint([self.code, sorted((defaults | deciding).items())])
        return PluginCall(self.name, self.target, arguments, defaults | table, identity)

    def takes(self, key: str) -> bool:
        """Say whether the constructor would take an option of that name."""
        parameters = inspect.signature(self.target).parameters
        return key in parameters or any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters.values())

    def require(self, thing: UsersObject, *names: str) -> None:
        """Refuse a class or object that lacks one of those names."""
        for name in names:
            if not defines(thing, name):
                raise InputError(f"{self.name} has no `{name}`. It needs: {', '.join(names)}.")

    def _parameters_for(self, table: dict[str, Any], skip: int) -> dict[str, inspect.Parameter]:
        """Return the constructor's named parameters, and refuse a key of the table that it would not take."""
        parameters = list(inspect.signature(self.target).parameters.values()) if self.is_maker else []
        if len(parameters) < skip:
            raise InputError(f"{self.name} must take the run's setting first: def __init__(self, setting).")
        starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
        named = {parameter.name: parameter for parameter in parameters[skip:] if parameter.kind not in starred}
        takes_any_key = any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)
        for key in table:
            if key not in named and not takes_any_key:
                raise InputError(f"{self.name}: {unknown('option', key, named)}")
        return named


def defines(thing: UsersObject, name: str) -> bool:
    """Say whether a user's module, class or object has that name. Plug-ins are looked into only while they load."""
    return getattr(thing, name, _ABSENT) is not _ABSENT


@contextmanager
def users_code(what: str) -> Iterator[None]:
    """Turn an exception of the user's code outside a trial into bad input, told with the line that raised it."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit) and comes_from_a_signal(error):
            raise
        place = _first_users_line(error)
        raise InputError(f"{what}: {type(error).__name__}: {error}{place}. Mend it and run again.") from error


def _first_users_line(error: BaseException) -> str:
    package = str(Path(__file__).parents[2])
    if isinstance(error, PluginExit) and error.__cause__ is not None:
        error = error.__cause__
    for frame in traceback.extract_tb(error.__traceback__):
        is_ours = frame.filename.startswith((package, "<")) or "contextlib" in frame.filename
        if not is_ours:
            return f" ({Path(frame.filename).name}, line {frame.lineno})"
    return ""
