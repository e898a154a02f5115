"""From the prompt to the first stored trial and to the report, with an empty kernel cache and a full one."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measure import JOBS, LAST_RELEASE, race, unpack_commit, watch


def time_sweep(cache_state: str, out: Path) -> None:
    """Print when the main job has its first trial on disk, and when it has its report."""
    times_with_a_trial = []

    def look_for_a_trial(driver: psutil.Process) -> None:
        if len(list(out.glob("trials/*.parquet"))) > 1:  # the first part is empty
            times_with_a_trial.append(time.time())

    run = watch("sweep", JOBS / "tuning.toml", "--out", out, "--quiet", each_poll=look_for_a_trial)
    first_trial_s = times_with_a_trial[0] - run.began
    print(f"{cache_state}: first trial on disk after {first_trial_s:.1f} s, report after {run.seconds:.1f} s")


def solve_beside_release(scratch: Path) -> None:
    """Print the time of `solve` on one market, with its report, beside that of the last release."""

    def solve(checkout: Path) -> None:
        command = [sys.executable, "-m", "dist_lem", "solve", JOBS / "clear-market.toml", "--quiet"]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)

    release = scratch / "release"
    unpack_commit(LAST_RELEASE, release)
    times = race({"release": lambda: solve(release), "now": lambda: solve(JOBS.parent)}, rounds=9)
    print(f"solving one market: {times['now']:.2f} s, {times['now'] / times['release']:.2f} of the release's time")


def main() -> None:
    """Run the main job twice on one kernel cache, and then the two quickest commands."""
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMBA_CACHE_DIR"] = scratch
        time_sweep("cold", Path(scratch, "cold"))
        time_sweep("warm", Path(scratch, "warm"))
        print(f"--help: {watch('--help').seconds:.2f} s")
        solve_beside_release(Path(scratch))


if __name__ == "__main__":
    main()
