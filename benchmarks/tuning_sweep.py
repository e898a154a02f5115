"""The main job from the prompt: how busy the cores are with trials, and the driver's memory."""

import tempfile
import time
from pathlib import Path

import dist_lem
from benchmarks.measure import JOBS, watch
from dist_lem.cluster.cpus import available_cpus

with tempfile.TemporaryDirectory() as scratch:
    sweep = ("sweep", JOBS / "tuning.toml", "--quiet", "--no-report")
    watch(*sweep, "--out", f"{scratch}/warm", "--set", "trials=1", "--cpus", 1)
    out, marks = Path(scratch, "run"), {}

    def note(driver: object) -> None:
        # The bound is the first thing that Ray computes, and trials start when it is stored.
        if any(out.glob("bounds/*.json")):
            marks.setdefault("up", time.time())
            if any(child.name() == "raylet" for child in driver.children()):
                marks["down"] = time.time()

    run = watch(*sweep, "--out", out, each_poll=note)
    in_trials = dist_lem.open_run(out).trials["seconds"].sum()

cpus, running = available_cpus(), marks["down"] - marks["up"]
print(f"2,000 trials in {run.seconds:.1f} s on {cpus} cores")
print(f"{marks['up'] - run.began:.1f} s before the first trial, {running:.1f} s running")
print(f"cores busy with trials while Ray is up: {100 * in_trials / cpus / running:.0f} %")
print(f"driver's peak memory: {run.peak_mb:.0f} MB")
