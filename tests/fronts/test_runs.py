"""Runs with several objectives: what they store, how they rank, and what users see of them."""

import json
from pathlib import Path

import duckdb
import moocore
import numpy as np
import pandas as pd
import pytest
from front_problems import Sphere, Zdt1, area_of, front_job, undominated, values_of
from support import assert_same_run, outcome_of, sweep, write_job

import dist_lem
from dist_lem.comparison.fronts import hypervolume, knee
from dist_lem.report.front_charts import attainment

SCHAFFER = {
    "kind": "expression",
    "objectives": {"near": "x^2 + n", "far": "(x - 2)^2 + n"},
    "constraints": ["x >= 0.5"],
    "variables": {"x": {"min": -10, "max": 10}, "n": {"min": 0, "max": 5, "integer": True}},
}
PLANT = {"kind": "vpp", "service": "demand-response", "case": {"prosumers": 5, "periods": 3}, "front_size": 12}
PLANT["objectives"] = ["profit", "tracking_error"]


def test_fronts_open_without_dist_lem_and_agree_with_their_points():
    run = sweep(front_job("auto", "nsga-ii", "gde3", "islands"))
    stored = duckdb.sql("select * from 'run/fronts/*.parquet'").df()
    assert list(stored) == list(run.fronts) == ["trial_id", "objective_cost", "objective_risk", "x"]
    assert len(stored) == len(run.fronts) and run.fronts["trial_id"].nunique() == 8
    for trial in run.trials.itertuples():
        front = run.fronts[run.fronts["trial_id"] == trial.trial_id]
        np.testing.assert_array_equal(values_of(front), undominated(Zdt1().evaluate(np.vstack(front["x"]))))
        assert trial.hypervolume == -trial.objective == pytest.approx(area_of(values_of(front), np.array([1.1, 1.1])))
        assert run.history[run.history["trial_id"] == trial.trial_id]["objective"].iloc[-1] == trial.objective
    assert run.verify().empty


def test_a_run_with_one_objective_has_no_front():
    run = sweep({"problem": {"kind": "contract-market"}})
    assert run.fronts.empty and "hypervolume" not in run.trials and not Path("run/fronts").exists()
    with pytest.raises(dist_lem.InputError, match="has one objective"):
        run.solution_at(1)


def test_summary_statistics_and_racing_put_the_larger_hypervolume_first():
    poor = {"kind": "gde3", "label": "poor", "F": 0.01, "Cr": 1}
    job = front_job(poor, "auto", trials=8, problem={"kind": Zdt1, "sweep": {"genes": [3, 4]}})
    run = sweep(job)
    means = run.trials.groupby(["problem_genes", "algorithm"])["hypervolume"].mean()
    assert run.summary["algorithm"].tolist() == ["auto", "poor"] * 2
    assert run.summary["mean"].tolist() == pytest.approx(means.tolist())
    assert (run.summary["best"] > run.summary["mean"]).all()
    summary = run.tables["summary"]
    assert ((summary["mean_low"] < summary["mean"]) & (summary["mean"] < summary["mean_high"])).all()
    assert run.tables["comparisons"]["wins"].tolist() == [8, 8] and run.tables["ranks"]["configuration"][0] == "auto"
    assert "is auto, with a mean hypervolume of" in run.answer and " lower. That is significant" in run.answer

    raced = sweep(job | {"racing": True, "trials": 12}, "raced").trials.groupby("algorithm").size()
    assert raced["poor"] < raced["auto"] == 24


class Drifting(Zdt1):
    """Its objectives at the box's corner, and so its own reference point, depend on a file."""

    reference_point = None

    def evaluate(self, x):
        return super().evaluate(x) + Path("drift").exists() * 50 * (x == 1).all(axis=1, keepdims=True)


def test_the_reference_point_stays_when_the_job_grows_even_if_the_problem_would_give_another():
    def reference_points(folder):
        return json.loads(Path(folder, "run.json").read_text())["reference_points"]

    whole = sweep(front_job("auto", "gde3", problem=Drifting), "whole")
    sweep(front_job("auto", problem=Drifting, trials=1))
    Path("drift").touch()
    assert_same_run(sweep(front_job("auto", "gde3", problem=Drifting)).path, whole.path)
    sweep(front_job("auto", problem=Drifting), "anew")
    assert reference_points("run") == reference_points("whole") != reference_points("anew")
    (point,) = reference_points("run").values()
    assert (values_of(whole.fronts) < point).all()


