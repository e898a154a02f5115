"""Each algorithm's cost per evaluation beside `de`'s: population 70, 245,000 evaluations, one core."""

from benchmarks.measure import MARKET, race, trial_of
from dist_lem.algorithms import ALGORITHMS

EVALUATIONS = 245_000

job = {"problem": MARKET, "budget": {"evaluations": EVALUATIONS}}
tables = {
    kind: {"kind": kind, "population": 70} for kind in ALGORITHMS if kind != "gradient-ga"
}  # it has no compiled loop
tables |= {"l-shade, 486": {"kind": "l-shade"}, "mga": tables["mga"] | {"stop_generations": 0}}
seconds = race({name: trial_of(job | {"algorithm": table})[1] for name, table in tables.items()}, 15)
for name, taken in seconds.items():
    print(f"{name:14} {taken / EVALUATIONS * 1e9:6.0f} ns an evaluation  {taken / seconds['de']:5.2f} times de")
