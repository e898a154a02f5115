"""A user's class can have every ability of a built-in problem, and each one is used."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import solve, sweep

import dist_lem
from dist_lem import InputError


class Bowl:
    """Its least cost is 3, at (1, -2)."""

    lower, upper = (-5, -5), (5, 5)

    def evaluate(self, x):
        return ((x - [1, -2]) ** 2).sum(axis=1) + 3


def bowl_with(**members):
    return type("Mine", (Bowl,), members)


def job(problem, kind="de", evaluations=600, **options):
    return {"problem": problem, "algorithm": {"kind": kind, **options}, "budget": {"evaluations": evaluations}}


ABLE = """
import numpy as np
import pandas as pd

import dist_lem


class Able:
    lower, upper = [-5, -5], [5, 5]
    objective_name = "Cost (EUR)"

    def __init__(self, audit_error=0.0):
        self.audit_error = audit_error

    def evaluate(self, x):
        return ((x - [1, -2]) ** 2).sum(axis=1) + 3

    def lower_bound(self, time_limit_s):
        return dist_lem.Proof("relaxation", bound=2.0)

    def exact(self, time_limit_s):
        return dist_lem.Proof("optimal", bound=3.0, x=[1, -2])

    def gradient(self, x):
        return 2 * (x - [1, -2])

    def tables(self, x):
        return {"units": pd.DataFrame({"unit": ["a", "b"], "mw": x})}

    def audit(self, metrics, tables):
        a, b = tables["units"]["mw"]
        return (a - 1) ** 2 + (b + 2) ** 2 + 3 + self.audit_error

    def charts(self, tables):
        return {"Output of each unit": tables["units"].set_index("unit")}
"""


@pytest.mark.parametrize("cpus", [1, 2])
def test_a_class_with_five_abilities_has_each_of_them_used(cpus):
    Path("able.py").write_text(ABLE)
    algorithms = [{"kind": "exact"}, {"kind": "gradient-ga", "population": 4, "steps": 5}]
    run = sweep(job({"kind": "able.py:Able"}, evaluations=60) | {"algorithm": algorithms}, cpus=cpus)
    trials = run.trials.set_index("algorithm")
    assert trials.loc["exact", ["objective", "gap", "bound_status"]].tolist() == [3, 0, "optimal"]
    assert trials.loc["gradient-ga", ["bound", "bound_status"]].tolist() == [2, "relaxation"]
    assert trials.loc["gradient-ga", "objective"] == pytest.approx(3, abs=1e-9)
    assert run.verify().empty and dist_lem.open_run("run").verify().empty
    assert "Output of each unit" in run.report().read_text("utf-8")
    assert json.loads(Path("run/run.json").read_text())["objective"] == "Cost (EUR)"
    (figure,) = (figure for name, figure in run.figures.items() if "unit" in name)
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["a", "b"]


def test_the_users_audit_decides_what_verify_finds():
    Path("able.py").write_text(ABLE)
    (mismatch,) = sweep(job({"kind": "able.py:Able", "audit_error": 1.0}, "exact")).verify()["mismatch"]
    assert mismatch == "its objective is 3, and the audit finds 4"

    def audit(self, metrics, tables):
        raise AssertionError("the ramp is too steep")

    assert "the ramp is too steep" in sweep(job(bowl_with(audit=audit)), "failing").verify()["mismatch"][0]
    violated = bowl_with(audit=lambda self, metrics, tables: (3.0, 0.5))
    assert "marked feasible, but audit() finds a violation of 0.5" in sweep(job(violated), "v").verify()["mismatch"][0]


def test_the_users_gradient_is_the_one_that_descent_follows():
    options = {"population": 2, "steps": 40, "polish": 0, "evaluations": 86}
    downhill = bowl_with(gradient=lambda self, x: 2 * (x - [1, -2]))
    uphill = bowl_with(gradient=lambda self, x: -2 * (x - [1, -2]))
    assert solve(job(downhill, "gradient-ga", **options), "down").objective < 3.01
    assert solve(job(uphill, "gradient-ga", **options), "up").objective > 4


def test_a_gradient_with_weights_covers_the_constraints():
    class OnALine(Bowl):
        equalities = (True,)

        def constraints(self, x):
            return Bowl.evaluate(self, x), x.sum(axis=1, keepdims=True) - 1

        def evaluate(self, x):
            cost, values = self.constraints(x)
            return cost, np.abs(values[:, 0])

        def gradient(self, x, share, weights):
            return share * 2 * (x - [1, -2]) + weights

    solution = solve(job(OnALine, "gradient-ga", 1000))
    assert solution.feasible and solution.tables["variables"]["value"].tolist() == pytest.approx([2, -1], abs=1e-5)


def test_a_heuristic_and_an_idle_point():
    class Halving:
        rounds = 3
        x = np.array([5.0, -2.0])

        def step(self, problem):
            self.x = (self.x + np.array([1, -2])) / 2
            return np.clip(self.x, problem.lower, problem.upper)

    assert solve(job(bowl_with(heuristic=lambda self, rng: Halving()), "heuristic")).objective == 3.25
    best = solve(job(bowl_with(idle=lambda self: [1, -2]), evaluations=50), "idle")
    assert (best.objective, best.trial_id) == (3, None)


def test_an_exact_solver_alone_gives_the_bound_and_the_higher_of_two_bounds_counts():
    exact = bowl_with(exact=lambda self, time_limit_s: dist_lem.Proof("optimal", 3, [1, -2]))
    assert solve(job(exact), "exact").bound == 3
    for known, expected in ((1, 2), (2.5, 2.5)):
        both = bowl_with(bound=known, lower_bound=lambda self, time_limit_s: dist_lem.Proof("relaxation", 2))
        assert solve(job(both), f"known {known}").bound == expected


def test_names_that_a_class_uses_for_something_else_change_nothing(caplog):
    def fail(self):
        raise RuntimeError

    other = bowl_with(lower_bound=-5, exact=lambda self: 3, gradient=None, audit=property(fail), charts=["a"])
    run, plain = sweep(job(other, "gradient-ga")), sweep(job(Bowl, "gradient-ga"), "plain")
    pd.testing.assert_series_equal(run.history["fitness"], plain.history["fitness"])
    assert run.solution.bound is None and run.verify().empty
    assert "`exact` is not used, since it takes other arguments than exact(self, time_limit_s)" in caplog.text


def test_a_bound_that_is_no_proof_is_explained_and_left_out(caplog):
    assert solve(job(bowl_with(lower_bound=lambda self, variable: -5))).bound is None
    assert "lower_bound returned -5. Return a Proof" in caplog.text


@pytest.mark.parametrize(
    ("kind", "members", "message"),
    [
        ("exact", {"exact": lambda self, s: dist_lem.Proof("best", 3)}, 'unknown status "best"'),
        ("exact", {"exact": lambda self, s: dist_lem.Proof("optimal", 3, [1])}, r"shape \(1,\) as its point"),
        ("exact", {"exact": lambda self, s: dist_lem.Proof("optimal", 3, [1, 9])}, r"x\[1\] = 9"),
        ("de", {"lower_bound": lambda self, s: dist_lem.Proof("given", np.nan)}, "NaN as its bound"),
        ("gradient-ga", {"gradient": lambda self, x: x[0]}, r"gradient returned the shape \(2,\)"),
        ("heuristic", {"heuristic": lambda self, rng: None}, "must return an object with `rounds`"),
        ("exact", {}, "no exact solver"),
    ],
)
def test_an_ability_that_gives_the_wrong_thing(kind, members, message):
    with pytest.raises(InputError, match=message):
        sweep(job(bowl_with(**members), kind))
