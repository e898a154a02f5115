"""The day ahead beside pandapower's runpp and HiGHS's plain LP, and at ten times the size."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandapower as pp
from threadpoolctl import threadpool_limits

import dist_lem
from benchmarks.measure import JOBS, race, trial_of, watch
from dist_lem.problems.grid_audit import GridAudit

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from plain_schedule import plain_program

KIND = {"kind": "energy-resources"}


def evaluations() -> float:
    """Returns the seconds of 24 runpp calls."""
    entrants = {}
    for name, case in {"ten times": {"buses": 2010, "vehicles": 40_000}, "ours": {}}.items():
        problem, _ = trial_of({"problem": KIND | {"case": case, "encoding": "direct"}})
        x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (5, len(problem.lower)))
        x[:, problem.integer] = 1
        entrants[name] = lambda problem=problem, x=x: [problem.evaluate(x) for _ in range(10)]
    grid = GridAudit(problem.assessor.flow._reference.net, problem.assessor.limits)
    grid.flow(problem.assessor.demand_mva[12])
    for name, settings in {"numba": {"lightsim2grid": False}, "lightsim2grid": {"lightsim2grid": True}}.items():
        entrants[name] = lambda settings=settings: [pp.runpp(grid.net, init="results", **settings) for _ in range(24)]
    entrants["default"] = lambda: [pp.runpp(grid.net) for _ in range(24)]
    seconds = race(entrants, 7)
    ours, runpp = seconds["ours"] / 50, min(seconds["numba"], seconds["lightsim2grid"])
    print(f"one direct evaluation: {1000 * ours:.2f} ms; 24 runpp calls: {1000 * runpp:.0f} ms; 1/{runpp / ours:.0f}")
    print(f"with runpp's default start: {1000 * seconds['default']:.0f} ms; 1/{seconds['default'] / ours:.0f}")
    print(f"at ten times the size it takes {seconds['ten times'] / seconds['ours']:.1f} times as long")
    return runpp


def published_trials(scratch: Path, runpp: float) -> None:
    settings = "--set", "trials=1", "--set", "problem.demand_response=true", "--cpus", 1, "--no-report", "--quiet"
    run = watch("sweep", JOBS / "energy-resources.toml", "--out", scratch / "published", *settings)
    for name, seconds in dist_lem.open_run(scratch / "published").trials[["algorithm", "seconds"]].to_numpy():
        print(f"{name}, 5 × 2,000: {seconds:.1f} s, 1/{10_000 * runpp / seconds:.0f} of what runpp would need")
    print(f"the process's peak: {run.peak_mb:.0f} MB")


def recommended(scratch: Path) -> None:
    for stressed in (False, True):
        gaps, seconds = [], []
        for seed in range(1, 7):
            problem, run = trial_of({"problem": KIND | {"case": {"seed": seed, "stressed": stressed}}})
            started = time.perf_counter()
            bound, outcome = problem.lower_bound(60).bound, run()
            seconds.append(time.perf_counter() - started)
            gaps.append(100 * (1 - bound / outcome.objective) if outcome.feasible else np.inf)
        print(
            f"stressed = {stressed}, 6 seeds: gap at most {max(gaps):.2f} %, "
            f"median {np.median(seconds):.1f} s with the bound"
        )
    program = plain_program(trial_of({"problem": KIND})[0].case)
    for solver in ("simplex", "ipm"):
        highs = program._loaded(False)
        for option, value in {"solver": solver, "run_crossover": "off", "time_limit": 60.0}.items():
            highs.setOptionValue(option, value)
        highs.run()
        print(f"HiGHS's {solver} on the plain LP: {highs.getRunTime():.1f} s, {highs.getModelStatus().name}")
    for buses, vehicles in [(5, 4), (201, 4000), (2010, 40_000)]:
        out, case = scratch / str(buses), f"problem.case={{buses={buses},vehicles={vehicles}}}"
        run = watch(
            "sweep", JOBS / "day-ahead.toml", "--out", out, "--set", case, "--cpus", 1, "--no-report", "--quiet"
        )
        trial = dist_lem.open_run(out).trials.iloc[0]
        print(
            f"{vehicles:,} EVs: {trial['seconds']:.1f} s, {run.seconds:.1f} s at the prompt, "
            f"{run.peak_mb:.0f} MB, gap {100 * trial['gap']:.2f} %"
        )


with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
    published_trials(Path(folder), evaluations())
    recommended(Path(folder))
