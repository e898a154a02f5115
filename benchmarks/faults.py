"""50 kills at seeded moments on a Ray of three nodes. The run must equal an unbroken one."""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from nodes import Cluster, kill_tree
from support import assert_same_run, island_job, stored_ids, sweep, wait_for, write_job

TRIALS = 600
# How often each victim is killed. "compaction" is the driver, in the middle of merging Parquet files.
KILLS = {"worker": 18, "actor": 18, "node": 4, "driver": 5, "compaction": 5}
BUSY_TITLES = {"worker": "ray::_call", "actor": "ray::IslandHost.call"}  # Ray titles a process after its call

# This is slow while the file `brake` exists, so that the work outlasts the kills.
PROBLEM = """
import os, time
class Braked:
    lower, upper = [-5] * 4, [5] * 4
    def evaluate(self, x):
        if os.path.exists(%r):
            time.sleep(0.005)
        return (x**2).sum(axis=1)
"""
# This is the command, made to compact every few seconds. While the file `doom` exists, it dies with a merge half done.
DRIVER = """
import os, pathlib, random, signal
from dist_lem.cli import main
from dist_lem.results import writer
writer.PARTS_BEFORE_COMPACTION = 3
rng = random.Random(%d)
unlink = pathlib.Path.unlink
def unlink_or_die(path, **options):
    if path.suffix == ".parquet" and os.path.exists("doom") and rng.random() < 0.2:
        os.kill(os.getpid(), signal.SIGKILL)
    unlink(path, **options)
pathlib.Path.unlink = unlink_or_die
main()
"""


class Life(NamedTuple):
    """One life of the driver: some of its processes die, and then it does."""

    placement: str  # of the islands
    victims: list[str]  # the last is "driver" or "compaction"


def plan_lives(rng: random.Random) -> list[Life]:
    """Deal the kills to the driver's lives, in which the islands run inline and on actors by turns."""
    endings = ["driver"] * KILLS["driver"] + ["compaction"] * KILLS["compaction"]
    rng.shuffle(endings)
    lives = []
    for number, ending in enumerate(endings):
        lives.append(Life("inline" if number % 2 == 0 else "actors", [ending]))

    for placement, process in (("inline", "worker"), ("actors", "actor")):
        suitable = [life for life in lives if life.placement == placement]
        victims = [process] * KILLS[process] + ["node"] * (KILLS["node"] // 2)
        for turn, victim in enumerate(victims):
            suitable[turn % len(suitable)].victims.insert(0, victim)
    return lives


def start_driver(cluster: Cluster, placement: str, seed: int) -> subprocess.Popen:
    """Start or resume the job on the cluster."""
    arguments = ["sweep", "job.toml", "--out", "run", "--quiet", "--no-report", "--set", f"run.islands={placement}"]
    command = [sys.executable, "-c", DRIVER % seed, *arguments, "--address", cluster.address]
    return subprocess.Popen(command, env=cluster.environment, stdout=subprocess.DEVNULL)


class Killer:
    """Gives a cluster two nodes, and kills its processes while a job makes progress on it."""

    def __init__(self, cluster: Cluster, rng: random.Random) -> None:
        self.cluster = cluster
        self.rng = rng
        self.nodes = [cluster.add(), cluster.add()]
        self.kills = Counter[str]()

    def kill(self, victim: str, driver: subprocess.Popen) -> None:
        """Wait for the run to store another trial, and kill the victim within the next second."""
        stored_before = stored_ids("run")
        wait_for(lambda: stored_ids("run") - stored_before)
        time.sleep(self.rng.random())
        assert driver.poll() is None

        if victim in BUSY_TITLES:
            self._kill_busy_process(BUSY_TITLES[victim])
        elif victim == "node":
            self._replace_oldest_node()
        else:
            self._kill_driver(driver, in_compaction=victim == "compaction")
            assert stored_before <= stored_ids("run")
        self.kills[victim] += 1

    def _kill_busy_process(self, title: str) -> None:
        busy = wait_for(lambda: self.cluster.processes(title))
        with suppress(psutil.NoSuchProcess):
            self.rng.choice(busy).kill()

    def _replace_oldest_node(self) -> None:
        kill_tree(self.nodes.pop(0))
        self.nodes.append(self.cluster.add())

    def _kill_driver(self, driver: subprocess.Popen, in_compaction: bool) -> None:
        if in_compaction:
            Path("doom").touch()
        else:
            driver.kill()
        assert driver.wait(120) == -signal.SIGKILL
        Path("doom").unlink(missing_ok=True)


def main() -> None:
    """Run the job through all the kills, in the working folder, and compare it with an unbroken run."""
    brake = Path("brake").absolute()
    Path("mine.py").write_text(PROBLEM % str(brake))
    write_job(island_job(2000) | {"trials": TRIALS, "problem": {"kind": "mine.py:Braked"}})
    brake.touch()

    rng = random.Random(1)
    with Cluster() as cluster:
        killer = Killer(cluster, rng)
        for number, life in enumerate(plan_lives(rng)):
            driver = start_driver(cluster, life.placement, seed=number)
            for victim in life.victims:
                killer.kill(victim, driver)
        brake.unlink()
        assert start_driver(cluster, "inline", seed=0).wait() == 0

    assert_same_run("run", sweep("job.toml", "whole").path)
    kills = killer.kills
    print(f"{kills.total()} kills ({dict(kills)}): the {TRIALS} trials equal an unbroken run's, none lost or doubled")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main()
