"""A network's own elements in the day ahead, against `runpp` on the user's own network."""

import copy
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from random_networks import WIDE_LIMITS, assert_elements_equal, loss_of, random_network, runpp, slack_of, three_buses
from support import model_of, problem_of, solve, sweep

from dist_lem import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import build_instance

pytestmark = pytest.mark.filterwarnings("ignore")

IMPEDANCE = {"const_z_p_percent": 100, "const_z_q_percent": 100}


def day_on(net, **tables):
    """Write a case of two hours at a price of 50 on that network, and return its [problem]."""
    Path("case").mkdir(exist_ok=True)
    pp.to_json(net, "case/network.json")
    for name, text in ({"profiles": "price\n50\n50"} | tables).items():
        Path(f"case/{name}.csv").write_text(text)
    return {"kind": "energy-resources", "case": "case"}


def assert_day_equals(problem, solved):
    """Solve a day with the recommended solver, compare it with a solved network, and verify it."""
    run = sweep({"problem": problem})
    solution = run.solution
    tables = solution.tables
    slack_mw, slack_mvar = slack_of(solved)
    market = tables["market"]
    assert solution.feasible
    assert tables["loads"]["unserved_mw"].sum() == 0
    assert market.eval("bought_mw - sold_mw").to_numpy() == pytest.approx(slack_mw, abs=1e-5)
    assert market["supplier_mvar"].to_numpy() == pytest.approx(slack_mvar, abs=1e-5)
    assert tables["network"]["loss_mw"].to_numpy() == pytest.approx(loss_of(solved), abs=1e-5)
    assert_elements_equal(tables, solved)
    assert run.verify().empty
    return solution


@pytest.mark.parametrize("seed", range(8))
def test_a_day_with_nothing_to_schedule_equals_runpp(seed):
    net = random_network(seed)
    solution = assert_day_equals(day_on(net) | WIDE_LIMITS, runpp(net))
    assert solution.bound <= solution.objective + 1e-6

    tables = solution.tables
    first = {name: tables[name].query("period == 1") for name in ("market", "generators", "loads", "network")}
    supply_mw = first["market"].eval("bought_mw - sold_mw").sum() + first["generators"]["mw"].sum()
    drawn_mw = first["loads"]["load_mw"].sum() + first["network"].filter(["loss_mw", "other_mw"]).to_numpy().sum()
    assert supply_mw == pytest.approx(drawn_mw, abs=1e-6)


def with_reactive_sgen(net):
    pp.create_load(net, 2, 3, 1.5)
    pp.create_sgen(net, 2, 0, 1.5)


def with_gen(net):
    pp.create_load(net, 2, 3, 1.5)
    pp.create_gen(net, 2, 0.5, 1.0)


def with_impedance_load(net):
    pp.create_load(net, 2, 2, 0.5, **IMPEDANCE)


def with_negative_load(net):
    pp.create_load(net, 2, -1)


def with_load_behind_open_switch(net):
    pp.create_loads(net, [1, 2], 1)
    pp.create_switch(net, 2, 1, "l", closed=False)


def with_large_load_at_the_slack(net):
    pp.create_load(net, 0, 100)


def with_only_a_shunt(net):
    pp.create_shunt(net, 2, -0.5)


def with_limited_generators(net):
    pp.create_load(net, 2, 3)
    pp.create_gen(net, 2, 0.2, 1.0, min_p_mw=0.5, max_p_mw=1, min_q_mvar=-0.3, max_q_mvar=0.3)
    pp.create_sgen(net, 1, 2, 1, min_p_mw=0.5, max_p_mw=1, min_q_mvar=-0.3, max_q_mvar=0.3, scaling=0.5)
    pp.set_user_pf_options(net, enforce_p_lims=True, enforce_q_lims=True)


@pytest.mark.parametrize(
    "add",
    [
        with_reactive_sgen,
        with_gen,
        with_impedance_load,
        with_negative_load,
        with_load_behind_open_switch,
        with_large_load_at_the_slack,
        with_only_a_shunt,
        with_limited_generators,
    ],
)
def test_each_element_acts_as_in_runpp_within_the_usual_limits(add):
    net = three_buses()
    add(net)
    solution = assert_day_equals(day_on(net), runpp(net))
    assert solution.bound <= solution.objective + 1e-6


