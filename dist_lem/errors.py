"""The errors that users see, and the wording that they share."""

import difflib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MOST_CHARACTERS_SHOWN = 80  # of a user's value, so that a message stays a few lines long
MOST_CHOICES_SHOWN = 24
MOST_CHARACTERS_COMPARED = 100  # difflib's time grows with their square
LEAST_LIKENESS = 0.45  # for a suggestion; difflib's own 0.6 misses slips in short names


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


def shown(value: object) -> str:
    """Return a user's value as a job file would spell it, cut to fit a message."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    if len(text) <= MOST_CHARACTERS_SHOWN:
        return text
    return text[: MOST_CHARACTERS_SHOWN - 3] + "..."


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Return the message for a name that is not among `known`, with the nearest one."""
    names = {choice.lower(): choice for choice in known}
    message = f"unknown {what} {shown(name)}."
    typed = str(name).lower()[:MOST_CHARACTERS_COMPARED]
    near = difflib.get_close_matches(typed, names, n=1, cutoff=LEAST_LIKENESS)
    if near:
        message += f" Did you mean {shown(names[near[0]])}?"
    if not names:
        return f"{message} There are none to choose from: remove it."
    listed = ", ".join(list(names.values())[:MOST_CHOICES_SHOWN])
    if len(names) > MOST_CHOICES_SHOWN:
        listed += " ..."
    return f"{message} Choose from: {listed}."


def printable(text: str) -> str:
    """Return users' text with the control characters, which would steer a terminal, spelt out as escapes."""
    return "".join(map(_harmless, text))


def _harmless(character: str) -> str:
    if character.isprintable() or character == "\n":
        return character
    return repr(character)[1:-1]
