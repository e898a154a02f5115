"""Islands on actors against inline, and an island run against pygmo's archipelago. It is meant for two cores."""

import tempfile
import time
from itertools import count
from statistics import median
from typing import Any

import pygmo

import dist_lem
from benchmarks.measure import MARKET, race, trial_of
from benchmarks.peers import PygmoProblem
from dist_lem.arrays import Array
from dist_lem.cluster.local import local_ray
from dist_lem.contract.genes import Genes

# The run that dist-lem and pygmo both make.
ISLANDS = 4
EPOCHS = 14
EPOCH_GENERATIONS = 250
DE = {"kind": "de", "population": 17, "F": 1.0, "Cr": 0.2}
PYGMO_RAND_1_BIN = 7  # pygmo's number for the strategy that is DE's default here

# The run on actors and inline.
EPOCH_S = 0.1
BUSY_GENERATION_S = 0.01


class Busy:
    """A problem that keeps a core busy for BUSY_GENERATION_S a generation, whatever the machine's speed."""

    lower = [-1] * 30
    upper = [1] * 30

    def evaluate(self, x: Array) -> Array:
        """Return the squared length of each row, after the wait."""
        until = time.thread_time() + BUSY_GENERATION_S
        while time.thread_time() < until:
            pass
        return (x * x).sum(axis=1)


def trial_seconds(job: dict[str, Any], cpus: int) -> list[float]:
    """Run a job, and return the time of each trial."""
    with tempfile.TemporaryDirectory() as out:
        return dist_lem.sweep(job, out=out, cpus=cpus, quiet=True, report=False).trials["seconds"].tolist()


def actors_against_inline(name: str, problem: dict[str, Any], epoch_generations: int) -> None:
    """Print the time of ten epochs of two islands, in one process and on two actors."""
    job = {
        "problem": problem,
        "budget": {"generations": 10 * epoch_generations},
        "algorithm": {"kind": "islands", "count": 2, "every": epoch_generations, "members": [{"kind": "de"}]},
        "trials": 5,
        "run": {"bound_time_limit_s": 0, "islands": "actors"},
    }
    inline_times = []
    actor_times = []
    for _ in range(2):  # in turns, so that a slow spell of the machine falls on both
        inline_times += trial_seconds(job, cpus=1)  # one CPU runs them inline
        actor_times += trial_seconds(job, cpus=2)
    inline = median(inline_times)
    actors = median(actor_times)
    print(f"two islands, {name}: inline {inline:.2f} s, actors {actors:.2f} s, {inline / actors:.2f} times")


def generation_seconds(problem: dict[str, Any]) -> float:
    """Return the time of one generation of DE on that problem."""
    generations = 2000
    _, run_trial = trial_of({"problem": problem, "budget": {"generations": generations}, "algorithm": {"kind": "de"}})
    return race({"trial": run_trial})["trial"] / generations


def epochs_of_100_ms() -> None:
    """Compare actors with inline on a problem of a fixed cost, and on a real one."""
    large_market = MARKET | {"case": {"conventional": 10, "thermal": 10, "periods": 48}}
    market_generations = round(EPOCH_S / generation_seconds(large_market))
    with local_ray(2):
        actors_against_inline("10 epochs of exactly 100 ms", {"kind": Busy}, round(EPOCH_S / BUSY_GENERATION_S))
        actors_against_inline("10 epochs of about 100 ms on a market", large_market, market_generations)


def against_pygmo() -> None:
    """Print the time of the same ring of islands in dist-lem and in pygmo."""
    job = {
        "problem": MARKET,
        "budget": {"generations": EPOCHS * EPOCH_GENERATIONS},
        "algorithm": {"kind": "islands", "count": ISLANDS, "every": EPOCH_GENERATIONS, "members": [DE]},
    }
    problem, run_ours = trial_of(job)
    genes = Genes(problem)
    pygmo_problem = pygmo.problem(PygmoProblem(problem, genes.lower, genes.upper))
    pygmo.mp_island.init_pool(2)  # started and compiled once, outside the timing
    seeds = count()

    def run_pygmo() -> None:
        de = pygmo.de(EPOCH_GENERATIONS, DE["F"], DE["Cr"], variant=PYGMO_RAND_1_BIN, ftol=0, xtol=0)
        islands = pygmo.archipelago(
            ISLANDS, t=pygmo.ring(), algo=de, prob=pygmo_problem, pop_size=DE["population"], seed=next(seeds)
        )
        islands.evolve(EPOCHS)
        islands.wait_check()

    seconds = race({"ours": run_ours, "pygmo": run_pygmo}, rounds=7)
    ratio = seconds["pygmo"] / seconds["ours"]
    print(f"four islands: dist-lem {seconds['ours']:.3f} s, pygmo {seconds['pygmo']:.3f} s, {ratio:.1f} times")


if __name__ == "__main__":  # pygmo's workers import this file
    against_pygmo()
    epochs_of_100_ms()