MATPOWER_CASE = """function mpc = network
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.05 0.95; 2 1 -1 -0.2 0 0 1 1 0 20 1 1.05 0.95; 3 2 3 1.5 0 0 1 1 0 20 1 1.05 0.95];
mpc.gen = [1 0 0 9 -9 1 10 1 9 0; 3 0.5 0 9 -9 1 10 1 9 0];
mpc.branch = [1 2 0.05 0.1 0 0 0 0 0 0 1; 2 3 0.05 0.1 0 0 0 0 0 0 1];
"""


@pytest.mark.parametrize(
    ("tables", "has_own_loads", "has_own_gen"),
    [
        ({}, True, True),
        ({"loads": "bus,load_mw,load_mvar\n3,3,1.5"}, False, True),
        ({"generators": "bus,max_mw,price\n3,1,99"}, True, False),  # it is too dear to run
    ],
)
def test_a_matpower_files_generator_holds_its_voltage_and_its_negative_load_is_a_load(
    tables, has_own_loads, has_own_gen
):
    twin = three_buses()
    twin.bus.index += 1
    twin.ext_grid["bus"] += 1
    twin.line[["from_bus", "to_bus"]] += 1
    twin.line["max_i_ka"] = np.inf
    pp.create_load(twin, 3, 3, 1.5)
    pp.create_load(twin, 2, -1, -0.2, in_service=has_own_loads)
    pp.create_gen(twin, 3, 0.5, 1.0, in_service=has_own_gen)
    Path("network.m").write_text(MATPOWER_CASE)
    assert_day_equals(day_on(twin, **tables) | {"network": "network.m"} | WIDE_LIMITS, runpp(twin))


def test_a_load_of_constant_impedance_is_not_shed_for_power_that_it_does_not_draw():
    net = three_buses()
    with_impedance_load(net)
    solution = assert_day_equals(day_on(net) | {"market": {"max_mw": 1.95}}, runpp(net))
    assert solution.tables["market"]["bought_mw"].to_numpy() == pytest.approx(1.923, abs=1e-3)


def test_a_surplus_beside_a_load_of_constant_impedance_is_curtailed_to_the_balance():
    net = three_buses()
    with_impedance_load(net)
    problem = day_on(net, generators="bus,max_mw,price,profile\n0,5,0,sun", profiles="price,sun\n50,1\n50,1")
    solution = solve({"problem": problem | {"market": {"sell_max_mw": 0}}})
    assert solution.feasible
    assert solution.tables["renewables"]["mw"].to_numpy() == pytest.approx(1.923, abs=1e-3)


def test_an_own_load_follows_the_voltage_when_scaled_or_shed_and_a_jobs_resource_does_not():
    net = three_buses()
    pp.create_load(net, 2, 4, 1, **IMPEDANCE)
    sessions = "bus,arrival,departure,energy_kwh,power_kw\n2,0,2,2000,1000"
    run = sweep({"problem": day_on(net, profiles="price,load\n50,0.25\n50,1", sessions=sessions)})
    tables = run.solution.tables
    served_mw = tables["loads"].eval("load_mw - unserved_mw").to_numpy()
    assert run.solution.feasible
    assert served_mw[0] == 1
    assert 2 < served_mw[1] < 3.5  # the voltage limit binds

    for period, load_mw in enumerate(served_mw):
        twin = three_buses()
        pp.create_shunt(twin, 2, q_mvar=load_mw / 4, p_mw=load_mw)
        pp.create_load(twin, 2, 1)
        assert tables["market"]["bought_mw"][period] == pytest.approx(slack_of(runpp(twin))[0], abs=1e-6)
    assert run.verify().empty


@pytest.mark.parametrize(("seed", "encoding"), [(0, "prices"), (1, "direct"), (2, "direct")])
def test_any_point_equals_its_audit_and_none_undercuts_the_bound(seed, encoding):
    net = random_network(seed)
    storage = f"bus,capacity_kwh,charge_kw\n{net.load.bus[0]},2000,1000"
    table = day_on(net, profiles="price,load\n-80,0.5\n120,1", storage=storage) | WIDE_LIMITS
    problem = problem_of(**table, encoding=encoding)
    x = np.random.default_rng(seed).uniform(problem.lower, problem.upper)
    x = np.where(problem.integer, x.round(), x)
    cost, violation = problem.evaluate(x[None])
    audit = problem.audit({}, problem.tables(x))
    assert not audit.faults
    assert audit.objective == pytest.approx(cost[0])
    assert audit.violation == pytest.approx(violation[0], abs=0.05)
    assert problem.lower_bound(60).bound <= solve({"problem": table}).objective


