"""A checkpoint is a pickle, so only the user who wrote it may load it."""

import pickle
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from support import assert_same_run, market_job, sweep

from dist_lem.results.checkpoints import Checkpoints

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="XDG_STATE_HOME and file modes mean nothing there")

TRIAL_ID = "0123456789abcdef-0"


class Touching:
    """Unpickling it makes a file."""

    def __reduce__(self):
        return Path.touch, (Path("touched").absolute(),)


@pytest.fixture
def become(monkeypatch):
    """Change to the state folder of the user with that name, and return where the key belongs."""

    def change(user):
        monkeypatch.setenv("XDG_STATE_HOME", str(Path(user).absolute()))
        return Path(user, "dist-lem", "checkpoint-key")

    return change


def test_a_colleagues_checkpoint_is_never_loaded_and_its_trial_ends_the_same(become, caplog):
    trial_id = sweep(market_job(2), "whole").trials["trial_id"][1]
    sweep(market_job(1))
    become("colleague")
    Checkpoints(Path("run/checkpoints")).save(trial_id, pickle.dumps(Touching()))
    theirs = Checkpoints(Path("run/checkpoints")).load(trial_id)

    become("me")
    sweep(market_job(2))
    assert not Path("touched").exists() and "from another user" in caplog.text
    assert_same_run("run", "whole")
    assert not list(Path("run/checkpoints").iterdir())
    pickle.loads(theirs)
    assert Path("touched").exists()  # so loading it would have shown


def test_a_checkpoint_counts_only_for_its_own_trial():
    other_id = "0123456789abcdef-1"
    Checkpoints(Path("saved")).save(TRIAL_ID, b"state")
    shutil.copy(f"saved/{TRIAL_ID}.pickle", f"saved/{other_id}.pickle")
    saved = Checkpoints(Path("saved"))
    assert (saved.load(TRIAL_ID), saved.load(other_id)) == (b"state", None)


SIGN_ON_CUE = """
import sys
from dist_lem.storage.signing import signature_of
print(flush=True)
sys.stdin.read()
print(signature_of("subject", b"content").hex())
"""


def test_processes_that_start_at_once_share_one_private_key(become):
    key_file = become("me")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    processes = [subprocess.Popen([sys.executable, "-c", SIGN_ON_CUE], **pipes) for _ in range(6)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        process.stdin.close()
    signatures = {process.stdout.read() for process in processes}
    assert [process.wait() for process in processes] == [0] * 6 and len(signatures) == 1
    assert list(key_file.parent.iterdir()) == [key_file] and stat.S_IMODE(key_file.stat().st_mode) == 0o600


def test_a_home_that_cannot_be_written_gives_a_warning_and_a_key_for_this_process(become, caplog):
    Path("me").touch()  # a file where the folder should be stops even root
    become("me")
    Checkpoints(Path("saved")).save(TRIAL_ID, b"state")
    assert Checkpoints(Path("saved")).load(TRIAL_ID) == b"state"
    assert caplog.text.count("set XDG_STATE_HOME") == 1


@pytest.mark.parametrize(("key", "mode", "fault"), [(bytes(32), 0o644, "others have access"), (b"", 0o600, "damaged")])
def test_a_key_that_others_could_know_is_not_used(become, caplog, key, mode, fault):
    for user in ("colleague", "me"):
        key_file = become(user)
        key_file.parent.mkdir(parents=True)
        key_file.write_bytes(key)
        key_file.chmod(mode)
    become("colleague")
    Checkpoints(Path("saved")).save(TRIAL_ID, b"state")
    become("me")
    assert Checkpoints(Path("saved")).load(TRIAL_ID) is None and fault in caplog.text
