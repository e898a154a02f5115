"""One DE trial, 70 × 3,500 on `four-aggregators` (`direct`), on one core. All call the same compiled objective."""

import numpy as np
import pygmo
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

from benchmarks.measure import MARKET, race, trial_of
from benchmarks.peers import PygmoProblem
from dist_lem.arrays import Array
from dist_lem.contract.genes import Genes

SIZE = 70
GENERATIONS = 3500
F = 1.0
CR = 0.2
BATCH = 50  # generations that the objective alone scores in one call, so that Python's own time does not count

algorithm = {"kind": "de", "population": SIZE, "F": F, "Cr": CR}
problem, ours = trial_of({"problem": MARKET, "budget": {"generations": GENERATIONS}, "algorithm": algorithm})
genes = Genes(problem)
for_pygmo = pygmo.problem(PygmoProblem(problem, genes.lower, genes.upper))


def random_points(count: int) -> Array:
    """Return that many uniform points of the box, the same at each call."""
    return np.random.default_rng(1).uniform(genes.lower, genes.upper, (count, len(genes.lower)))


batch = genes.decode(random_points(BATCH * SIZE))


def fitness(x: Array) -> Array:
    """Return the fitness of each row of x, as dist-lem's own algorithms see it."""
    objective, violation = problem.evaluate(genes.decode(np.ascontiguousarray(x)))
    return objective + problem.penalty * violation


def with_pygmo() -> float:
    """Run the trial in pygmo, and return the best fitness."""
    de = pygmo.de(GENERATIONS - 1, F, CR, variant=7, ftol=0, xtol=0, seed=1)  # 7 is rand/1/bin
    population = pygmo.algorithm(de).evolve(pygmo.population(for_pygmo, SIZE, seed=1))
    assert population.problem.get_fevals() == SIZE * GENERATIONS
    return population.champion_f[0]


def with_scipy() -> float:
    """Run the trial in SciPy, which scores a generation at a time, and return the best fitness."""
    found = differential_evolution(
        lambda x: fitness(x.T),
        np.column_stack([genes.lower, genes.upper]),
        strategy="rand1bin",
        mutation=F,
        recombination=CR,
        init=random_points(SIZE),
        maxiter=GENERATIONS - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=1,
    )
    return found.fun


class ForPymoo(Problem):
    """The problem in pymoo's form."""

    def _evaluate(self, x: Array, out: dict[str, Array], *_: object, **__: object) -> None:
        out["F"] = fitness(x)


def with_pymoo() -> float:
    """Run the trial in pymoo, and return the best fitness."""
    theirs = ForPymoo(n_var=len(genes.lower), xl=genes.lower, xu=genes.upper)
    de = DE(pop_size=SIZE, variant="DE/rand/1/bin", F=F, CR=CR)
    return minimize(theirs, de, ("n_gen", GENERATIONS), seed=1).F[0]


def objective_alone() -> None:
    """Score as many points as a trial does, with no algorithm."""
    for _ in range(GENERATIONS // BATCH):
        problem.evaluate(batch)


with threadpool_limits(1):
    floor = race({"dist-lem": ours, "objective": objective_alone}, 9)
    races = {
        "pygmo": race({"dist-lem": ours, "peer": with_pygmo}, 9),
        "SciPy, vectorised": race({"dist-lem": ours, "peer": with_scipy}, 3),
        "pymoo": race({"dist-lem": ours, "peer": with_pymoo}, 1, warm=False),
    }
print(f"{'dist-lem':18} {races['pygmo']['dist-lem'] * 1000:9.1f} ms")
for name, seconds in races.items():
    print(f"{name:18} {seconds['peer'] * 1000:9.1f} ms  {seconds['peer'] / seconds['dist-lem']:7.1f} times ours")
print(
    f"the objective alone takes {floor['objective'] * 1000:.1f} ms; "
    f"a trial {floor['dist-lem'] / floor['objective']:.1f} times that"
)
