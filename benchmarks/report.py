"""Racing against the full tuning grid, and the report's time, memory and size."""

import tempfile
from pathlib import Path

import dist_lem
from benchmarks.measure import JOBS, watch

TUNING = JOBS / "tuning.toml"


def racing(scratch: Path, seed: int) -> None:
    settings = {"quiet": True, "report": False}
    full = dist_lem.sweep(TUNING, out=scratch / f"full-{seed}", overrides={"seed": seed}, **settings)
    raced = dist_lem.sweep(TUNING, out=scratch / f"raced-{seed}", overrides={"seed": seed, "racing": True}, **settings)
    share = raced.trials["evaluations"].sum() / full.trials["evaluations"].sum()
    place = full.summary.set_index("config_id").loc[raced.summary["config_id"][0]]
    best = full.summary.iloc[0]
    print(
        f"seed {seed}: racing used {100 * share:.1f} % of the evaluations; its best is number {place['rank']} of the "
        f"full grid, {place['mean'] - best['mean']:.2f} behind a best whose spread is {best['std']:.2f}"
    )


def tuning_report(scratch: Path) -> None:
    out = scratch / "tuning"
    run = watch("sweep", TUNING, "--out", out, "--quiet")
    # The last write of trials/ ends the sweep proper, and report.html ends the report.
    swept = max(part.stat().st_mtime for part in out.glob("*/*.parquet"))
    seconds = (out / "report.html").stat().st_mtime - swept
    print(
        f"tuning: {swept - run.began:.1f} s, then {seconds:.1f} s for its report: {seconds / (swept - run.began):.2f}"
    )
    print(f"the driver's peak with the report: {run.peak_mb:.0f} MB")
    print(f"`dist-lem report` alone, from the prompt: {watch('report', out).seconds:.1f} s")


def large_report(scratch: Path) -> None:
    out = scratch / "large"
    overrides = {"trials": 500, "budget.evaluations": 3000}
    dist_lem.sweep(TUNING, out=out, overrides=overrides, quiet=True, report=False)
    run = watch("report", out)
    size_mb = (out / "report.html").stat().st_size / 2**20
    print(f"report on 100,000 trials: {run.seconds:.1f} s, {run.peak_mb:.0f} MB of memory, {size_mb:.1f} MB of HTML")


with tempfile.TemporaryDirectory() as folder:
    tuning_report(Path(folder))
    large_report(Path(folder))
    for number in (1, 2, 3):
        racing(Path(folder), number)
