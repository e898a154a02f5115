"""What `auto` costs beside `de` on compiled problems, and what a second core gains it on a slow objective."""

import time

import numpy as np

import dist_lem
from benchmarks.auto import MARKETS
from benchmarks.measure import MARKET, race, trial_of

POINT_S = 0.005
SLOW_GENES = 10
SLOW_BUDGETS = (10_000, 100_000)  # a short search, and the default for so many genes


def cost_beside_de() -> None:
    for name, (problem, evaluations) in ({"four-aggregators": (MARKET, 245_000)} | MARKETS).items():
        entrants = {}
        for kind in ("de", "auto"):
            job = {"problem": problem, "algorithm": {"kind": kind}, "budget": {"evaluations": evaluations}}
            _, entrants[kind] = trial_of(job)
        seconds = race(entrants, rounds=9)
        nanoseconds = 1e9 * seconds["auto"] / evaluations
        print(f"{name:18}{nanoseconds:7.0f} ns an evaluation, {seconds['auto'] / seconds['de']:.1f} times de")


def slow_rastrigin(x: np.ndarray) -> float:
    """Keep a core busy for POINT_S."""
    end = time.process_time() + POINT_S
    while time.process_time() < end:
        pass
    return float((x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum())


def gain_of_a_second_core(evaluations: int) -> None:
    """Time whole calls of `minimize`, so the start of Ray counts."""
    bounds = [(-4, 6)] * SLOW_GENES
    dist_lem.minimize(np.sum, bounds, evaluations=evaluations, cpus=1)  # compiles the kernels
    results = {}

    def run(cpus: int) -> None:
        results[cpus] = dist_lem.minimize(slow_rastrigin, bounds, evaluations=evaluations, cpus=cpus)

    seconds = race({"one": lambda: run(1), "two": lambda: run(2)}, rounds=1, warm=False)
    assert np.array_equal(results[1].x, results[2].x)
    print(
        f"{evaluations:,} points of 5 ms: {seconds['one']:.1f} s on one core and {seconds['two']:.1f} s on two, "
        f"{seconds['one'] / seconds['two']:.2f} times as fast, with the same result"
    )


if __name__ == "__main__":
    cost_beside_de()
    for budget in SLOW_BUDGETS:
        gain_of_a_second_core(budget)
