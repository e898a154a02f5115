"""Demand bidding: the recommended solver beside HiGHS, growth with size, and an MGA generation beside NumPy's."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import dist_lem
from benchmarks.measure import race, trial_of, watch
from dist_lem.arrays import Array
from dist_lem.contract.problem import Problem
from dist_lem.problems.demand_bidding.case import run_kw
from dist_lem.problems.demand_bidding.generator import Generated, generate
from dist_lem.problems.demand_bidding.model import DemandBidding

KIND = {"kind": "demand-bidding"}
MOST_CUSTOMERS_FOR_HIGHS = 1000  # beyond this it finds little in the time that the heuristic takes
WIDE_GAP_PERCENT = 0.5  # HiGHS is asked how much of a wider gap is the bound's own

# The MGA's settings for the paper's larger case.
POPULATION = 1000
PARENTS = POPULATION // 10
DECLINE_RATE = 0.4
MUTATION_RATE = 0.05


def quality() -> None:
    """Print the recommended solver's gaps to the bound, for cases of even and of uneven customers."""
    for customers, slots in [(500, 5), (1000, 10), (3000, 10), (100_000, 10)]:
        for spread in (0, 2):
            _print_gaps(customers, slots, spread)


def _print_gaps(customers: int, slots: int, spread: float) -> None:
    """Print the gaps on three seeds of one size of case, with those of HiGHS in the same time."""
    gaps = []
    gaps_of_highs = []
    seconds = []
    for seed in (1, 2, 3):
        case = {"customers": customers, "slots": slots, "spread": spread, "seed": seed}
        problem, run = trial_of({"problem": KIND | {"case": case}})
        outcome = run()
        assert outcome.feasible
        bound = problem.lower_bound(60).bound
        gap = _gap_percent(bound, outcome.objective)
        gaps.append(gap)
        seconds.append(outcome.seconds)
        if customers <= MOST_CUSTOMERS_FOR_HIGHS:
            gaps_of_highs.append(_gap_percent(bound, _cost_by_highs(problem, outcome.seconds)))
        elif gap > WIDE_GAP_PERCENT:
            proven = _gap_percent(bound, problem.exact(20).bound)
            print(f"  seed {seed}: HiGHS proves the optimum {proven:.2f} % above the LP")

    line = f"{customers:,} customers, spread {spread}: {max(seconds):.1f} s, gaps {np.round(gaps, 3)} %"
    if gaps_of_highs:
        line += f"; HiGHS in that time {np.round(gaps_of_highs, 3)}"
    print(line)


def _gap_percent(bound: float, cost: float) -> float:
    """Return the gap as a share of the cost. It is infinite where nothing was found."""
    if np.isinf(cost):
        return np.inf
    return 100 * (1 - bound / cost)


def _cost_by_highs(problem: Problem, time_limit_s: float) -> float:
    """Return the cost of the best awards that HiGHS finds in the time, or infinity if it finds none."""
    x = problem.exact(time_limit_s).x
    if x is None:
        return np.inf
    cost, _ = problem.evaluate(x[None])
    return cost[0]


def growth(scratch: Path) -> None:
    """Print the time and memory of `dist-lem solve` on ever larger tables of bids."""
    figures = []
    for customers in (100, 100, 10_000, 100_000):  # the first warms up, and the second is the fixed cost
        job = _write_job(scratch, customers)
        run = watch("solve", job, "--out", scratch / "run", "--fresh", "--quiet", "--no-report")
        assert dist_lem.open_run(scratch / "run").trials["feasible"].all()
        figures.append(f"{customers:,} customers: {run.seconds:.1f} s, {run.peak_mb:.0f} MB")
    print("from a CSV file, at the prompt:", "; ".join(figures[1:]))


def _write_job(folder: Path, customers: int) -> Path:
    """Write a synthetic case as a user's table of bids, and return the path of a job that reads it."""
    bids, target_kw = generate(Generated(customers=customers))
    customer, slot = np.nonzero(bids.kw)
    columns = {
        "customer": bids.customers[customer],
        "slot": slot + 1,
        "kw": bids.kw[customer, slot],
        "price": bids.price[customer, slot],
        "min_slots": bids.min_slots[customer],
    }
    pd.DataFrame(columns).to_csv(folder / "bids.csv", index=False)
    job = {"problem": KIND | {"bids": "bids.csv", "target_kw": target_kw.tolist()}}
    (folder / "job.toml").write_text(tomli_w.dumps(job))
    return folder / "job.toml"


class NumpyMga:
    """The work of the MGA's generations, written as quickly as NumPy allows."""

    def __init__(self, model: DemandBidding) -> None:
        self.model = model
        self.rng = np.random.Generator(np.random.SFC64(1))
        self.choices = (model.upper + 1).astype(np.int32)  # of each gene
        every_run = np.arange(len(model.runs.cost))
        self.kw_and_cost = np.column_stack([run_kw(model.bids, model.runs, every_run), model.runs.cost])

    def run(self, generations: int) -> None:
        """Breed that many generations from a random population."""
        x = self.rng.integers(0, self.choices, (POPULATION, len(self.choices)), np.int32)
        for _ in range(generations):
            x = self._next_generation(x)

    def _fitness(self, x: Array) -> Array:
        runs = len(self.kw_and_cost)
        is_chosen = np.zeros((POPULATION, runs), np.float32)
        row_starts = np.arange(POPULATION)[:, None] * runs
        is_chosen.ravel()[(row_starts + self.model.runs.declines + x).ravel()] = 1
        sums = is_chosen @ self.kw_and_cost.astype(np.float32)  # one product with BLAS is NumPy's quickest sum
        bought_kw = sums[:, :-1]
        cost = sums[:, -1]
        return cost + self.model.penalty * np.maximum(self.model.target_kw - bought_kw, 0).sum(axis=1)

    def _next_generation(self, x: Array) -> Array:
        rng = self.rng
        ranked = self._fitness(x).argsort()
        first, second = x[ranked[rng.integers(0, PARENTS, (2, POPULATION // 2))]]
        step = rng.random(first.shape, np.float32) * (first - second).astype(np.float32)
        children = np.rint(np.vstack([second + step, first - step])).astype(np.int32)
        children *= rng.random(children.shape, np.float32) >= DECLINE_RATE  # quicker than assigning through a mask
        child, gene = np.nonzero(rng.random(children.shape, np.float32) < MUTATION_RATE)
        choices = self.choices[gene]
        children[child, gene] = (children[child, gene] + rng.integers(1, choices + 1)) % choices
        children[0] = x[ranked[0]]
        return children


def generation(generations: int = 20) -> None:
    """Print the time of one generation of the compiled MGA, and of NumPy's."""
    job = {
        "problem": KIND | {"case": "1000-customers"},
        "algorithm": {"kind": "mga"},
        "budget": {"generations": generations},
    }
    problem, ours = trial_of(job)
    seconds = race({"ours": ours, "numpy": partial(NumpyMga(problem.model).run, generations)})
    ours_ms = 1000 * seconds["ours"] / generations
    numpy_ms = 1000 * seconds["numpy"] / generations
    print(f"MGA, 1,000 × 1,000: {ours_ms:.1f} ms a generation, NumPy {numpy_ms:.1f} ms: {numpy_ms / ours_ms:.1f} times")


if __name__ == "__main__":
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        generation()
        quality()
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder))
