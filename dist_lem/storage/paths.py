"""A folder's name as the user typed it."""

import re
from os import PathLike
from pathlib import Path

from dist_lem.errors import InputError

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")  # a scheme has two letters or more, and a Windows drive has one


def local_path(given: str | PathLike[str]) -> Path:
    """Return the path that the user means. A leading ~ is the home folder, and a colon is a character like any."""
    if isinstance(given, str) and _URI.match(given):
        raise InputError(f"{given} is a URI. Give a path on this machine.")
    path = Path(given)
    try:
        return path.expanduser()
    except RuntimeError:  # there is no such user, so it is a plain name, as in a shell
        return path
