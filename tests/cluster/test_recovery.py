"""Trials that kill or hang their workers, checkpoints, and a full disk."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import COMMAND, alive, assert_same_run, island_job, market_job, started, sweep, wait_for, write_job

from dist_lem.cluster.losses import WorkerLost, failure_after


class Trouble:
    lower, upper = (-5, -5), (5, 5)

    def __init__(self, way):
        self.way = way

    def evaluate(self, x):
        if self.way == "crash":
            os._exit(1)
        time.sleep({"hang": 1000, "crawl": 0.2}.get(self.way, 0))
        if self.way == "spin":
            sum(range(10**14))  # never returns to Python
        return x.sum(axis=1)


def errors_by_way(job, ways, cpus, **run):
    """Return the errors that each way of making trouble gives, without Ray's own word in brackets."""
    trials = sweep(job | {"problem": {"kind": Trouble, "sweep": {"way": ways}}, "run": run}, cpus=cpus).trials
    errors = {}
    for way, rows in trials.groupby("problem_way"):
        errors[way] = {re.sub(r" \(.*", "", error or "") for error in rows["error"]}
    return errors


@pytest.mark.usefixtures("_ray")
@pytest.mark.parametrize("job", [market_job(1), island_job(600, count=2)], ids=["tasks", "actors"])
def test_a_trial_that_kills_or_hangs_its_worker_fails_alone(job):
    late = {"It ran past trial_timeout_s = 1."}
    expected = {"crash": {"Its worker died 4 times running"}, "hang": late, "crawl": late, "spin": late, "well": {""}}
    assert errors_by_way(job, list(expected), 2, trial_timeout_s=1, islands="actors") == expected


def test_one_slow_start_of_a_worker_does_not_pass_for_a_timeout():
    quick = WorkerLost("crashed", seconds=2)
    late = WorkerLost("crashed", seconds=7)
    assert failure_after([quick, late], used_s=0, timeout_s=1) is None
    assert "died 4 times" in failure_after([quick, late, quick, late], used_s=0, timeout_s=1).error
    assert "trial_timeout_s" in failure_after([quick, late, late], used_s=0, timeout_s=1).error


class Unlucky:
    """Kills its worker on one replicate of many."""

    def __init__(self, setting):
        self.x = setting.lower[None]
        self.replicate = setting.seed.spawn_key[0]

    def ask(self):
        if self.replicate == 150:
            os._exit(1)
        return self.x

    def tell(self, fitness):
        pass


@pytest.mark.usefixtures("_ray")
def test_its_batch_survives():
    trials = sweep(market_job(400, 5) | {"algorithm": Unlucky}, cpus=2).trials
    assert len(trials) == 400 and trials.query("status == 'failed'")["replicate"].tolist() == [150]


def test_a_timeout_works_without_ray():
    assert errors_by_way(market_job(1), ["hang"], 1, trial_timeout_s=0.2) == {
        "hang": {"It ran past trial_timeout_s = 0.2."}
    }


COUNTING = """
import time
from pathlib import Path

class Counting:
    lower, upper = [-5] * 4, [5] * 4
    def evaluate(self, x):
        with open("%s", "a") as log:
            log.write("x" * len(x))
        time.sleep(0.02 * Path("%s").exists())
        return (x**2).sum(axis=1)
"""


@pytest.mark.parametrize(
    ("job", "cpus"), [(market_job(1, 20_000), "1"), (island_job(20_000), "2")], ids=["single", "actors"]
)
def test_a_restarted_driver_goes_on_from_the_checkpoint(job, cpus):
    Path("mine.py").write_text(COUNTING % (Path("log").absolute(), Path("brake").absolute()))
    write_job(job | {"problem": {"kind": "mine.py:Counting"}, "run": {"islands": "actors", "evaluation": "local"}})
    Path("brake").touch()
    with started("sweep", "job.toml", "--out", "run", "--cpus", cpus) as driver:
        wait_for(lambda: list(Path("run").glob("checkpoints/[!.]*")))
        children = driver.children(recursive=True)
        driver.kill()
        wait_for(lambda: not alive(children))
    Path("brake").unlink()
    Path("log").unlink()
    sweep("job.toml")
    assert 0 < len(Path("log").read_text()) < 19_500
    assert_same_run("run", sweep("job.toml", "whole").path)


SMALL_DISK = ["unshare", "--map-root-user", "--mount", "sh", "-c"]


@pytest.mark.skipif(sys.platform != "linux" or subprocess.run([*SMALL_DISK, "true"]).returncode, reason="no namespaces")
def test_a_full_disk_stops_the_run_and_the_folder_resumes():
    write_job(market_job(1500, 30_000))
    script = 'mkdir disk && mount -t tmpfs -o size=700k none disk && "$@"; status=$?; cp -r disk/run .; exit $status'
    arguments = "sweep", "job.toml", "--out", "disk/run", "--cpus", "1"
    result = subprocess.run([*SMALL_DISK, script, "-", *COMMAND, *arguments], capture_output=True, text=True)
    assert result.returncode == 1 and "No space left" in result.stderr and "Traceback" not in result.stderr
    assert_same_run(sweep("job.toml").path, sweep("job.toml", "whole").path)
