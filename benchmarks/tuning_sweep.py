"""The main job from the prompt to its report, beside its trials' own time on all cores."""

import tempfile
from pathlib import Path
from statistics import median

import dist_lem
from benchmarks.measure import JOBS, watch
from dist_lem.cluster.cpus import available_cpus

SWEEP = ("sweep", JOBS / "tuning.toml", "--quiet")
ROUNDS = 3


def trials_s(out: Path) -> float:
    """Return the time that a run's trials would take if they were spread evenly over all cores."""
    return dist_lem.open_run(out).trials["seconds"].sum() / available_cpus()


def main() -> None:
    """Fill the kernel cache with a short run, and then measure the whole job.

    Trials that run side by side slow each other down, so their time is also taken from a run on one core.
    """
    in_same_run = []
    on_one_core = []
    with tempfile.TemporaryDirectory() as scratch:
        watch(*SWEEP, "--out", Path(scratch, "warm"), "--set", "trials=1", "--cpus", 1)
        for number in range(ROUNDS):
            together = Path(scratch, f"together-{number}")
            alone = Path(scratch, f"alone-{number}")
            run = watch(*SWEEP, "--out", together)
            watch(*SWEEP, "--out", alone, "--cpus", 1, "--no-report")
            print(
                f"{run.seconds:.1f} s; its trials take {trials_s(together):.1f} s, or {trials_s(alone):.1f} s at the "
                f"speed of one core alone; the driver's peak: {run.peak_mb:.0f} MB"
            )
            in_same_run.append(run.seconds / trials_s(together))
            on_one_core.append(run.seconds / trials_s(alone))
    print(
        f"on {available_cpus()} cores the command takes {median(in_same_run):.2f} times its trials' own time,", end=" "
    )
    print(f"and {median(on_one_core):.2f} times that of the trials on one core")


if __name__ == "__main__":
    main()