def test_solve_shows_the_extremes_and_the_knee_and_gives_any_point(cli):
    write_job({"problem": SCHAFFER, "budget": {"evaluations": 6000}})
    shown = cli("solve", "job.toml", "--out", "run", "--cpus", "1")
    assert shown.exit_code == 0 and all(word in shown.stdout for word in ("best near", "best far", "knee"))
    run = dist_lem.open_run("run")
    front = pd.read_csv("run/solution/front.csv")
    assert len(front) == 100 and front["note"].dropna().tolist() == ["best near", "knee", "best far"]
    assert run.solution.point == front["point"][front["note"] == "knee"].item()
    assert run.solution_at("near").objectives == pytest.approx({"near": 0.25, "far": 2.25}, abs=0.02)

    document = json.loads(cli("solve", "job.toml", "--out", "run", "--point", "17", "--json", "--no-report").stdout)
    x = document["tables"]["variables"][0]["value"]
    assert document["point"] == 17 and document["objectives"] == pytest.approx({"near": x**2, "far": (x - 2) ** 2})
    assert pd.read_csv("run/solution/variables.csv")["value"][0] == pytest.approx(x)
    assert front["objective_near"][16] == pytest.approx(x**2)
    refused = cli("solve", "job.toml", "--out", "run", "--point", "101")
    assert refused.exit_code == 2 and "a number from 1 to 100, knee, or" in refused.stderr


def test_a_maximised_objective_keeps_its_sign_for_users():
    problem = PLANT | {"uncertainty_risk": 0, "diversity_risk": 0, "reward": 50, "reference_point": [20, 1.5]}
    run = sweep(front_job("auto", problem=problem, trials=1))
    profit, error = values_of(run.fronts).T
    assert (np.diff(profit) < 0).all() and (np.diff(error) < 0).all()
    assert run.trials["hypervolume"][0] == pytest.approx(
        area_of(np.column_stack([-profit, error]), np.array([-20, 1.5]))
    )
    richest = run.solution_at("profit", run.trials["trial_id"][0])
    assert richest.objectives["profit"] == profit.max() == pytest.approx(richest.metrics["profit"])
    assert "up to profit 20 and tracking_error 1.5" in run.answer and run.verify().empty


def test_doing_nothing_is_on_the_front_where_it_belongs():
    problem = {"kind": "contract-market", "case": "six-aggregators", "objectives": ["cost", "gross_cost"]}
    run = sweep(front_job("nsga-ii", "exact", problem=problem, trials=1))
    assert run.fronts.groupby("trial_id")["objective_gross_cost"].min().tolist() == [0, 0]
    assert run.verify().empty


def rewrite(table, change):
    (file,) = [file for file in Path("run", table).iterdir() if len(pd.read_parquet(file))]
    rows = pd.read_parquet(file)
    change(rows).to_parquet(file, index=False)


@pytest.mark.parametrize(
    ("table", "change", "mismatch"),
    [
        ("fronts", lambda rows: rows.assign(objective_far=rows["objective_far"] * 0.999), "point 1: its far is"),
        ("fronts", lambda rows: rows.assign(x=[x - [0.6, 0] for x in rows["x"]]), "on the front, but x >= 0.5"),
        ("fronts", lambda rows: rows.assign(x=[x + np.array([0, 0.5]) for x in rows["x"]]), "not a whole number"),
        ("fronts", lambda rows: rows[rows.index != 20], "its hypervolume is"),
        ("fronts", lambda rows: pd.concat([rows, rows[5:6]]), "dominates another"),
        ("fronts", lambda rows: rows.assign(trial_id="0" * 16 + "-0"), "its front is missing"),
    ],
)
def test_verify_audits_every_point(table, change, mismatch):
    sweep(front_job("auto", problem=SCHAFFER | {"reference_point": [5, 5]}, trials=1))
    assert dist_lem.open_run("run").verify().empty
    rewrite(table, change)
    assert mismatch in dist_lem.open_run("run").verify()["mismatch"].item()


def test_a_damaged_front_is_repaired(cli):
    write_job(front_job("gde3", problem=SCHAFFER))
    sweep("job.toml")
    file = max(Path("run/fronts").iterdir(), key=lambda file: file.stat().st_size)
    file.write_bytes(file.read_bytes()[:200] + b"!" + file.read_bytes()[201:])
    assert "dist-lem repair" in cli("verify", "run").stderr
    assert cli("repair", "run", "--cpus", "1", "--no-report").exit_code == 0
    assert_same_run("run", sweep("job.toml", "whole").path)


