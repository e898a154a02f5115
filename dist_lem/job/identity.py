"""Stable names for problems and configurations: hashes of all that decides a result."""

import hashlib
import json
from typing import Any

from dist_lem.options import Options

DIGITS = 16  # hexadecimal; among a million configurations, two share a name once in 37 million jobs

_encode = json.JSONEncoder(sort_keys=True, default=str).encode


def digest(*parts: object) -> str:
    """Return a hash of plain values that is the same in every process and release."""
    return hashlib.sha256(_encode(parts).encode()).hexdigest()[:DIGITS]


def chosen(options: Options) -> dict[str, Any]:
    """Return the options that differ from their defaults. An option that a later release adds then changes no hash."""
    return options.model_dump(exclude_defaults=True)
