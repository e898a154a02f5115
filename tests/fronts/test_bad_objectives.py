"""What is said to a job whose objectives cannot be used, and which ways of giving them are taken."""

from pathlib import Path

import numpy as np
import pytest
from front_problems import Sphere, Zdt1, front_job
from support import outcome_of, sweep, write_job

import dist_lem
from dist_lem import InputError

BIDDING = {"kind": "demand-bidding", "case": {"customers": 8, "slots": 2}}
BOTH = BIDDING | {"objectives": ["cost", "largest_curtailment"]}


def returning(result, **attributes):
    """A class with two objectives whose `evaluate` gives that function of x."""
    defaults = {"objectives": ["cost", "risk"], "lower": [0, 0], "upper": [1, 1]}
    return type("Mine", (), defaults | attributes | {"evaluate": lambda self, x: result(x)})


@pytest.mark.parametrize(
    ("problem", "algorithm", "message"),
    [
        (BIDDING | {"objectives": ["cost", "comfort"]}, "auto", 'objective "comfort".*from: cost, largest_curtailment'),
        (BIDDING | {"objectives": ["cost", "cost"]}, "auto", '"cost" is named twice'),
        (BIDDING | {"objectives": ["cost"]}, "auto", "Give two or more of cost, largest_curtailment"),
        (BIDDING | {"objectives": "cost"}, "auto", "objectives: got .* Give a list"),
        (BIDDING | {"reference_point": [1, 2]}, "auto", "reference_point is for several objectives"),
        (BOTH | {"reference_point": [1]}, "auto", "Give 2 numbers, one for each of cost, largest_curtailment"),
        (BOTH | {"reference_point": []}, "auto", "Give 2 numbers"),
        (BOTH | {"reference_point": [1, np.inf]}, "auto", "finite number"),
        (BOTH | {"front_size": 2001}, "auto", "at most 2,000"),
        (BOTH, "de", "de takes one objective, and this problem has several. Choose from: nsga-ii, gde3, auto, islands"),
        (BOTH, {"kind": "islands", "members": [{"kind": "ga"}]}, "member 1: ga takes one objective"),
        (BOTH, {"kind": Zdt1}, "Zdt1 takes one objective"),
        (BOTH, "nsga2", 'Did you mean "nsga-ii"'),
        (BIDDING, "gde3", "gde3 takes several objectives, and this problem has one"),
        (Zdt1, "exact", "no exact solver"),
        (Zdt1, "heuristic", "no method of its own"),
        ({"kind": Sphere, "count": 11}, "auto", "there are 11; the limit is 10"),
        ({"kind": Zdt1, "genes": 500_001}, "auto", "the limit is 50,000,000. Lower front_size"),
        ({"kind": Sphere, "sweep": {"count": [2, 3]}}, "auto", "different objectives"),
        (returning(lambda x: x[:, 0]), "auto", r"shape \(64,\).*shape \(64, 2\), with 2 columns for cost, risk"),
        (returning(lambda x: (x[:, 0], x[:, 1])), "auto", "np.column_stack"),
        (returning(lambda x: x[:, [0, 1, 1]], reference_point=[1, 1]), "gde3", r"shape \(100, 3\).*2 columns"),
        (returning(lambda x: [1, 2, 3], vectorized=False), "auto", "return 2 numbers for cost, risk"),
        (returning(lambda x: x, objectives=None), "de", "For several objectives, name them"),
        (returning(lambda x: x, objectives=["a", "a"]), "auto", "its own name"),
        (returning(lambda x: x * np.nan), "auto", "Give reference_point"),
        (returning(lambda x: 1 // 0), "auto", "ZeroDivisionError"),
    ],
)
def test_the_message_names_the_remedy(problem, algorithm, message):
    with pytest.raises(InputError, match=message):
        sweep(front_job(algorithm, problem=problem))


def test_a_target_gap_is_refused():
    with pytest.raises(InputError, match="target_gap is for one objective"):
        sweep(front_job("auto") | {"budget": {"target_gap": 0.1}})


@pytest.mark.parametrize(
    "result", [lambda x: (x[0], 1 - x[0]), lambda x: [x[0], 1 - x[0]], lambda x: ((x[0], 1 - x[0]), [-1])]
)
def test_one_point_at_a_time_may_give_its_objectives_in_any_sequence(result):
    front = outcome_of(returning(result, vectorized=False), {"kind": "auto"}, 300).front.objectives
    assert len(front) == 100 and front.sum(axis=1) == pytest.approx(1)


def test_a_job_can_choose_among_a_classs_objectives_and_their_order():
    front = outcome_of({"kind": Sphere, "objectives": ["f2", "f0"]}, {"kind": "auto"}, 100).front
    assert front.names == ("f2", "f0")
    np.testing.assert_array_equal(front.objectives, Sphere().evaluate(front.x)[:, [2, 0]])


def test_a_class_that_means_something_else_by_those_words_keeps_working():
    class Weighted:
        lower, upper = [0], [1]

        def __init__(self, objectives, reference_point):
            self.objectives = objectives
            self.reference_point = reference_point

        def evaluate(self, x):
            return sum(self.objectives) * (x[:, 0] - self.reference_point) ** 2

    run = sweep(front_job("de", problem={"kind": Weighted, "objectives": [1, 2], "reference_point": 0.5}, trials=1))
    assert run.solutions["x"][0] == pytest.approx([0.5], abs=1e-3)


def test_objectives_names_stay_text():
    run = sweep(front_job("auto", problem=returning(lambda x: x, objectives=["=A1<b>", "$x$"]), trials=1), report=True)
    assert "<b>" not in (run.path / "report.html").read_text() and "objective_=A1<b>" in run.fronts


def test_list_shows_each_problems_objectives(cli):
    assert "largest_curtailment" in cli("list", "demand-bidding").stdout
    assert "maximised" in cli("list", "vpp").stdout and "crossover_index" in cli("list", "nsga-ii").stdout


def test_a_classs_reference_point_follows_the_objectives_that_a_job_chooses():
    class Cornered(Sphere):
        reference_point = (2, 3, 4)

    run = sweep(front_job("auto", problem={"kind": Cornered, "objectives": ["f2", "f0"]}, trials=1, evaluations=100))
    assert "up to f2 4 and f0 2." in run.answer


def test_a_pair_of_numbers_is_not_silently_taken_for_two_objectives(caplog):
    outcome_of(returning(lambda x: (x[0], 1 - x[0]), vectorized=False), {"kind": "auto"}, 100)
    assert caplog.text.count("is taken as cost and risk, without a constraint") == 1


def test_a_stored_run_of_one_objective_verifies_though_its_class_has_a_list_of_that_name(monkeypatch):
    source = 'class Sum:\n    objectives = ["a", "b"]\n    lower, upper = [0], [1]\n    def evaluate(self, x):\n'
    Path("mine.py").write_text(source + "        return x[:, 0]\n")
    job = front_job("de", problem={"kind": "mine.py:Sum"})
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("dist_lem.job.plugins.model._named_objectives", lambda own: ())
        sweep(job)
    assert dist_lem.open_run("run").verify().empty
    with pytest.raises(InputError, match="give its attribute `objectives` another name"):
        sweep(job)


def test_a_misspelt_point_is_refused_before_any_trial(cli):
    write_job({"problem": BOTH})
    refused = cli("solve", "job.toml", "--point", "cots")
    assert refused.exit_code == 2 and "cost, largest_curtailment" in refused.stderr and not Path("outputs").exists()
