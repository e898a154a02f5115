"""Islands on actors against inline, and an island run against pygmo's archipelago. Two cores."""

import tempfile
import time
from itertools import count
from statistics import median
from typing import Any

import pygmo

import dist_lem
from benchmarks.measure import MARKET, race, trial_of
from benchmarks.peers import PygmoProblem
from dist_lem.cluster.local import local_ray
from dist_lem.contract.genes import Genes

SIZE, EPOCHS, EVERY, ISLANDS = 17, 14, 250, 4
DE = {"kind": "de", "population": SIZE, "F": 1.0, "Cr": 0.2}


class Busy:
    """Keeps a core busy for 10 ms a generation, whatever the machine's speed at that moment."""

    lower, upper = [-1] * 30, [1] * 30

    def evaluate(self, x: Any) -> Any:
        until = time.thread_time() + 0.01
        while time.thread_time() < until:
            pass
        return (x * x).sum(axis=1)


def actors_against_inline(name: str, problem: dict[str, Any], every: int) -> None:
    algorithm = {"kind": "islands", "count": 2, "every": every, "members": [{"kind": "de"}]}
    job = {"problem": problem, "budget": {"generations": 10 * every}, "algorithm": algorithm, "trials": 5}
    job["run"] = {"bound_time_limit_s": 0, "islands": "actors"}
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for cpus in (1, 2, 1, 2):  # one CPU runs them inline
        with tempfile.TemporaryDirectory() as out:
            seconds[cpus] += (
                dist_lem.sweep(job, out=out, cpus=cpus, quiet=True, report=False).trials["seconds"].tolist()
            )
    inline, actors = median(seconds[1]), median(seconds[2])
    print(f"two islands, {name}: inline {inline:.2f} s, actors {actors:.2f} s, {inline / actors:.2f} times")


def epochs_of_100_ms() -> None:
    large = MARKET | {"case": {"conventional": 10, "thermal": 10, "periods": 48}}
    _, alone = trial_of({"problem": large, "budget": {"generations": 2000}, "algorithm": {"kind": "de"}})
    every = round(0.1 / race({"": alone})[""] * 2000)
    with local_ray(2):
        actors_against_inline("10 epochs of exactly 100 ms", {"kind": Busy}, 10)
        actors_against_inline("10 epochs of about 100 ms on a market", large, every)


def against_pygmo() -> None:
    algorithm = {"kind": "islands", "count": ISLANDS, "every": EVERY, "members": [DE]}
    problem, ours = trial_of({"problem": MARKET, "budget": {"generations": EPOCHS * EVERY}, "algorithm": algorithm})
    genes, seeds = Genes(problem), count()
    theirs = pygmo.problem(PygmoProblem(problem, genes.lower, genes.upper))
    pygmo.mp_island.init_pool(2)  # started and compiled once, outside the timing

    def archipelago() -> None:
        de = pygmo.de(EVERY, 1.0, 0.2, variant=7, ftol=0, xtol=0)
        islands = pygmo.archipelago(ISLANDS, t=pygmo.ring(), algo=de, prob=theirs, pop_size=SIZE, seed=next(seeds))
        islands.evolve(EPOCHS)
        islands.wait_check()

    seconds = race({"ours": ours, "pygmo": archipelago}, 7)
    ratio = seconds["pygmo"] / seconds["ours"]
    print(f"four islands: dist-lem {seconds['ours']:.3f} s, pygmo {seconds['pygmo']:.3f} s, {ratio:.1f} times")


if __name__ == "__main__":  # pygmo's workers import this file
    against_pygmo()
    epochs_of_100_ms()
