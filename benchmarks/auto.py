"""How good `auto` is: beside its peers, beside its own members, and without each of its parts.

python -m benchmarks.auto [PART ...]

The parts are bbob, constrained, markets, sizes, unseen and ablation. Their figures do not depend on the machine's
speed, so they run on all its CPUs. `auto` was tuned on BBOB's instances from 101 and on CEC 2014, and on CEC 2006 and
the markets with seeds from 1000. None of those instances or seeds is used here, and CEC 2022 was not used in tuning.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import trial_of
from benchmarks.solvers import PEERS, ours, share_of_targets
from benchmarks.suites import CEC_2006, Cec2006, Task
from dist_lem.job.file import load_job
from dist_lem.job.plan import Plan
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import relative_gap
from dist_lem.search.trial import Trial

EVALUATIONS = 100_000
AUTO = {"kind": "auto"}
L_SHADE = {"kind": "l-shade"}
WITHOUT_A_PART = {
    "auto": AUTO,
    "no migration": AUTO | {"migrate": False},
    "no shifting": AUTO | {"shift_budget": False},
}
MARKETS = {
    "six-aggregators": ({"kind": "contract-market", "case": "six-aggregators", "encoding": "direct"}, 245_000),
    "network-market": ({"kind": "network-market", "encoding": "direct", "baseline": "highest"}, 100_000),
    "500-customers": ({"kind": "demand-bidding", "case": "500-customers"}, 200_000),
}
BEST_KNOWN_NETWORK_MARKET = -3610.29
MARKET_TRIALS = 30
CEC_2006_TRIALS = 10


def in_parallel(function: Callable, cases: list[tuple]) -> np.ndarray:
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return np.array(list(pool.map(function, *zip(*cases, strict=True))))


def alone(*members: str) -> dict[str, dict]:
    return {f"{member} alone": AUTO | {"members": [member]} for member in members}


def compare(title: str, tasks: list[Task], algorithms: dict[str, dict], peers: dict[str, Callable]) -> None:
    """Print each solver's share of the targets, and the standard error of its difference from the first one's."""
    print(f"\n{title}: share of the targets, {len(tasks)} runs each")
    solvers = {name: partial(ours, algorithm) for name, algorithm in algorithms.items()} | peers
    first = None
    for name, solver in solvers.items():
        shares = in_parallel(share_of_targets, [(solver, task) for task in tasks])
        first = shares if first is None else first
        by_function = (shares - first).reshape(len({task.function for task in tasks}), -1)
        error = np.sqrt(by_function.var(axis=1, ddof=1).sum() / by_function.shape[1]) / len(by_function)
        print(f"  {name:22}{shares.mean():.3f}   {(shares - first).mean():+.3f} ± {error:.3f}", flush=True)


def bbob_tasks(genes: int, evaluations: int, instances: int) -> list[Task]:
    return [Task("bbob", f, genes, evaluations, i) for f, i in product(range(1, 25), range(1, instances + 1))]


def bbob() -> None:
    algorithms = {"auto": AUTO, "l-shade": L_SHADE, "cma-es": {"kind": "cma-es"}}
    compare("BBOB, 10 variables, 100,000 evaluations", bbob_tasks(10, EVALUATIONS, 10), algorithms, PEERS)


def sizes() -> None:
    for genes, evaluations in ((10, EVALUATIONS // 10), (5, EVALUATIONS), (20, EVALUATIONS)):
        title = f"BBOB, {genes} variables, {evaluations:,} evaluations"
        compare(title, bbob_tasks(genes, evaluations, 5), {"auto": AUTO, "l-shade": L_SHADE}, PEERS)


def unseen() -> None:
    tasks = [Task("cec2022", f, 10, EVALUATIONS, i) for f, i in product(range(1, 13), range(1, 6))]
    compare("CEC 2022, 10 variables, 100,000 evaluations", tasks, {"auto": AUTO, "l-shade": L_SHADE}, PEERS)


def ablation() -> None:
    algorithms = WITHOUT_A_PART | alone("cma-es", "local-cma-es", "l-shade", "annealing", "gene-scan", "sqp")
    compare("BBOB, 10 variables, 100,000 evaluations", bbob_tasks(10, EVALUATIONS, 5), algorithms, peers={})


def solves(algorithm: dict, number: int, scale: float, replicate: int) -> bool:
    """Say whether a trial solves a problem of CEC 2006. It stops as soon as it has, which only saves time."""
    problem = Cec2006(number, scale)
    job = {"problem": problem, "algorithm": algorithm, "budget": {"evaluations": EVALUATIONS}}
    plan = Plan(load_job(job, {}))
    trial = Trial(plan.config(0).recipe, replicate, Bound())
    while (outcome := trial.advance(plan.instance(0).problem, slice_s=0.02)) is None:
        so_far = trial.search.outcome("")
        if so_far.x is not None and problem.is_solved_by(so_far.x):
            return True
    return problem.is_solved_by(outcome.x)


def constrained() -> None:
    print(f"\nCEC 2006, 100,000 evaluations: share solved to 1e-4, {CEC_2006_TRIALS} trials of each problem")
    entrants = [(f"auto, costs × {scale:g}", AUTO, scale) for scale in (1, 1e-3, 1e6)]
    entrants += [(name, WITHOUT_A_PART[name], 1) for name in ("no migration", "no shifting")]
    entrants += [("l-shade, penalty", L_SHADE | {"constraints": "penalty"}, 1), ("l-shade, feasibility", L_SHADE, 1)]
    for name, algorithm, scale in entrants:
        cases = [(algorithm, number, scale, trial) for number, trial in product(CEC_2006, range(CEC_2006_TRIALS))]
        solved = in_parallel(solves, cases).reshape(len(CEC_2006), -1).mean(axis=1)
        missed = [f"g{number:02} {share:.0%}" for number, share in zip(CEC_2006, solved, strict=True) if share < 1]
        print(f"  {name:22}{solved.mean():.1%}   {', '.join(missed)}", flush=True)


@cache
def reference_of(market: str) -> float:
    """Return the proven bound, or for the market on a grid the best known objective."""
    if market == "network-market":
        return BEST_KNOWN_NETWORK_MARKET
    problem, _ = trial_of({"problem": MARKETS[market][0]})
    return (problem.lower_bound(60) if problem.has_lower_bound else problem.exact(60)).bound


def mean_gap(market: str, algorithm: dict, reference: float) -> float:
    """Return the mean gap over the trials. One that ends infeasible counts as 100 %."""
    problem, evaluations = MARKETS[market]
    _, run = trial_of({"problem": problem, "algorithm": algorithm, "budget": {"evaluations": evaluations}})
    outcomes = [run(replicate) for replicate in range(MARKET_TRIALS)]
    return np.mean([relative_gap(outcome.objective, reference) if outcome.feasible else 1 for outcome in outcomes])


def markets() -> None:
    print(f"\nMarkets: mean gap in %, {MARKET_TRIALS} trials\n{'':24}" + "".join(f"{name:>17}" for name in MARKETS))
    algorithms = WITHOUT_A_PART | {"l-shade": L_SHADE} | alone("cma-es", "l-shade", "annealing", "gene-scan", "refit")
    for name, algorithm in algorithms.items():
        needs_continuous_genes = name in ("gene-scan alone", "refit alone")
        suited = [market for market in MARKETS if not (needs_continuous_genes and market == "500-customers")]
        gaps = in_parallel(mean_gap, [(market, algorithm, reference_of(market)) for market in suited])
        print(f"  {name:22}" + "".join(f"{100 * gap:17.2f}" for gap in gaps), flush=True)


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (bbob, constrained, markets, sizes, unseen, ablation)}
    for part_name in sys.argv[1:] or PARTS:
        PARTS[part_name]()
