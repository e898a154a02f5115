"""The errors that users see, and the wording that they share."""

import difflib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place and the remedy."""


class RunError(RuntimeError):
    """A run had to stop. What it stored is intact, and the same command resumes it."""


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def shown(value: Any) -> str:
    """A user's value as a job file would spell it, cut to fit a message."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(what: str, name: Any, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one."""
    names = {choice.lower(): choice for choice in known}
    message = f"unknown {what} {shown(name)}."
    if near := difflib.get_close_matches(str(name).lower()[:100], names, n=1, cutoff=0.45):
        message += f" Did you mean {shown(names[near[0]])}?"
    if not names:
        return f"{message} There are none to choose from: remove it."
    listed = ", ".join(list(names.values())[:24]) + (" ..." if len(names) > 24 else "")
    return f"{message} Choose from: {listed}."


def printable(text: str) -> str:
    """Users' text without the control characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
