"""Scheduling under scenarios: what an evaluation costs, what fanning it out gains, and how good the solver is."""

import pickle
import tempfile
import time
import tracemalloc
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import ray
import tomli_w
from threadpoolctl import threadpool_limits

import dist_lem
from benchmarks.measure import JOBS, race, trial_of, watch
from dist_lem.cluster.local import local_ray
from dist_lem.problems.energy_resources.uncertain.kernels import cases_of

MARGINS = {"short_surcharge": 60, "long_discount": 40}
ERROR = {"loads": 0.05, "renewables": 0.25, "price": 0.2}
ROUNDS = 3  # the fewest whose median leaves out one slow spell of the machine


def day(count: int, **more: Any) -> dict[str, Any]:
    """Return the [problem] of `synthetic-201` with that many scenarios."""
    scenarios = {"count": count, "error": ERROR}
    return {"kind": "energy-resources", "scenarios": scenarios, "imbalance": MARGINS, "risk": {"weight": 0.5}} | more


def evaluations(encoding: str) -> None:
    """Print one evaluation beside its power flows alone, and how its time and memory grow with the scenarios."""
    seconds = {}
    megabytes = {}
    for count in (500, 5000):
        problem, _ = trial_of({"problem": day(count, encoding=encoding)})
        model = problem.model
        x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (1, len(problem.lower))) / 2
        # The flows alone get the demand of 25 scenarios ready made, again and again, so it stays in the cache.
        scenario, period = np.divmod(np.arange(25 * model.case.periods), model.case.periods)
        amounts = cases_of(model.site, model.seen, model.decide(x)[0].orders, scenario, period).amounts
        entrants = {
            "whole": lambda problem=problem, x=x: problem.evaluate(x),
            "flows": lambda model=model, amounts=amounts, count=count: [
                model.assessor.assess(amounts) for _ in range(count // 25)
            ],
        }
        times = race(entrants, 7)
        tracemalloc.start()
        problem.evaluate(x)
        megabytes[count] = (tracemalloc.get_traced_memory()[1] + len(pickle.dumps(model))) / 2**20
        tracemalloc.stop()
        seconds[count] = times["whole"]
        print(
            f"{encoding}, {count:,} scenarios: {1000 * times['whole']:.0f} ms, "
            f"{times['whole'] / times['flows']:.2f} times its flows alone; "
            f"the model and an evaluation take {megabytes[count]:.0f} MB"
        )
    print(f"ten times as many take {seconds[5000] / seconds[500]:.1f} times the time", end=" ")
    print(f"and {megabytes[5000] / megabytes[500]:.1f} times the memory")


def fan_out(population: int, generations: int) -> None:
    """Print what tasks gain on two cores with 500 scenarios, and how near "auto" comes to that."""

    def trial_seconds(evaluation: str, generations: int) -> float:
        job = {
            "problem": day(500),
            "algorithm": {"kind": "de", "population": population},
            "budget": {"generations": generations},
            "run": {"evaluation": evaluation, "bound_time_limit_s": 0},
        }
        with tempfile.TemporaryDirectory() as out:
            return dist_lem.sweep(job, out=out, cpus=2, quiet=True, report=False).trials["seconds"][0]

    trial_seconds("tasks", 1)  # both workers load what they need
    seconds: dict[str, list[float]] = {"local": [], "tasks": [], "auto": []}
    for _ in range(ROUNDS):
        for evaluation, times in seconds.items():
            times.append(trial_seconds(evaluation, generations))
    local, tasks, auto = map(median, seconds.values())
    print(
        f"{population} candidates: local {local:.1f} s; tasks {local / tasks:.2f}, auto {local / auto:.2f} times that"
    )


def machine_ceiling() -> None:
    """Print what a second core gains when two processes evaluate by themselves, and share nothing."""
    problem, _ = trial_of({"problem": day(500)})
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (10, len(problem.lower))) / 2
    pickled = ray.put(pickle.dumps(problem))

    @ray.remote
    def evaluation_seconds(pickled: bytes) -> float:
        problem = pickle.loads(pickled)
        problem.warm_up()
        started = time.perf_counter()
        problem.evaluate(x.copy())
        return time.perf_counter() - started

    def slowest_of(processes: int) -> float:
        return max(ray.get([evaluation_seconds.remote(pickled) for _ in range(processes)]))

    slowest_of(2)
    gains = [2 * slowest_of(1) / slowest_of(2) for _ in range(7)]
    print(f"two processes that share nothing do {median(gains):.2f} times the work of one")


def recommended_solver(scratch: Path) -> None:
    """Print the gap, the time and the memory of `synthetic-201` with 100 scenarios, as a user runs it."""
    job = scratch / "large.toml"
    job.write_text(tomli_w.dumps({"problem": day(100)}))
    run = watch("solve", job, "--out", scratch / "large", "--cpus", 1)
    trial = dist_lem.open_run(scratch / "large").trials.iloc[0]
    print(
        f"100 scenarios: feasible {trial['feasible']}, gap {trial['gap']:.2%}, {trial['seconds']:.0f} s; "
        f"with the unseen scenarios and the report {run.seconds:.0f} s and {run.peak_mb:.0f} MB"
    )


def unseen_scenarios(scratch: Path) -> None:
    """Print how both schedules of a SimBench day on which the transformer binds do in unseen scenarios."""
    table = day(200, case="simbench:1-LV-rural1--2-sw", day="2016-05-20")
    table["prices"] = str(JOBS / "data/synthetic-prices-2016.csv")
    started = time.perf_counter()
    solution = dist_lem.solve({"problem": table}, out=scratch / "lv", cpus=1, quiet=True, report=False).solution
    print(f"SimBench, 200 scenarios: feasible {solution.feasible}, {time.perf_counter() - started:.0f} s")
    print(solution.tables["unseen"].round(3).to_string(index=False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        evaluations("prices")
        evaluations("direct")
        recommended_solver(Path(folder))
        unseen_scenarios(Path(folder))
        with local_ray(2):
            machine_ceiling()
            fan_out(population=10, generations=10)
            fan_out(population=5, generations=20)  # five cannot be shared evenly, so their scenarios are
