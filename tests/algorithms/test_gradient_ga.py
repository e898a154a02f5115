"""The barrier function, the descent on it, and `gradient-ga` as a whole."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import mannwhitneyu
from support import problem_of, recipe_of, sweep

from dist_lem.algorithms.barrier import Barrier
from dist_lem.algorithms.descent import descend
from dist_lem.comparison.order import best_first
from dist_lem.contract.abilities import Abilities, Gradients
from dist_lem.contract.model import Advice
from dist_lem.contract.problem import Problem
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

BOX = {"x": {"min": -4, "max": 6}, "y": {"min": -4, "max": 6}, "n": {"min": 0, "max": 9, "integer": True}}
BOWL = {"kind": "expression", "minimize": "(x - 1)^2 + 3*(y - 2)^2 + (n - 4.2)^2", "variables": BOX}
PLANT = {"kind": "vpp", "service": "capacity-bidding", "case": {"prosumers": 20, "periods": 8}}


def test_the_barrier_and_the_two_part_ranking():
    barrier = Barrier(problem_of(**BOWL, constraints=["x <= 0", "y == 1"]), mu=10, budget=100)
    merits = barrier.merits(barrier.evaluate(np.array([[0, 6, 4], [0.1, 1.1, 4], [0, 1, 0.0]])))
    assert merits.standing(1) == pytest.approx((2, 0.81 + 3 * 0.81 + 0.04 + 10 * 2 * np.log(1.1)))
    assert best_first(merits.broken, merits.value).tolist() == [2, 0, 1]


@pytest.mark.parametrize(("rule", "moved"), [("adam", [1, 1]), ("plain", [0.5, 1])])
def test_a_first_step(rule, moved):
    barrier = Barrier(problem_of(**BOWL), mu=0, budget=100)
    descended = descend(barrier, np.array([[-2, 0, 3.0]]), 2, np.array([[0.1]]), rule)
    step = 0.05**0.5 * np.array([*moved, 0])
    assert descended.x[0] == pytest.approx(np.array([-2, 0, 3]) + step)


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
    own = Plain()
    job = {"problem": own, "algorithm": {"kind": "gradient-ga"}, "budget": {"evaluations": evaluations}}
    problem, recipe = recipe_of(job)
    outcome = Trial(recipe, 0, Bound()).advance(problem)
    seen = np.vstack(own.seen)
    assert outcome.evaluations == len(seen) == evaluations
    assert ((own.lower <= seen) & (seen <= own.upper)).all() and (seen[:, 2] % 1 == 0).all()
    assert evaluations < 5000 or outcome.x == pytest.approx([0.5, 1.5, 4], abs=0.01)


class SlopedBowl:
    """A model that knows its objective's gradient, but not that of its constraint, x + y ≤ limit."""

    lower = np.array([-4.0, -4, 0])
    upper = np.array([6.0, 6, 9])
    integer = np.array([False, False, True])
    penalty = 1000.0
    advice = Advice({"kind": "gradient-ga"}, 1000)
    objective_name = "objective"
    bottom = np.array([1, 2, 4.2])

    def __init__(self, limit):
        self.limit = limit
        self.evaluations = 0

    def evaluate(self, x):
        self.evaluations += len(x)
        return ((x - self.bottom) ** 2).sum(axis=1), np.maximum(x[:, 0] + x[:, 1] - self.limit, 0)

    def constraints(self, x):
        objective, violation = self.evaluate(x)
        return objective, violation[:, None]

    def gradient(self, x, share, weights):
        return share * 2 * (x - self.bottom)

    def equalities(self):
        return np.zeros(1, bool)


def sloped_bowl(limit):
    gradients = Gradients(
        equalities=SlopedBowl.equalities,
        constraints=SlopedBowl.constraints,
        gradient=SlopedBowl.gradient,
        covers_constraints=False,
    )
    return Problem(SlopedBowl(limit), Abilities(gradients=gradients))


def test_only_points_that_violate_get_differences():
    problem = sloped_bowl(limit=2)
    barrier = Barrier(problem, mu=10, budget=100)
    points = barrier.evaluate(np.array([[0, 0, 4], [3, 2, 4], [6, 0, 4.0]]))  # they violate by 0, 3 and 4
    weights = barrier.weights(points)
    assert barrier.gradient_cost(points, weights) == 4

    slopes = barrier.gradient(points, 1.0, weights)[:, :2]
    assert slopes[0].tolist() == [-2, -4]
    assert slopes[1] == pytest.approx(np.array([4, 0]) + 10 / (1 + 3))
    assert slopes[2] == pytest.approx(np.array([10, -4]) + 10 / (1 + 4))
    assert barrier.spent == problem.model.evaluations == 3 + 4


