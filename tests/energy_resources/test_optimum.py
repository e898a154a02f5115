"""The exact solver, its bound and its prices, against Ipopt, pandapower's optimal power flow and enumeration."""

import itertools
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from plain_optimum import ipopt_optimum
from random_networks import three_buses
from scipy.optimize import LinearConstraint, minimize
from support import ROOT, model_of, problem_of, solve, sweep

from dist_lem import InputError
from dist_lem.problems.batteries import Fleet
from dist_lem.problems.energy_resources.optimum.battery_step import BatteryPrices, step_batteries

pytestmark = pytest.mark.filterwarnings("ignore")

KIND = {"kind": "energy-resources"}
EXAMPLE = KIND | {"case": str(ROOT / "jobs/data/day")}
PARTS = ["energy", "losses", "congestion", "voltage"]


def written(net, **tables):
    """Write a case on that network and return its [problem]."""
    Path("case").mkdir(exist_ok=True)
    pp.to_json(net, "case/network.json")
    for name, text in tables.items():
        Path(f"case/{name}.csv").write_text(text)
    return KIND | {"case": "case"}


def two_feeders():
    """Return a grid with a long feeder, buses 1 and 2, and a thin one, buses 3 and 4."""
    net = three_buses()
    pp.create_buses(net, 2, 20)
    pp.create_lines_from_parameters(net, [0, 3], [3, 4], 2, 0.2, 0.4, 10, [0.06, 0.4])
    return net


def sunny_day(prices, more_loads=""):
    """Return a day on which the sun raises one feeder's voltage too far, and the evening overloads the other."""
    sun = [0, 0.6, 1, 0.9, 0.1, 0]
    homes = [0.3, 0.4, 0.5, 0.5, 0.9, 1]
    rows = [f"{price},{sun[t]},{homes[t]},{int(t == 2)},{int(t == 5)}" for t, price in enumerate(prices)]
    return written(
        two_feeders(),
        profiles="price,sun,load,noon,evening\n" + "\n".join(rows),
        loads="bus,load_mw,load_mvar,profile\n1,1,0.2,\n4,3,0.5,\n" + more_loads,
        generators="bus,max_mw,price,profile\n2,9,0,sun\n3,0.5,0,sun\n4,1,180,",
        storage="bus,capacity_kwh,charge_kw\n2,1500,700\n4,900,600",
    )


def best_cost(table):
    problem = problem_of(**table)
    (cost,), (violation,) = problem.evaluate(problem.exact(60).x[None])
    assert violation == 0
    return cost


@pytest.mark.parametrize("seed", range(12))
def test_a_batterys_step_solves_its_quadratic_program(seed):
    rng = np.random.default_rng(seed)
    periods = 7
    rates = rng.uniform(0.2, 1, (2, periods, 1)) * (rng.random((2, periods, 1)) > 0.15)
    least = np.zeros((periods, 1))
    fleet = Fleet(*rates, least, least, least, least.astype(np.int32), *np.array([[1.2, 0.5, 0.9, 0.8, 0, 0]]).T)
    price = rng.uniform(-100, 30, (periods, 1))
    softness = rng.choice([3.0, 30.0])
    prices = BatteryPrices(price - softness * rng.random(price.shape), price + softness * rng.random(price.shape))
    step = step_batteries(fleet, 0.5, prices, softness)

    rate = rates.ravel()
    linear = rate * np.ravel([prices.charge, -prices.discharge])
    so_far = np.tril(np.ones((periods, periods)))
    stored = 0.5 * np.hstack([0.9 * so_far, -so_far / 0.8]) * rate
    rows = [LinearConstraint(stored, -0.5, 0.7), LinearConstraint(np.tile(np.eye(periods), 2), 0, 1)]

    def cost(shares):
        return linear @ shares + softness / 2 * rate @ shares**2

    plain = minimize(cost, np.zeros(2 * periods), bounds=[(0, 1)] * (2 * periods), constraints=rows, tol=1e-12)
    shares = np.ravel([step.charge_share, step.discharge_share])
    assert all((np.concatenate(row.residual(shares)) > -1e-9).all() for row in rows)
    assert cost(shares) == pytest.approx(plain.fun, abs=1e-5)


def test_where_voltage_and_loading_bind_it_meets_ipopt_and_its_bound():
    table = sunny_day([60, 50, 40, 45, 110, 120])
    run = sweep({"problem": table, "algorithm": [{"kind": "recommended"}, {"kind": "heuristic"}]})
    solution = run.solution
    network = solution.tables["network"]
    assert network["max_vm_pu"].max() == pytest.approx(1.05, abs=1e-5)
    assert network["max_loading_percent"].max() == pytest.approx(100, abs=0.01)
    assert solution.objective == pytest.approx(ipopt_optimum(model_of(**table)).cost, rel=2e-4)
    assert 0 <= solution.gap < 0.01
    assert solution.bound > problem_of(**table, bound="quick").lower_bound(60).bound + 100
    assert run.verify().empty


