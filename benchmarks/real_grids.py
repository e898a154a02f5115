"""SimBench days: the recommended solver beside Ipopt's full AC optimum, its proven gap, and a replay in pandapower.

    python -m benchmarks.real_grids                 # at ordinary synthetic prices, and with a deeply negative noon
    python -m benchmarks.real_grids prices.csv ...  # at a day of your own prices instead

Three days are known to bind or not, and ten are drawn at random from SimBench's other LV and MV grids.
"""

import datetime
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from dist_lem.contract.problem import Problem
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import build_instance
from dist_lem.search.bound import DEFAULT_TIME_LIMIT_S

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from plain_optimum import ipopt_optimum

KNOWN_DAYS = [
    ("1-LV-rural1--2-sw", "2016-05-20"),
    ("1-MV-rural--2-sw", "2016-04-16"),
    ("1-LV-rural3--2-sw", "2016-02-17"),
]
OTHER_GRIDS = ["LV-rural2", "LV-semiurb4", "LV-semiurb5", "LV-urban6", "MV-semiurb", "MV-urban", "MV-comm"]
NEAR_ZERO = 0.2  # of its turnover: a day that costs less is measured against its turnover

# Synthetic, for a MWh in each hour.
ORDINARY = [82, 78, 75, 74, 76, 85, 105, 122, 115, 95, 76, 62, 55, 50, 52, 61, 78, 101, 128, 142, 131, 112, 98, 88]
NEGATIVE = [45, 35, 30, 25, 20, 15, 10, 5, 2, -3, -25, -70, -100, -130, -130, -85, -30, -2, 25, 65, 80, 65, 50, 40]


def days() -> list[tuple[str, str]]:
    """Return the known days and the drawn ones. Scenarios 1 and 2 of a grid are its futures, with more to schedule."""
    rng = np.random.default_rng(1)
    drawn = []
    for _ in range(10):
        day = datetime.date(2016, 1, 1) + datetime.timedelta(int(rng.integers(366)))
        drawn.append((f"1-{rng.choice(OTHER_GRIDS)}--{rng.integers(1, 3)}-sw", day.isoformat()))
    return KNOWN_DAYS + drawn


def compare(problem: Problem) -> str:
    """Solve a day both ways, and return a row of the table."""
    started = time.process_time()
    proof = problem.exact(DEFAULT_TIME_LIMIT_S)
    our_seconds = time.process_time() - started
    assert proof.x is not None and proof.bound is not None, proof
    audit = problem.audit({}, problem.tables(proof.x))
    assert not audit.faults and not audit.broken, audit

    started = time.process_time()
    theirs = ipopt_optimum(problem.model)
    their_seconds = time.process_time() - started
    assert not proof.bound > min(audit.objective, theirs.cost) + 1e-6 * abs(proof.bound)

    turnover = problem.metrics(proof.x)["turnover"]
    is_near_zero = abs(audit.objective) < NEAR_ZERO * turnover
    base = turnover if is_near_zero else max(abs(audit.objective), abs(proof.bound))
    return (
        f"{audit.objective:10.2f} {(audit.objective - theirs.cost) / base:+9.3%} "
        f"{(audit.objective - proof.bound) / base:7.3%} {our_seconds:6.1f} {their_seconds:7.1f}"
        + (f"  near zero: of its turnover, {turnover:.0f}" if is_near_zero else "")
    )


def main() -> None:
    folder = Path(tempfile.mkdtemp())
    files = [Path(name).absolute() for name in sys.argv[1:]]
    if not files:
        for name, prices in (("ordinary", ORDINARY), ("negative", NEGATIVE)):
            files.append(folder / f"{name}.csv")
            files[-1].write_text("price\n" + "\n".join(map(str, prices)))

    is_warm = False
    for file in files:
        print(f"\n{file.stem:33} {'cost':>10} {'vs Ipopt':>9} {'gap':>7} {'CPU s':>6} {'Ipopt s':>7}")
        for code, day in days():
            table = {"kind": "energy-resources", "case": f"simbench:{code}", "day": day, "prices": str(file)}
            problem = build_instance(table, Sources(folder)).problem
            if not is_warm:  # this compiles the kernels
                is_warm = bool(problem.exact(DEFAULT_TIME_LIMIT_S))
            print(f"{code:22} {day} {compare(problem)}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
