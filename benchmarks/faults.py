"""500 kills at seeded moments on a Ray of three nodes, with runs on disk and in MinIO. Both must equal an unbroken one.

python -m benchmarks.faults [SHARE]

It needs MinIO, and takes half an hour. A SHARE such as 0.1 makes only that share of the kills.
"""

import math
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
from pyarrow import fs
from pyarrow import parquet as pq

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from minio_server import BUCKET, MinioServer, minio_program
from nodes import Cluster, kill_tree
from support import assert_same_run, island_job, sweep, wait_for, write_job

# How often each victim is killed. "compaction" is the driver, in the middle of merging Parquet files.
KILLS_ON_DISK = {"worker": 80, "actor": 80, "node": 14, "driver": 16, "compaction": 10}
KILLS_IN_STORE = {"worker": 100, "actor": 100, "node": 14, "driver": 16, "compaction": 10, "store": 60}
TRIALS_PER_KILL = 40  # so that the work outlasts the kills
BUSY_TITLES = {"worker": "ray::_call", "actor": "ray::IslandHost."}  # Ray titles a process after its call

# This is slow while the file `brake` exists.
PROBLEM = """
import os, time
class Braked:
    lower, upper = [-5] * 4, [5] * 4
    def evaluate(self, x):
        if os.path.exists(%r):
            time.sleep(0.004)
        return (x**2).sum(axis=1)
"""
# This is the command, made to compact every few seconds. While the file `doom` exists, it dies with a merge half done.
DRIVER = """
import os, random, signal
from dist_lem.cli import main
from dist_lem.results import parts, writer
writer.PARTS_BEFORE_COMPACTION = 3
rng = random.Random(%d)
remove_files = parts.remove_files
def remove_or_die(files):
    for file in files:
        if os.path.exists("doom") and rng.random() < 0.2:
            os.kill(os.getpid(), signal.SIGKILL)
        remove_files([file])
parts.remove_files = remove_or_die
main()
"""


class Life(NamedTuple):
    """One life of the driver: some other processes die, and then it does."""

    placement: str  # of the islands
    victims: list[str]  # the last is "driver" or "compaction"


def plan_lives(kills: dict[str, int], rng: random.Random) -> list[Life]:
    """Deal the kills to the driver's lives, in which the islands run inline and on actors by turns."""
    endings = ["driver"] * kills["driver"] + ["compaction"] * kills["compaction"]
    rng.shuffle(endings)
    lives = [Life("inline" if number % 2 == 0 else "actors", []) for number in range(len(endings))]
    suitable = {"worker": lives[0::2], "actor": lives[1::2], "node": lives, "store": lives}
    for victim, its_lives in suitable.items():
        for _ in range(kills.get(victim, 0)):
            rng.choice(its_lives).victims.append(victim)
    for life, ending in zip(lives, endings, strict=True):
        rng.shuffle(life.victims)
        life.victims.append(ending)
    return lives


class Watch:
    """Looks at a run's `trials` through pyarrow alone."""

    def __init__(self, store: MinioServer | None) -> None:
        self.out = "run" if store is None else f"s3://{BUCKET}/run"
        self._folder = "run/trials" if store is None else f"{BUCKET}/run/trials"
        self._files = fs.LocalFileSystem() if store is None else store.client()

    def newest_part(self) -> str:
        """Return the name of the part that was stored last."""
        found = self._files.get_file_info(fs.FileSelector(self._folder, allow_not_found=True))
        return max((file.base_name for file in found if file.base_name.startswith("part")), default="")

    def trial_ids(self) -> set[str]:
        """Return the stored trials, or none if a merge has just taken a part away."""
        try:
            return set(pq.read_table(self._folder, columns=["trial_id"], filesystem=self._files)[0].to_pylist())
        except OSError:
            return set()


