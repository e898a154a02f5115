"""A million tiny trials, and resuming them."""

import tempfile
from pathlib import Path

import tomli_w

from benchmarks.measure import MARKET, Watched, watch

DE = {"kind": "de", "population": 10}
TINY = {"problem": MARKET, "budget": {"evaluations": 20}, "algorithm": DE}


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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        many_trials(Path(folder))
