import pickle

import numpy as np
import pytest
from support import problem_of, recipe_of, sweep

from dist_lem.algorithms.descent import Descent
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

BOX = {"x": {"min": -4, "max": 6}, "y": {"min": -4, "max": 6}, "n": {"min": 0, "max": 9, "integer": True}}
BOWL = {"kind": "expression", "minimize": "(x - 1)^2 + 3*(y - 2)^2 + (n - 4.2)^2", "variables": BOX}
PLANT = {"kind": "vpp", "service": "capacity-bidding", "case": {"prosumers": 50, "periods": 24}}


def test_the_barrier_and_the_two_part_ranking():
    descent = Descent(problem_of(**BOWL, constraints=["x <= 0", "y == 1"]), 10, 100)
    standing, _ = descent.standing(np.array([[0, 6, 4], [0.1, 1.1, 4], [0, 1, 0.0]]))
    assert standing[:, 1] == pytest.approx([2, 0.81 + 3 * 0.81 + 0.04 + 10 * 2 * np.log(1.1)])
    assert np.lexsort(standing[::-1]).tolist() == [2, 0, 1]


@pytest.mark.parametrize(("adam", "moved"), [(True, [1, 1]), (False, [0.5, 1])])
def test_a_first_step(adam, moved):
    x, _ = Descent(problem_of(**BOWL), 0, 100).descend(np.array([[-2, 0, 3.0]]), 2, np.array([[0.1]]), adam)
    assert x[0] == pytest.approx([*([-2, 0] + 0.05**0.5 * np.array(moved)), 3])


@pytest.mark.parametrize("descent", ["adam", "plain"])
@pytest.mark.parametrize(
    "start", [{}, {"start": "fixed", "start_value": 5}, {"start": "given", "warm_start": [0, 0, 0]}]
)
def test_each_descent_and_start_finds_the_bottom(descent, start):
    algorithm = {"kind": "gradient-ga", "descent": descent, "polish": 0, **start}
    run = sweep({"problem": BOWL, "algorithm": algorithm, "budget": {"evaluations": 6000}})
    assert run.solutions["x"][0] == pytest.approx([1, 2, 4], abs=0.01)


class Plain:
    lower, upper, integer = (-4, -4, 0), (6, 6, 9), (False, False, True)

    def __init__(self):
        self.seen = []

    def evaluate(self, x):
        self.seen.append(x)
        return ((x - [1, 2, 4.2]) ** 2).sum(axis=1), x[:, 0] + x[:, 1] - 2


@pytest.mark.parametrize("evaluations", [20, 21, 333, 5000])
def test_every_step_counts_even_by_differences(evaluations):
    job = {"problem": (own := Plain()), "algorithm": {"kind": "gradient-ga"}, "budget": {"evaluations": evaluations}}
    problem, recipe = recipe_of(job)
    outcome, seen = Trial(recipe, 0, Bound()).advance(problem), np.vstack(own.seen)
    assert outcome.evaluations == len(seen) == evaluations
    assert ((own.lower <= seen) & (seen <= own.upper)).all() and (seen[:, 2] % 1 == 0).all()
    assert evaluations < 5000 or outcome.x == pytest.approx([0.5, 1.5, 4], abs=0.01)


def test_it_pauses_anywhere():
    problem, recipe = recipe_of({"problem": BOWL, "budget": {"evaluations": 4000}})
    (halved := Trial(recipe, 0, Bound())).search.advance(problem, 3)
    first, second = Trial(recipe, 0, Bound()).advance(problem), pickle.loads(pickle.dumps(halved)).advance(problem)
    np.testing.assert_array_equal(first.history, second.history)


def test_gradients_beat_the_plain_ga_on_a_plant_alone_and_as_a_split_population():
    own = {"kind": "gradient-ga", "polish": 0}
    split = {"kind": "islands", "count": 2, "migrants": "all", "every": 3, "members": [own]}
    job = {"problem": PLANT, "budget": {"evaluations": 20_000}, "run": {"bound_time_limit_s": 0}}
    run = sweep(job | {"algorithm": [{"kind": "ga"}, own, split]})
    reached = run.trials.set_index("algorithm")["objective"]
    assert reached["gradient-ga"] < reached["ga"] > reached["islands"] and len(run.migrations)
    assert (run.trials["evaluations"] == 20_000).all()
