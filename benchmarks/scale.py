"""A million tiny trials, resuming them, 64 islands, and what a batch and a migration cost the driver."""

import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

import dist_lem
from benchmarks.measure import MARKET, Watched, watch
from dist_lem.cluster.backlog import LEAST_BATCH_S as BATCH_S
from dist_lem.cluster.local import local_ray

DE = {"kind": "de", "population": 10}
TINY = {"problem": MARKET, "budget": {"evaluations": 20}, "algorithm": DE}
EPOCHS = 200
EPOCH_GENERATIONS = 20
EVALUATION_S = 1e-7  # roughly, on MARKET


def many_trials(scratch: Path) -> None:
    """Print the time and the driver's memory for two numbers of tiny trials, and the time to resume the larger."""
    job = scratch / "tiny.toml"
    job.write_text(tomli_w.dumps(TINY))

    def sweep(trials: int) -> Watched:
        return watch(
            "sweep", job, "--out", scratch / str(trials), "--set", f"trials={trials}", "--no-report", "--quiet"
        )

    def sweep_and_print(trials: int) -> Watched:
        run = sweep(trials)
        each_ms = 1000 * run.seconds / trials
        print(f"{trials:,} trials: {run.seconds:.0f} s, {each_ms:.3f} ms each, {run.peak_mb:.0f} MB")
        return run

    smaller = sweep_and_print(100_000)
    larger = sweep_and_print(1_000_000)
    resumed = sweep(1_000_000)
    print(f"the driver's memory grows {larger.peak_mb / smaller.peak_mb:.2f} times")
    print(f"resuming the finished run: {resumed.seconds:.1f} s, {resumed.seconds / larger.seconds:.3f} of its time")


class Cost(NamedTuple):
    """What one job took."""

    driver_ms: float  # the processor time of all the driver's threads
    first_trial_s: float


def cost_of(job: dict[str, Any]) -> Cost:
    """Run a job on two CPUs, and return what it took."""
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        run = dist_lem.sweep(job, out=out, cpus=2, quiet=True, report=False)
        driver_s = time.process_time() - started
        assert (run.trials["status"] == "ok").all()
        return Cost(1000 * driver_s, run.trials["seconds"][0])


def islands_on_actors(count: int, epochs: int) -> dict[str, Any]:
    """Return a job with one trial of that many small islands."""
    return TINY | {
        "algorithm": {"kind": "islands", "count": count, "every": EPOCH_GENERATIONS, "members": [DE]},
        "budget": {"generations": epochs * EPOCH_GENERATIONS},
        "run": {"islands": "actors"},
    }


def island_costs() -> None:
    """Print what migration costs the driver. With many islands that is the routing, and with two the calls."""
    cost_of(islands_on_actors(64, epochs=2))  # compiles the kernels
    many = cost_of(islands_on_actors(64, EPOCHS))
    print(f"64 islands on two actors, {EPOCHS} epochs: {many.first_trial_s:.1f} s")
    print(f"driver's cost of a migration: {many.driver_ms / EPOCHS / 64:.3f} ms an island")
    two = cost_of(islands_on_actors(2, EPOCHS))
    print(f"driver's cost of a call to an actor: {two.driver_ms / EPOCHS / 2:.2f} ms")


def batch_costs() -> None:
    """Print the driver's cost for trials that fill a batch each, and for trials that take next to no time."""
    batches = 100
    full = cost_of(TINY | {"trials": batches, "budget": {"evaluations": int(BATCH_S / EVALUATION_S)}})
    print(f"driver's cost of a batch, with its writing and waiting: {full.driver_ms / batches:.1f} ms")
    trials = 30_000
    tiny = cost_of(TINY | {"trials": trials})
    print(f"driver's cost of a trial: {tiny.driver_ms / trials:.3f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        many_trials(Path(folder))
    with local_ray(2):
        island_costs()
        batch_costs()
