"""What every algorithm of the registry must do."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import assert_same_outcome, recipe_of

from dist_lem.algorithms import ALGORITHMS
from dist_lem.contract.problem import Problem
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

pytestmark = pytest.mark.parametrize("kind", ALGORITHMS)

MARKET = {"kind": "contract-market", "encoding": "direct"}


class Bowl:
    lower, upper = (-5, 1, 3, -2, 4), (5, 2, 3, 7, 4)
    integer = (False, False, False, True, True)

    def __init__(self, holes=False):
        self.holes = holes
        self.seen = []

    def evaluate(self, x):
        self.seen.append(x)
        return np.where(self.holes & (x[:, 0] > -1), np.nan, ((x - [-2, 0, 0, 4.4, 0]) ** 2).sum(axis=1))


def trial_of(kind, problem, **budget):
    algorithm = {"kind": kind, "population": 20}
    if kind == "gradient-ga":  # these tests count generations, so its descent is tested in test_gradient_ga
        algorithm |= {"steps": 0, "polish": 0, "barrier": 1}
    problem, recipe = recipe_of({"problem": problem, "algorithm": algorithm, "budget": budget})
    return problem, Trial(recipe, 0, Bound())


def test_it_keeps_to_bounds_and_whole_numbers_and_finds_the_bottom(kind):
    bowl = Bowl()
    problem, trial = trial_of(kind, bowl, evaluations=6000)
    outcome = trial.advance(problem)
    seen = np.vstack(bowl.seen)
    assert ((bowl.lower <= seen) & (seen <= bowl.upper)).all()
    assert set(seen[:, 3]) <= set(range(-2, 8)) and len(set(seen[:, 3])) > 3
    assert outcome.x == pytest.approx([-2, 1, 3, 4, 4], abs=0.1)


def test_its_own_candidates_are_in_bounds_before_any_decoding(kind):
    problem, trial = trial_of(kind, Bowl(), generations=30)
    island = trial.search
    for generation in range(1, 30):
        island.advance(problem, generation)
        x, _ = island.algorithm.members()
        assert ((island.genes.lower <= x) & (x <= island.genes.upper)).all()


def test_nan_ranks_last_and_is_counted(kind):
    bowl = Bowl(holes=True)
    problem, trial = trial_of(kind, bowl, evaluations=6000)
    outcome = trial.advance(problem)
    assert outcome.invalid_evaluations == (np.vstack(bowl.seen)[:, 0] > -1).sum() > 0
    assert outcome.x[0] == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize("evaluations", [20, 21, 777])
def test_the_budget_is_a_ceiling(kind, evaluations):
    bowl = Bowl()
    problem, trial = trial_of(kind, bowl, evaluations=evaluations)
    assert trial.advance(problem).evaluations == len(np.vstack(bowl.seen)) == evaluations


def test_two_epochs_with_pickling_between_equal_one_long_one(kind):
    problem, whole = trial_of(kind, MARKET, evaluations=4000)
    _, halved = trial_of(kind, MARKET, evaluations=4000)
    halved.search.advance(problem, 77)
    assert not halved.search.stop_reason
    assert_same_outcome(whole.advance(problem), pickle.loads(pickle.dumps(halved)).advance(problem))


def test_the_compiled_loop_equals_ask_and_tell(kind):
    problem, compiled = trial_of(kind, MARKET, evaluations=2000)
    _, plain = trial_of(kind, MARKET, evaluations=2000)
    through_python = Problem(problem.model, replace(problem.abilities, compiled=None))
    assert problem.compiled() is not None
    assert_same_outcome(compiled.advance(problem), plain.advance(through_python))


def test_a_migrant_that_it_takes_in_leads_its_search(kind):
    if kind == "cma-es":
        pytest.skip("it keeps no member for longer than a generation; test_cma_es.py has its own test")

    def after_migration(migrant):
        problem, trial = trial_of(kind, MARKET, generations=100)
        trial.search.advance(problem, 30)
        x = problem.exact(10).x[None]
        algorithm = trial.search.algorithm
        if migrant:
            algorithm.receive(algorithm.members()[1].argmax()[None], x, problem.evaluate(x)[0])
        trial.search.advance(problem, 90)
        return algorithm.members()[1].min(), algorithm.ask()

    with_it, asked = after_migration(True)
    without, usual = after_migration(False)
    assert with_it == pytest.approx(-1206.8) and without > -1206
    assert not np.array_equal(asked, usual)
