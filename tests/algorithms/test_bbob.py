"""Quality on the BBOB functions, beside SciPy's differential evolution."""

import ioh
import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import mannwhitneyu
from support import recipe_of

from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

FUNCTIONS = (1, 2, 3, 8, 10, 15)  # sphere, ellipsoid, Rastrigin, Rosenbrock, and two of them rotated
GENES, SIZE, GENERATIONS, SEEDS = 8, 40, 200, 15


class Bbob:
    lower, upper = [-5] * GENES, [5] * GENES

    def __init__(self, number):
        self.function = ioh.get_problem(number, 1, GENES)

    def evaluate(self, x):
        return np.array(self.function(x)) - self.function.optimum.y


def ours(number, **algorithm):
    job = {"problem": {"kind": Bbob, "number": number}, "budget": {"evaluations": SIZE * GENERATIONS}}
    problem, recipe = recipe_of(job | {"algorithm": algorithm})
    return [Trial(recipe, seed, Bound()).advance(problem).objective for seed in range(SEEDS)]


def scipys(number, seed):
    problem = Bbob(number)
    first = np.random.default_rng(seed).uniform(-5, 5, (SIZE, GENES))
    same = {"strategy": "rand1bin", "mutation": 0.5, "recombination": 0.9, "maxiter": GENERATIONS - 1, "init": first}
    plain = {"tol": 0, "polish": False, "vectorized": True, "updating": "deferred", "rng": 100 + seed}
    return differential_evolution(lambda x: problem.evaluate(x.T), [(-5, 5)] * GENES, **same, **plain).fun


def test_de_is_no_worse_than_scipys_and_l_shade_beats_it():
    wins = 0
    for number in FUNCTIONS:
        peer = [scipys(number, seed) for seed in range(SEEDS)]
        de = ours(number, kind="de", population=SIZE, bounds="redraw")  # which is SciPy's repair
        l_shade = ours(number, kind="l-shade", population=SIZE)
        for mine in (de, l_shade):
            assert mannwhitneyu(mine, peer, alternative="greater").pvalue > 0.05 / len(FUNCTIONS), number
        wins += mannwhitneyu(l_shade, peer, alternative="less").pvalue < 0.05 / len(FUNCTIONS)
    assert wins > len(FUNCTIONS) / 2
