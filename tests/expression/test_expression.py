"""Formulas against textbook optima and finite differences, and the parser with bad text."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, problem_of, sweep

from dist_lem import InputError


def minlp(minimize, constraints, whole, **ranges):
    """Return a [problem] table. `whole` has each integer variable's upper bound, and ";" parts the constraints."""
    variables = {name: {"min": low, "max": high} for name, (low, high) in ranges.items()}
    variables |= {name: {"min": 0, "max": most, "integer": True} for name, most in whole.items()}
    return {"kind": "expression", "minimize": minimize, "constraints": constraints.split(";"), "variables": variables}


TEXTBOOK = {
    "Kocis and Grossmann 1988, with equalities": (
        tomllib.loads((ROOT / "jobs/expression.toml").read_text())["problem"],
        7.66718,
    ),
    "Kocis and Grossmann 1988": (minlp("2*x + y", "1.25 - x^2 - y <= 0; x + y <= 1.6", {"y": 1}, x=(0, 1.6)), 2),
    "Floudas 1995": (
        minlp(
            "-0.7*y + 5*(a - 0.5)^2 + 0.8",
            "-exp(a - 0.2) - b <= 0; b + 1.1*y <= -1; a - 1.2*y <= 0.2",
            {"y": 1},
            a=(0.2, 1),
            b=(-2.22554, -1),
        ),
        1.07654,
    ),
    "Yuan and others 1988": (
        minlp(
            "(p-1)^2 + (q-2)^2 + (r-1)^2 - log(s+1) + (a-1)^2 + (b-2)^2 + (c-3)^2",
            "p+q+r+a+b+c <= 5; r^2+a^2+b^2+c^2 <= 5.5; p+a <= 1.2; q+b <= 1.8; r+c <= 2.5; s+a <= 1.2;"
            "q^2+b^2 <= 1.64; r^2+c^2 <= 4.25; q^2+c^2 <= 4.64",
            dict.fromkeys("pqrs", 1),
            **dict.fromkeys("abc", (0, 10)),
        ),
        4.579582,
    ),
    "Duran and Grossmann 1986": (
        minlp(
            "5*p + 6*q + 8*r + 10*a - 7*c - 18*log(b+1) - 19.2*log(a-b+1) + 10",
            "0.8*log(b+1) + 0.96*log(a-b+1) >= 0.8*c; b <= a; b <= 2*p; a-b <= 2*q; p+q <= 1;"
            "log(b+1) + 1.2*log(a-b+1) - c - 2*r >= -2",
            dict.fromkeys("pqr", 1),
            a=(0, 2),
            b=(0, 2),
            c=(0, 1),
        ),
        6.00976,
    ),
    "Sandgren's pressure vessel": (
        minlp(
            "0.6224*s/16*r*l + 1.7781*h/16*r^2 + 3.1661*(s/16)^2*l + 19.84*(s/16)^2*r",
            "s/16 >= 0.0193*r; h/16 >= 0.00954*r; (pi*r^2*l + 4/3*pi*r^3) / 1296000 >= 1",
            {"s": 99, "h": 99},
            r=(10, 200),
            l=(10, 200),
        ),
        6059.714,
    ),
}


@pytest.mark.parametrize("name", TEXTBOOK)
@pytest.mark.parametrize(("named", "used"), [("recommended", "auto"), ("gradient-ga", "gradient-ga")])
def test_textbook_problems_reach_their_published_optima(name, named, used):
    table, optimum = TEXTBOOK[name]
    run = sweep({"trials": 2, "problem": table, "algorithm": {"kind": named}})
    assert run.trials["feasible"].all() and run.trials["objective"].tolist() == pytest.approx([optimum] * 2, rel=1e-5)
    assert set(run.trials["algorithm_kind"]) == {used} and run.verify().empty


@pytest.mark.parametrize(("count", "kind"), [(100, "auto"), (101, "gradient-ga")])
def test_many_variables_keep_the_solver_with_exact_gradients(count, kind):
    box = {f"x{number}": {"min": 0, "max": 1} for number in range(count)}
    assert problem_of(kind="expression", minimize="+".join(box), variables=box).advice.algorithm == {"kind": kind}


def problem_in_x_and_y(text, *constraints):
    box = {"x": {"min": -5, "max": 5}, "y": {"min": 0, "max": 5}}
    return problem_of(kind="expression", minimize=text, constraints=list(constraints), variables=box)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*x^2", 18),
        ("-x^2", -9),
        ("2^x^y", 512),
        ("y**-1 - x - y", -4.5),
        ("x/y/2 + 1e-1", 0.85),
        ("min(x, y) + max(x, abs(-7)) × e", 2 + 7 * math.e),
        ("+".join(["x"] * 20_000), 60_000),
    ],
    ids=lambda case: str(case)[:20],
)
def test_precedence(text, value):
    objective, _ = problem_in_x_and_y(text).evaluate(np.array([[3.0, 2.0]]))
    assert objective[0] == pytest.approx(value)


def test_gradients_equal_finite_differences():
    problem = problem_in_x_and_y("sin(x*y) + sqrt(y)*exp(-x) + max(x, y)", "1 <= x^2*y <= 4", "tanh(x) == log10(y)")
    x = np.array([[0.3, 1.7], [2.0, 0.4]])
    weights = np.array([[1, 2, 3.0], [0, -1, 5]])

    def combined(at):
        objective, values = problem.constraints(at)
        return 2 * objective + (weights * values).sum(axis=1)

    differences = [(combined(x + step) - combined(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(problem.gradient(x, 2.0, weights), np.transpose(differences), rtol=1e-6)


@pytest.mark.parametrize("kind", ["gradient-ga", "de"])
@pytest.mark.parametrize(("text", "rule"), [("log(x)^2", "x <= 9"), ("(x-1)^2", "max(log(x), 0) <= 9")])
def test_a_log_of_a_negative_number_ranks_last(kind, text, rule):
    job = {"problem": minlp(text, rule, {}, x=(-50, 5)), "algorithm": {"kind": kind}, "budget": {"evaluations": 4000}}
    run = sweep(job, report=kind == "de")
    assert run.trials["invalid_evaluations"][0] > 0 and run.solutions["x"][0][0] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["x + zed"], 'minimize: position 5: unknown name "zed"'),
        (["x", "x <= lgo(y)"], 'constraint 1: position 6: unknown function "lgo". Did you mean "log"'),
        (["2x"], "position 2: expected an operator"),
        (["(x + y"], "position 7: expected an operator or \\), and found the end"),
        (["x", "x < 1"], "one of <=, >= and =="),
        (["__import__('os').mkdir('ran')"], "position 1: unknown function"),
        (["x.real"], "position 2"),
        (["(" * 40_000 + "x" + ")" * 40_000], "limit of 100 deep"),
        (["x+" * 10**6], "limit is 100,000"),
    ],
    ids=range(9),
)
def test_bad_text_is_shown_with_its_position_and_never_run(texts, words):
    with pytest.raises(InputError, match=words):
        problem_in_x_and_y(*texts)
    assert not Path("ran").exists()
