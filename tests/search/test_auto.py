"""`auto`: its budget, its repeatability, its islands, and what it is worth."""

import pickle
from dataclasses import replace

import ioh
import numpy as np
import pytest
from support import assert_same_outcome, assert_same_run, outcome_of, problem_of, recipe_of, sweep

import dist_lem
from dist_lem.comparison.order import Standing
from dist_lem.contract.problem import Problem
from dist_lem.search.auto.shares import Shares
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

AUTO = {"kind": "auto"}
MARKET = {"kind": "contract-market", "encoding": "direct"}


class Bowl:
    """It has a fixed gene, two integer ones, and no value in a part of its box."""

    lower, upper = (-5, 1, 3, -2, 4), (5, 2, 3, 7, 4)
    integer = (False, False, False, True, True)

    def __init__(self):
        self.seen = []

    def evaluate(self, x):
        self.seen.append(x)
        return np.where(x[:, 0] > -1, np.nan, ((x - [-2, 0, 0, 4.4, 0]) ** 2).sum(axis=1))


@pytest.mark.parametrize("evaluations", [1, 7, 199, 777, 30_000])
def test_every_evaluation_is_counted_and_is_a_point_of_the_problem(evaluations):
    bowl = Bowl()
    outcome = outcome_of(bowl, AUTO, evaluations)
    seen = np.vstack(bowl.seen)
    assert outcome.evaluations == len(seen) == evaluations
    assert outcome.invalid_evaluations == (seen[:, 0] > -1).sum()
    assert ((bowl.lower <= seen) & (seen <= bowl.upper)).all() and (seen[:, 3] % 1 == 0).all()


def test_it_finds_the_bottom():
    assert outcome_of(Bowl(), AUTO, 5000).x == pytest.approx([-2, 1, 3, 4, 4], abs=1e-5)


def market_trial(**budget):
    problem, recipe = recipe_of({"problem": MARKET, "algorithm": AUTO, "budget": budget})
    return problem, Trial(recipe, 0, Bound())


def assert_same(first, second):
    assert_same_outcome(first, second)
    np.testing.assert_array_equal(first.epochs.island_evaluations, second.epochs.island_evaluations)


def test_a_trial_that_is_pickled_at_every_pause_ends_the_same():
    problem, whole = market_trial(evaluations=20_000)
    _, paused = market_trial(evaluations=20_000)
    pauses = 0
    while (outcome := paused.advance(problem, slice_s=0)) is None:
        paused = pickle.loads(pickle.dumps(paused))
        pauses += 1
    assert pauses > 50
    assert_same(whole.advance(problem), outcome)


def test_compiled_bursts_equal_islands_that_go_in_step():
    problem, compiled = market_trial(evaluations=20_000)
    _, plain = market_trial(evaluations=20_000)
    through_python = Problem(problem.model, replace(problem.abilities, compiled=None))
    assert_same(compiled.advance(problem), plain.advance(through_python))


class Ring:
    lower, upper = [-2] * 4, [2] * 4
    integer = (True, False, False, False)
    equalities = (True, False)

    def evaluate(self, x):
        return np.cos(3 * x).sum(axis=1), np.column_stack([(x * x).sum(axis=1) - 3, x[:, 1] - x[:, 2]])


def test_workers_and_shared_evaluations_change_no_number():
    job = {"trials": 2, "problem": Ring, "budget": {"evaluations": 1500}}
    here = sweep(job, "here")
    assert set(here.trials["algorithm_kind"]) == {"auto"}
    assert_same_run(here.path, sweep(job | {"run": {"evaluation": "tasks"}}, "shared", cpus=2).path)


@pytest.mark.parametrize(
    ("budget", "reason"),
    [({"target_gap": 0.01}, "target gap"), ({"stagnation": 200}, "stagnation"), ({"time_limit_s": 0.05}, "time limit")],
)
def test_it_obeys_each_rule_for_stopping(budget, reason):
    job = {"problem": MARKET, "algorithm": AUTO, "budget": {"evaluations": 10**9, **budget}}
    assert sweep(job).trials["stop_reason"].item() == reason


