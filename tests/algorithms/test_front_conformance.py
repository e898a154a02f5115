"""What every algorithm for several objectives must do."""

import pickle

import numpy as np
import pytest
from front_problems import Knapsack, Sphere, Zdt1, undominated
from support import assert_same_outcome, outcome_of, recipe_of

from dist_lem.algorithms.fronts import FRONT_ALGORITHMS
from dist_lem.algorithms.fronts.pool import Pool
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

pytestmark = pytest.mark.parametrize("kind", [*FRONT_ALGORITHMS, "auto"])


class TwoBowls:
    """Its front has x0 from −2 to 2, and all else at (1, 3, 4, 4)."""

    objectives = ("left", "right")
    reference_point = (40, 40)
    lower, upper = (-5, 1, 3, -2, 4), (5, 2, 3, 7, 4)
    integer = (False, False, False, True, True)

    def __init__(self, holes=False):
        self.holes = holes
        self.seen = []

    def evaluate(self, x):
        self.seen.append(x)
        rest = ((x[:, 1:] - [0, 3, 4.4, 4]) ** 2).sum(axis=1)
        right = np.where(self.holes & (x[:, 0] > 1), np.nan, (x[:, 0] - 2) ** 2)
        return np.column_stack([(x[:, 0] + 2) ** 2 + rest, right + rest])


def trial_of(kind, problem, **budget):
    problem, recipe = recipe_of({"problem": problem, "algorithm": {"kind": kind, "population": 20}, "budget": budget})
    return problem, Trial(recipe, 0, Bound())


def test_it_keeps_to_bounds_and_whole_numbers_and_finds_the_front(kind):
    bowls = TwoBowls()
    problem, trial = trial_of(kind, bowls, evaluations=8000)
    x = trial.advance(problem).front.x
    seen = np.vstack(bowls.seen)
    assert ((bowls.lower <= seen) & (seen <= bowls.upper)).all()
    assert set(seen[:, 3]) <= set(range(-2, 8)) and len(set(seen[:, 3])) > 3
    assert len(x) == 100 and x[:, 1:] == pytest.approx(np.tile([1, 3, 4, 4], (100, 1)), abs=0.02)
    assert x[[0, -1], 0] == pytest.approx([-2, 2], abs=0.1) and np.diff(x[:, 0]).max() < 0.25


def test_its_own_candidates_are_in_bounds_before_any_decoding(kind):
    problem, trial = trial_of(kind, TwoBowls(), generations=30)
    island = trial.search
    for generation in range(1, 30):
        island.advance(problem, generation)
        x = island.algorithm.pool.x
        assert ((island.genes.lower <= x) & (x <= island.genes.upper)).all()


def test_nan_ranks_last_and_is_counted(kind):
    bowls = TwoBowls(holes=True)
    problem, trial = trial_of(kind, bowls, evaluations=6000)
    outcome = trial.advance(problem)
    assert outcome.invalid_evaluations == (np.vstack(bowls.seen)[:, 0] > 1).sum() > 0
    assert outcome.front.x[-1, 0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("evaluations", [20, 21, 777])
def test_the_budget_is_a_ceiling(kind, evaluations):
    bowls = TwoBowls()
    problem, trial = trial_of(kind, bowls, evaluations=evaluations)
    outcome = trial.advance(problem)
    assert outcome.evaluations == len(np.vstack(bowls.seen)) == outcome.history[-1, 0] == evaluations
    if evaluations < 100:  # so nothing was cut from its front
        np.testing.assert_array_equal(outcome.front.objectives, undominated(bowls.evaluate(np.vstack(bowls.seen))))


def test_two_epochs_with_pickling_between_equal_one_long_one(kind):
    problem, whole = trial_of(kind, Sphere, evaluations=4000)
    _, halved = trial_of(kind, Sphere, evaluations=4000)
    halved.search.advance(problem, 77)
    assert not halved.search.stop_reason
    first, second = whole.advance(problem), pickle.loads(pickle.dumps(halved)).advance(problem)
    assert_same_outcome(first, second)
    np.testing.assert_array_equal(first.front.x, second.front.x)


def test_a_migrant_that_it_takes_in_leads_its_search(kind):
    def after_migration(migrant):
        problem, trial = trial_of(kind, {"kind": Zdt1, "genes": 40}, generations=100)
        trial.search.advance(problem, 3)
        x = np.array([[0.25] + [0] * 39, [1.0] * 40])  # one on the front, and the worst point of all
        if migrant:
            accepted = trial.search.algorithm.receive(Pool(x, problem.evaluate(x)[0], np.zeros(2)))
            assert accepted.tolist() == [True, False]
        trial.search.advance(problem, 25)
        return np.median(trial.search.algorithm.members.x[:, 1:])

    assert after_migration(True) < after_migration(False) / 2


def test_it_comes_near_the_known_fronts(kind):
    assert 0.99 < outcome_of(Zdt1, {"kind": kind}, 15_000).hypervolume / Zdt1.HYPERVOLUME < 1
    on_sphere = outcome_of(Sphere, {"kind": kind}, 15_000).front.objectives
    assert np.median(np.linalg.norm(on_sphere, axis=1)) < 1.005 and (on_sphere.max(axis=0) > 0.99).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_with_a_constraint_and_integers_it_finds_what_enumeration_does(kind, seed):
    knapsack = Knapsack(seed)
    np.testing.assert_array_equal(outcome_of(knapsack, {"kind": kind}, 20_000).front.objectives, knapsack.front())


def test_without_a_feasible_point_it_gives_the_nearest(kind):
    class Impossible(Zdt1):
        def evaluate(self, x):
            return super().evaluate(x), 2 - x[:, 0]

    outcome = outcome_of(Impossible, {"kind": kind}, 3000)
    assert (outcome.feasible, outcome.front, outcome.hypervolume) == (False, None, 0)
    assert outcome.violation == pytest.approx(1, abs=1e-3)
