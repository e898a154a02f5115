"""The solvers that `auto` is compared with. Each takes a `Meter`, and runs until that ends it or its budget does."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from threading import Lock

import numpy as np

from benchmarks.suites import Finished, Meter, Task
from dist_lem.job.file import load_job
from dist_lem.job.plan import Plan
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial


class Metered:
    """A meter as a problem for dist-lem and for pygmo. The one hashes its problem and the other copies it."""

    turn = Lock()

    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self.lower = meter.lower
        self.upper = meter.upper

    def __getstate__(self) -> dict:
        return {}

    def __deepcopy__(self, memo: dict) -> "Metered":
        return self

    def evaluate(self, x: np.ndarray) -> np.ndarray:
        return self.meter(x)

    def fitness(self, x: np.ndarray) -> np.ndarray:
        try:
            with self.turn:  # pygmo's islands run in threads
                return self.meter(x[None])
        except Finished:
            return np.array([1e300])  # pygmo cannot be stopped within an epoch

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lower, self.upper


def ours(algorithm: dict, task: Task, meter: Meter) -> None:
    budget = {"evaluations": task.evaluations}
    plan = Plan(load_job({"seed": task.seed, "problem": Metered(meter), "algorithm": algorithm, "budget": budget}, {}))
    outcome = Trial(plan.config(0).recipe, 0, Bound()).advance(plan.instance(0).problem)
    assert outcome and (outcome.error is None or outcome.error.startswith("Finished")), outcome.error


def bipop_cma_es(task: Task, meter: Meter) -> None:
    """Run modcma's CMA-ES with BIPOP restarts and the active update."""
    from modcma import c_maes

    c_maes.utils.set_seed(task.seed)
    modules = c_maes.parameters.Modules()
    modules.active = True
    modules.restart_strategy = c_maes.options.RestartStrategy.BIPOP
    modules.bound_correction = c_maes.options.CorrectionMethod.SATURATE
    settings = c_maes.parameters.Settings(
        task.genes, modules, budget=task.evaluations, sigma0=0.4 * meter.upper[0], lb=meter.lower, ub=meter.upper
    )
    c_maes.ModularCMAES(c_maes.Parameters(settings)).run(lambda x: meter(x[None])[0])


def arrde(task: Task, meter: Meter) -> None:
    import minionpy

    bounds = list(zip(meter.lower, meter.upper, strict=True))
    options = {"algo": "ARRDE", "maxevals": task.evaluations, "seed": task.seed}
    solver = minionpy.Minimizer(lambda x: meter(x).tolist(), bounds, **options)
    try:
        solver.optimize()
    except RuntimeError:  # which is how it passes `Finished` on
        if not meter.is_finished:
            raise


def scipy_de(task: Task, meter: Meter) -> None:
    """Run SciPy's differential evolution with its polish, and anew whenever it has converged."""
    from scipy.optimize import differential_evolution

    bounds = list(zip(meter.lower, meter.upper, strict=True))
    rng = np.random.default_rng(task.seed)
    while True:
        generations = int(0.97 * meter.evaluations_left / (15 * task.genes))  # the rest is for the polish
        differential_evolution(
            lambda x: meter(np.atleast_2d(x.T)).squeeze(),
            bounds,
            maxiter=generations,
            tol=0,
            atol=1e-9,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )


class _InThisProcess:
    """A pygmo island that needs no other process."""

    def run_evolve(self, algorithm, population):
        return algorithm, algorithm.evolve(population)


ARCHIPELAGO = ("cmaes", "sade")  # the best of five line-ups, on the instances that `auto` was tuned on
ISLAND_SIZE = 60
EPOCH = 30  # generations
STALLED_EPOCHS = 8


def pygmo_archipelago(task: Task, meter: Meter) -> None:
    """Run a ring of pygmo's islands, and a new one whenever the best of them all has stalled."""
    import pygmo

    seeds = count(1000 * task.seed)
    while not meter.is_finished:
        archipelago = pygmo.archipelago(t=pygmo.ring())
        for kind, seed in zip(ARCHIPELAGO, seeds, strict=False):
            options = {"force_bounds": True, "sigma0": 0.2} if kind == "cmaes" else {}
            algorithm = getattr(pygmo, kind)(gen=EPOCH, ftol=1e-11, xtol=1e-11, memory=True, seed=seed, **options)
            archipelago.push_back(
                algo=algorithm, prob=Metered(meter), size=ISLAND_SIZE, seed=seed, udi=_InThisProcess()
            )
        bests = [np.inf] * STALLED_EPOCHS
        while not meter.is_finished and not bests[-STALLED_EPOCHS] - bests[-1] < 1e-11:
            archipelago.evolve()
            archipelago.wait_check()
            bests.append(float(np.min(archipelago.get_champions_f())))


def share_of_targets(solver: Callable[[Task, Meter], None], task: Task) -> float:
    """Run a solver on a task, and return the share of the targets that it reached."""
    meter = Meter(task)
    with suppress(Finished):
        solver(task, meter)
    return meter.share_of_targets


PEERS = {"BIPOP-CMA-ES": bipop_cma_es, "ARRDE": arrde, "pygmo": pygmo_archipelago, "SciPy DE": scipy_de}
