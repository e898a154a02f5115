"""The whole published sensitivity study, from the prompt."""

import tempfile

import dist_lem
from benchmarks.measure import JOBS, watch

with tempfile.TemporaryDirectory() as out:
    run = watch("sweep", JOBS / "sensitivity.toml", "--out", out, "--quiet", "--no-report")
    trials = dist_lem.open_run(out).trials
print(
    f"{len(trials)} trials in {run.seconds:.0f} s; "
    f"a search takes {trials.query('generations > 0')['seconds'].median():.2f} s"
)