def test_a_simbench_day_meets_ipopt_and_replays_in_pandapower():
    prices = {"file": str(ROOT / "jobs/data/day/profiles.csv"), "column": "price"}
    table = KIND | {"case": "simbench:1-LV-rural1--2-sw", "day": "2016-05-20", "prices": prices}
    run = sweep({"problem": table})
    assert run.solution.tables["network"]["max_loading_percent"].max() == pytest.approx(100, abs=0.01)
    assert run.solution.objective == pytest.approx(ipopt_optimum(model_of(**table)).cost, rel=2e-4)
    assert 0 <= run.solution.gap < 0.002
    assert run.verify().empty


@pytest.mark.parametrize("seed", range(6))
def test_at_negative_prices_no_schedule_undercuts_the_bound(seed):
    rng = np.random.default_rng(seed)
    table = sunny_day(rng.uniform(-200, 60, 6).round())
    problem = problem_of(**table)
    proof = problem.exact(60)
    (cost,), (violation,) = problem.evaluate(proof.x[None])
    theirs = ipopt_optimum(problem.model)
    assert violation == 0
    assert not problem.audit({}, problem.tables(proof.x)).faults
    assert proof.bound <= min(cost, theirs.relaxed_cost) + 1e-4
    assert cost <= theirs.cost + 2e-3 * abs(theirs.cost)


def test_a_full_battery_earns_at_a_negative_price_by_discharging_and_charging_in_turn():
    net = three_buses()
    net.line["r_ohm_per_km"] = 0.0
    storage = "bus,capacity_kwh,charge_kw,initial_kwh,charge_efficiency,discharge_efficiency\n1,1000,500,1000,0.8,0.5"
    solution = solve({"problem": written(net, profiles="price\n-100\n-100\n-100\n-100", storage=storage)})
    # Three hours of charging draw 1.5 MWh and store 1.2, but only 1 fits. Two discharges of 0.4 in all make room for
    # two charges, which wastes 0.6 MWh. One discharge that empties it, and then 1.25 MWh of charging, wastes 0.75.
    assert solution.objective == pytest.approx(-75, abs=0.01)
    assert solution.bound <= -75


@pytest.mark.parametrize("seed", range(12))
def test_units_with_a_least_power_are_committed_as_enumeration_does(seed):
    rng = np.random.default_rng(seed)
    net = three_buses()
    net.line["r_ohm_per_km"] = 0.0
    most_mw = rng.uniform(0.4, 1, 3).round(2)
    least_mw = (0.7 * most_mw).round(2)
    price = rng.uniform(60, 200, 3).round()
    load_mw = round(rng.uniform(0.8, 1.8), 2)
    units = "\n".join(f"1,{most_mw[k]},{least_mw[k]},{price[k]}" for k in range(3))
    table = written(
        net, profiles="price\n50", loads=f"bus,load_mw\n2,{load_mw}", generators="bus,max_mw,min_mw,price\n" + units
    )

    costs = []
    for is_on in itertools.product([0, 1], repeat=3):
        need_mw = load_mw - least_mw @ is_on
        if need_mw < 0:
            continue
        cost = (least_mw * price) @ is_on
        for unit_price, size_mw in sorted(
            [(50, 0.5), (3000, 9), *zip(price, (most_mw - least_mw) * is_on, strict=True)]
        ):
            cost += unit_price * min(size_mw, need_mw)
            need_mw -= min(size_mw, need_mw)
        costs.append(cost)
    solution = solve({"problem": table | {"market": {"max_mw": 0.5, "sell_max_mw": 0}}})
    assert solution.feasible
    assert solution.bound <= min(costs) + 1e-6
    assert solution.objective == pytest.approx(min(costs), rel=1e-3)


def test_nodal_prices_equal_finite_differences_and_their_parts_add_up():
    day = [60, 50, 40, 45, 110, 120]
    solution = solve({"problem": sunny_day(day)})
    prices = solution.tables["nodal_prices"].set_index(["period", "bus"])
    np.testing.assert_allclose(prices[PARTS].sum(axis=1), prices["price"])
    np.testing.assert_allclose(prices["energy"].groupby("period").first(), day, rtol=1e-5)
    assert prices.loc[(3, 2), "voltage"] < -100
    assert prices.loc[(6, 4), "congestion"] > 50
    assert (prices.loc[(3, 2), "congestion"], prices.loc[(6, 4), "voltage"]) == (0, 0)

    for bus, (period, profile) in itertools.product(range(5), [(3, "noon"), (6, "evening")]):
        more = best_cost(sunny_day(day, f"{bus},0.005,0,{profile}"))
        assert prices.loc[(period, bus), "price"] == pytest.approx((more - solution.objective) / 0.005, rel=0.01)


