"""The day ahead beside pandapower's runpp and HiGHS's plain LP, and at ten times the size."""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandapower as pp
from threadpoolctl import threadpool_limits

import dist_lem
from benchmarks.measure import JOBS, race, trial_of, watch
from dist_lem.contract.problem import Problem
from dist_lem.problems.grid_audit import GridAudit
from dist_lem.search.bound import DEFAULT_TIME_LIMIT_S

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from plain_schedule import plain_program

KIND = {"kind": "energy-resources"}
QUIETLY_ON_ONE_CPU = ("--cpus", 1, "--no-report", "--quiet")
PERIODS = 24
NOON = 12
POPULATION = 5  # as published
GENERATIONS_TIMED = 10
PUBLISHED_EVALUATIONS = 10_000


def evaluator(problem: Problem) -> Callable[[], None]:
    """Return a function that scores a random population with every unit on, once for each timed generation."""
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (POPULATION, len(problem.lower)))
    x[:, problem.integer] = 1

    def evaluate() -> None:
        for _ in range(GENERATIONS_TIMED):
            problem.evaluate(x)

    return evaluate


def day_of_runpp(net: pp.pandapowerNet, **settings: object) -> Callable[[], None]:
    """Return a function that runs as many power flows as one evaluation needs."""

    def run() -> None:
        for _ in range(PERIODS):
            pp.runpp(net, **settings)

    return run


def evaluations() -> float:
    """Print one evaluation's time beside runpp's, and return the seconds of a day of tuned runpp calls."""
    direct = KIND | {"encoding": "direct"}
    large, _ = trial_of({"problem": direct | {"case": {"buses": 2010, "vehicles": 40_000}}})
    problem, _ = trial_of({"problem": direct})
    assessor = problem.model.assessor
    grid = GridAudit(assessor.net, assessor.limits)
    grid.flow(assessor.demand_mva[NOON])
    entrants = {
        "ten times": evaluator(large),
        "ours": evaluator(problem),
        "numba": day_of_runpp(grid.net, init="results", lightsim2grid=False),
        "lightsim2grid": day_of_runpp(grid.net, init="results", lightsim2grid=True),
        "default": day_of_runpp(grid.net),
    }
    seconds = race(entrants, 7)
    ours = seconds["ours"] / (POPULATION * GENERATIONS_TIMED)
    runpp = min(seconds["numba"], seconds["lightsim2grid"])
    print(f"one direct evaluation: {1000 * ours:.2f} ms; 24 runpp calls: {1000 * runpp:.0f} ms; 1/{runpp / ours:.0f}")
    print(f"with runpp's default start: {1000 * seconds['default']:.0f} ms; 1/{seconds['default'] / ours:.0f}")
    print(f"at ten times the size it takes {seconds['ten times'] / seconds['ours']:.1f} times as long")
    return runpp


def published_trials(scratch: Path, runpp_s: float) -> None:
    """Print the time of one trial of each algorithm in the published experiment."""
    out = scratch / "published"
    settings = ("--set", "trials=1", "--set", "problem.demand_response=true")
    run = watch("sweep", JOBS / "energy-resources.toml", "--out", out, *settings, *QUIETLY_ON_ONE_CPU)
    for name, seconds in dist_lem.open_run(out).trials[["algorithm", "seconds"]].to_numpy():
        speed_up = PUBLISHED_EVALUATIONS * runpp_s / seconds
        print(f"{name}, 5 × 2,000: {seconds:.1f} s, 1/{speed_up:.0f} of what runpp would need")
    print(f"the process's peak: {run.peak_mb:.0f} MB")


def solvers(stressed: bool) -> None:
    """Print each solver's worst gap and its median time over six synthetic cases."""
    gaps: dict[str, list[float]] = {"exact": [], "heuristic": []}
    seconds: dict[str, list[float]] = {"exact": [], "heuristic": []}
    for seed in range(1, 7):
        table = KIND | {"case": {"seed": seed, "stressed": stressed}}
        problem, heuristic = trial_of({"problem": table, "algorithm": {"kind": "heuristic"}})
        started = time.perf_counter()
        proof = problem.exact(DEFAULT_TIME_LIMIT_S)
        seconds["exact"].append(time.perf_counter() - started)
        started = time.perf_counter()
        outcome = heuristic()
        seconds["heuristic"].append(time.perf_counter() - started)
        for kind, x in (("exact", proof.x), ("heuristic", outcome.x)):
            cost, violation = problem.evaluate(x[None])
            gaps[kind].append(1 - proof.bound / cost[0] if violation[0] == 0 else np.inf)
    for kind in gaps:
        print(
            f"stressed = {stressed}, {kind}, 6 seeds: gap at most {max(gaps[kind]):.3%}, "
            f"median {np.median(seconds[kind]):.1f} s"
        )


def plain_lp() -> None:
    """Print what HiGHS takes for the bound's relaxation as one linear program."""
    problem, _ = trial_of({"problem": KIND})
    program = plain_program(problem.model.case)
    for solver in ("simplex", "ipm"):
        highs = program._loaded(mixed=False)
        highs.setOptionValue("solver", solver)
        highs.setOptionValue("run_crossover", "off")
        highs.setOptionValue("time_limit", 60.0)
        highs.run()
        print(f"HiGHS's {solver} on the plain LP: {highs.getRunTime():.1f} s, {highs.getModelStatus().name}")


def at_the_prompt(scratch: Path, buses: int, vehicles: int) -> None:
    """Print the time, the memory and the gap of the recommended solver, as a user runs it."""
    out = scratch / str(buses)
    case = f"problem.case={{buses={buses},vehicles={vehicles}}}"
    run = watch("sweep", JOBS / "day-ahead.toml", "--out", out, "--set", case, *QUIETLY_ON_ONE_CPU)
    trial = dist_lem.open_run(out).trials.iloc[0]
    print(
        f"{vehicles:,} EVs: {trial['seconds']:.1f} s, {run.seconds:.1f} s at the prompt, "
        f"{run.peak_mb:.0f} MB, gap {100 * trial['gap']:.2f} %"
    )


with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
    published_trials(Path(folder), evaluations())
    solvers(stressed=False)
    solvers(stressed=True)
    plain_lp()
    at_the_prompt(Path(folder), buses=5, vehicles=4)
    at_the_prompt(Path(folder), buses=201, vehicles=4000)
    at_the_prompt(Path(folder), buses=2010, vehicles=40_000)
