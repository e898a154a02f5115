"""Stable names for problems and configurations: hashes of all that decides a result."""

import hashlib
import json
from typing import Any

from dist_lem.options import Options

_encode = json.JSONEncoder(sort_keys=True, default=str).encode


def digest(*parts: Any) -> str:
    return hashlib.sha256(_encode(parts).encode()).hexdigest()[:16]


def chosen(options: Options) -> dict[str, Any]:
    """The options that differ from their defaults. An option that a later release adds then changes no hash."""
    return options.model_dump(exclude_defaults=True)
