"""Fronts beside pymoo's and pygmo's NSGA-II, and beside the exact ones of a small power plant.

python -m benchmarks.fronts [speed] [plant] [quality]

`quality` takes about a quarter of an hour, nearly all of it pymoo's.
"""

import sys
import warnings
from statistics import median

import moocore
import numba
import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

from benchmarks.front_suites import EVALUATIONS, POINTS, TASKS, AsPlugin, Task
from benchmarks.measure import race, trial_of

SEEDS = 11
MOST_SHORTFALL = 0.005
PLANTS = [  # the service, its periods, and the objective beside the profit
    ("demand-response", 8, "tracking_error"),
    ("demand-response", 24, "tracking_error"),
    ("energy-trading", 8, "risk"),
    ("capacity-bidding", 8, "tracking_error"),
]
PLANT_SEEDS = 5
MARGIN = 0.1  # of the exact front's range, from its worst values to the reference point


# --- Quality ---


def pymoo_hypervolume(task: Task, seed: int) -> float:
    """Return the hypervolume that pymoo's NSGA-II reaches with its defaults."""
    front = minimize(task.problem(), NSGA2(POINTS), ("n_eval", EVALUATIONS), seed=seed).F
    return 0.0 if front is None else task.hypervolume(front)


def our_hypervolume(task: Task, seed: int) -> float:
    """Return the hypervolume that a job without an algorithm reaches."""
    _, run = trial_of({"problem": AsPlugin(task), "budget": {"evaluations": EVALUATIONS}})
    front = run(seed).front
    return 0.0 if front is None else task.hypervolume(front.objectives)


def quality() -> None:
    """Print the median hypervolumes on every task."""
    leads = {}
    for task in TASKS:
        ours = median(our_hypervolume(task, seed) for seed in range(SEEDS))
        theirs = median(pymoo_hypervolume(task, seed) for seed in range(SEEDS))
        name = f"{task.name} ({len(task.reference_point)})"
        leads[name] = ours / theirs - 1 if theirs > 0 else float(ours > 0)
        print(f"{name}: {ours:.6g} against {theirs:.6g}, {leads[name]:+.2%}", flush=True)
    behind = {name: f"{lead:.2%}" for name, lead in leads.items() if lead < 0}
    too_far = [name for name, lead in leads.items() if lead < -MOST_SHORTFALL]
    ahead = sum(lead > 0 for lead in leads.values())
    print(f"ahead on {ahead} of {len(leads)}; the median lead is {median(leads.values()):.2%}")
    print(f"behind on {behind or 'none'}; by more than {MOST_SHORTFALL:.1%} on {too_far or 'none'}")


# --- Speed ---


@numba.njit
def zdt1(x: np.ndarray) -> np.ndarray:
    """Return both objectives of each row."""
    objectives = np.empty((len(x), 2))
    for i in range(len(x)):
        g = 1 + 9 * x[i, 1:].sum() / (x.shape[1] - 1)
        objectives[i, 0] = x[i, 0]
        objectives[i, 1] = g * (1 - np.sqrt(x[i, 0] / g))
    return objectives


@numba.njit
def dtlz2(x: np.ndarray) -> np.ndarray:
    """Return the three objectives of each row."""
    objectives = np.empty((len(x), 3))
    for i in range(len(x)):
        radius = 1.0
        for gene in x[i, 2:]:
            radius += (gene - 0.5) ** 2
        elevation = x[i, 0] * np.pi / 2
        azimuth = x[i, 1] * np.pi / 2
        objectives[i, 0] = radius * np.cos(elevation) * np.cos(azimuth)
        objectives[i, 1] = radius * np.cos(elevation) * np.sin(azimuth)
        objectives[i, 2] = radius * np.sin(elevation)
    return objectives


