"""The power flow of grids without generators, in this checkout and in another commit: numbers, speed and compiling.

python -m benchmarks.power_flow_regression [COMMIT]

The two share one core and count processor time. They compile side by side and solve in short turns, so that a slow
spell of the machine falls on both.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent
BEFORE_GENERATORS = "76eeaeb"  # the last commit whose compiled solver had the fixed-point iteration alone
JOBS = ("network-market", "energy-resources")
ROUNDS = 41
TURN_S = 0.02
RESULTS = ("vm_pu", "va_degree", "p_from_mw", "q_to_mvar", "loading_percent", "loss_mw", "slack_mw", "slack_mvar")


def compile_seconds(kind: str) -> float:
    """Return the processor time that numba takes in a small job of that problem."""
    from numba.core import event

    import dist_lem

    moments = []  # at which the outermost compilations start and end

    class Listener(event.Listener):
        depth = 0

        def on_start(self, _: object) -> None:
            if self.depth == 0:
                moments.append(time.process_time())
            self.depth += 1

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if self.depth == 0:
                moments.append(time.process_time())

    job = {"trials": 1, "problem": {"kind": kind}, "algorithm": {"kind": "de"}, "budget": {"evaluations": 100}}
    with event.install_listener("numba:compile", Listener()), tempfile.TemporaryDirectory() as folder:
        dist_lem.sweep(job | {"run": {"bound_time_limit_s": 0}}, out=folder, cpus=1, quiet=True, report=False)
    return sum(moments[1::2]) - sum(moments[::2])


def workloads() -> tuple[dict[str, Callable[[], object]], dict[str, np.ndarray]]:
    """Return what is timed, and each network's results for demands from far below its own to beyond collapse."""
    import pandapower.networks
    from scipy import sparse

    from benchmarks.power_flow import feeder, thirteen_buses, varied_loads
    from dist_lem.grid import PowerFlow
    from dist_lem.grid.assessor import Assessor
    from dist_lem.grid.limits import GridOptions, Limits

    timed: dict[str, Callable[[], object]] = {}
    results = {}
    for net in (thirteen_buses(), pandapower.networks.case33bw(), feeder(180)):
        buses = len(net.bus)
        flow = PowerFlow(net, "compiled")
        p_mw, q_mvar = map(np.ascontiguousarray, varied_loads(net))
        assessor = Assessor(flow, Limits(net, flow, GridOptions()), np.zeros((1, buses)), sparse.eye_array(buses))
        scales = np.geomspace(0.1, 10_000, len(p_mw))[:, None]
        wide_mw = np.vstack([scales * np.abs(p_mw), -scales * np.abs(p_mw)])
        wide = flow.solve(wide_mw)
        results[f"{buses} buses"] = np.column_stack([*(getattr(wide, r) for r in RESULTS), *assessor.assess(wide_mw)])
        timed[f"{buses} buses, solve"] = partial(flow.solve, p_mw, q_mvar)
        timed[f"{buses} buses, assess"] = partial(assessor.assess, p_mw)
        timed[f"{buses} buses, assess 24 cases"] = partial(assessor.assess, p_mw[:24])
        timed[f"{buses} buses, assess up to collapse and beyond"] = partial(assessor.assess, wide_mw)
    return timed, results


def seconds_of_one_call(work: Callable[[], object]) -> float:
    """Repeat some work for one turn, and return its mean processor time."""
    started = time.process_time()
    calls = 0
    while time.process_time() - started < TURN_S:
        work()
        calls += 1
    return (time.process_time() - started) / calls


def serve() -> None:
    """Send the workloads' names and results, and then time each workload that is asked for."""
    timed, results = workloads()
    send((list(timed), results))
    for line in sys.stdin:
        send(seconds_of_one_call(timed[line.strip()]))


def send(reply: object) -> None:
    pickle.dump(reply, sys.stdout.buffer)
    sys.stdout.flush()


def start(checkout: Path, cache: Path, *arguments: str) -> subprocess.Popen[bytes]:
    """Run this script on a checkout's package, with that folder for its kernels."""
    environment = os.environ | {"PYTHONPATH": f"{checkout}{os.pathsep}{ROOT}", "NUMBA_CACHE_DIR": str(cache)}
    command = [sys.executable, "-P", __file__, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def reply_of(process: Any, request: str | None = None) -> Any:
    """Send a request if there is one, and return the process's next reply."""
    if request is not None:
        process.stdin.write(f"{request}\n".encode())
        process.stdin.flush()
    return pickle.load(process.stdout)


def main(commit: str) -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        other = Path(folder)
        archive = subprocess.check_output(["git", "archive", commit, "dist_lem"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", other], input=archive, check=True)
        for kind in JOBS:
            with (
                start(ROOT, other / kind, "--compile", kind) as ours,
                start(other, other / f"their {kind}", "--compile", kind) as theirs,
            ):
                here = reply_of(ours)
                there = reply_of(theirs)
            print(f"compiling {kind}: {here:.1f} s here, {there:.1f} s there, ratio {here / there:.2f}", flush=True)

        with (
            start(ROOT, other / JOBS[0], "--serve") as ours,
            start(other, other / f"their {JOBS[0]}", "--serve") as theirs,
        ):
            names, our_results = reply_of(ours)
            _, their_results = reply_of(theirs)
            print_differences(our_results, their_results)
            for name in names:
                ratios = [reply_of(ours, name) / reply_of(theirs, name) for _ in range(ROUNDS)]
                print(f"{name:48}{median(ratios):.2f} times as long", flush=True)


def print_differences(ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> None:
    """Say whether the cases that the other commit solves have the same results here, bit for bit."""
    for name, their_rows in theirs.items():
        solved_there = np.isfinite(their_rows).all(axis=1)
        solved_here = np.isfinite(ours[name]).all(axis=1)
        is_same = ours[name][solved_there].tobytes() == their_rows[solved_there].tobytes()
        print(
            f"{name}: {solved_there.sum()} of {len(their_rows)} cases converge there, and are "
            f"{'equal' if is_same else 'DIFFERENT'} here, where {solved_here.sum()} converge"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--compile"]:
        send(compile_seconds(sys.argv[2]))
    elif sys.argv[1:] == ["--serve"]:
        serve()
    else:
        main(sys.argv[1] if sys.argv[1:] else BEFORE_GENERATORS)
