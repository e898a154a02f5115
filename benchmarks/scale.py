"""A million tiny trials, resuming them, 64 islands, and what a batch and a migration cost the driver."""

import tempfile
import time
from pathlib import Path
from typing import Any

import tomli_w

import dist_lem
from benchmarks.measure import MARKET, watch
from dist_lem.cluster.backlog import BATCH_S
from dist_lem.cluster.local import local_ray

TINY = {"problem": MARKET, "budget": {"evaluations": 20}, "algorithm": {"kind": "de", "population": 10}}


def many_trials(scratch: Path) -> None:
    (job := scratch / "tiny.toml").write_text(tomli_w.dumps(TINY))
    peaks = []
    for trials in (100_000, 1_000_000):
        sweep = "sweep", job, "--out", scratch / str(trials), "--set", f"trials={trials}", "--no-report", "--quiet"
        run = watch(*sweep)
        peaks.append(run.peak_mb)
        print(
            f"{trials:,} trials: {run.seconds:.0f} s, {1000 * run.seconds / trials:.3f} ms each, {run.peak_mb:.0f} MB"
        )
    again = watch(*sweep)
    print(f"the driver's memory grows {peaks[1] / peaks[0]:.2f} times")
    print(f"resuming the finished run: {again.seconds:.1f} s, {again.seconds / run.seconds:.3f} of its time")


def driver_seconds(job: dict[str, Any]) -> tuple[float, dist_lem.Run]:
    """The processor time of all the driver's threads."""
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        run = dist_lem.sweep(job, out=out, cpus=2, quiet=True, report=False)
        used = time.process_time() - started
        assert (run.trials["status"] == "ok").all()
    return used, run


def driver_costs() -> None:
    islands = {"kind": "islands", "count": 64, "every": 20, "members": [TINY["algorithm"]]}
    job = TINY | {"algorithm": islands, "budget": {"generations": 4000}, "run": {"islands": "actors"}}
    driver_seconds(job | {"budget": {"generations": 40}})
    used, run = driver_seconds(job)
    print(f"64 islands on two actors, 200 epochs: {run.trials['seconds'][0]:.1f} s")
    print(f"driver's cost of a migration: {1e3 * used / 200 / 64:.3f} ms an island")
    islands |= {"count": 2}
    print(f"driver's cost of a call to an actor: {1e3 * driver_seconds(job)[0] / 200 / 2:.2f} ms")
    # Trials that fill a batch each, then trials that cost nothing.
    used, run = driver_seconds(TINY | {"trials": 100, "budget": {"evaluations": int(BATCH_S / 1e-7)}})
    print(f"driver's cost of a batch, with its writing and waiting: {1e3 * used / 100:.1f} ms")
    print(f"driver's cost of a trial: {1e3 * driver_seconds(TINY | {'trials': 30_000})[0] / 30_000:.3f} ms")


with tempfile.TemporaryDirectory() as folder:
    many_trials(Path(folder))
with local_ray(2):
    driver_costs()
