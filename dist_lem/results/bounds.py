"""Each problem's bound, which a run finds once for all its trials."""

import json
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from dist_lem.search.bound import Bound
from dist_lem.storage.checksums import Seal, seal_of_json, sealed_json
from dist_lem.storage.files import files_in, write_file
from dist_lem.storage.paths import Location

CUT_SHORT = "time limit"
_FIELDS = [field.name for field in fields(Bound)]


class Bounds:
    """A folder with a JSON file for each problem's bound.

    A file counts only if its checksum matches. The first release wrote none, and its exact solvers' tolerances could
    give a wrong verdict, so its bounds are found again too.
    """

    def __init__(self, path: Location) -> None:
        self.path = path

    def load(self, instance_id: str) -> Bound | None:
        """Return a problem's bound, or None if there is none to trust."""
        stored = self._trusted(instance_id)
        if stored is None:
            return None
        values = {name: stored[name] for name in _FIELDS}
        if values["x"] is not None:
            values["x"] = np.array(values["x"], float)
        return Bound(**values)

    def is_due(self, instance_id: str, allowed_s: float) -> bool:
        """Say whether a bound is worth that many seconds: there is none, or a shorter limit has cut it short."""
        if allowed_s <= 0:
            return False
        stored = self._trusted(instance_id)
        return stored is None or (stored["status"] == CUT_SHORT and stored["allowed_s"] < allowed_s)

    def store(self, instance_id: str, bound: Bound, allowed_s: float) -> None:
        """Store a bound that was given that many seconds. An earlier value stays if this one proves less."""
        stored = asdict(bound) | {"allowed_s": allowed_s}
        if bound.x is not None:
            stored["x"] = bound.x.tolist()
        earlier = self.load(instance_id)
        if earlier is not None and bound.status == CUT_SHORT:
            stored["value"] = max((value for value in (earlier.value, bound.value) if value is not None), default=None)
        self.path.mkdir(exist_ok=True)
        write_file(self.path / f"{instance_id}.json", sealed_json(stored))

    def damaged(self) -> list[Location]:
        """Return the files that are not as any release wrote them."""
        return [file for file in files_in(self.path, "[!.]*.json") if _is_damaged(_read(file))]

    def _trusted(self, instance_id: str) -> dict[str, Any] | None:
        stored = _read(self.path / f"{instance_id}.json")
        return stored if seal_of_json(stored) is Seal.INTACT else None


def _read(file: Location) -> dict[str, Any]:
    """Return what a file holds, which is nothing if it is missing or no JSON object."""
    try:
        stored = json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return stored if isinstance(stored, dict) else {}


def _is_damaged(stored: dict[str, Any]) -> bool:
    is_of_first_release = list(stored) == ["status", "value", "x", "seconds", "time_limit_s"]
    return not is_of_first_release and seal_of_json(stored) is not Seal.INTACT
