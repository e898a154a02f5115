"""A run on several nodes, through the loss of each kind of process."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from nodes import Cluster, kill_tree
from support import ROOT, assert_same_run, command, island_job, started, stored_ids, sweep, wait_for, write_job

import dist_lem

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and namespaces")

SLOW = """
import time
from pathlib import Path

class Slow:
    lower, upper = [-5] * 4, [5] * 4
    def __init__(self, centre: Path):
        self.centre = float(centre.read_text())
    def evaluate(self, x):
        time.sleep(0.01 * Path("%s").exists())
        return ((x - self.centre) ** 2).sum(axis=1)
"""


def slow_job(trials):
    """Slow while the file `brake` exists, which changes no result."""
    Path("study").mkdir()
    Path("study/slow.py").write_text(SLOW % Path("brake").absolute())
    Path("study/centre.txt").write_text("1.5")
    job = island_job(4000) | {"trials": trials, "run": {"islands": "actors"}}
    job["problem"] = {"kind": "slow.py:Slow", "centre": "centre.txt"}
    job["algorithm"].append({"kind": "de", "population": 40})
    return write_job(job, "study/job.toml")


SWEEP = ("sweep", "study/job.toml", "--out", "run", "--no-report")
BUSY_TASK = "ray::_call"  # Ray's titles for its processes
BUSY_HOST = "ray::IslandHost."


def on(cluster):
    return *SWEEP, "--address", cluster.address


def test_a_worker_an_actor_a_node_and_the_driver_die_twice_each():
    job = slow_job(60)
    Path("brake").touch()
    with Cluster() as cluster:
        nodes = [cluster.add(), cluster.add()]

        def kill_one(title):
            before = len(stored_ids("run"))
            wait_for(lambda: cluster.processes(title))[0].kill()
            wait_for(lambda: len(stored_ids("run")) > before)

        def replace_a_node():
            kill_tree(nodes.pop(0))
            nodes.append(cluster.add())
            wait_for(lambda: is_busy(nodes[-1]))

        def is_busy(node):
            busy = cluster.processes(BUSY_TASK) + cluster.processes(BUSY_HOST)
            return any(process in busy for process in node.children(recursive=True))

        for title in (BUSY_TASK, BUSY_HOST):
            with started(*on(cluster), env=cluster.environment) as driver:
                if title == BUSY_HOST:  # hosts get CPUs only once the batches are done
                    Path("brake").unlink()
                    wait_for(lambda: cluster.processes("ray::IslandHost"))
                    Path("brake").touch()
                kill_one(title)
                kill_one(title)
                replace_a_node()
                assert driver.poll() is None
                driver.kill()
        Path("brake").unlink()
        result = command(*SWEEP, env=cluster.environment | {"RAY_ADDRESS": cluster.address})
        assert result.returncode == 0 and "already holds" in result.stderr, result.stderr
    assert_same_run("run", sweep(job, "whole").path)
    assert not list(Path("run").glob("checkpoints/*"))


def test_faults_of_a_cluster_get_plain_messages():
    job = slow_job(30)

    def refused(words, *arguments, status=2, **environment):
        environment = {name: value for name, value in (cluster.environment | environment).items() if value}
        result = command(*arguments, env=environment)
        assert result.returncode == status, result.stderr
        assert words in result.stderr
        assert "Traceback" not in result.stderr

    with Cluster() as cluster, socket.create_server(("127.0.0.1", 0)) as mute:
        refused("nothing answers", *SWEEP, "--address", "127.0.0.1:9")
        refused("does not answer as a Ray head", *SWEEP, "--address", f"127.0.0.1:{mute.getsockname()[1]}")
        refused("token is missing or wrong", *on(cluster), RAY_AUTH_TOKEN="wrong")
        refused("token is missing or wrong", *on(cluster), RAY_AUTH_TOKEN="", HOME=str(Path.cwd()))

        shutil.copytree(Path(dist_lem.__file__).parent, "other/dist_lem")
        Path("other/dist_lem/changed.py").write_text("# another build")
        node = cluster.add(PYTHONPATH=str(Path("other").absolute()))
        refused("another build of dist-lem", *on(cluster))
        kill_tree(node)

        cluster.add()
        Path("brake").touch()
        before = stored_ids("run")
        with started(*on(cluster), env=cluster.environment) as driver:
            wait_for(lambda: stored_ids("run") - before)
            kill_tree(cluster.head)
            assert driver.wait(40) == 1 and "to resume" in driver.communicate()[1]
    Path("brake").unlink()
    assert_same_run(sweep(job).path, sweep(job, "whole").path)
    with Cluster(PRETEND_RAY_VERSION="2.0.0") as cluster:
        refused("it runs Ray 2.0.0", *on(cluster), "--fresh")


# Inside a private network: the worker gets one of its own, a link to the head's, and an empty disk over the job.
APART = """
import os, subprocess, sys
from nodes import Cluster

subprocess.run("ip link set lo up && ip link add head type veth peer name node && "
    "ip address add 192.0.2.1/24 dev head && ip link set head up", shell=True, check=True)
apart = f'''
nsenter -t {os.getpid()} -n ip link set node netns $$ && ip link set lo up && ip address add 192.0.2.2/24 dev node &&
ip link set node up && mount -t tmpfs none {os.getcwd()} && ! test -e {os.getcwd()}/study && exec "$@"
'''
with Cluster("192.0.2.1", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="1") as cluster:
    cluster.add(2, "192.0.2.2", prefix=["unshare", "--net", "--mount", "sh", "-c", apart, "-"])
    for job in sys.argv[1:]:
        arguments = ["sweep", f"study/{job}.toml", "--no-report", "--address", cluster.address]
        subprocess.run([sys.executable, "-m", "dist_lem", *arguments], env=cluster.environment, check=True)
"""
PRIVATE = ["unshare", "--map-root-user", "--net"]


@pytest.mark.skipif(not shutil.which("ip") or subprocess.run([*PRIVATE, "true"]).returncode, reason="no namespaces")
def test_a_worker_in_another_network_that_cannot_see_the_job():
    slow_job(2)
    shutil.copytree(ROOT / "jobs/data", "study/data")
    shutil.copy(ROOT / "jobs/own-grid.toml", "study")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    subprocess.run([*PRIVATE, sys.executable, "-c", APART, "job", "own-grid"], env=environment, check=True, timeout=300)
    for job in ("job", "own-grid"):
        assert_same_run(f"outputs/{job}", sweep(f"study/{job}.toml", job).path)


def test_rays_own_validator_accepts_the_launchers_file():
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))
    validate_config(config)
    starts = [line for role in ("head", "worker") for line in config[f"{role}_start_ray_commands"] if " start" in line]
    assert len(starts) == 2 and all("RAY_AUTH_MODE=token" in line for line in starts)
