"""Racing against the full tuning grid, and the report's time, memory and size."""

import tempfile
from pathlib import Path

import dist_lem
from benchmarks.measure import JOBS, watch

TUNING = JOBS / "tuning.toml"


def tuning_report(scratch: Path) -> None:
    """Print how long the tuning job's report takes beside its sweep, and on its own."""
    out = scratch / "tuning"
    command = watch("sweep", TUNING, "--out", out, "--quiet")
    # The last write of a table ends the sweep proper, and report.html ends the report.
    swept_at = max(part.stat().st_mtime for part in out.glob("*/*.parquet"))
    sweep_s = swept_at - command.began
    report_s = (out / "report.html").stat().st_mtime - swept_at
    print(f"tuning: {sweep_s:.1f} s, then {report_s:.1f} s for its report: {report_s / sweep_s:.2f}")
    print(f"the driver's peak with the report: {command.peak_mb:.0f} MB")

    alone = watch("report", out)
    print(f"`dist-lem report` alone, from the prompt: {alone.seconds:.1f} s")


def large_report(scratch: Path) -> None:
    """Print the time, memory and size of the report on 500 short trials of each of the 200 configurations."""
    out = scratch / "large"
    overrides = {"trials": 500, "budget.evaluations": 3000}
    dist_lem.sweep(TUNING, out=out, overrides=overrides, quiet=True, report=False)
    command = watch("report", out)
    size_mb = (out / "report.html").stat().st_size / 2**20
    print(
        f"report on 100,000 trials: {command.seconds:.1f} s, {command.peak_mb:.0f} MB of memory, "
        f"{size_mb:.1f} MB of HTML"
    )


def racing(scratch: Path, seed: int) -> None:
    """Print what racing saves on the tuning job, and how its winner does in the full grid."""
    settings = {"quiet": True, "report": False}
    full = dist_lem.sweep(TUNING, out=scratch / f"full-{seed}", overrides={"seed": seed}, **settings)
    raced = dist_lem.sweep(TUNING, out=scratch / f"raced-{seed}", overrides={"seed": seed, "racing": True}, **settings)
    share = raced.trials["evaluations"].sum() / full.trials["evaluations"].sum()

    winner_id = raced.summary["config_id"].iloc[0]
    winner = full.summary.set_index("config_id").loc[winner_id]
    best = full.summary.iloc[0]
    print(
        f"seed {seed}: racing used {100 * share:.1f} % of the evaluations; its best is number {winner['rank']} of the "
        f"full grid, {winner['mean'] - best['mean']:.2f} behind a best whose spread is {best['std']:.2f}"
    )


def main() -> None:
    """Run the three benchmarks in a folder that is thrown away."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        tuning_report(scratch)
        large_report(scratch)
        for seed in (1, 2, 3):
            racing(scratch, seed)


if __name__ == "__main__":
    main()
