"""A virtual power plant's separate objectives, the two solvers of its front, and its members' revenues."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pytest
from support import problem_of, solve, sweep
from vpp.plants import ENERGY_SERVICES, NO_BOUND, generated, points, tabled

from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.vpp.case import SERVICES

OFFERED = {
    "energy-trading": ("profit", "risk"),
    "capacity-bidding": ("profit", "tracking_error", "risk"),
    "demand-response": ("profit", "tracking_error", "risk"),
    "reactive-power": ("profit", "tracking_error"),
}
NO_CHARGES = {"uncertainty_risk": 0, "diversity_risk": 0}


def offered(problem):
    return tuple(objective.name for objective in problem.trade_offs.offered(problem.model))


def objectives_at(problem, x):
    names = offered(problem)
    return dict(zip(names, problem.trade_offs.scores(problem.model, x[None], names).objective[0], strict=True))


def exact(problem, minimised, **limits):
    return problem.trade_offs.exact(problem.model, Subproblem(minimised, limits), 60)


def heuristic(problem, minimised, **limits):
    return problem.trade_offs.heuristic(problem.model, Subproblem(minimised, limits), np.random.default_rng(1))


def two_generators(service, **goal):
    """Return a plant to work out by hand. Both forecast 10 kWh for one period, and can commit 5 more or less."""
    header = "prosumer_id,type,technology,cost_per_kwh,uncertainty_min,uncertainty_max\n"
    Path("prosumers.csv").write_text(header + "cheap,DEG,pv,0.1,0.5,1.5\ndear,DEG,wind,0.3,0.5,1.5\n")
    Path("profiles.csv").write_text("prosumer_id,period,value\ncheap,1,10\ndear,1,10\n")
    return problem_of(kind="vpp", service=service, prosumers="prosumers.csv", profiles="profiles.csv", **goal)


# --- The objectives ---


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize("table", [generated, tabled])
def test_the_objectives_equal_the_audit_and_the_metrics_without_risk_charges(service, table):
    problem = problem_of(**table(service))
    uncharged = problem_of(**table(service) | NO_CHARGES)
    names = OFFERED[service][::-1]  # any order will do
    assert offered(problem) == OFFERED[service]

    x = points(problem, 5)
    scores = problem.trade_offs.scores(problem.model, x, names)
    np.testing.assert_array_equal(scores.violation, problem.evaluate(x)[1])
    for row, values in zip(x, scores.objective, strict=True):
        scored = dict(zip(names, values, strict=True))
        found = problem.audit({}, problem.tables(row)).objectives
        assert {name: finding.value for name, finding in found.items()} == pytest.approx(scored, abs=1e-9)
        metrics = uncharged.metrics(row)
        assert metrics["profit"] == -scored["profit"] and metrics["tracking_error"] == scored.get("tracking_error")


def test_the_risk_runs_from_0_to_1():
    problem = problem_of(**generated("demand-response", 8, 3))
    model = problem.model
    portfolio = model.case.portfolio
    coalitions = np.array(list(itertools.product((False, True), repeat=8)))

    def risks(delivered_kwh):
        x = np.array([model.encode(taken, delivered_kwh, settings=None) for taken in coalitions])
        return problem.trade_offs.scores(model, x, ("risk",)).objective[:, 0]

    on_forecast = risks(portfolio.forecast_kwh)
    assert on_forecast.min() == 0 and on_forecast.max() == pytest.approx(0.5)
    assert (risks(portfolio.max_delivery_kwh) - on_forecast).max() == pytest.approx(0.5)


def test_an_objective_that_nothing_can_change_is_not_offered():
    no_target = generated("demand-response") | {"target_profile": 0}
    assert offered(problem_of(**no_target)) == ("profit", "risk")
    Path("prosumers.csv").write_text("prosumer_id,type,capacity_kwh\nonly,ESS,5\n")
    one_battery = problem_of(kind="vpp", service="energy-trading", prosumers="prosumers.csv", price_signal=[1, 2])
    assert offered(one_battery) == ("profit",)


# --- The solvers ---


@pytest.mark.parametrize(
    ("limits", "profit"),
    [
        ({}, 10.0),  # nobody is taken
        ({"tracking_error": 0.5}, 9.0),  # the cheap one gives 10 kWh
        ({"tracking_error": 0.25}, 8.5),  # and 15 kWh, which is its most
        ({"tracking_error": 0.2}, 7.4),  # the dear one must join with its least, 5 kWh, beside 11 kWh
        ({"tracking_error": 0.0}, 7.0),
        ({"tracking_error": 0.0, "risk": 0.2}, 6.4),  # 4 kWh off the forecasts: 12 and 8
    ],
)
def test_both_solvers_find_the_points_worked_out_by_hand(limits, profit):
    problem = two_generators("demand-response", target_profile=20, reward=10)
    proof = exact(problem, "profit", **limits)
    assert proof.status == "optimal" and proof.bound == pytest.approx(-profit, rel=1e-5)
    for x in (proof.x, heuristic(problem, "profit", **limits)):
        assert objectives_at(problem, x)["profit"] == pytest.approx(-profit, rel=1e-4)


def test_scip_minimises_any_objective_and_proves_limits_impossible():
    problem = two_generators("demand-response", target_profile=24, reward=10)
    # Each kWh off a forecast adds 0.05 to the risk, and the target lies 4 kWh above the forecasts.
    assert exact(problem, "risk", tracking_error=0).bound == pytest.approx(0.2)
    assert exact(problem, "tracking_error", risk=0.05).bound == pytest.approx(3 / 24)
    assert exact(problem, "tracking_error", profit=-9).bound == pytest.approx(14 / 24)
    assert exact(problem, "profit", tracking_error=0, risk=0.1).status == "infeasible"
    assert heuristic(problem, "profit", tracking_error=0, risk=0.1) is None
    assert objectives_at(problem, heuristic(problem, "tracking_error", risk=0.05)) == pytest.approx(
        {"profit": -5.9, "tracking_error": 3 / 24, "risk": 0.05}, rel=1e-4
    )


@pytest.mark.parametrize("service", ["capacity-bidding", "demand-response"])
@pytest.mark.parametrize("prosumers", [10, 14])  # one is enumerated, and the other searched
def test_the_heuristic_equals_scip_within_a_limit_on_tracking(service, prosumers):
    problem = problem_of(**generated(service, prosumers, 4))
    for limit in (0.0, 0.02, 0.3):
        proof = exact(problem, "profit", tracking_error=limit)
        for x in (proof.x, heuristic(problem, "profit", tracking_error=limit)):
            found = objectives_at(problem, x)
            assert found["tracking_error"] <= limit + 1e-6
            assert found["profit"] == pytest.approx(proof.bound, rel=1e-3)


@pytest.mark.parametrize("service", ENERGY_SERVICES)
def test_no_point_within_the_limits_beats_scips_bound(service):
    problem = problem_of(**tabled(service))
    names = OFFERED[service]
    scores = problem.trade_offs.scores(problem.model, points(problem, 2000), names)
    sampled = scores.objective[scores.violation == 0]
    for column, minimised in enumerate(names):
        limits = np.median(sampled, axis=0)
        limits[column] = np.inf
        others = {name: limit for name, limit in zip(names, limits, strict=True) if name != minimised}
        proof = exact(problem, minimised, **others)
        found = np.array(list(objectives_at(problem, proof.x).values()))
        assert (found <= limits + 1e-6).all() and found[column] == pytest.approx(proof.bound, abs=1e-5)
        assert proof.bound <= sampled[(sampled <= limits).all(axis=1), column].min() + 1e-6


def test_reactive_power_pays_for_each_tighter_limit_and_has_no_exact_front():
    problem = problem_of(**generated("reactive-power", 8, 3))
    untouched = objectives_at(problem, problem.lower)["tracking_error"]
    costs = []
    for limit in untouched * np.array([0.9, 0.3, 0.01]):
        found = objectives_at(problem, heuristic(problem, "profit", tracking_error=limit))
        assert found["tracking_error"] <= limit + 1e-6
        costs.append(found["profit"])
    assert 0 < costs[0] < costs[1] < costs[2]
    assert "not convex" in problem.trade_offs.exact_obstacle(problem.model, OFFERED["reactive-power"])


@pytest.mark.parametrize("has_scip", [True, False])
def test_a_job_that_names_no_solver_traces_a_front_that_verifies(has_scip, monkeypatch):
    if not has_scip:
        monkeypatch.setitem(sys.modules, "pyscipopt", None)
    front = {"objectives": ["profit", "tracking_error"], "front_size": 10}
    run = sweep({"problem": tabled("demand-response") | front})
    by_error = run.fronts.sort_values("objective_tracking_error")
    assert len(by_error) >= 5 and by_error["objective_profit"].is_monotonic_increasing
    assert run.verify().empty


# --- The members' revenues ---


@pytest.mark.parametrize(
    ("service", "goal", "revenues"),
    [
        ("energy-trading", {"price_signal": 0.5}, [7.5, 2.5]),
        ("capacity-bidding", {"price_signal": 0.5, "target_profile": 24}, [7.5, 2.5]),
        ("capacity-bidding", {"price_signal": 0.5, "target_profile": 16}, [6, 2]),  # a fifth is unpaid
        ("demand-response", {"target_profile": 16, "reward": 8}, [6, 2]),
        ("reactive-power", {"grid_active": 9, "grid_reactive": 3, "reward": 8}, [4, 4]),  # neither gives any kvarh
    ],
)
def test_the_revenues_worked_out_by_hand(service, goal, revenues):
    problem = two_generators(service, **goal)
    x = problem.model.encode(np.ones(2), np.array([[15.0], [5.0]]), settings=np.zeros((2, 1)))
    tables = problem.tables(x)
    assert tables["coalition"]["revenue"].tolist() == pytest.approx(revenues)
    assert not problem.audit({}, tables).faults


def test_solve_gives_revenues_that_add_up_to_the_sales():
    tables = solve({"problem": tabled("energy-trading")} | NO_BOUND).tables
    members = tables["coalition"].set_index("prosumer_id")
    assert members["revenue"].sum() == pytest.approx(tables["totals"].eval("price * delivered_kwh").sum())
    assert members["revenue_alone"]["engine"] == pytest.approx(8 * (0.1 + 0.2 + 0.4 + 0.3))


@pytest.mark.parametrize("service", SERVICES)
def test_the_audit_catches_a_wrong_revenue_and_a_missing_member(service):
    problem = problem_of(**tabled(service))
    tables = problem.tables(problem.upper)
    tables["coalition"].loc[0, "revenue"] += 1
    assert "the sum of the members' revenues" in str(problem.audit({}, tables).faults)
    tables["coalition"].loc[1, "revenue"] -= 1
    assert [fault.split(" is ")[0] for fault in problem.audit({}, tables).faults] == [
        "roof's revenue",
        "turbine's revenue",
    ]
    tables["coalition"] = tables["coalition"].drop(index=0)
    assert "different members" in str(problem.audit({}, tables).faults)


@pytest.mark.parametrize("service", SERVICES)
def test_a_plant_without_members_has_no_revenues(service):
    problem = problem_of(**tabled(service))
    tables = problem.tables(problem.lower)
    assert tables["coalition"]["revenue"].empty and not problem.audit({}, tables).faults
