"""The main job from the prompt: how busy the cores are with trials, and the driver's memory."""

import tempfile
import time
from pathlib import Path

import psutil

import dist_lem
from benchmarks.measure import JOBS, watch
from dist_lem.cluster.cpus import available_cpus

SWEEP = ("sweep", JOBS / "tuning.toml", "--quiet", "--no-report")


def measure(out: Path) -> None:
    """Run the job into that folder, and print its figures."""
    times_running = []

    def look_whether_running(driver: psutil.Process) -> None:
        # The bound is the first thing that Ray computes, and trials start when it is stored.
        if any(out.glob("bounds/*.json")) and any(child.name() == "raylet" for child in driver.children()):
            times_running.append(time.time())

    run = watch(*SWEEP, "--out", out, each_poll=look_whether_running)
    start_up_s = times_running[0] - run.began
    running_s = times_running[-1] - times_running[0]
    in_trials_s = dist_lem.open_run(out).trials["seconds"].sum()
    cpus = available_cpus()

    print(f"2,000 trials in {run.seconds:.1f} s on {cpus} cores")
    print(f"{start_up_s:.1f} s before the first trial, {running_s:.1f} s running")
    print(f"cores busy with trials while Ray is up: {100 * in_trials_s / cpus / running_s:.0f} %")
    print(f"driver's peak memory: {run.peak_mb:.0f} MB")


def main() -> None:
    """Fill the kernel cache with a short run, and then measure the whole job."""
    with tempfile.TemporaryDirectory() as scratch:
        watch(*SWEEP, "--out", Path(scratch, "warm"), "--set", "trials=1", "--cpus", 1)
        measure(Path(scratch, "run"))


if __name__ == "__main__":
    main()
