"""Tiny trials into a MinIO on loopback against the same onto disk, and pandas reading them from both.

    python -m benchmarks.object_storage [TRIALS]

It needs MinIO. The store shares the machine's cores with the trials, so its own work counts against it.
"""

import os
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import pandas as pd
import tomli_w

from benchmarks.measure import Watched, watch
from benchmarks.scale import TINY

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from minio_server import BUCKET, MinioServer

TRIALS = 1_000_000
WARM_UP_TRIALS = 100  # they compile the kernels
ROUNDS = 2
TARGET_RATIO = 1.5


def sweep(job: Path, out: str, trials: int) -> Watched:
    """Run the command, from its start to its summary."""
    return watch("sweep", job, "--out", out, "--set", f"trials={trials}", "--no-report", "--quiet")


def read_and_print(place: str, run: str) -> pd.Series:
    """Have pandas read a run's trials, print how long that took, and return each trial's objective."""
    started = time.perf_counter()
    trials = pd.read_parquet(f"{run}/trials")
    print(f"pandas reads {len(trials):,} trials from {place} in {time.perf_counter() - started:.2f} s")
    return trials.set_index("trial_id")["objective"].sort_index()


def compare(scratch: Path, trials: int) -> None:
    """Print the time that the trials take in each place. The places take turns, so that a slow spell falls on both."""
    job = scratch / "tiny.toml"
    job.write_text(tomli_w.dumps(TINY))
    sweep(job, str(scratch / "warm-up"), WARM_UP_TRIALS)

    roots = {"disk": str(scratch), "MinIO": f"s3://{BUCKET}"}
    seconds: dict[str, list[float]] = {place: [] for place in roots}
    for number in range(ROUNDS):
        for place, root in roots.items():
            run = sweep(job, f"{root}/run-{number}", trials)
            seconds[place].append(run.seconds)
            print(f"{trials:,} trials, {place}: {run.seconds:.1f} s, {run.peak_mb:.0f} MB")
    ratio = median(seconds["MinIO"]) / median(seconds["disk"])
    print(f"MinIO takes {ratio:.2f} times as long as the disk (target: at most {TARGET_RATIO})")

    on_disk, in_minio = (read_and_print(place, f"{root}/run-0") for place, root in roots.items())
    assert len(in_minio) == trials and in_minio.equals(on_disk)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, MinioServer(Path(folder, "minio")) as minio:
        os.environ.update(minio.environment)
        compare(Path(folder), int(sys.argv[1]) if len(sys.argv) > 1 else TRIALS)
