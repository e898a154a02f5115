"""A bound may come from `lower_bound` or from `exact`, and a proof may lack its bound or its point."""

import numpy as np
import pytest

from dist_lem.contract.abilities import Abilities
from dist_lem.contract.model import Advice, Proof
from dist_lem.contract.problem import Problem
from dist_lem.search.bound import ExactOptions, find_bound
from dist_lem.search.budget import Budget
from dist_lem.search.trial import Recipe, Trial

TIME_LIMIT_S = 5.0
POINT = np.array([2.0])  # its objective is 4


class Square:
    lower = np.array([1.0])
    upper = np.array([3.0])
    integer = np.array([False])
    penalty = 1.0
    advice = Advice({"kind": "de"}, evaluations=100)
    objective_name = "Square"

    def evaluate(self, x):
        return x[:, 0] ** 2, np.zeros(len(x))


class Solver:
    """Gives one proof, and counts how often it is asked."""

    def __init__(self, proof):
        self.proof = proof
        self.calls = 0

    def __call__(self, model, time_limit_s):
        self.calls += 1
        return self.proof


def exact_trial(problem):
    recipe = Recipe(ExactOptions(time_limit_s=TIME_LIMIT_S), Budget(), seed=0)
    return Trial(recipe, 0, find_bound(problem, TIME_LIMIT_S)).advance(problem)


@pytest.mark.parametrize(
    ("proof", "objective", "gap"),
    [
        (Proof("time limit", 1.0, POINT), 4.0, 0.75),
        (Proof("reference", None, POINT), 4.0, None),
        (Proof("time limit", 1.0, None), None, None),
        (Proof("infeasible"), None, None),
    ],
)
def test_an_exact_trial_reuses_the_proof_behind_the_bound(proof, objective, gap):
    exact = Solver(proof)
    outcome = exact_trial(Problem(Square(), Abilities(exact=exact)))
    assert (outcome.status, outcome.stop_reason) == ("ok", proof.status)
    assert (outcome.objective, outcome.bound, outcome.gap) == (objective, proof.bound, gap)
    assert exact.calls == 1


@pytest.mark.parametrize(
    ("relaxed", "proven", "bound", "status"),
    [
        (0.5, 1.0, 1.0, "time limit"),
        (1.0, 0.5, 1.0, "relaxation"),
        (None, 0.5, 0.5, "time limit"),
        (0.5, None, 0.5, "relaxation"),
        (None, None, None, "relaxation"),
    ],
)
def test_an_exact_trial_carries_the_tighter_of_two_bounds(relaxed, proven, bound, status):
    lower_bound = Solver(Proof("relaxation", relaxed))
    exact = Solver(Proof("time limit", proven, POINT))
    problem = Problem(Square(), Abilities(lower_bound=lower_bound, exact=exact))
    assert find_bound(problem, TIME_LIMIT_S).value == relaxed
    assert exact.calls == 0

    outcome = exact_trial(problem)
    assert (outcome.objective, outcome.bound, outcome.bound_status) == (4.0, bound, status)


class SquareFromTwo(Square):
    """Only x ≥ 2 is feasible."""

    def evaluate(self, x):
        return x[:, 0] ** 2, np.maximum(2 - x[:, 0], 0)


@pytest.mark.parametrize(
    ("claimed", "status", "bound"),
    [
        (Proof("optimal", 4.0, POINT), "optimal", 4.0),
        (Proof("optimal", 3.9999, POINT), "optimal", 3.9999),
        (Proof("optimal", 4.0001, POINT), "optimal", 4.0),  # no bound lies above a feasible point
        (Proof("optimal", 3.0, POINT), "unproven", 3.0),
        (Proof("optimal", 3.996, POINT - 0.001), "unproven", 3.996),
        (Proof("optimal", 5.0, POINT), "unproven", None),
        (Proof("time limit", 5.0, POINT), "unproven", None),
        (Proof("time limit", 1.0, POINT - 1), "time limit", 1.0),
        (Proof("infeasible", None, POINT), "unproven", None),
    ],
)
def test_the_model_judges_what_a_solver_claims(claimed, status, bound, caplog):
    outcome = exact_trial(Problem(SquareFromTwo(), Abilities(exact=Solver(claimed))))
    assert (outcome.stop_reason, outcome.bound_status, outcome.bound) == (status, status, bound)
    assert len(caplog.records) == (status == "unproven")
