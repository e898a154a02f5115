"""Virtual power plants: the kernels, the heuristic against exact solvers, the audit, and faulty input."""

import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import ROOT, model_of, problem_of, solve, sweep
from vpp.plants import ENERGY_SERVICES, NO_BOUND, generated, points, tabled

from dist_lem import InputError
from dist_lem.problems.vpp.case import SERVICES
from dist_lem.problems.vpp.enumeration import Enumeration
from dist_lem.problems.vpp.exact import ConeProgram
from dist_lem.problems.vpp.market import Market
from dist_lem.service.examples import example


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("table", [generated, tabled])
def test_the_kernels_equal_the_audit_and_finite_differences(service, table):
    problem = problem_of(**table(service))
    x = points(problem, 5)
    audits = [problem.audit({}, problem.tables(row)) for row in x]
    objective, violation = problem.evaluate(x)
    np.testing.assert_allclose(objective, [audit.objective for audit in audits], atol=1e-9)
    np.testing.assert_allclose(violation, [audit.violation for audit in audits], atol=1e-9)
    assert not any(audit.faults for audit in audits)

    weights = np.random.default_rng(2).random((len(x), len(problem.equalities)))

    def combined(at):
        objective, values = problem.constraints(at)
        return 0.7 * objective + (weights * values).sum(axis=1)

    free = np.flatnonzero(~problem.integer)
    differences = [(combined(x + step) - combined(x - step)) / 2e-6 for step in 1e-6 * np.eye(x.shape[1])[free]]
    np.testing.assert_allclose(
        problem.gradient(x, 0.7, weights)[:, free], np.transpose(differences), rtol=1e-4, atol=1e-5
    )


@pytest.mark.parametrize("service", ENERGY_SERVICES)
def test_the_recommended_solver_matches_enumeration(service):
    case = model_of(**tabled(service)).case
    best = np.inf
    for coalition in itertools.product((0, 1), repeat=6):
        program = ConeProgram(case)
        for member, value in zip(program.taken, coalition, strict=True):
            program.scip.fixVar(member, value)
        program.scip.setObjlimit(min(best, 1e19))
        program.scip.optimize()
        if program.scip.getStatus() in ("optimal", "gaplimit"):
            best = min(best, program.scip.getObjVal())
    solution = solve({"problem": tabled(service)})
    assert solution.feasible and solution.objective == pytest.approx(best, rel=1e-4)
    assert solution.bound <= solution.objective + 1e-6


