"""A pandapower file with profiles as the case, against `runpp` on the user's own network."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from profiled_network import DAYS, problem_on, profiled_network
from support import model_of, problem_of, sweep

import dist_lem
from dist_lem import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import build_instance

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def net():
    return profiled_network()


def assert_period_equals_runpp(net, tables, period):
    """Put one period's schedule into the user's own network, and compare the slack's power."""
    now = {name: table[table["period"] == period] for name, table in tables.items() if "period" in table}
    profiles = net.profiles["load"].iloc[period - 1]
    solved = copy.deepcopy(net)
    shed_mw = now["loads"]["unserved_mw"].to_numpy()
    for index, name in net.load["profile"].dropna().items():
        solved.load.loc[index, "p_mw"] *= profiles[f"{name}_pload"]
        solved.load.loc[index, "q_mvar"] *= profiles[f"{name}_qload"]
    served = 1 - shed_mw / (solved.load["p_mw"] * solved.load["scaling"])
    solved.load["scaling"] *= served
    solved.sgen["p_mw"] = now["renewables"]["mw"].to_numpy()
    solved.storage["p_mw"] = now["storage"].eval("charge_kw - discharge_kw").to_numpy() / 1000
    pp.runpp(solved, numba=False)
    assert now["market"].eval("bought_mw - sold_mw").item() == pytest.approx(solved.res_ext_grid["p_mw"][0], abs=1e-5)
    assert now["market"]["supplier_mvar"].item() == pytest.approx(solved.res_ext_grid["q_mvar"][0], abs=1e-5)


def test_loads_renewables_and_storage_follow_the_file(net):
    run = sweep({"problem": problem_on(net)})
    tables = run.solution.tables
    assert run.solution.feasible
    assert list(tables["loads"]["name"][:3]) == ["Village", "Works", "Pump"]
    assert tables["renewables"].eval("mw + curtailed_mw").to_numpy() == pytest.approx(
        1.5 * net.profiles["renewables"]["PV1"][:24]
    )
    assert tables["storage"]["discharge_kw"].max() == pytest.approx(200)
    for period in (1, 13, 24):
        assert_period_equals_runpp(net, tables, period)

    Path("grid.json").unlink()
    opened = dist_lem.open_run("run")
    assert opened.verify().empty
    readings = opened.report().read_text("utf-8")
    assert "Resources: 3 loads, 1 static generator, 1 storage unit." in readings
    assert "grid.json: 5 profiles, 2016-10-29, 24 periods of 60 min" in readings


@pytest.mark.parametrize("impedance_percent", [0, 60])
def test_a_load_that_is_shed_keeps_the_power_factor_of_its_period(net, impedance_percent):
    net.load.loc[0, ["const_z_p_percent", "const_z_q_percent"]] = impedance_percent
    problem = problem_of(**problem_on(net, market={"max_mw": 0.1}))
    tables = problem.tables((problem.lower + problem.upper) / 2)
    shed = tables["loads"].query("name == 'Village' and unserved_mw > 0.01")
    assert len(shed) > 3
    tables["market"]["bought_mw"] += tables["network"]["imbalance_mw"]
    for period in shed["period"].iloc[[0, -1]]:
        assert_period_equals_runpp(net, tables, period)


def test_a_load_may_feed_in_for_a_while(net):
    net.profiles["load"].loc[10:14, "H0_pload"] = -0.5
    run = sweep({"problem": problem_on(net)})
    assert_period_equals_runpp(net, run.solution.tables, 12)
    assert run.verify().empty


def test_a_power_plant_with_a_profile_holds_its_voltage_and_one_without_is_a_unit(net):
    pp.create_gen(net, 2, 0.5, 1.0, name="Mill", profile="pp_1")
    pp.create_sgen(net, 1, 0.2, name="Engine")
    net.profiles["powerplants"]["pp_1"] = 0.4
    problem = problem_of(**problem_on(net, period_minutes=360))
    x = problem.upper / 2
    tables = problem.tables(x)
    assert list(tables["generators"]["name"].unique()) == ["Engine"]
    assert tables["renewables"].query("name == 'Mill'").eval("mw + curtailed_mw").to_numpy() == pytest.approx(0.2)
    assert tables["voltages"].set_index("bus").loc[2, ["min_vm_pu", "max_vm_pu"]].to_numpy() == pytest.approx(1)
    audit = problem.audit(problem.metrics(x), tables)
    assert not audit.faults
    assert audit.violation == pytest.approx(problem.evaluate(x[None])[1][0], abs=0.1)


@pytest.mark.parametrize(
    ("changes", "power_mw", "initial_mwh", "efficiency"),
    [
        ({}, 0.2, 0.2, 0.95),
        ({"efficiency_percent": 0.95, "soc_percent": 0, "max_p_mw": 0}, 0.2, 0, 0.95),
        ({"efficiency_percent": np.nan, "soc_percent": np.nan}, 0.2, 0.4, 0.9),
        ({"sn_mva": np.nan, "min_p_mw": -0.3, "max_p_mw": 0, "min_e_mwh": 0.3}, 0.3, 0.3, 0.95),
    ],
)
def test_storage_figures(net, changes, power_mw, initial_mwh, efficiency):
    net.storage = net.storage.assign(**changes)
    fleet = model_of(**problem_on(net)).case.fleet
    assert [fleet.max_charge_mw[0, 0], fleet.max_discharge_mw[0, 0]] == pytest.approx([power_mw, power_mw])
    assert [fleet.capacity_mwh[0], fleet.initial_mwh[0], fleet.min_mwh[-1, 0]] == pytest.approx(
        [0.8, initial_mwh, initial_mwh]
    )
    assert [fleet.charge_efficiency[0], fleet.discharge_efficiency[0]] == pytest.approx([efficiency, efficiency])


