"""Install dist-lem without extras in a new environment, make it read-only, and use it from another folder.

python tests/wheel_check.py [--all] [--python PYTHON] [--source git+file://...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
QUICK = ("clear-market", "tuning", "expression")
CUT_DOWN = {
    "scalability": ["problem.case={conventional=10,thermal=10}"],
    "tuning": ["run.trial_timeout_s=600"],  # so that it needs Ray, however short it is
    "bidding": ["problem.case={customers=60,slots=3}", "algorithm.4.time_limit_s=2"],
    "bidding-use-rate": ["problem.case={customers=60,slots=3}"],
    "energy-resources": ["problem.case={buses=10,vehicles=50}", "problem.demand_response=true"],
    "fleet-scale": ["problem.case={buses=10,vehicles=50}"],
    "sensitivity": ["problem.rebound_kw=25", "problem.capacity_kw=50", "problem.bus_benefit=800"],
    "vpp-scale": ["problem.case={prosumers=20,periods=8}", "algorithm.3={kind='recommended'}"],  # no SCIP here
}


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    # Status 1 is a search that the small budget left infeasible.
    if "Traceback" in result.stderr or "failed" in result.stderr or result.returncode > ("solve" in command):
        sys.exit(f"{' '.join(map(str, command))}\n{result.stdout}{result.stderr}")


def check(scratch, python, source, everything):
    if not source:
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", scratch, ROOT)
        (source,) = scratch.glob("*.whl")
    run(python, "-m", "venv", scratch / "env")
    scripts = scratch / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "python", "-m", "pip", "install", "--no-compile", "--constraint", ROOT / "constraints.txt", source)
    (package,) = scratch.glob("env/**/site-packages/dist_lem")

    before = set(package.rglob("*"))
    for path in [package, *before]:
        path.chmod(0o555)
    (home := scratch / "home").mkdir()
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    options = {"cwd": home, "env": kept | {"PYTHONPYCACHEPREFIX": str(scratch / "bytecode")}}
    run(scripts / "dist-lem", "init", **options)
    for name in ("cluster.yaml", "cluster.sbatch"):
        assert (home / name).read_bytes() == (ROOT / name).read_bytes(), f"the wheel has another {name}"
    for job in sorted(home.glob("jobs/*.toml")):
        if job.stem.startswith("simbench"):  # the wheel is installed without extras
            continue
        if everything or job.stem in QUICK:
            sweeps = "dist-lem sweep" in job.read_text("utf-8")
            settings = ["trials=1", "budget.generations=5"] * sweeps + CUT_DOWN.get(job.stem, [])
            flags = ["--cpus=1"] * (job.stem != "tuning") + [f"--set={setting}" for setting in settings]
            run(scripts / "dist-lem", "sweep" if sweeps else "solve", job, "--no-report", *flags, **options)
            for command in ("report", "verify"):
                run(scripts / "dist-lem", command, f"outputs/{job.stem}", **options)
            print(f"{job.name}: ran, reported and verified", flush=True)
    assert set(package.rglob("*")) == before, "something was written into the package"  # root ignores the modes


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--source")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        check(Path(folder), arguments.python, arguments.source, arguments.all)
