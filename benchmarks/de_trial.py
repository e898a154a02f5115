"""One DE trial, 70 × 3,500 on `four-aggregators` (`direct`), on one core. All call the same compiled objective."""

from typing import Any

import numpy as np
import pygmo
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

from benchmarks.measure import MARKET, race, trial_of
from benchmarks.peers import PygmoProblem
from dist_lem.contract.genes import Genes

SIZE, GENERATIONS, F, CR = 70, 3500, 1.0, 0.2

algorithm = {"kind": "de", "population": SIZE, "F": F, "Cr": CR}
problem, ours = trial_of({"problem": MARKET, "budget": {"generations": GENERATIONS}, "algorithm": algorithm})
genes = Genes(problem)
for_pygmo = pygmo.problem(PygmoProblem(problem, genes.lower, genes.upper))


def fitness(x: Any) -> Any:
    objective, violation = problem.evaluate(genes.decode(np.ascontiguousarray(x)))
    return objective + problem.penalty * violation


def with_pygmo() -> float:
    de = pygmo.de(GENERATIONS - 1, F, CR, variant=7, ftol=0, xtol=0, seed=1)  # 7 is rand/1/bin
    population = pygmo.algorithm(de).evolve(pygmo.population(for_pygmo, SIZE, seed=1))
    assert population.problem.get_fevals() == SIZE * GENERATIONS
    return population.champion_f[0]


def with_scipy() -> float:
    first = np.random.default_rng(1).uniform(genes.lower, genes.upper, (SIZE, len(genes.lower)))
    settings = {"mutation": F, "recombination": CR, "tol": 0, "polish": False, "init": first, "rng": 1}
    bounds = np.column_stack([genes.lower, genes.upper])
    return differential_evolution(
        lambda x: fitness(x.T),
        bounds,
        strategy="rand1bin",
        maxiter=GENERATIONS - 1,
        vectorized=True,
        updating="deferred",
        **settings,
    ).fun


class ForPymoo(Problem):
    def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"] = fitness(x)


def with_pymoo() -> float:
    theirs = ForPymoo(n_var=len(genes.lower), xl=genes.lower, xu=genes.upper)
    de = DE(pop_size=SIZE, variant="DE/rand/1/bin", F=F, CR=CR)
    return minimize(theirs, de, ("n_gen", GENERATIONS), seed=1).F[0]


def objective_alone() -> None:
    for _ in range(GENERATIONS // 50):
        problem.evaluate(POINTS)


POINTS = genes.decode(np.random.default_rng(1).uniform(genes.lower, genes.upper, (50 * SIZE, len(genes.lower))))

with threadpool_limits(1):
    floor = race({"dist-lem": ours, "objective": objective_alone}, 9)
    rounds = [
        race({"dist-lem": ours, "pygmo": with_pygmo}, 9),
        race({"dist-lem": ours, "SciPy, vectorised": with_scipy}, 3),
        race({"dist-lem": ours, "pymoo": with_pymoo}, 1, warm=False),
    ]
print(f"{'dist-lem':18} {rounds[0]['dist-lem'] * 1000:9.1f} ms")
for seconds in rounds:
    name = list(seconds)[1]
    print(f"{name:18} {seconds[name] * 1000:9.1f} ms  {seconds[name] / seconds['dist-lem']:7.1f} times ours")
print(
    f"the objective alone takes {floor['objective'] * 1000:.1f} ms; "
    f"a trial {floor['dist-lem'] / floor['objective']:.1f} times that"
)
