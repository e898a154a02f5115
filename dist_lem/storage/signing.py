"""Signatures that only this user can make, for files that are unsafe to load if anyone else wrote them."""

import hashlib
import hmac
import logging
import os
import secrets
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

KEY_BYTES = 32
SIGNATURE_BYTES = hashlib.sha256().digest_size

log = logging.getLogger("dist_lem")


def signature_of(subject: str, content: bytes) -> bytes:
    """Return an HMAC of the content and of one line that says what it is, under the user's key."""
    key = _key_in(Path(platformdirs.user_state_dir("dist-lem"), "checkpoint-key"))
    signature = hmac.new(key, f"{subject}\n".encode(), hashlib.sha256)
    signature.update(content)
    return signature.digest()


@cache
def _key_in(file: Path) -> bytes:
    """Return the user's key, which is made at its first use. Failing that, return one for this process alone."""
    try:
        if not file.exists():
            _make_key(file)
        return _read_key(file)
    except OSError as error:
        log.warning(
            f"{file} cannot hold your key for checkpoints: {error.strerror or error}. Unfinished trials will start "
            "again after a restart. Mend that, or set XDG_STATE_HOME to a folder of your own."
        )
        return secrets.token_bytes(KEY_BYTES)


def _make_key(file: Path) -> None:
    """Make the key file, whole and private from its first moment. Of two that are made at once, the first stays."""
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=file.parent) as draft:  # its mode is 600
        draft.write(secrets.token_bytes(KEY_BYTES))
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            os.link(draft.name, file)  # unlike a rename, this replaces nothing


def _read_key(file: Path) -> bytes:
    """Return the key, unless someone else could know it."""
    with file.open("rb") as opened:
        status = os.fstat(opened.fileno())
        key = opened.read()
    if sys.platform != "win32":  # where a user's folders are private, and a file has no such mode
        is_shared = status.st_mode & (stat.S_IRWXG | stat.S_IRWXO) != 0
        if is_shared or status.st_uid != os.geteuid():
            raise OSError("others have access to it, so it must be removed")
    if len(key) != KEY_BYTES:
        raise OSError("it is damaged, so it must be removed")
    return key
