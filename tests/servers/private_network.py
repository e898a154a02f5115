"""Run a command in a network of its own, which has only loopback. Every process that it starts ends with it.

python tests/servers/private_network.py COMMAND...

It first checks for everything that the tests in this folder need, and says how to install what is missing.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).absolute().parents[2]
MORE_PATH = ("/usr/sbin", str(ROOT / ".minio/bin"))  # where the commands below put their programs
SOURCE_OF_PROGRAM = {
    "unshare": "apt-get install util-linux",
    "ip": "apt-get install iproute2",
    "munged": "apt-get install munge",
    "slurmctld": "apt-get install slurm-wlm",
    "slurmd": "apt-get install slurm-wlm",
    "sbatch": "apt-get install slurm-wlm",
    "minio": "micromamba create -y -p ./.minio -c conda-forge minio-server",
}
# When the first process of a process namespace ends, the kernel kills all the others.
UNSHARE = ("unshare", "--net", "--pid", "--mount-proc", "--kill-child")
# The shell stays as that first process, to collect orphans. The `exit` keeps it from becoming the command.
WITH_LOOPBACK = ("sh", "-c", 'ip link set lo up && "$@"; exit', "-")


def remedies():
    """Return a line for each thing that is missing."""
    lines = []
    for program, source in SOURCE_OF_PROGRAM.items():
        if shutil.which(program) is None:
            lines.append(f"{program} is not on PATH: {source}")
    if sys.platform != "linux" or os.geteuid() != 0:
        lines.append("SLURM's daemons need root, on Linux: sudo make test-cluster")
    elif shutil.which("unshare") and subprocess.run([*UNSHARE, "true"]).returncode != 0:
        lines.append("Namespaces cannot be made here: a container needs the capabilities SYS_ADMIN and NET_ADMIN")
    return lines


if __name__ == "__main__":
    os.environ["PATH"] = os.pathsep.join([os.environ["PATH"], *MORE_PATH])
    if missing := remedies():
        sys.exit("\n  ".join(["The tests in tests/servers cannot run.", *missing]))
    os.execvp("unshare", [*UNSHARE, *WITH_LOOPBACK, *sys.argv[1:]])