def test_resources_earn_the_price_at_their_bus():
    tables = solve({"problem": sunny_day([60, 50, 40, 45, 110, 120])}).tables
    earnings = tables["earnings"].set_index("name")["earnings"]
    for name, power in [("renewables", "mw"), ("storage", "(discharge_kw - charge_kw) / 1000"), ("loads", "-load_mw")]:
        priced = tables[name].merge(tables["nodal_prices"], on=["period", "bus"])
        by_hand = (priced.eval(power) * priced["price"]).groupby(priced["name"]).sum()
        np.testing.assert_allclose(earnings[by_hand.index], by_hand)
    assert (earnings[["storage-1", "storage-2"]] > 0).all()


def test_nodal_prices_equal_those_of_pandapowers_optimal_power_flow():
    net = two_feeders()
    pp.create_loads(net, [2, 4], [5.5, 2.8], [1, 0.4])
    table = written(net, profiles="price\n70", generators="bus,max_mw,price\n2,4,150\n4,2,110")
    solution = solve({"problem": table})

    net.bus[["min_vm_pu", "max_vm_pu"]] = [0.95, 1.05]
    net.line["max_loading_percent"] = 100.0
    pp.create_poly_cost(net, 0, "ext_grid", 70)
    for bus, most_mw, price in [(2, 4, 150), (4, 2, 110)]:
        limits = {"min_p_mw": 0, "max_p_mw": most_mw, "min_q_mvar": 0, "max_q_mvar": 0}
        pp.create_poly_cost(net, pp.create_sgen(net, bus, 1, controllable=True, **limits), "sgen", price)
    pp.runopp(net, numba=False)
    prices = solution.tables["nodal_prices"]
    assert prices["voltage"].max() > 10
    assert prices["congestion"].max() > 10
    assert solution.objective == pytest.approx(net.res_cost, rel=1e-4)
    np.testing.assert_allclose(prices["price"], net.res_bus["lam_p"], rtol=1e-3)


def test_a_grid_that_nothing_can_mend_is_proven_so_and_the_element_and_period_are_named():
    sessions = "bus,arrival,departure,energy_kwh,power_kw\n4,1,2,3000,3000"
    run = sweep({"problem": written(two_feeders(), profiles="price\n50\n50\n50", sessions=sessions)})
    assert run.trials["stop_reason"].tolist() == ["infeasible"]
    assert not run.solution.feasible
    assert [rule[:19] + rule[-11:] for rule in run.solution.broken] == ["line 2 is loaded to" + "in period 2"]
    assert run.verify().empty


@pytest.mark.parametrize("encoding", ["prices", "direct"])
def test_a_search_starts_from_the_exact_solvers_point(encoding):
    table = EXAMPLE | {"encoding": encoding}
    best = solve({"problem": table}, out="best")
    search = {"kind": "de", "population": 5, "warm_start": str(Path("best").absolute())}
    started = solve({"problem": table, "algorithm": search, "budget": {"evaluations": 5}})
    assert started.objective == pytest.approx(best.objective, rel=0.01)


def test_a_job_that_sets_the_heuristics_rounds_still_gets_the_heuristic():
    trials = sweep({"problem": EXAMPLE, "algorithm": {"kind": "recommended", "rounds": 3}}).trials
    assert trials["algorithm_kind"].tolist() == ["heuristic"]


def test_without_time_there_is_still_a_schedule_and_a_bound():
    problem = problem_of(**sunny_day([60, 50, -40, -45, 110, 120]))
    proof = problem.exact(1e-9)
    assert proof.status == "time limit"
    assert proof.bound <= problem.exact(60).bound
    assert not problem.audit({}, problem.tables(proof.x)).faults


def test_pandapowers_engine_keeps_the_heuristic_and_the_quick_bound():
    table = written(three_buses(), profiles="price\n50", loads="bus,load_mw\n2,1") | {"engine": "pandapower"}
    run = sweep({"problem": table})
    assert run.trials["algorithm_kind"].tolist() == ["heuristic"]
    assert run.solution.bound == pytest.approx(50, rel=1e-4)
    with pytest.raises(InputError, match="needs the compiled power flow"):
        solve({"problem": table, "algorithm": {"kind": "exact"}}, out="other")