@pytest.mark.parametrize(
    ("problem", "figures"),
    [(Zdt1, {"fronts", "attainment", "front", "heat-map"}), ({"kind": Sphere, "count": 6}, {"fronts", "front"})],
)
def test_the_report_draws_the_fronts(problem, figures):
    swept = {"kind": "gde3", "sweep": {"F": [0.3, 0.6], "Cr": [0.1, 0.9]}}
    run = sweep(front_job(swept, "islands", problem=problem, trials=3, evaluations=6000), report=True)
    assert figures | {"convergence", "spread", "islands"} <= {file.stem for file in Path("run/figures").iterdir()}
    drawn = run.figures["convergence"].axes[0].lines[0].get_ydata()
    assert drawn[-1] == pytest.approx(run.summary["median"][0]) and drawn[-1] > np.nanmin(drawn)


def test_attainment_is_moocores():
    rng = np.random.default_rng(1)
    fronts = [undominated(rng.random((30, 2))) for _ in range(5)]
    sets = np.repeat(range(5), [len(front) for front in fronts])
    for first, second, percent in moocore.eaf(np.vstack(fronts), sets):
        assert np.sort(attainment(fronts, np.array([first]))[:, 0])[round(percent / 20) - 1] == second


def test_the_knee_is_at_the_bend_or_else_in_the_middle():
    assert knee(np.array([[0, 100], [0.1, 10], [0.5, 6], [1, 0]])) == 1
    angles = np.linspace(0, np.pi / 2, 11)
    assert knee(np.column_stack([np.sin(angles), 7 * np.cos(angles)])) == 5


def test_an_estimated_hypervolume_is_near_the_exact_one_at_any_scale():
    front = outcome_of({"kind": Sphere, "count": 6}, {"kind": "auto"}, 5000).front.objectives * 10.0 ** np.arange(6)
    reference_point = 1.5 * 10.0 ** np.arange(6)
    assert hypervolume(front, reference_point) == pytest.approx(moocore.hypervolume(front, reference_point), rel=1e-3)


def test_migrants_are_spread_along_the_front():
    islands = {"kind": "islands", "every": 40, "migrants": 5}
    first_objectives = sweep(front_job(islands, trials=1, evaluations=20_000)).migrations.groupby(
        ["generation", "source"]
    )
    assert len(first_objectives) == 4
    for _, migrants in first_objectives:
        assert len(migrants) == 5 and np.diff(migrants["fitness"]).min() > 0.05 and np.ptp(migrants["fitness"]) > 0.6


@pytest.mark.parametrize(
    "rule", [{"migrants": "all"}, {"send": "random"}, {"topology": "full", "count": 13}, {"topology": "none"}]
)
def test_every_way_to_migrate_gives_one_front(rule):
    outcome = outcome_of(Zdt1, {"kind": "islands", **rule}, 40_000)
    assert outcome.evaluations == 40_000 and outcome.hypervolume > 0.97 * Zdt1.HYPERVOLUME


def test_stagnation_ends_a_search_whose_front_is_found():
    problem = SCHAFFER | {"objectives": ["n", "(n - 3)^2"], "constraints": []}
    job = front_job("auto", "islands", problem=problem, trials=1) | {"budget": {"evaluations": 10**6, "stagnation": 20}}
    run = sweep(job)
    assert set(run.trials["stop_reason"]) == {"stagnation"} and run.trials["generations"].max() <= 40
    assert values_of(run.fronts).tolist() == [[0, 9], [1, 4], [2, 1], [3, 0]] * 2


def test_hypervolumes_are_charted_against_a_problems_option_only_with_one_reference_point():
    problem = {"kind": "contract-market", "objectives": ["cost", "gross_cost"], "sweep": {"request_kw": [50, 100, 150]}}
    apart = sweep(front_job("gde3", problem=problem, evaluations=300))
    assert "sensitivity" not in apart.figures and "Each problem has its own reference point" in apart.answer
    together = sweep(front_job("gde3", problem=problem | {"reference_point": [0, 9000]}, evaluations=300), "together")
    assert "sensitivity" in together.figures and "its own reference point" not in together.answer


@pytest.mark.parametrize(
    ("reference_point", "doubt"), [([1.1, 1.1], None), ([9, 1.1], "so far out"), ([0.5, 1.1], "lie beyond")]
)
def test_the_answer_says_if_the_reference_point_does_not_suit(reference_point, doubt):
    job = front_job("auto", problem={"kind": Zdt1, "reference_point": reference_point}, trials=1, evaluations=9000)
    answer = sweep(job).answer
    assert ("would suit" not in answer) if doubt is None else (doubt in answer and "reference_point = [1." in answer)
