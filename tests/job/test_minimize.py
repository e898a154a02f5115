"""`minimize`, beside SciPy's own solvers."""

import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, milp, minimize, rosen

import dist_lem

BOX = [(-2, 2), (-2, 2)]


def test_it_returns_scipys_result_and_leaves_nothing_on_disk(monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(Path("temporary").resolve()))
    points = []
    result = dist_lem.minimize(lambda x: points.append(x) or rosen(x), BOX, evaluations=4000, cpus=1)
    assert isinstance(result, OptimizeResult) and result.success and result.run is None
    assert result.x == pytest.approx([1, 1], abs=1e-5) and result.fun == rosen(result.x)
    assert result.nfev == len(points) == 4000 and points[0].shape == (2,)
    assert list(Path().rglob("*")) == [Path("temporary")]


@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(lambda x: x @ x, 0, 1),
        [NonlinearConstraint(lambda x: [x @ x, x[0]], [1, 0], [1, 0.7])],
        [LinearConstraint([[1, 1], [1, -1]], [-np.inf, 0.2], [1, 0.2]), Bounds([0, 0], [1, 1])],
        {"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (1.5,)},
    ],
)
@pytest.mark.filterwarnings("ignore:Equality and inequality")
def test_each_form_of_constraint_gives_the_optimum_of_slsqp(constraints):
    result = dist_lem.minimize(rosen, Bounds([-2, -2], [2, 2]), constraints, evaluations=5000, cpus=1)
    if isinstance(constraints, list):
        constraints = [LinearConstraint(np.eye(2), c.lb, c.ub) if isinstance(c, Bounds) else c for c in constraints]
    peer = minimize(rosen, [0.6, 0.6], bounds=BOX, constraints=constraints, method="SLSQP", tol=1e-12)
    assert result.success and result.maxcv <= 1e-6
    assert result.x == pytest.approx(peer.x, abs=1e-4)


def test_integers_give_the_optimum_of_milp():
    costs, limits = np.array([-5.0, -4, -3.3]), LinearConstraint([[2, 3, 1], [4, 1, 2], [3, 4, 2]], ub=[9.5, 11, 13.2])
    peer = milp(costs, integrality=[1, 1, 0], bounds=(0, 9), constraints=limits)
    result = dist_lem.minimize(costs.dot, [(0, 9)] * 3, limits, integrality=[True, True, False], cpus=1)
    assert result.x == pytest.approx(peer.x, abs=1e-5)


def test_vectorised_functions_get_rows_and_give_the_same_numbers():
    def solved(**options):
        disc = NonlinearConstraint(lambda x: x[..., 0] * x[..., 0] + x[..., 1] * x[..., 1], 0, 1)
        return dist_lem.minimize(lambda x, a: a * x[..., 0] + x[..., 1], BOX, disc, args=(2,), **options).x

    np.testing.assert_array_equal(solved(evaluations=300), solved(evaluations=300, vectorized=True))
    assert not np.array_equal(solved(evaluations=300), solved(evaluations=300, seed=2))


def test_a_function_that_cannot_be_pickled_runs_here():
    lock = threading.Lock()
    assert dist_lem.minimize(lambda x: lock.locked() + rosen(x), BOX, algorithm="cma-es").fun < 1e-9


def test_a_kept_run_is_resumed_and_verified():
    first = dist_lem.minimize(rosen, BOX, evaluations=1e3, out="run")
    again = dist_lem.minimize(rosen, BOX, evaluations=1000, out="run")
    assert again.run.trials.equals(first.run.trials) and first.run.verify().empty


def test_no_feasible_point_is_said():
    limits = [LinearConstraint([1, 0], ub=1), LinearConstraint([1, 1], lb=5)]
    result = dist_lem.minimize(rosen, [(-2, 1), (-2, 2)], limits, evaluations=2000)
    assert not result.success and result.maxcv == pytest.approx(2)
    assert "No feasible point" in result.message and "constraints[1] by 2" in result.message


def test_a_function_without_any_value_is_no_success():
    result = dist_lem.minimize(lambda x: np.nan, BOX, evaluations=500)
    assert not result.success and np.isnan(result.fun)


def test_an_exception_comes_back_with_its_traceback():
    with pytest.raises(dist_lem.RunError, match="ZeroDivisionError"):
        dist_lem.minimize(lambda x: 1 // 0, BOX)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [1, 2, 3]}, "Give a pair"),
        ({"bounds": [(0, None), (0, 1)]}, "finite"),
        ({"integrality": [True] * 3}, "for 2 variables"),
        ({"constraints": rosen}, "Give a NonlinearConstraint"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "3 columns for 2 variables"),
        ({"constraints": NonlinearConstraint(lambda x: x, [0] * 3, 1)}, "returned 2 values"),
        ({"fun": lambda x: x}, r"shape \(2,\)"),
        ({"algorithm": "cmaes"}, "cma-es"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        dist_lem.minimize(**{"fun": rosen, "bounds": BOX} | arguments)
