"""From the prompt to the first stored trial and to the report, with an empty kernel cache and a full one."""

import os
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measure import JOBS, watch


def time_sweep(cache_state: str, out: Path) -> None:
    """Print when the main job has its first trial on disk, and when it has its report."""
    times_with_a_trial = []

    def look_for_a_trial(driver: psutil.Process) -> None:
        if len(list(out.glob("trials/*.parquet"))) > 1:  # the first part is empty
            times_with_a_trial.append(time.time())

    run = watch("sweep", JOBS / "tuning.toml", "--out", out, "--quiet", each_poll=look_for_a_trial)
    first_trial_s = times_with_a_trial[0] - run.began
    print(f"{cache_state}: first trial on disk after {first_trial_s:.1f} s, report after {run.seconds:.1f} s")


def main() -> None:
    """Run the main job twice on one kernel cache, and then the two quickest commands."""
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMBA_CACHE_DIR"] = scratch
        time_sweep("cold", Path(scratch, "cold"))
        time_sweep("warm", Path(scratch, "warm"))
        solve = watch("solve", JOBS / "clear-market.toml", "--out", Path(scratch, "solve"), "--quiet", "--no-report")
        print(f"--help: {watch('--help').seconds:.2f} s; solving one market: {solve.seconds:.1f} s")


if __name__ == "__main__":
    main()
