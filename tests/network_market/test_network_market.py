"""The market on a grid against the thesis, against pandapower, and with bad input."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from support import ROOT, model_of, solve, sweep

from dist_lem import InputError
from dist_lem.compiled.calls import evaluated
from dist_lem.problems.network_market.case import bisite13

pytestmark = pytest.mark.filterwarnings("ignore")

KIND = {"kind": "network-market"}
BEST_KNOWN = {
    "per-period": [-1322.73, -1374.46, -1477.93, -1685.82, -2101.64],
    "highest": [-1855.82, -2440.65, -3610.29, -5950.55, -10631.10],
}
# The flows that the thesis prints, in MW and in the order of the branches.
PRINTED = [
    [5.52, 3.18, 3.1, 1.48, -1.71, 1.27, 0.87, 1.3, -0.04, -0.99, 0.34, 1.42, -0.65, 0.77, 0.68, 2.16],
    [None, 3.03, 3.02, 1.43, -1.68, 1.24, 0.85, 1.26, -0.04, -0.97, 0.34, 1.37, -0.65, 0.74, 0.66, None],
    [6.19, 4.06, 3.42, 1.54, -1.62, 1.17, 1.14, 1.31, -0.3, -1.25, 0.32, 1.44, -0.86, 0.42, 0.85, 2.34],
    [6.58, 4.83, 3.67, 1.5, -1.4, 0.94, 1.4, 1.31, -0.57, -1.51, 0.27, 1.39, -1.11, 0.13, 0.85, 2.56],
]


def test_the_base_case_has_the_published_flows():
    model = model_of(**KIND)
    result = model.assessor.solve(np.zeros((4, 6)))
    assert result.p_from_mw.max(axis=1) == pytest.approx([5.507558, 5.369768, 6.193277, 6.578686], abs=1e-6)
    assert result.loss_mw == pytest.approx([0.004124, 0.003890, 0.005203, 0.006036], abs=1e-6)
    printed = np.array(PRINTED, float)
    assert np.nanmax(np.abs(result.p_from_mw - printed)) < 0.015


@pytest.mark.parametrize("baseline", BEST_KNOWN)
def test_the_recommended_solver_reaches_the_best_known_objectives(baseline):
    trials = sweep(
        {"problem": KIND | {"baseline": baseline, "sweep": {"bus_benefit": [200, 400, 800, 1600, 3200]}}}
    ).trials
    assert trials["objective"].tolist() == pytest.approx(BEST_KNOWN[baseline], abs=0.02)
    assert trials["feasible"].all()
    assert trials["gap"].between(0, 1e-4).all()


def test_a_search_on_the_default_encoding_gets_there_too():
    solution = solve({"problem": KIND, "algorithm": {"kind": "l-shade"}})
    assert solution.objective == pytest.approx(-1477.93, abs=0.5)


def test_without_benefits_the_market_alone_is_a_bound():
    solution = solve({"problem": KIND | {"bus_benefit": 0}})
    assert (solution.objective, solution.bound) == pytest.approx((-1271, -1271))


@pytest.mark.parametrize("encoding", ["direct", "top-up"])
def test_the_kernel_equals_pandapower_on_the_decoded_schedule(encoding):
    options = KIND | {"encoding": encoding, "loss_benefit": 5000, "min_vm_pu": 0.9992, "max_loading_percent": 55}
    model = model_of(**options)
    slow = model_of(**options, engine="pandapower")
    x = np.random.default_rng(1).uniform(model.lower, model.upper, (37, len(model.lower)))
    x = np.vstack([model.idle(), np.where(model.integer, x.round(), x)])

    objective, violation = evaluated(model.compiled().call, x)
    np.testing.assert_array_equal((objective, violation), model.evaluate(x))
    np.testing.assert_allclose((objective[:3], violation[:3]), slow.evaluate(x[:3]), atol=1e-3)
    assert (violation > 100).all()
    assert objective[0] == 0
    if encoding == "top-up":
        _, shortfall_kw = model.without_grid.evaluate(model.as_direct(x))
        assert (shortfall_kw < 1e-9).mean() > 0.9


def test_a_candidate_that_diverges_ranks_last():
    problem = KIND | {"capacity_kw": 5e7, "encoding": "direct"}
    trial = sweep({"problem": problem, "algorithm": {"kind": "de"}, "budget": {"evaluations": 2000}}).trials.iloc[0]
    assert trial["status"] == "ok" and 0 < trial["invalid_evaluations"] < 2000


def test_a_full_line_changes_the_clearing():
    job = ROOT / "jobs/own-grid.toml"
    tight = solve(job)
    loose = solve(job, "loose", overrides={"problem.max_loading_percent": 200})
    assert loose.objective == pytest.approx(-1206.8) and tight.feasible and tight.objective > -1200
    worst = tight.tables["loadings"].iloc[0]
    assert worst["element"] == "line" and 99.99 < worst["loading_percent_after"] <= 100
    assert loose.tables["loadings"]["loading_percent_after"].max() > 100


def test_limits_that_no_clearing_meets_are_named(caplog):
    solution = solve({"problem": KIND | {"max_loading_percent": 58}})
    assert "in period 8, line 0 (bus 1 to 2) is at best 58." in caplog.text
    assert not solution.feasible
    assert solution.tables["violations"][["period", "where"]].values.tolist() == [[8, "line 0 (bus 1 to 2)"]]


def test_a_table_takes_the_place_of_the_loads_at_its_buses():
    Path("demand.csv").write_text("Period;Node;Load (kW)\n2;17;450\n3;17;0\n")
    model = model_of(**KIND, case={"seed": 2}, network="case33bw", demand="demand.csv")
    net = pn.case33bw()
    net.load.loc[net.load.bus == 17, ["p_mw", "q_mvar"]] = 0.45, 0.2
    pp.runpp(net, numba=False)
    assert model.grid_periods.tolist() == [1, 2]
    assert model.assessor.solve(np.zeros((2, 4))).vm_pu[0] == pytest.approx(net.res_bus.vm_pu.to_numpy())


@pytest.mark.parametrize(
    ("options", "demand", "words"),
    [
        ({"buses": {"i1": [99]}}, None, 'aggregator "i1": the network has no bus 99'),
        ({"buses": {"i9": [2]}}, None, 'unknown aggregator "i9"'),
        ({"case": "four-aggregators"}, None, 'aggregator "i1": it is on no bus'),
        ({"network": "cut.json"}, None, 'aggregator "c2": bus 12 is cut off'),
        ({"network": "dead.json"}, None, "dead.json: the network has no slack"),
        ({}, "period,bus,load_mw\n5,2,1\n6,5,9000", "diverges in period 6"),
        (
            {},
            "period,bus,load_mw\n13,2,1\n1,77,1\n1,2,1\n1,2,1",
            "(?s)row 2.*1 to 12.*row 3.*no bus.*row 5.*earlier row",
        ),
    ],
)
def test_bad_input(options, demand, words):
    net = bisite13()
    net.line.loc[14, "in_service"] = False
    pp.to_json(net, "cut.json")
    net.ext_grid = net.ext_grid.iloc[:0]
    pp.to_json(net, "dead.json")
    problem = KIND | options
    if demand:
        Path("demand.csv").write_text(demand)
        problem["demand"] = "demand.csv"
    with pytest.raises(InputError, match=words):
        solve({"problem": problem})
