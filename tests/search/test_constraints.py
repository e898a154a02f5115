"""A user's constraints, the feasibility rules, and restarts, with any algorithm."""

import numpy as np
import pytest
from support import outcome_of, solve, sweep

import dist_lem
from dist_lem.algorithms import ALGORITHMS

GENES = 5
BALL_OPTIMUM = -np.sqrt(GENES)  # of −Σx with |x| ≤ 1, by Cauchy and Schwarz


class Ball:
    lower, upper = [-2] * GENES, [2] * GENES

    def __init__(self, scale=1e8, as_matrix=True):
        self.scale, self.as_matrix = scale, as_matrix
        self.calls = 0

    def evaluate(self, x):
        self.calls += len(x)
        outside = (x * x).sum(axis=1) - 1
        return -self.scale * x.sum(axis=1), outside[:, None] if self.as_matrix else np.maximum(outside, 0)


@pytest.mark.parametrize("kind", [*ALGORITHMS, "auto"])
def test_any_algorithm_reaches_the_rim_of_the_ball_however_high_the_costs(kind):
    ball = Ball()
    outcome = outcome_of(ball, {"kind": kind}, 20_000)
    assert outcome.feasible and outcome.objective == pytest.approx(1e8 * BALL_OPTIMUM, rel=1e-5)
    assert outcome.evaluations == ball.calls <= 20_000


@pytest.mark.parametrize("algorithm", [{"kind": "auto"}, {"kind": "l-shade", "constraints": "feasibility"}])
def test_one_violation_is_enough(algorithm):
    outcome = outcome_of(Ball(as_matrix=False), algorithm, 50_000)
    assert outcome.feasible and outcome.objective == pytest.approx(1e8 * BALL_OPTIMUM, rel=1e-5)


@pytest.mark.parametrize("algorithm", [{"kind": "auto"}, {"kind": "de", "constraints": "feasibility"}])
def test_the_scale_of_the_costs_changes_no_step(algorithm):
    """Powers of two scale every float exactly."""
    small, large = (outcome_of(Ball(2.0**power, as_matrix=False), algorithm, 1500) for power in (-10, 30))
    np.testing.assert_array_equal(small.x, large.x)


def test_a_penalty_that_is_too_small_gets_a_notice(caplog):
    job = {"problem": Ball(as_matrix=False), "algorithm": {"kind": "l-shade"}, "budget": {"evaluations": 5000}}
    sweep(job)
    assert 'constraints = "feasibility"' in caplog.text

    caplog.clear()
    sweep(job | {"problem": Ball(scale=1, as_matrix=False)}, "enough")
    sweep(job | {"algorithm": {"kind": "auto"}}, "by-rules")
    sweep(job | {"problem": {"kind": "contract-market", "encoding": "direct", "penalty": 1e-3}}, "built-in")
    assert "penalty" not in caplog.text


def test_islands_follow_the_rules_together():
    members = [{"kind": "de", "population": 20}, {"kind": "cma-es"}]
    islands = {"kind": "islands", "members": members, "every": 20, "constraints": "feasibility"}
    outcome = outcome_of(Ball(as_matrix=False), islands, 30_000)
    assert outcome.feasible and outcome.objective == pytest.approx(1e8 * BALL_OPTIMUM, rel=1e-3)


class OnCircle:
    """The point of the unit circle that is nearest to (2, 1) and has x ≤ 0.6 is (0.6, 0.8)."""

    lower, upper = (-3, -3), (3, 3)
    vectorized = False
    equalities = (False, True)

    def evaluate(self, point):
        x, y = point
        return (x - 2) ** 2 + (y - 1) ** 2, [x - 0.6, x * x + y * y - 1]


@pytest.mark.parametrize("tolerance", [None, 1e-2])
def test_an_equality_holds_within_its_tolerance(tolerance):
    problem = OnCircle()
    if tolerance:
        problem.equality_tolerance = tolerance
    x = outcome_of(problem, {"kind": "auto"}, 5000).x
    assert x == pytest.approx([0.6, np.sqrt(0.64 + (tolerance or 1e-4))], abs=2e-6)


class Rastrigin:
    lower, upper = [-4] * 3, [6] * 3

    def evaluate(self, x):
        return (x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def test_restarts_free_a_greedy_search():
    def solved(**options):
        greedy = {"kind": "de", "strategy": "best/1", "population": 12, **options}
        return sum(outcome_of(Rastrigin, greedy, 100_000, seed).objective < 1e-6 for seed in range(6))

    assert solved() <= 2 and solved(restarts=True) >= 5


class Faulty:
    lower, upper = (0, 0), (1, 1)

    def __init__(self, widths, equalities=None, vectorized=True):
        self.widths, self.equalities, self.vectorized = iter(widths), equalities, vectorized

    def evaluate(self, x):
        return x.sum(axis=-1), np.zeros((*x.shape[:-1], next(self.widths, 9)))


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("widths", "equalities", "message"),
    [
        ([2, 2, 3], None, "the number of constraints changed: evaluate returned 2 before, and now 3"),
        ([2], [True, False, False], "equalities has the length 3, but the number of constraints .* is 2"),
        ([2], [0, 2], "Give a mask, not indices"),
    ],
)
def test_constraints_that_do_not_fit_are_named(vectorized, widths, equalities, message):
    with pytest.raises(dist_lem.InputError, match=message):
        sweep({"problem": Faulty(widths, equalities, vectorized)})


class Impossible:
    lower, upper = (0,), (1,)

    def evaluate(self, x):
        return x[:, 0], np.column_stack([x - 5, 3 - x])


def test_no_feasible_point_names_the_constraint():
    solution = solve({"problem": Impossible})
    assert not solution.feasible and solution.broken == ("constraint 1 (counting from 0), by 2",)
