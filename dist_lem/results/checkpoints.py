"""The state of long trials, so that a restarted run goes on from there."""

import hashlib
import logging
import platform
from pathlib import Path

import numpy as np

from dist_lem.results.atomic import write_file
from dist_lem.results.build import build_id
from dist_lem.results.schema import TRIAL_ID

SEAL_BYTES = hashlib.sha256().digest_size

log = logging.getLogger("dist_lem")


class Checkpoints:
    """A folder with a file for each paused trial.

    One that is damaged, or from another build, is passed over. Its trial starts again, to the same result.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.trial_ids = {file.stem for file in path.glob("[!.]*.pickle") if TRIAL_ID.fullmatch(file.stem)}

    def save(self, trial_id: str, state: bytes) -> None:
        """Store a trial's pickled state in place of its last one."""
        self.path.mkdir(exist_ok=True)
        write_file(self.path / f"{trial_id}.pickle", _seal(state) + state)
        self.trial_ids.add(trial_id)

    def load(self, trial_id: str) -> bytes | None:
        """Return a trial's pickled state, or None if there is none to trust."""
        if trial_id not in self.trial_ids:
            return None
        file = self.path / f"{trial_id}.pickle"
        content = file.read_bytes()
        seal = content[:SEAL_BYTES]
        state = content[SEAL_BYTES:]
        if seal != _seal(state):
            log.warning(f"{file} is damaged, or from another build of dist-lem. Its trial starts again.")
            return None
        return state

    def discard(self, trial_ids: set[str]) -> None:
        """Remove the checkpoints of those trials, where they have one."""
        for trial_id in self.trial_ids & trial_ids:
            (self.path / f"{trial_id}.pickle").unlink(missing_ok=True)
            self.trial_ids.discard(trial_id)


def _seal(state: bytes) -> bytes:
    """Return a hash of the state and of the code that can read it."""
    build = f"{build_id()} {platform.python_version()} {np.__version__}"
    return hashlib.sha256(build.encode() + state).digest()
