"""A real SLURM of two nodes. Each has its own network, name and processes, and all its state is in one folder."""

import os
import secrets
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from nodes import kill_tree
from support import wait_for

# These addresses are reserved for examples.
CONTROLLER_ADDRESS = "192.0.2.1"
ADDRESS_OF_NODE = {"node1": "192.0.2.11", "node2": "192.0.2.12"}
CPUS_PER_NODE = 2

CONFIGURATION = """
ClusterName=test
SlurmctldHost={controller}({controller_address})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
MailProg=/bin/true
MpiDefault=none

# Tasks are bound to their CPUs, as on a real cluster, but this machine's control groups are left alone.
TaskPlugin=task/affinity
ProctrackType=proctrack/linuxproc

# Two jobs can share the nodes, and a job starts at once.
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
# A busy machine may be slow to answer.
MessageTimeout=60

SlurmdParameters=config_overrides
NodeName={names} NodeAddr={addresses} CPUs={cpus}
PartitionName=all Nodes=ALL Default=YES OverSubscribe=FORCE:2
"""

# A node's first process waits for its link to the bridge, and stays to collect orphans.
BOOT_NODE = """
read link_is_there &&
hostname {name} &&
mount --bind {folder}/hosts /etc/hosts &&
ip link set lo up &&
ip address add {address}/24 dev eth0 &&
ip link set eth0 up &&
slurmd -D -N {name}
exit
"""


class Slurm:
    """The commands of a running SLURM."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}
        self.nodes = {}  # the process that holds each node's namespaces

    def run(self, *command, **environment):
        """Run one of SLURM's commands, and return what it printed."""
        result = subprocess.run(command, env=self.environment | environment, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout.strip()

    def job(self, job_id):
        """Return the fields that SLURM shows for a job, such as JobState and ExitCode."""
        words = self.run("scontrol", "--oneliner", "show", "job", job_id).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def has_ended(self, job_id):
        return self.job(job_id)["JobState"] not in ("PENDING", "CONFIGURING", "RUNNING", "COMPLETING")

    def command_lines(self):
        """Return the command line of every process on the nodes."""
        lines = []
        for process in self.processes():
            try:
                lines.append(" ".join(process.cmdline()))
            except psutil.Error:  # it has ended
                continue
        return lines

    def processes(self):
        """Return every process on the nodes."""
        return [process for node in self.nodes.values() for process in node.children(recursive=True)]


@contextmanager
def running_slurm():
    """Start SLURM, and give it once both nodes are idle. The daemons log to standard error, which pytest keeps."""
    with ExitStack() as stack:
        # The path of munge's socket must be short.
        slurm = Slurm(Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))))
        _write_configuration(slurm.folder)
        stack.enter_context(_bridge())
        stack.enter_context(_munge(slurm))
        stack.enter_context(_daemon(slurm, "slurmctld", "-D"))
        for name in ADDRESS_OF_NODE:
            slurm.nodes[name] = stack.enter_context(_node(slurm, name))
        wait_for(lambda: slurm.run("sinfo", "--noheader", "--format=%D %T") == f"{len(slurm.nodes)} idle")
        yield slurm


def _write_configuration(folder):
    configuration = CONFIGURATION.format(
        folder=folder,
        controller=socket.gethostname().partition(".")[0],
        controller_address=CONTROLLER_ADDRESS,
        names=",".join(ADDRESS_OF_NODE),
        addresses=",".join(ADDRESS_OF_NODE.values()),
        cpus=CPUS_PER_NODE,
    )
    (folder / "slurm.conf").write_text(configuration)
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # that for v2 would ask systemd for a group
    hosts = [f"{address} {name}\n" for name, address in ADDRESS_OF_NODE.items()]
    (folder / "hosts").write_text("".join(["127.0.0.1 localhost\n", *hosts]))


def _ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)


@contextmanager
def _bridge():
    """Make the switch that joins the nodes to each other and to the controller."""
    _ip("link add switch type bridge")
    try:
        _ip(f"address add {CONTROLLER_ADDRESS}/24 dev switch")
        _ip("link set switch up")
        yield
    finally:
        _ip("link delete switch")


@contextmanager
def _daemon(slurm, *command):
    with psutil.Popen(command, env=slurm.environment, stdin=subprocess.PIPE, cwd="/") as process:
        try:
            yield process
        finally:
            kill_tree(process)


@contextmanager
def _munge(slurm):
    """Run the daemon that signs SLURM's messages, with a key of its own."""
    key = slurm.folder / "munge.key"
    key.touch(mode=0o600)
    key.write_bytes(secrets.token_bytes(128))
    files = [f"--{kind}-file={slurm.folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    address = slurm.folder / "munge.socket"
    slurm.folder.chmod(0o755)  # munge insists that every user can reach its socket
    with _daemon(slurm, "munged", "--foreground", f"--socket={address}", *files):
        wait_for(address.exists)
        yield


@contextmanager
def _node(slurm, name):
    """Run `slurmd` in namespaces of its own, with a link to the bridge."""
    boot = BOOT_NODE.format(name=name, address=ADDRESS_OF_NODE[name], folder=slurm.folder)
    apart = ("unshare", "--net", "--uts", "--pid", "--mount-proc", "--kill-child")
    with _daemon(slurm, *apart, "sh", "-c", boot) as node:
        wait_for(node.children)  # the namespaces exist once `unshare` has started the shell
        _ip(f"link add {name} type veth peer name eth0 netns {node.pid}")
        _ip(f"link set {name} master switch up")
        node.stdin.write(b"\n")
        node.stdin.flush()
        yield node
