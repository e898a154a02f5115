"""50 kills at seeded moments on a Ray of three nodes; the run must equal an unbroken one."""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from nodes import Cluster, kill_tree
from support import assert_same_run, island_job, stored_ids, sweep, wait_for, write_job

KILLS = {"worker": 18, "actor": 18, "node": 4, "driver": 5, "compaction": 5}
BUSY = {"worker": "ray::_call", "actor": "ray::IslandHost.call"}

# Slow while the file `brake` exists, so that the work outlasts the kills.
PROBLEM = """
import os, time
class Braked:
    lower, upper = [-5] * 4, [5] * 4
    def evaluate(self, x):
        time.sleep(0.005 * os.path.exists(%r))
        return (x**2).sum(axis=1)
"""
# The command, compacting every few seconds. While `doom` exists it dies with a merge half done.
DRIVER = """
import os, pathlib, random
from dist_lem.cli import main
from dist_lem.results import writer
writer.PARTS_BEFORE_COMPACTION, unlink, rng = 3, pathlib.Path.unlink, random.Random(%d)
def dying(path, **options):
    if path.suffix == ".parquet" and os.path.exists("doom") and rng.random() < 0.2:
        os.kill(os.getpid(), 9)
    unlink(path, **options)
pathlib.Path.unlink = dying
main()
"""


def drive(cluster: Cluster, victim: str, seed: int) -> subprocess.Popen:
    placement = f"run.islands={'actors' if victim == 'actor' else 'inline'}"
    arguments = "sweep", "job.toml", "--out", "run", "--quiet", "--no-report", "--set", placement
    command = [sys.executable, "-c", DRIVER % seed, *arguments, "--address", cluster.address]
    return subprocess.Popen(command, env=cluster.environment, stdout=subprocess.DEVNULL)


def main() -> None:
    rng, done = random.Random(1), Counter[str]()
    Path("mine.py").write_text(PROBLEM % str(Path("brake").absolute()))
    write_job(island_job(2000) | {"trials": 600, "problem": {"kind": "mine.py:Braked"}})
    Path("brake").touch()
    # One life of the driver: some of its processes die, then it does.
    lives = [[victim] for victim in ("driver", "compaction") for _ in range(KILLS[victim])]
    rng.shuffle(lives)
    for turn, kind in enumerate(BUSY):
        for k, victim in enumerate([kind] * KILLS[kind] + ["node"] * (KILLS["node"] // 2)):
            lives[turn + 2 * (k % 5)].insert(0, victim)
    with Cluster() as cluster:
        nodes = [cluster.add(), cluster.add()]
        for number, victims in enumerate(lives):
            driver = drive(cluster, ["worker", "actor"][number % 2], number)
            for victim in victims:
                seen = stored_ids("run")
                wait_for(lambda seen=seen: stored_ids("run") - seen)
                time.sleep(rng.random())
                assert driver.poll() is None
                if victim in BUSY:
                    with suppress(psutil.NoSuchProcess):
                        rng.choice(wait_for(lambda victim=victim: cluster.processes(BUSY[victim]))).kill()
                elif victim == "node":
                    kill_tree(nodes.pop(0))
                    nodes.append(cluster.add())
                else:
                    Path("doom").touch() if victim == "compaction" else driver.kill()
                    assert driver.wait(120) == -9 and seen <= stored_ids("run")
                    Path("doom").unlink(missing_ok=True)
                done[victim] += 1
        Path("brake").unlink()
        assert drive(cluster, "worker", 0).wait() == 0
    assert_same_run("run", sweep("job.toml", "whole").path)
    print(f"{done.total()} kills ({dict(done)}): the 600 trials equal an unbroken run's, none lost or doubled")


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    main()
