"""Every example job, cut down, in this checkout and in another commit: their trials must be equal bit for bit.

python -m benchmarks.same_numbers [--commit COMMIT] [--folder FOLDER] [JOB ...]

The other commit's runs are then verified, reported and resumed by this checkout. The jobs are those of the other
commit. With --folder, its runs are kept there and made only once.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pandas as pd

import dist_lem

ROOT = Path(__file__).parent.parent
EVALUATIONS = 3000
GENERATIONS = 40
SWEPT_VALUES = 2  # of each swept option
TABLES = ("trials", "history", "solutions", "migrations")
VARYING_COLUMNS = ("seconds", "evaluations_per_s", "host", "worker", "finished_at", "version", "attempts")
# The exact solver runs into its time limit on these, and where it then stands depends on the machine.
TOO_LARGE_TO_PROVE = ("bidding", "vpp-scale")


def cut_down(path: Path) -> dict:
    """Return a job with one trial, a small budget and the first values of each sweep."""
    job = tomllib.loads(path.read_text(encoding="utf-8"))
    job["trials"] = 1
    job["run"] = {"bound_time_limit_s": 0 if path.stem in TOO_LARGE_TO_PROVE else 60}
    algorithms = job.get("algorithm", [])
    if path.stem in TOO_LARGE_TO_PROVE:
        job["algorithm"] = [algorithm for algorithm in algorithms if algorithm["kind"] != "exact"]
    if job["problem"]["kind"] == "expression" and not algorithms:
        job["algorithm"] = [{"kind": "gradient-ga"}]  # the first release's default
    if algorithms:
        counts_generations = "generations" in str(job.get("budget"))
        job["budget"] = {"generations": GENERATIONS} if counts_generations else {"evaluations": EVALUATIONS}
    for table in (job["problem"], *algorithms):
        if "every" in table:
            table["every"] = 5
        for key, values in table.get("sweep", {}).items():
            if isinstance(values, dict):
                table["sweep"][key] = [values["from"], values["to"]]
            elif isinstance(values, list) and key != "topology":
                table["sweep"][key] = values[:SWEPT_VALUES]
    return job


def run(job_file: Path, out: Path, trials: int = 1) -> dist_lem.Run:
    """Run a job, cut down, in this process."""
    os.chdir(job_file.parent)
    return dist_lem.sweep(cut_down(job_file) | {"trials": trials}, out=out, cpus=1, quiet=True, report=False)


def differences(ours: dist_lem.Run, theirs: dist_lem.Run) -> list[str]:
    """Name the columns of the other run that ours does not repeat exactly."""
    found = []
    for name in TABLES:
        our_table = getattr(ours, name)
        their_table = getattr(theirs, name)
        for column in their_table.columns.difference(VARYING_COLUMNS):
            if column not in our_table or _bits(our_table[column]) != _bits(their_table[column]):
                found.append(f"{name}.{column}")
    return found


def _bits(column: pd.Series) -> list:
    return [value.tobytes() if hasattr(value, "tobytes") else repr(value) for value in column]


def check(job_file: Path, stored: Path) -> list[str]:
    """Return what is wrong with one job, given the other commit's run of it."""
    with tempfile.TemporaryDirectory() as scratch:
        theirs = dist_lem.open_run(shutil.copytree(stored, Path(scratch, "theirs")))
        faults = differences(run(job_file, Path(scratch, "ours")), theirs)
        faults += list(theirs.verify()["mismatch"])
        theirs.report()
        resumed = run(job_file, theirs.path, trials=2).trials
        if not set(theirs.trials["trial_id"]) <= set(resumed["trial_id"]) or resumed["error"].notna().any():
            faults.append("the resumed run lost or failed a trial")
        os.chdir(ROOT)
    return faults


def compare(commit: str, folder: Path, names: list[str]) -> bool:
    """Check the named jobs, or all, and return whether all is well."""
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit, "dist_lem", "jobs"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    job_files = [path for path in sorted(folder.glob("jobs/*.toml")) if not names or path.stem in names]
    missing = [path for path in job_files if not (folder / "runs" / path.stem).exists()]
    if missing:
        environment = os.environ | {"PYTHONPATH": str(folder)}
        subprocess.run([sys.executable, "-P", __file__, "--record", *missing], env=environment, check=True)
    all_is_well = True
    for path in job_files:
        try:
            faults = check(path, folder / "runs" / path.stem)
        except dist_lem.InputError as error:
            faults = [str(error)]
        print(f"{path.stem:24}{'; '.join(faults) or 'equal; verified, reported and resumed'}", flush=True)
        all_is_well &= not faults
    return all_is_well


def main() -> None:
    from benchmarks.regression import LAST_RELEASE

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*")
    parser.add_argument("--commit", default=LAST_RELEASE)
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.folder or Path(scratch)).resolve()
        sys.exit(not compare(arguments.commit, folder, arguments.jobs))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--record"]:
        for file in map(Path, sys.argv[2:]):
            run(file, file.parent.parent / "runs" / file.stem)
    else:
        main()
