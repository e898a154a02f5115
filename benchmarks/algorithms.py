"""Each algorithm's cost per evaluation beside `de`'s: population 70, 245,000 evaluations, one core."""

from benchmarks.measure import MARKET, race, trial_of
from dist_lem.algorithms import ALGORITHMS

EVALUATIONS = 245_000
POPULATION = 70
ROUNDS = 15

tables = {kind: {"kind": kind, "population": POPULATION} for kind in ALGORITHMS}
del tables["gradient-ga"]  # it has no compiled loop
tables["mga"]["stop_generations"] = 0  # its own rule would end it before the budget
tables["l-shade, 486"] = {"kind": "l-shade"}  # its default population

trials = {}
for name, table in tables.items():
    _, trials[name] = trial_of({"problem": MARKET, "budget": {"evaluations": EVALUATIONS}, "algorithm": table})

seconds = race(trials, ROUNDS)
for name, taken in seconds.items():
    print(f"{name:14} {taken / EVALUATIONS * 1e9:6.0f} ns an evaluation  {taken / seconds['de']:5.2f} times de")
