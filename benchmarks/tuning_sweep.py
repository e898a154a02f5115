"""The main job from the prompt to its report, beside its trials' own time on all cores."""

import tempfile
from pathlib import Path
from statistics import median

import dist_lem
from benchmarks.measure import JOBS, watch
from dist_lem.cluster.cpus import available_cpus

SWEEP = ("sweep", JOBS / "tuning.toml", "--quiet")
ROUNDS = 3


def times_its_trials(out: Path) -> float:
    """Run the job into that folder, print its figures, and return how many times its trials' own time it took."""
    run = watch(*SWEEP, "--out", out)
    trials_s = dist_lem.open_run(out).trials["seconds"].sum() / available_cpus()
    print(f"{run.seconds:.1f} s, of which the trials take {trials_s:.1f} s; the driver's peak: {run.peak_mb:.0f} MB")
    return run.seconds / trials_s


def main() -> None:
    """Fill the kernel cache with a short run, and then measure the whole job."""
    with tempfile.TemporaryDirectory() as scratch:
        watch(*SWEEP, "--out", Path(scratch, "warm"), "--set", "trials=1", "--cpus", 1)
        ratios = [times_its_trials(Path(scratch, str(number))) for number in range(ROUNDS)]
    print(f"on {available_cpus()} cores the command takes {median(ratios):.2f} times its trials' own time")


if __name__ == "__main__":
    main()
