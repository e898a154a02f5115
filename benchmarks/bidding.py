"""Demand bidding: the recommended solver beside HiGHS, growth with size, and an MGA generation beside NumPy's."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import dist_lem
from benchmarks.measure import race, trial_of, watch
from dist_lem.arrays import Array
from dist_lem.problems.demand_bidding.case import run_kw
from dist_lem.problems.demand_bidding.generator import Generated, generate

KIND = {"kind": "demand-bidding"}


def quality() -> None:
    for customers, slots in [(500, 5), (1000, 10), (3000, 10), (100_000, 10)]:
        for spread in (0, 2):
            gaps, theirs, seconds = [], [], []
            for seed in (1, 2, 3):
                case = {"customers": customers, "slots": slots, "spread": spread, "seed": seed}
                problem, run = trial_of({"problem": KIND | {"case": case}})
                outcome, bound = run(), problem.lower_bound(60).bound
                assert outcome.feasible
                gaps.append(100 * (1 - bound / outcome.objective))
                seconds.append(outcome.seconds)
                if customers <= 1000:
                    x = problem.exact(outcome.seconds).x
                    theirs.append(np.inf if x is None else 100 * (1 - bound / problem.evaluate(x[None])[0][0]))
                elif gaps[-1] > 0.5:
                    print(
                        f"  seed {seed}: HiGHS proves the optimum "
                        f"{100 * (1 - bound / problem.exact(20).bound):.2f} % above the LP"
                    )
            peer = f"; HiGHS in that time {np.round(theirs, 3)}" * bool(theirs)
            print(f"{customers:,} customers, spread {spread}: {max(seconds):.1f} s, gaps {np.round(gaps, 3)} %{peer}")


def growth(scratch: Path) -> None:
    figures = []
    for customers in (100, 100, 10_000, 100_000):  # the first warms up, and the second is the fixed cost
        bids, target_kw = generate(Generated(customers=customers))
        who, slot = np.nonzero(bids.kw)
        rows = {"customer": bids.customers[who], "slot": slot + 1, "kw": bids.kw[who, slot]}
        rows |= {"price": bids.price[who, slot], "min_slots": bids.min_slots[who]}
        pd.DataFrame(rows).to_csv(scratch / "bids.csv", index=False)
        job = {"problem": KIND | {"bids": "bids.csv", "target_kw": target_kw.tolist()}}
        (scratch / "job.toml").write_text(tomli_w.dumps(job))
        run = watch("solve", scratch / "job.toml", "--out", scratch / "run", "--fresh", "--quiet", "--no-report")
        assert dist_lem.open_run(scratch / "run").trials["feasible"].all()
        figures.append(f"{customers:,} customers: {run.seconds:.1f} s, {run.peak_mb:.0f} MB")
    print("from a CSV file, at the prompt:", "; ".join(figures[1:]))


def generation(generations: int = 20) -> None:
    job = {"problem": KIND | {"case": "1000-customers"}, "algorithm": {"kind": "mga"}}
    problem, ours = trial_of(job | {"budget": {"generations": generations}})
    runs, size, values = problem.runs, 1000, (problem.upper + 1).astype(np.int32)
    table = np.column_stack([run_kw(problem.bids, runs.span, runs.owner), runs.cost])
    rng, rows = np.random.Generator(np.random.SFC64(1)), np.arange(size)[:, None] * len(table)

    def fitness(x: Array) -> Array:
        chosen = np.zeros((size, len(table)), np.float32)  # one product with BLAS is NumPy's quickest sum
        chosen.ravel()[(rows + runs.offset[:-1] + x).ravel()] = 1
        sums = chosen @ table.astype(np.float32)
        return sums[:, -1] + problem.penalty * np.maximum(problem.target_kw - sums[:, :-1], 0).sum(axis=1)

    def with_numpy() -> None:
        x = rng.integers(0, values, (size, len(values)), np.int32)
        for _ in range(generations):
            ranked = fitness(x).argsort()
            first, second = x[ranked[rng.integers(0, size // 10, (2, size // 2))]]
            step = rng.random(first.shape, np.float32) * (first - second).astype(np.float32)
            best, x = x[ranked[0]], np.rint(np.vstack([second + step, first - step])).astype(np.int32)
            x *= rng.random(x.shape, np.float32) >= 0.4
            i, j = np.nonzero(rng.random(x.shape, np.float32) < 0.05)
            x[i, j] = (x[i, j] + rng.integers(1, values[j] + 1)) % values[j]
            x[0] = best

    seconds = race({"ours": ours, "numpy": with_numpy})
    each = {name: 1000 * total / generations for name, total in seconds.items()}
    print(
        f"MGA, 1,000 × 1,000: {each['ours']:.1f} ms a generation, "
        f"NumPy {each['numpy']:.1f} ms: {each['numpy'] / each['ours']:.1f} times"
    )


if __name__ == "__main__":
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        generation()
        quality()
    with tempfile.TemporaryDirectory() as folder:
        growth(Path(folder))
