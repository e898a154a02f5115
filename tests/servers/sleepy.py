"""A job whose trials sleep, so that a test can cut it off without keeping a core busy."""

from pathlib import Path
from typing import NamedTuple

from support import write_job

TRIALS = 600  # with the brake on, they last three workers some minutes

PROBLEM = """
import os, socket, time
from pathlib import Path

class Sleepy:
    lower, upper = [-5] * 4, [5] * 4
    def __init__(self, centre: Path):
        self.centre = float(centre.read_text())
    def evaluate(self, x):
        if "SLURM_JOB_ID" in os.environ:
            worker = os.environ["SLURM_JOB_ID"], socket.gethostname(), os.getpid(), len(os.sched_getaffinity(0))
            Path({workers!r}, " ".join(map(str, worker))).touch()
        if Path({brake!r}).exists():
            time.sleep(0.5)
        return ((x - self.centre) ** 2).sum(axis=1)
"""


class Worker(NamedTuple):
    """A process that has evaluated the problem."""

    host: str
    process_id: int
    cpus: int  # on which it may run


def sleepy_job():
    """Write jobs/sleepy.toml and return its name. It is slow while the file `brake` exists, which changes no result."""
    Path("jobs").mkdir(exist_ok=True)
    Path("workers").mkdir()
    problem = PROBLEM.format(workers=str(Path("workers").absolute()), brake=str(Path("brake").absolute()))
    Path("jobs/sleepy.py").write_text(problem)
    Path("jobs/centre.txt").write_text("1.5")
    job = {
        "trials": TRIALS,
        "problem": {"kind": "sleepy.py:Sleepy", "centre": "centre.txt"},
        "budget": {"evaluations": 20},
        "algorithm": [{"kind": "de", "population": 10}],
    }
    return write_job(job, "jobs/sleepy.toml")


def workers_of(slurm_job):
    """Return the processes of that SLURM job that have evaluated the problem."""
    workers = []
    for note in Path("workers").glob(f"{slurm_job} *"):
        _, host, process_id, cpus = note.name.split()
        workers.append(Worker(host, int(process_id), int(cpus)))
    return workers