def speed_on(objective, genes: int, count: int, in_cpp: object) -> None:
    """Print how long the peers take beside `nsga-ii`. All get whole populations to the same compiled objective."""

    class Ours:
        lower = np.zeros(genes)
        upper = np.ones(genes)
        objectives = tuple(f"f{number}" for number in range(count))
        reference_point = np.full(count, 1.1)
        evaluate = staticmethod(objective)

    class ForPymoo(PymooProblem):
        def _evaluate(self, x, out, *arguments, **options):
            out["F"] = objective(x)

    class ForPygmo:
        def fitness(self, x):
            return objective(x[None])[0]

        def batch_fitness(self, x):
            return objective(x.reshape(-1, genes)).ravel()

        def get_bounds(self):
            return np.zeros(genes), np.ones(genes)

        def get_nobj(self):
            return count

    def with_pygmo(problem: object, in_batches: bool) -> None:
        algorithm = pygmo.nsga2(gen=EVALUATIONS // POINTS - 1, cr=0.9, eta_c=15, m=1 / genes, eta_m=20)
        if in_batches:
            algorithm.set_bfe(pygmo.bfe(pygmo.member_bfe()))
        pygmo.algorithm(algorithm).evolve(pygmo.population(problem, POINTS))

    def with_pymoo(without_duplicates: bool) -> None:
        algorithm = NSGA2(POINTS, eliminate_duplicates=without_duplicates)
        minimize(ForPymoo(genes, count, xl=0, xu=1), algorithm, ("n_eval", EVALUATIONS), copy_algorithm=False)

    job = {"problem": Ours, "budget": {"evaluations": EVALUATIONS}}
    times = race(
        {
            "nsga-ii": trial_of(job | {"algorithm": {"kind": "nsga-ii"}})[1],
            "gde3": trial_of(job | {"algorithm": {"kind": "gde3"}})[1],
            "auto": trial_of(job)[1],
            "pymoo": lambda: with_pymoo(without_duplicates=True),
            "pymoo, not checking for duplicates": lambda: with_pymoo(without_duplicates=False),
            "pygmo, in batches": lambda: with_pygmo(ForPygmo(), in_batches=True),
            "pygmo, on its own C++ objective": lambda: with_pygmo(in_cpp, in_batches=False),
        },
        rounds=7,
    )
    ours = times.pop("nsga-ii")
    print(f"{objective.__name__}: nsga-ii takes {1000 * ours:.1f} ms, and the others this many times as long:")
    for name, seconds in times.items():
        print(f"  {name}: {seconds / ours:.1f}", flush=True)


def speed() -> None:
    """Time one trial on two objectives, and one on three."""
    speed_on(zdt1, genes=30, count=2, in_cpp=pygmo.zdt(1, 30))
    speed_on(dtlz2, genes=12, count=3, in_cpp=pygmo.dtlz(2, dim=12, fdim=3))


# --- A plant of 12 prosumers ---


def plant() -> None:
    """Print the share of the exact front's hypervolume that `auto` reaches on the problem's own budget."""
    for service, periods, other in PLANTS:
        case = {"prosumers": 12, "periods": periods, "seed": 1}
        table = {"kind": "vpp", "service": service, "case": case, "objectives": ["profit", other]}
        problem, trace = trial_of({"problem": table, "algorithm": {"kind": "exact", "time_limit_s": 600}})
        _, search = trial_of({"problem": table, "algorithm": {"kind": "auto"}})
        signs = problem.front_setting.signs
        traced = trace()
        exact = traced.front.objectives * signs
        reference_point = exact.max(axis=0) + MARGIN * np.ptp(exact, axis=0)

        searches = [search(seed) for seed in range(PLANT_SEEDS)]
        volumes = np.array([moocore.hypervolume(each.front.objectives * signs, reference_point) for each in searches])
        shares = volumes / moocore.hypervolume(exact, reference_point)
        at_default = median(each.hypervolume for each in searches) / traced.hypervolume
        print(
            f"{service}, {periods} periods: exact has {len(exact)} points after {traced.seconds:.0f} s "
            f"({traced.stop_reason}), over {np.ptp(exact, axis=0).round(3)}. With {searches[0].evaluations:,} "
            f"evaluations in {searches[0].seconds:.0f} s, auto has {median(shares):.2%} of its hypervolume "
            f"({shares.min():.2%} to {shares.max():.2%}), or {at_default:.2%} at the default reference point",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # some of pymoo's problems divide by 0 at their bounds
    parts = {"speed": speed, "plant": plant, "quality": quality}
    for part in sys.argv[1:] or parts:
        parts[part]()
