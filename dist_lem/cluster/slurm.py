"""Running a command of dist-lem on all nodes of a SLURM job. The batch script, cluster.sbatch, ends in this:

    python -m dist_lem.cluster.slurm sweep jobs/tuning.toml

SLURM runs that on the job's first node, which becomes Ray's head. `srun` starts `node.py` on each of the others.
"""

import os
import secrets
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from dist_lem.cluster.cpus import available_cpus
from dist_lem.errors import RunError

JOIN_WITHIN_S = 120.0  # many nodes that import Ray from one shared disk can take a minute
COUNT_NODES_EVERY_S = 0.25
LEAVE_WITHIN_S = 20.0  # after that, SLURM ends whatever is left of the job
SIGNAL_STATUS = 128  # shells report a death by signal as this plus the signal's number

PYTHON_MODULE = (sys.executable, "-P", "-m")  # with -P, no file in the working folder can hide a module


def run_on_allocation(arguments: list[str]) -> int:
    """Run `dist-lem` with those arguments on the nodes of this SLURM job, and return its exit status."""
    command = [*PYTHON_MODULE, "dist_lem", *arguments]
    os.environ.pop("RAY_ADDRESS", None)  # one from the user's shell would name a cluster outside the job
    nodes = int(os.environ.get("SLURM_JOB_NUM_NODES", "1"))
    if nodes == 1:
        return _run_to_its_end(command)  # which starts a private Ray
    with _cluster(nodes) as address:
        os.environ["RAY_ADDRESS"] = address
        return _run_to_its_end(command)


def _run_to_its_end(command: list[str]) -> int:
    """Run the command and pass SIGTERM on to it, so that it stores its trials while Ray is still up."""
    process = subprocess.Popen(command)
    signal.signal(signal.SIGTERM, lambda _number, _frame: process.terminate())
    status = process.wait()
    if status < 0:
        return SIGNAL_STATUS - status
    return status


@contextmanager
def _cluster(nodes: int) -> Iterator[str]:
    """Run Ray on the job's nodes for the length of the block, and give the head's address."""
    # The token travels in the environment, since any user of a node can read a command line.
    os.environ["RAY_AUTH_MODE"] = "token"
    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"

    from dist_lem.cluster.node import head_node  # it imports Ray, which reads those variables

    with (
        head_node(cpus=available_cpus() - 1) as address,  # one CPU is left for the driver
        _other_nodes(nodes - 1, address) as srun,
    ):
        _wait_for_nodes(nodes, address, srun)
        yield address


@contextmanager
def _other_nodes(count: int, address: str) -> Iterator[subprocess.Popen[bytes]]:
    """Run `node.py` on each of the job's other nodes for the length of the block, and give the process of `srun`."""
    command = [
        "srun",
        f"--nodes={count}",
        f"--ntasks={count}",
        "--ntasks-per-node=1",
        f"--exclude={os.environ['SLURMD_NODENAME']}",
        _all_cpus_option(),
        "--cpu-bind=none",  # a site's default may bind a task, and so all its workers, to one core
        "--export=ALL",  # the token must arrive, even after `sbatch --export=NONE`
        "--input=all",  # each node leaves when its standard input closes
        "--kill-on-bad-exit=0",  # with these three, the loss of one node does not end the others
        "--no-kill",
        "--wait=0",
        *PYTHON_MODULE,
        "dist_lem.cluster.node",
        address,
    ]
    srun = subprocess.Popen(command, stdin=subprocess.PIPE)
    try:
        yield srun
    finally:
        try:
            srun.communicate(timeout=LEAVE_WITHIN_S)  # this closes its standard input
        except subprocess.TimeoutExpired:
            srun.terminate()


def _all_cpus_option() -> str:
    """Return the option that gives a task its node's share of CPUs. Since SLURM 22.05, `srun` may not inherit it."""
    cpus = os.environ.get("SLURM_CPUS_PER_TASK")
    if cpus is None:
        return "--whole"
    return f"--cpus-per-task={cpus}"


def _wait_for_nodes(nodes: int, address: str, srun: subprocess.Popen[bytes]) -> None:
    """Wait until all nodes have joined, but not for long, since one sick node should not waste the others' time."""
    from dist_lem.cluster.ray_internals import ask_head

    deadline = time.monotonic() + JOIN_WITHIN_S
    joined = 1
    while joined < nodes and time.monotonic() < deadline:
        if srun.poll() is not None:
            raise RunError(
                f"The job's other nodes did not join: srun ended with status {srun.returncode}. Check that they "
                f"have {sys.executable}, and can reach {address}."
            )
        time.sleep(COUNT_NODES_EVERY_S)
        joined = len(ask_head(address, JOIN_WITHIN_S).node_ids)
    print(f"Ray runs on {joined} of {nodes} nodes, with its head at {address}.", file=sys.stderr, flush=True)


if __name__ == "__main__":
    # Until the command runs, SIGTERM ends this process, but in a way that clears up.
    signal.signal(signal.SIGTERM, lambda number, _frame: sys.exit(SIGNAL_STATUS + number))
    try:
        sys.exit(run_on_allocation(sys.argv[1:]))
    except RunError as error:
        sys.exit(str(error))
