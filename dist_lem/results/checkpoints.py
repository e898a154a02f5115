"""The state of long trials, so that a restarted run goes on from there."""

import hmac
import logging
import platform

import numpy as np

from dist_lem.results.build import build_id
from dist_lem.results.schema import TRIAL_ID
from dist_lem.storage.files import remove_files, write_file
from dist_lem.storage.paths import Location
from dist_lem.storage.signing import SIGNATURE_BYTES, signature_of

log = logging.getLogger("dist_lem")


class Checkpoints:
    """A folder with a file for each paused trial.

    A state is a pickle, and loading one runs whatever code its writer chose. So each file begins with a signature
    that only this user can make. One that is damaged, or from another user or build, is passed over. Its trial starts
    again, to the same result.
    """

    def __init__(self, path: Location) -> None:
        self.path = path
        self.trial_ids = {file.stem for file in path.glob("[!.]*.pickle") if TRIAL_ID.fullmatch(file.stem)}

    def save(self, trial_id: str, state: bytes) -> None:
        """Store a trial's pickled state in place of its last one."""
        self.path.mkdir(exist_ok=True)
        write_file(self.path / f"{trial_id}.pickle", _signature(trial_id, state) + state)
        self.trial_ids.add(trial_id)

    def load(self, trial_id: str) -> bytes | None:
        """Return a trial's pickled state, or None if there is none to trust."""
        if trial_id not in self.trial_ids:
            return None
        file = self.path / f"{trial_id}.pickle"
        content = file.read_bytes()
        signature = content[:SIGNATURE_BYTES]
        state = content[SIGNATURE_BYTES:]
        if not hmac.compare_digest(signature, _signature(trial_id, state)):
            log.warning(f"{file} is damaged, or from another user, machine or build. Its trial starts again.")
            return None
        return state

    def discard(self, trial_ids: set[str]) -> None:
        """Remove the checkpoints of those trials, where they have one."""
        saved = self.trial_ids & trial_ids
        self.trial_ids -= saved
        remove_files(self.path / f"{trial_id}.pickle" for trial_id in saved)


def _signature(trial_id: str, state: bytes) -> bytes:
    """Return the user's signature of the state, of its trial and of the code that can read it."""
    return signature_of(f"{trial_id} {build_id()} {platform.python_version()} {np.__version__}", state)
