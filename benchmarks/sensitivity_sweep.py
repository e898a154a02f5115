"""Time the whole published sensitivity study, run as a user would from the prompt."""

import tempfile

import dist_lem
from benchmarks.measure import JOBS, watch

with tempfile.TemporaryDirectory() as out:
    command = watch("sweep", JOBS / "sensitivity.toml", "--out", out, "--quiet", "--no-report")
    trials = dist_lem.open_run(out).trials

searches = trials[trials["generations"] > 0]  # the exact solver's trials have no generations
print(f"{len(trials)} trials in {command.seconds:.0f} s; a search takes {searches['seconds'].median():.2f} s")
