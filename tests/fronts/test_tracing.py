"""The ε-constraint method, against enumeration and a known curve."""

import pickle

import moocore
import numpy as np
import pytest
from front_problems import Knapsack, Zdt1, area_of, front_job, values_of
from support import outcome_of, recipe_of, solve, sweep

import dist_lem
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

EXACT = {"kind": "exact"}


class SolvedZdt1(Zdt1):
    def exact(self, time_limit_s, objective, limits):
        least_cost = (1 - min(limits.get("risk", 1), 1)) ** 2
        cost = least_cost if objective == "cost" else min(limits.get("cost", 1), 1)
        return dist_lem.Proof("optimal", cost if objective == "cost" else 1 - cost**0.5, [cost] + [0] * 7)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_it_finds_every_point_that_enumeration_does_and_proves_that(seed, count):
    knapsack = Knapsack(seed, count)
    problem = {"kind": knapsack, "reference_point": [600] * count, "front_size": 1000}
    outcome = outcome_of(problem, EXACT, 1)
    np.testing.assert_array_equal(outcome.front.objectives, knapsack.front())
    assert outcome.hypervolume == pytest.approx(moocore.hypervolume(knapsack.front(), [600] * count))
    assert outcome.stop_reason == "optimal" and 0 <= outcome.gap < 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_a_front_that_is_cut_short_still_has_a_true_bound(seed):
    knapsack = Knapsack(seed, 3)
    outcome = outcome_of({"kind": knapsack, "reference_point": [600] * 3, "front_size": 10}, EXACT, 1)
    assert len(outcome.front.x) <= 10 and (outcome.stop_reason, outcome.bound_status) == ("budget", "optimal")
    assert outcome.hypervolume <= moocore.hypervolume(knapsack.front(), [600] * 3) <= -outcome.bound


def test_a_curve_is_hemmed_in_from_both_sides():
    outcome = outcome_of(SolvedZdt1, EXACT, 1)
    assert len(outcome.front.x) == 100 and outcome.evaluations < 105
    assert 0.993 * Zdt1.HYPERVOLUME < outcome.hypervolume < Zdt1.HYPERVOLUME < -outcome.bound < 1.007 * Zdt1.HYPERVOLUME


def test_it_can_pause_after_any_solve():
    problem, recipe = recipe_of({"problem": Knapsack(1, 3), "algorithm": EXACT})
    trial = Trial(recipe, 0, Bound())
    while (outcome := trial.advance(problem, slice_s=0)) is None:
        trial = pickle.loads(pickle.dumps(trial))
    whole = Trial(recipe, 0, Bound()).advance(problem)
    assert (outcome.evaluations, outcome.bound) == (whole.evaluations, whole.bound)
    np.testing.assert_array_equal(outcome.front.x, whole.front.x)


def test_a_solver_that_claims_too_much_proves_nothing():
    class Boastful(SolvedZdt1):
        def exact(self, time_limit_s, objective, limits):
            proof = super().exact(time_limit_s, objective, limits)
            return dist_lem.Proof("optimal", proof.bound + 0.01, proof.x)

    outcome = outcome_of(Boastful, EXACT, 1)
    assert (outcome.stop_reason, outcome.bound) == ("unproven", None)


def test_an_impossible_problem_and_a_time_limit_are_named():
    class Impossible(Zdt1):
        def exact(self, time_limit_s, objective, limits):
            return dist_lem.Proof("infeasible")

    assert not solve({"problem": Impossible, "algorithm": EXACT}).feasible
    assert dist_lem.open_run("run").trials["stop_reason"].tolist() == ["infeasible"]
    assert outcome_of(SolvedZdt1, EXACT | {"time_limit_s": 1e-9}, 1).stop_reason == "time limit"


def test_the_searches_get_its_bound_whenever_it_runs_and_the_report_compares_them():
    far = {"kind": SolvedZdt1, "reference_point": [9, 9]}
    searched = sweep(front_job("auto", problem=far))
    assert searched.trials["gap"].isna().all() and searched.fronts["trial_id"].nunique() == 2
    run = sweep(front_job("auto", "exact", problem=far))
    trials = run.trials
    most = -trials["bound"].unique().item()
    assert trials["gap"].tolist() == pytest.approx((1 - trials["hypervolume"] / most).tolist())
    share = searched.trials["hypervolume"].mean() / trials["hypervolume"].iloc[-1]
    assert f"auto has {100 * share:.2f} % of the hypervolume that exact traces" in run.answer
    traced = values_of(run.fronts[run.fronts["trial_id"] == trials["trial_id"].iloc[-1]])
    near_point = 1.1 * traced.max(axis=0) - 0.1 * traced.min(axis=0)
    near = np.mean([area_of(values_of(front), near_point) for _, front in searched.fronts.groupby("trial_id")])
    assert f"or {100 * near / area_of(traced, near_point):.2f} % within that front's own range" in run.answer
    assert run.summary["bound"].tolist() == [most, most] and run.verify().empty
