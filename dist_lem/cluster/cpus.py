"""How many CPUs this process may really use."""

import math
import os
import sys
from pathlib import Path


def available_cpus() -> int:
    """Return the fewest CPUs that the system, SLURM and a container allow."""
    limits = [_system_cpus(), _slurm_cpus(), _container_cpus()]
    return max(1, min(limit for limit in limits if limit is not None))


def _system_cpus() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))  # the process may be pinned to some of them
    return os.cpu_count() or 1


def _slurm_cpus() -> int | None:
    # SLURM sets the first only for a job that asked with --cpus-per-task.
    cpus = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return int(cpus) if cpus.isdecimal() else None


def _container_cpus() -> int | None:
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):  # there is no such file, or the quota is "max"
        return None
