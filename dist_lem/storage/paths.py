"""A folder's name as the user typed it."""

import re
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from dist_lem.errors import InputError
from dist_lem.storage.s3.path import ObjectPath

Location: TypeAlias = Path | ObjectPath
GivenLocation: TypeAlias = str | PathLike[str] | ObjectPath

_URI = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")  # a scheme has two letters or more, and a Windows drive has one


def location_of(given: GivenLocation) -> Location:
    """Return the run folder that the user means, on this machine or in an object store that answers."""
    if isinstance(given, ObjectPath):
        return given
    scheme = scheme_of(given)
    if scheme is None:
        return local_path(given)
    if scheme != "s3":
        raise InputError(
            f"{scheme}://... is a URI of an unknown kind. Give a path on this machine, or s3://bucket/prefix. "
            "For any store that speaks S3, put its address in AWS_ENDPOINT_URL."
        )
    return ObjectPath.of_run(str(given))


def local_path(given: str | PathLike[str]) -> Path:
    """Return the path that the user means. A leading ~ is the home folder, and a colon is a character like any."""
    scheme = scheme_of(given)
    if scheme is not None:
        raise InputError(f"{scheme}://... is a URI. Give a path on this machine.")  # the rest of it may hold a key
    path = Path(given)
    try:
        return path.expanduser()
    except RuntimeError:  # there is no such user, so it is a plain name, as in a shell
        return path


def scheme_of(given: str | PathLike[str]) -> str | None:
    """Return a URI's scheme in small letters, or None for a path."""
    match = _URI.match(given) if isinstance(given, str) else None
    return None if match is None else match[1].lower()
