"""The batch script that `dist-lem init` writes, on a real SLURM of two nodes."""

import os
import re
import shutil
import stat
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from servers.sleepy import TRIALS, sleepy_job, workers_of
from servers.slurm_cluster import CPUS_PER_NODE, running_slurm
from support import assert_same_run, stored_ids, sweep, wait_for

PATIENCE_S = 300  # other tests may be keeping the machine busy


@pytest.fixture(scope="module")
def slurm():
    with running_slurm() as running:
        yield running


@pytest.fixture(autouse=True)
def _in_a_users_folder(cli, slurm):
    """Give the test what `init` writes. Afterwards cancel what is left, and print the jobs' logs for a failure."""
    cli("init")
    yield
    slurm.run("scancel", "--partition=all")
    for log in sorted(Path().glob("slurm-*.out")):
        print(f"--- {log}\n{log.read_text()}")


def submit(slurm, *arguments, nodes=2, **environment):
    """Submit the script as a user whose environment is active, and return the job's id."""
    user = {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "TMPDIR": str(Path.cwd()),  # too long a path for Ray's sockets
        "RAY_ADDRESS": "127.0.0.1:9",  # left over from some other work
    }
    options = ("--parsable", f"--nodes={nodes}", f"--cpus-per-task={CPUS_PER_NODE}")
    return slurm.run("sbatch", *options, "cluster.sbatch", *arguments, "--no-report", **user | environment)


def exit_status(slurm, job_id):
    """Wait for a job's end, and return its status."""
    wait_for(lambda: slurm.has_ended(job_id), PATIENCE_S)
    status, signal = slurm.job(job_id)["ExitCode"].split(":")
    assert signal == "0"
    return int(status)


def log_of(job_id):
    return Path(f"slurm-{job_id}.out").read_text()


def wait_for_all_workers(slurm, job_id):
    """Wait until every CPU of a job but the driver's has run a trial, and return those workers."""
    wait_for(lambda: len(workers_of(job_id)) >= 2 * CPUS_PER_NODE - 1 or slurm.has_ended(job_id), PATIENCE_S)
    assert not slurm.has_ended(job_id)
    return workers_of(job_id)


def tokens_in_use(slurm):
    tokens = set()
    for process in slurm.processes():
        with suppress(psutil.Error):  # it has ended
            tokens.add(process.environ().get("RAY_AUTH_TOKEN"))
    return tokens - {None}


def test_a_sweep_that_the_time_limit_cuts_off_is_finished_by_a_second_submission(slurm):
    job = sleepy_job()
    Path("brake").touch()
    first = submit(slurm, job)
    neighbour = submit(slurm, job, "--out", "neighbour")  # it shares both nodes

    workers = wait_for_all_workers(slurm, first)
    assert sorted(worker.host for worker in workers) == ["node1", "node2", "node2"]
    assert {worker.cpus for worker in workers} == {CPUS_PER_NODE}
    wait_for_all_workers(slurm, neighbour)

    running = "\n".join(slurm.command_lines())
    tokens = tokens_in_use(slurm)
    assert len(tokens) == 2
    assert not any(token in running for token in tokens)
    assert "dashboard.py" not in running  # the process that would probe cloud addresses
    folders = {Path(name).parent for name in re.findall(r"--temp_dir=(\S+)", running)}
    assert [stat.S_IMODE(folder.stat().st_mode) for folder in folders] == [0o700] * 4

    wait_for(lambda: stored_ids("outputs/sleepy"))
    # The warning is due 60 s before the end, and SLURM looks every 30 s, so its next look sends it.
    slurm.run("scontrol", "update", f"JobId={first}", "EndTime=now+89")
    slurm.run("scancel", neighbour)
    assert exit_status(slurm, first) == 130
    assert "to resume" in log_of(first)
    assert "SIGTERM received" not in log_of(first)  # the start of a stack that Ray would print
    stored = len(stored_ids("outputs/sleepy"))
    assert 0 < stored < TRIALS

    wait_for(lambda: slurm.has_ended(neighbour))
    assert "to resume" in log_of(neighbour)
    assert [folder for folder in folders if folder.exists()] == []
    assert [line for line in slurm.command_lines() if "/ray/" in line or "ray::" in line] == []

    Path("brake").unlink()
    second = submit(slurm, job)
    assert exit_status(slurm, second) == 0
    assert "Ray runs on 2 of 2 nodes" in log_of(second)
    assert f"already holds {stored} of" in log_of(second)
    assert_same_run("outputs/sleepy", sweep(job, "whole").path)


def test_one_node_needs_no_cluster(slurm):
    job = sleepy_job()
    job_id = submit(slurm, job, "--set", "trials=4", "--out", "a folder", nodes=1)
    assert exit_status(slurm, job_id) == 0
    assert "Ray runs on" not in log_of(job_id)
    assert_same_run("a folder", sweep(job, "whole", overrides={"trials": 4}).path)


def test_bad_input_is_the_status_of_the_job(slurm):
    job_id = submit(slurm, "jobs/absent.toml", nodes=1)
    assert exit_status(slurm, job_id) == 2
    assert "jobs/absent.toml" in log_of(job_id)


def test_an_environment_without_dist_lem_gets_a_message(slurm):
    job_id = submit(slurm, "jobs/tuning.toml", PATH=str(Path(shutil.which("sbatch")).parent), PYTHONPATH="")
    assert exit_status(slurm, job_id) == 2
    assert "Activate its environment" in log_of(job_id)