@pytest.mark.parametrize("bound", ["grid", "quick"])
@pytest.mark.parametrize("price", [50, -50])
@pytest.mark.parametrize(
    "add",
    [
        with_impedance_load,
        lambda net: pp.create_load(net, 2, -2, **IMPEDANCE),
        lambda net: pp.create_ward(net, 2, 1, 0, -2, 0),
        lambda net: pp.create_ward(net, 2, -1, 0, 2, 0),
    ],
)
def test_the_bound_holds_where_the_voltage_changes_what_is_drawn(add, price, bound):
    net = three_buses()
    add(net)
    net.line["r_ohm_per_km"] = 0.0  # so that no losses hide the change
    pp.create_sgen(net, 2, 0, -1 if price > 0 else 1)
    solution = solve({"problem": day_on(net, profiles=f"price\n{price}\n{price}") | {"bound": bound}})
    assert solution.feasible
    whole_band = 2 * 50 * 2 * (1.05**2 - 0.95**2)  # what 2 MW can change by within the limits, for two hours at 50
    assert solution.objective - whole_band < solution.bound <= solution.objective


def test_a_grid_that_can_gain_power_has_only_the_bound_that_knows_it():
    net = three_buses()
    pp.create_load(net, 2, 2)
    net.line["r_ohm_per_km"] = -0.2
    solution = assert_day_equals(day_on(net), runpp(net))
    assert solution.objective < 2 * 2 * 50
    assert 0 <= solution.gap < 0.002
    assert solve({"problem": day_on(net) | {"bound": "quick"}}, out="quick").bound is None


@pytest.mark.parametrize(("vkr_hv_percent", "has_bound"), [(0.3, True), (0.9, True), (1.5, False)])
def test_a_three_winding_transformer_is_judged_whole(vkr_hv_percent, has_bound):
    # Above 0.6 the low-voltage winding's resistance is negative. Above 1.2 the three together can gain power.
    net = three_buses()
    buses = [2, pp.create_bus(net, 10), pp.create_bus(net, 6)]
    pp.create_transformer3w_from_parameters(net, *buses, 20, 10, 6, 5, 5, 5, 8, 8, 8, vkr_hv_percent, 0.3, 0.3, 0, 0)
    pp.create_load(net, buses[1], 1)
    assert problem_of(**day_on(net), bound="quick").has_bound == has_bound


def test_a_table_takes_the_place_of_its_kind_alone_and_the_reading_says_so():
    net = three_buses()
    pp.create_loads(net, [1, 2], 1, **IMPEDANCE)
    pp.create_sgens(net, [1, 1], [0.5, -0.1], 0.2)
    pp.create_gen(net, 2, 0.3)
    pp.create_storage(net, 1, 0.2, 1)
    pp.create_motor(net, pp.create_bus(net, 20), 1, 0.9)
    pp.create_sgen(net, 1, 1, in_service=False)
    problem = day_on(net, loads="bus,load_mw\n2,1.5")

    twin = copy.deepcopy(net)
    twin.load["in_service"] = False
    pp.create_load(twin, 2, 1.5)
    assert_day_equals(problem, runpp(twin))

    sources = Sources(Path.cwd())
    build_instance(problem, sources)
    (line,) = [line for line in sources.readings if line.startswith("case/network.json")]
    assert "Resources: 1 static generator, 1 voltage-controlled generator." in line
    assert "Fixed: 1 external grid, 1 static generator, 1 storage unit, the static generators' Mvar, the gen" in line
    assert "Ignored: 2 loads (replaced by the table loads), 1 element without supply, 1 element out of" in line


@pytest.mark.parametrize(
    ("p_mw", "words"),
    [(np.nan, "network.json: load 7 has no p_mw"), (3000, 'table load, row 7, column "p_mw": 3000 MW is far beyond')],
)
def test_a_fault_in_an_own_load_is_named_in_the_networks_terms(p_mw, words):
    net = three_buses()
    pp.create_load(net, 2, p_mw, index=7)
    with pytest.raises(InputError, match=words):
        model_of(**day_on(net))