@pytest.mark.parametrize("budget", range(2, 30))
def test_differences_at_violating_points_stay_within_the_budget(budget):
    problem = sloped_bowl(limit=-100)
    barrier = Barrier(problem, mu=10, budget=budget)
    descend(barrier, np.zeros((2, 3)), 50, np.full((2, 1), 0.1), "adam")
    step_cost = 2 * (1 + 2)  # two points, each with two free genes
    assert budget - step_cost < barrier.spent == problem.model.evaluations <= budget


def trial_on(problem, evaluations, **options):
    job = {"problem": BOWL, "algorithm": {"kind": "gradient-ga", **options}, "budget": {"evaluations": evaluations}}
    _, recipe = recipe_of(job)
    return Trial(recipe, 0, Bound()).advance(problem)


def test_a_problem_that_is_never_violated_spends_nothing_on_differences():
    # It then goes exactly as it does with all gradients known, polish included.
    problem = sloped_bowl(limit=np.inf)
    covering = replace(problem.abilities.gradients, covers_constraints=True)
    all_known = Problem(SlopedBowl(limit=np.inf), Abilities(gradients=covering))
    outcome = trial_on(problem, 3000)
    expected = trial_on(all_known, 3000)
    assert outcome.generations == expected.generations
    np.testing.assert_array_equal(outcome.history, expected.history)
    assert outcome.x == pytest.approx([1, 2, 4], abs=1e-4)


@pytest.mark.parametrize("polish", [0, 3])
@pytest.mark.parametrize("evaluations", [20, 21, 61, 333, 1001, 8000])
def test_with_the_objectives_gradient_alone_every_evaluation_counts(evaluations, polish):
    problem = sloped_bowl(limit=2)
    outcome = trial_on(problem, evaluations, polish=polish)
    assert outcome.evaluations == problem.model.evaluations == evaluations
    if evaluations == 8000 and polish:
        assert outcome.x == pytest.approx([0.5, 1.5, 4], abs=0.01)


def test_it_pauses_anywhere():
    problem, recipe = recipe_of({"problem": BOWL, "budget": {"evaluations": 4000}})
    halved = Trial(recipe, 0, Bound())
    halved.search.advance(problem, 3)
    first = Trial(recipe, 0, Bound()).advance(problem)
    second = pickle.loads(pickle.dumps(halved)).advance(problem)
    np.testing.assert_array_equal(first.history, second.history)


def test_gradients_beat_the_plain_ga_on_a_plant_alone_and_as_a_split_population():
    # One trial proves little here. Without any descent, gradient-ga beats ga's objective in 16 of these 30 trials,
    # and with it, both alone and split, in 27. So the whole samples are compared: p is 2e-5 alone, 5e-7 split, and 0.85
    # without descent.
    #
    # All of them track the target to within 0.1 %. The median errors are 2.7e-5 for ga, 3e-6 alone, 2.9e-5 split and
    # 1.6e-4 without descent. A split population is thus no nearer than ga, and is held to half of the last figure.
    alone = {"kind": "gradient-ga", "polish": 0}
    split = {"kind": "islands", "count": 2, "migrants": "all", "every": 3, "members": [alone]}
    no_descent = alone | {"steps": 0, "label": "no descent"}
    job = {"trials": 30, "problem": PLANT, "budget": {"evaluations": 20_000}, "run": {"bound_time_limit_s": 0}}
    run = sweep(job | {"algorithm": [{"kind": "ga"}, alone, split, no_descent]})
    assert (run.trials["evaluations"] == 20_000).all()
    assert len(run.migrations)

    objectives = run.trials.pivot(index="replicate", columns="algorithm", values="objective")
    errors = run.trials.groupby("algorithm")["metric_tracking_error"].median()
    assert errors["gradient-ga"] < errors["ga"] / 2
    for descending in ("gradient-ga", "islands"):
        assert mannwhitneyu(objectives[descending], objectives["ga"], alternative="less").pvalue < 0.001
        assert errors[descending] < errors["no descent"] / 2
