"""The manual's recipe for `ray job submit`, on a real cluster with a dashboard."""

import os
import re
import secrets
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from nodes import FOR_EVERY_NODE, PRIVATE, kill_tree
from servers.sleepy import TRIALS, sleepy_job
from support import ROOT, assert_same_run, stored_ids, sweep, wait_for

PATIENCE_S = 300  # other tests may be keeping the machine busy
MANUAL = (ROOT / "docs/cluster.md").read_text("utf-8")


@pytest.fixture
def user():
    """Run a cluster as Ray's launcher would leave it, and give the environment of its user."""
    home = Path("home").absolute()
    (home / ".ray").mkdir(parents=True)
    (home / ".ray/auth_token").write_text(secrets.token_hex(16))
    # The launcher leaves this file on the head. With it, the dashboard probes no cloud addresses.
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | PRIVATE | {"HOME": str(home), "PATH": path}
    head = ["ray", "start", "--head", "--num-cpus=0", "--dashboard-host=127.0.0.1"]
    worker = [sys.executable, ROOT / "tests/nodes.py", "start", "--address=127.0.0.1:6379", "--num-cpus=1"]
    with (
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as folder,
        node([*head, f"--temp-dir={folder}"], environment, Path("head.log")),
        node(worker, environment, Path("worker.log")),
    ):
        yield environment


@contextmanager
def node(command, environment, log):
    """Run `ray start` for the length of the block, which begins once the node is up."""
    with log.open("w") as stream:
        unbuffered = environment | {"PYTHONUNBUFFERED": "1"}
        process = psutil.Popen([*command, *FOR_EVERY_NODE], env=unbuffered, stdout=stream, stderr=stream, cwd="/")
    try:
        wait_for(lambda: "Ray runtime started" in log.read_text() or process.poll() is not None, PATIENCE_S)
        assert process.poll() is None, log.read_text()
        yield
    finally:
        kill_tree(process)
        process.wait()


def submit(user, job_file):
    """Start the manual's command, with only the job's name and the user's home changed."""
    (recipe,) = re.findall(r"```sh\n([^`]*ray job submit[^`]*)```", MANUAL)
    recipe = recipe.replace("tuning.toml", f"{job_file} --no-report").replace("/home/you", user["HOME"])
    with Path("submit.log").open("w") as log:
        return subprocess.Popen(["bash", "-c", recipe], env=user, stdout=log, stderr=log)


def printed():
    """Return what the last submission has printed."""
    return Path("submit.log").read_text()


def test_a_job_that_is_stopped_is_finished_by_a_second_submission(user):
    job = sleepy_job()
    run = Path("home/outputs/tuning")
    Path("brake").touch()
    first = submit(user, "sleepy.toml")
    wait_for(lambda: stored_ids(run) or first.poll() is not None, PATIENCE_S)
    assert first.poll() is None, printed()

    job_id = re.search(r"raysubmit_\w+", printed())[0]
    subprocess.run(["ray", "job", "stop", "--address", "http://127.0.0.1:8265", job_id], env=user, check=True)
    first.wait(PATIENCE_S)
    assert "to resume" in printed()
    stored = len(stored_ids(run))
    assert 0 < stored < TRIALS

    Path("brake").unlink()
    Path("jobs/notes.txt").write_text("With another file, Ray unpacks the folder in another place.")
    assert submit(user, "sleepy.toml").wait(PATIENCE_S) == 0, printed()
    assert f"already holds {stored} of" in printed()
    assert_same_run(run, sweep(job, "whole").path)

    assert submit(user, "absent.toml").wait(PATIENCE_S) == 1
    assert "absent.toml" in printed().partition("failed")[2]