def test_the_grid_sets_the_periods_and_the_jobs_own_files_join_it():
    net = profiled_network(minutes=15)
    Path("sessions.csv").write_text("bus,arrival,departure,energy_kwh,power_kw\nBus 3,18:00,22:00,20,11\n")
    Path("pv.csv").write_text("pv\n" + "0.5\n" * 24)
    problem = problem_on(net, DAYS[1], tables={"sessions": "sessions.csv"}, profiles={"PV1": {"file": "pv.csv"}})
    case = model_of(**problem).case
    assert case.periods == 100
    assert list(case.slack.market_price[4:20:4]) == [43, 46, 46, 49]
    assert list(case.battery_names) == ["Battery", "session-1"]
    assert case.offers.max_mw[:, 0] == pytest.approx(0.75)

    hourly = model_of(**problem, period_minutes=60).case
    assert hourly.load_mva == pytest.approx(case.load_mva.reshape(25, 4, -1).mean(axis=1))


def test_days_share_the_grid_and_a_pickle_holds_no_profiles(net):
    sources = Sources(Path.cwd())
    problem = problem_on(net)
    first, second = (build_instance(problem | {"day": day}, sources).problem for day in DAYS[:2])
    assert first.model.assessor.flow is second.model.assessor.flow
    assert b"H0_pload" not in pickle.dumps(first)
    tighter = build_instance(problem | {"max_vm_pu": 1.01}, sources).problem
    assert list(first.model.assessor.limits.max_vm_pu) == [1.04] * 4
    assert list(tighter.model.assessor.limits.max_vm_pu) == [1.01] * 4


def test_as_a_network_the_file_gives_the_grid_alone(net):
    problem = problem_on(net) | {"network": "grid.json", "case": "case"}
    Path("case").mkdir()
    Path("case/profiles.csv").write_text("price\n50\n50\n")
    sources = Sources(Path.cwd())
    built = build_instance(problem, sources).problem
    assert built.model.case.load_mva.real.sum(axis=1) == pytest.approx(1.4)
    assert built.model.case.storage_count == 0
    assert b"H0_pload" not in pickle.dumps(built)
    assert "Ignored: its profiles" in sources.readings[0]


def as_dates(table):
    return table.assign(time=pd.to_datetime(table["time"], dayfirst=True))


@pytest.mark.parametrize(
    "saved",
    [
        as_dates,
        lambda table: as_dates(table).astype({"time": str}),
        lambda table: table.assign(time=as_dates(table)["time"].dt.strftime("%Y-%m-%dT%H:%M:%S+02:00")),
        lambda table: table.assign(time=table["time"] + ":00"),
        lambda table: as_dates(table)[:24].set_index("time"),
    ],
)
def test_times_may_be_saved_in_other_ways(net, saved):
    expected = net.profiles["load"]["H0_pload"][:24] * 0.8
    net["profiles"] = {name: saved(table) for name, table in net.profiles.items()}
    assert model_of(**problem_on(net)).case.load_mva[:, 0].real == pytest.approx(expected)


def test_a_workbook_of_pandapower_is_a_case_too(net):
    expected = model_of(**problem_on(net)).case.load_mva
    pp.to_excel(net, "grid.xlsx")
    assert model_of(**problem_on(net, case="grid.xlsx")).case.load_mva == pytest.approx(expected)


def set_cell(table, row, column, value):
    table[column] = table[column].astype(object) if isinstance(value, str) else table[column]
    table.loc[row, column] = value


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (None, {"day": None}, "grid.json: its profiles run from 2016-10-29 to 2016-10-31. Choose a day"),
        (None, {"day": "2024-05-12"}, "from 2016-10-29 to 2016-10-31, and have nothing for 2024-05-12"),
        (None, {"network": "case33bw"}, "is a network itself. Remove `network`"),
        (lambda net: net.pop("profiles"), {}, "grid.json: it carries no profiles"),
        (lambda net: [net[name].pop("profile") for name in ("load", "sgen")], {}, "no load or generator names any"),
        (lambda net: set_cell(net.load, 1, "profile", "G11"), {}, 'load 1: unknown profile "G11". Did you mean "G1"'),
        (lambda net: set_cell(net.sgen, 0, "p_mw", -1), {}, "sgen 0 has a profile and a negative power"),
        (lambda net: set_cell(net.storage, 0, "sn_mva", np.nan), {}, 'storage, row 0, column "sn_mva": a storage'),
        (lambda net: set_cell(net.storage, 0, "soc_percent", 120), {}, '"soc_percent": it is above the capacity'),
        (lambda net: set_cell(net.profiles["load"], 5, "H0_qload", np.nan), {}, "no number on 2016-10-29 at 05:00"),
        (lambda net: set_cell(net.profiles["renewables"], 5, "PV1", -0.5), {}, '"PV1" is negative on 2016-10-29'),
        (lambda net: set_cell(net.profiles["load"], 5, "time", "soon"), {}, 'table load: row 5 has the time "soon"'),
        (lambda net: net.profiles["load"].pop("time"), {}, "table load: it has no column `time`"),
        (lambda net: net.profiles["load"].drop(3, inplace=True), {}, "not those of the other tables"),
        (lambda net: [table.drop([3, 9], inplace=True) for table in net.profiles.values()], {}, "no whole day"),
    ],
)
def test_bad_input(net, spoil, options, message):
    if spoil:
        spoil(net)
    with pytest.raises(InputError, match=message):
        model_of(**problem_on(net, **options))