class Killer:
    """Gives a cluster two nodes, and kills processes while a job makes progress on it."""

    def __init__(self, cluster: Cluster, store: MinioServer | None, rng: random.Random) -> None:
        self.cluster = cluster
        self.store = store
        self.rng = rng
        self.watch = Watch(store)
        self.nodes = [cluster.add(cpus=1), cluster.add(cpus=2)]
        self.node_cpus = [1, 2]
        self.kills = Counter[str]()

    def start_driver(self, placement: str, seed: int) -> subprocess.Popen:
        """Start or resume the job on the cluster."""
        flags = ["--out", self.watch.out, "--address", self.cluster.address, "--set", f"run.islands={placement}"]
        command = [sys.executable, "-c", DRIVER % seed, "sweep", "job.toml", "--quiet", "--no-report", *flags]
        return subprocess.Popen(command, env=self.cluster.environment, stdout=subprocess.DEVNULL)

    def kill(self, victim: str, driver: subprocess.Popen) -> None:
        """Wait for the run to store more trials, and kill the victim within the next second."""
        part_before = self.watch.newest_part()
        wait_for(lambda: self.watch.newest_part() > part_before or driver.poll() is not None, seconds=300)
        time.sleep(self.rng.random())
        assert driver.poll() is None

        if victim in BUSY_TITLES:
            wait_for(lambda: self._kill_a_busy_process(BUSY_TITLES[victim]))
        elif victim == "node":
            self._replace_oldest_node()
        elif victim == "store":
            assert self.store is not None
            self.store.restart(away_s=self.rng.random())
        else:
            stored_before = self.watch.trial_ids()
            self._kill_driver(driver, in_compaction=victim == "compaction")
            assert stored_before <= self.watch.trial_ids()
        self.kills[victim] += 1
        print(f"{time.strftime('%X')} kill {self.kills.total()}: {victim}", file=sys.stderr, flush=True)

    def _kill_a_busy_process(self, title: str) -> bool:
        busy = self.cluster.processes(title)
        with suppress(psutil.NoSuchProcess, IndexError):
            self.rng.choice(busy).kill()
            return True
        return False

    def _replace_oldest_node(self) -> None:
        kill_tree(self.nodes.pop(0))
        self.node_cpus.reverse()
        self.nodes.append(self.cluster.add(cpus=self.node_cpus[-1]))

    def _kill_driver(self, driver: subprocess.Popen, in_compaction: bool) -> None:
        if in_compaction:
            Path("doom").touch()
        else:
            driver.kill()
        assert driver.wait(300) == -signal.SIGKILL
        Path("doom").unlink(missing_ok=True)


def run_through(kills: dict[str, int], store: MinioServer | None) -> None:
    """Run a job through those kills, in the working folder, and compare it with an unbroken run."""
    brake = Path("brake").absolute()
    trials = TRIALS_PER_KILL * sum(kills.values())
    Path("mine.py").write_text(PROBLEM % str(brake))
    write_job(island_job(1200) | {"trials": trials, "problem": {"kind": "mine.py:Braked"}})
    brake.touch()

    rng = random.Random(1)
    with Cluster() as cluster:
        killer = Killer(cluster, store, rng)
        for number, life in enumerate(plan_lives(kills, rng)):
            driver = killer.start_driver(life.placement, seed=number)
            try:
                for victim in life.victims:
                    killer.kill(victim, driver)
            finally:
                driver.kill()
        brake.unlink()
        assert killer.start_driver("inline", seed=0).wait() == 0

    if store is not None:  # the comparison also reads the folder without dist-lem
        fs.copy_files(f"{BUCKET}/run", str(Path("run").absolute()), source_filesystem=store.client())
    assert_same_run("run", sweep("job.toml", "whole").path)
    print(f"{killer.watch.out}, {killer.kills.total()} kills ({dict(killer.kills)}):", end=" ")
    print(f"the {trials:,} trials equal an unbroken run's, none lost or doubled", flush=True)


def main(share: float) -> None:
    """Make that share of the kills, first on disk and then in object storage."""
    minio_program()  # so that its lack shows before the first kill
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        run_through({victim: math.ceil(share * count) for victim, count in KILLS_ON_DISK.items()}, store=None)
    with tempfile.TemporaryDirectory() as scratch, MinioServer(Path(scratch, "minio")) as store:
        os.chdir(scratch)
        os.environ.update(store.environment)
        run_through({victim: math.ceil(share * count) for victim, count in KILLS_IN_STORE.items()}, store)


if __name__ == "__main__":
    main(share=float(sys.argv[1]) if len(sys.argv) > 1 else 1.0)