def test_a_warm_start_is_never_lost():
    problem, _ = market_trial(evaluations=1)
    start = problem.exact(10).x
    assert outcome_of(MARKET, AUTO | {"warm_start": start.tolist()}, 300).objective == pytest.approx(-1206.8)


def members_for(problem, evaluations):
    _, recipe = recipe_of({"problem": problem, "algorithm": AUTO, "budget": {"evaluations": evaluations}})
    return set(recipe.solver.members)


def test_the_members_suit_the_problem_and_the_budget():
    assert {"sqp", "refit"} <= members_for(Ring, 40_000)
    assert "sqp" not in members_for(MARKET, 40_000)  # which gives only the sum of its violations
    assert not {"sqp", "refit"} & members_for({"kind": "demand-bidding"}, 40_000)  # which has only integers
    assert members_for(Ring, 200) < members_for(Ring, 40_000)
    with pytest.raises(dist_lem.InputError, match='"refit" fits continuous genes, and this problem has none'):
        recipe_of({"problem": {"kind": "demand-bidding"}, "algorithm": AUTO | {"members": ["refit"]}})


def test_evaluations_go_to_the_island_that_gains_and_come_back_when_it_stops():
    shares = Shares(3)
    for cost in range(10, 0, -1):
        shares.note_epoch(Standing(0, cost), [Standing(0, 20), Standing(0, cost - 1), Standing(1, -99)])
    while_gaining = shares.of_next_epoch(np.ones(3))
    assert while_gaining[1] > 0.6 and while_gaining.min() > 0.05 and while_gaining.sum() == pytest.approx(1)
    for _ in range(200):
        shares.note_epoch(Standing(0, 0), [Standing(0, 0)] * 3)
    assert shares.of_next_epoch(np.ones(3)) == pytest.approx([1 / 3] * 3, abs=1e-3)


@pytest.mark.parametrize(("radius", "is_wide"), [(9, False), (1, True)])
def test_annealing_gets_a_wide_share_only_where_a_constraint_is_felt(radius, is_wide):
    class InBall:
        lower, upper = [-2] * 4, [2] * 4

        def evaluate(self, x):
            return x.sum(axis=1), (x * x).sum(axis=1, keepdims=True) - radius**2

    epochs = outcome_of(InBall, AUTO, 20_000).epochs
    assert (epochs.island_evaluations[epochs.member == "annealing"][-1] > 2000) == is_wide


def test_the_run_stores_and_draws_each_islands_best_and_share():
    run = sweep({"problem": MARKET, "algorithm": AUTO, "budget": {"evaluations": 60_000}}, report=True)
    last = run.epochs[run.epochs["evaluations"] == 60_000]
    assert last["island_evaluations"].sum() == 60_000 and last["member"].nunique() > 2
    assert last["objective"].min() == pytest.approx(run.trials["objective"].item())
    assert list((run.path / "figures").glob("islands*"))


class Bbob:
    lower, upper = [-5] * 10, [5] * 10

    def __init__(self, number):
        self.function = ioh.get_problem(number, 1, 10)

    def evaluate(self, x):
        return np.array(self.function(x)) - self.function.optimum.y


def test_it_reaches_more_of_bbobs_targets_than_l_shade():
    def share(kind):
        errors = [outcome_of({"kind": Bbob, "number": n}, {"kind": kind}, 10_000).objective for n in range(1, 25)]
        return (np.array(errors)[:, None] <= np.logspace(2, -8, 51)).mean()

    assert share("auto") > share("l-shade") + 0.1


def test_it_clears_a_market_that_traps_single_populations():
    market = MARKET | {"case": "six-aggregators"}
    optimum = problem_of(**market).exact(10).bound
    assert np.mean([outcome_of(market, AUTO, 245_000, seed).objective for seed in range(10)]) < 0.995 * optimum