@pytest.mark.parametrize("service", ENERGY_SERVICES)
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_with_ten_prosumers_it_equals_scips_optimum(service, seed):
    job = {"problem": generated(service, 10, 4, seed=seed, reachable=seed < 4)} | NO_BOUND
    trials = sweep(job | {"algorithm": [{"kind": "exact"}, {"kind": "recommended"}]}).trials
    assert trials["stop_reason"][0] == "optimal" and trials["feasible"].all()
    assert trials["objective"][1] == pytest.approx(trials["objective"][0], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("service", ENERGY_SERVICES)
def test_any_valid_prices_bound_every_coalition(service):
    problem = problem_of(**tabled(service))
    market = Market(problem.model.case)
    enumeration = Enumeration(market)
    for prices in np.random.default_rng(3).normal(0.2, 0.3, (50, 4)):
        enumeration.tighten(market.nearest_valid(prices))

    x = points(problem, 300)
    x[0] = problem.exact(60).x
    objective, violation = problem.evaluate(x)
    coalition_numbers = (x[:, problem.integer] @ 2 ** np.arange(6)).astype(int)
    assert (enumeration.bounds[coalition_numbers] <= objective + problem.penalty * violation + 1e-6).all()


@pytest.mark.parametrize("seed", [1, 2])
def test_reactive_power_matches_enumeration(seed):
    table = generated("reactive-power", 7, 2, seed=seed)
    model = model_of(**table)

    def objective_and_gradient(x):
        objectives, _ = model.evaluate(x[None])
        gradients = model.gradient(x[None], share=1.0, weights=np.empty((1, 0)))
        return objectives[0], gradients[0]

    best = np.inf
    for coalition in itertools.product((0.0, 1.0), repeat=7):
        box = np.array([model.lower, model.upper])
        box[:, model.integer] = coalition
        result = minimize(objective_and_gradient, box.mean(axis=0), jac=True, method="SLSQP", bounds=box.T)
        best = min(best, result.fun)
    assert solve({"problem": table}).objective <= best + 1e-4


def test_batteries_charge_when_it_is_cheap_and_discharge_when_it_is_dear():
    solution = solve(ROOT / "jobs/vpp-trading.toml", report=True)
    flow = solution.tables["schedule"].query("type == 'ESS'").groupby("period")["delivered_kwh"].sum()
    assert flow[1] < 0 and flow[2] <= 0 <= flow[3] and flow[4] > 0
    assert flow[3] + flow[4] == pytest.approx(0.6 * 30 / 1.15) and solution.metrics["profit"] == -solution.objective
    assert Path("run/figures/batteries.png").exists()


def test_a_24_hour_curve_is_followed_and_an_unreachable_one_is_reported():
    table = generated("demand-response", 50, 24) | {"sweep": {"case.seed": [1, 2, 3], "case.reachable": [False, True]}}
    run = sweep({"problem": table} | NO_BOUND)
    errors = run.trials.groupby("problem_case_reachable")["metric_tracking_error"]
    assert errors.max()[True] < 0.02 < errors.min()[False] and run.verify().empty


def test_the_mismatch_price_trades_tracking_for_profit():
    table = generated("capacity-bidding") | {"sweep": {"mismatch_price": [0, 0.05, 10]}}
    trials = sweep({"problem": table} | NO_BOUND).trials
    assert trials["metric_profit"].is_monotonic_decreasing
    assert trials["metric_tracking_error"][0] > 0.01 > trials["metric_tracking_error"][2]


def test_without_scip_there_is_no_bound_and_the_run_says_how_to_get_one(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    assert solve({"problem": generated("energy-trading")}).bound is None and "dist-lem[scip]" in caplog.text
    with pytest.raises(InputError, match=r"dist-lem\[scip\]"):
        sweep({"problem": generated("energy-trading"), "algorithm": {"kind": "exact"}})


@pytest.mark.parametrize(
    ("service", "column", "who", "value", "words"),
    [
        ("capacity-bidding", "delivered_kwh", "roof", 99, "roof's energy"),
        ("capacity-bidding", "delivered_kwh", "depot", 5, "depot's stored energy"),
        ("reactive-power", "reactive_kvarh", "roof", 9, "roof's power factor"),
        ("energy-trading", "delivered_kwh", "engine", -20, "less than min_trade_kwh"),
    ],
)
def test_the_audit_catches_each_rule(service, column, who, value, words):
    problem = problem_of(**tabled(service))
    tables = problem.tables(problem.upper)
    tables["schedule"].loc[tables["schedule"]["prosumer_id"] == who, column] = value
    audit = problem.audit({}, tables)
    assert words in str(audit.faults + audit.broken)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("profiles", lambda rows: rows.drop(index=3), 'row 2: prosumer "roof": 3 values, where others have 4'),
        ("profiles", lambda rows: rows.drop(index=1), 'prosumer "roof" lacks an earlier period'),
        ("profiles", lambda rows: rows.replace("roof", "rooof"), 'has no "rooof"'),
        (
            "prosumers",
            lambda rows: rows.replace(0.9, 1.5),
            'row 4, column "uncertainty_min": prosumer "engine": the lower',
        ),
        ("prosumers", lambda rows: rows.drop(columns="capacity_kwh"), 'row 5: prosumer "cellar": a battery needs'),
    ],
)
def test_a_faulty_table_names_the_prosumer(name, change, words):
    change(pd.read_csv(ROOT / f"jobs/data/{name}.csv")).to_csv("own.csv", index=False)
    with pytest.raises(InputError, match=words):
        model_of(**tabled("energy-trading") | {name: "own.csv"})


def test_a_request_file_and_its_faults():
    def from_file(body, **options):
        Path("request.json").write_text(json.dumps(body), "utf-16")
        return model_of(kind="vpp", request="request.json", **options)

    body = example("capacity-bidding")
    target = body["goal"].pop("targetProfile")
    body["goal"]["priceSignal"] = target  # as eDREAM's samples give a target
    goal = from_file(body).case.goal
    assert goal.target.tolist() == [point["value"] for point in target] and not goal.price.any()
    with pytest.raises(InputError, match="its goal is capacity-bidding"):
        from_file(body, service="energy-trading")
    body["prosumers"][1]["uncertainty"] = {"min": 2, "max": 1}
    body["prosumers"][0]["prosumerDetails"]["specification"] = {"cost_per_kwh": 1}
    with pytest.raises(InputError, match=r'(?s)Did you mean "costPerKwh".*prosumers.1.uncertainty: prosumer "wind-1"'):
        from_file(body)
