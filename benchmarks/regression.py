"""This checkout beside another commit of dist-lem: the time of trials, of compiling, and of whole commands.

python -m benchmarks.regression [COMMIT]

Both run the same jobs through the public interface, in processes of their own that take turns. Each figure is the
least of its turns, since a slow spell of the machine can only add to it.
"""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
LAST_RELEASE = "af849f0"
TURNS = 3

MARKET = {"kind": "contract-market", "encoding": "direct"}
BIDDING = {"kind": "demand-bidding", "case": "1000-customers"}
DAY = {"kind": "energy-resources", "case": {"buses": 61, "vehicles": 1200, "stressed": True}}
PLANT = {"kind": "vpp", "service": "demand-response", "case": {"prosumers": 50, "periods": 24}}
FORMULA = {"kind": "expression", "minimize": "(x - 1)^2", "variables": {"x": {"min": -5, "max": 5}}}
COMPILED = ("de", "hyde", "hyde-df", "vortex", "pso", "ga", "mga", "l-shade", "islands")

# Name → the problem, the kind of algorithm, the evaluations of a trial, and the number of trials.
WORKLOADS = {
    **{kind: (MARKET, kind, 245_000, 8) for kind in COMPILED},
    "gradient-ga": (FORMULA, "gradient-ga", 20_000, 3),
    "contract-market, merit order": ({"kind": "contract-market", "case": "six-aggregators"}, "de", 245_000, 8),
    "network-market": ({"kind": "network-market"}, "de", 50_000, 4),
    "demand-bidding": (BIDDING, "mga", 20_000, 4),
    "demand-bidding, heuristic": (BIDDING, "heuristic", 100, 2),
    "energy-resources, direct": (DAY | {"encoding": "direct"}, "de", 500, 3),
    "energy-resources, heuristic": (DAY, "heuristic", 100, 2),
    "vpp": (PLANT, "de", 10_000, 4),
    "vpp, heuristic": (PLANT, "heuristic", 100, 2),
}
COMMANDS = {
    "solve one market": ["solve", ROOT / "jobs/clear-market.toml", "--no-report"],
    "400 trials on Ray, with the report": ["sweep", ROOT / "jobs/tuning.toml", "--set=trials=2"],
}


def time_workloads() -> dict[str, float]:
    """Return the seconds of each workload's quickest trial, and those spent on compiling or loading kernels."""
    import dist_lem
    from dist_lem.compiled import clock

    seconds = {}
    for name, (problem, kind, evaluations, trials) in WORKLOADS.items():
        job = {
            "trials": trials,
            "problem": problem,
            "algorithm": {"kind": kind},
            "budget": {"evaluations": evaluations},
            "run": {"bound_time_limit_s": 0},
        }
        with tempfile.TemporaryDirectory() as folder:
            seconds[name] = dist_lem.sweep(job, out=folder, cpus=1, quiet=True, report=False).trials["seconds"].min()
    return seconds | {"compiling": time.perf_counter() - clock()}


def take_turn(checkout: Path) -> dict[str, float]:
    """Time the workloads with an empty kernel cache, and then the commands with the full one."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": folder}

        def run(*arguments: object) -> bytes:
            return subprocess.check_output([sys.executable, *map(str, arguments)], cwd=folder, env=environment)

        seconds = json.loads(run("-P", __file__, "--workloads"))
        for name, arguments in COMMANDS.items():
            started = time.perf_counter()
            run("-m", "dist_lem", *arguments, "--quiet")
            seconds[name] = time.perf_counter() - started
    return seconds


def main(commit: str) -> None:
    with tempfile.TemporaryDirectory() as other:
        archive = subprocess.check_output(["git", "archive", commit, "dist_lem"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(other, filter="data")
        for checkout in (ROOT, Path(other)):
            compileall.compile_dir(checkout / "dist_lem", quiet=1)  # as pip does when it installs
        turns = [(take_turn(ROOT), take_turn(Path(other))) for _ in range(TURNS)]
    print(f"{'':38}{'here':>10}{commit:>10}{'ratio':>8}")
    for name in turns[0][0]:
        here = min(ours[name] for ours, _ in turns)
        there = min(theirs[name] for _, theirs in turns)
        print(f"{name:38}{here:10.4f}{there:10.4f}{here / there:8.2f}")


if __name__ == "__main__":
    if sys.argv[1:] == ["--workloads"]:
        print(json.dumps(time_workloads()))
    else:
        main(sys.argv[1] if sys.argv[1:] else LAST_RELEASE)
