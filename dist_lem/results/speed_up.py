"""A run's measurement of speed against cores, which it keeps in speed-up.json."""

import json
import math
from typing import NamedTuple

from dist_lem.results.folder import RunFolder

FILE = "speed-up.json"


class SpeedUp(NamedTuple):
    """How fast one configuration's trials went on each number of cores."""

    config_id: str
    cores: list[int]  # rising, from 1
    evaluations_per_s: list[float]

    def store(self, folder: RunFolder) -> None:
        """Put it in place of the run's last one."""
        folder.write_small(FILE, json.dumps(self._asdict()))


def read_speed_up(folder: RunFolder) -> SpeedUp | None:
    """Return a run's measurement. No result rests on it, so a damaged file counts as none."""
    try:
        stored = SpeedUp(**json.loads(folder.read_small(FILE) or b""))
        pairs = list(zip(stored.cores, stored.evaluations_per_s, strict=True))
        is_sound = len(pairs) > 0 and all(0 < figure < math.inf for pair in pairs for figure in pair)
    except (ValueError, TypeError, RecursionError):
        return None
    return stored if is_sound else None
