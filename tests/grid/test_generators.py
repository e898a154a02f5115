"""Generators that hold a voltage, with and without reactive limits, in the compiled power flow against `runpp`."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from random_networks import (
    WIDE_LIMITS,
    assert_equal,
    loss_of,
    peak_of,
    random_network_with_generators,
    runpp,
    slack_of,
    three_buses,
)
from scipy import sparse
from support import sweep

from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.limits import GridOptions, Limits
from dist_lem.problems.grid_audit import GridAudit

pytestmark = pytest.mark.filterwarnings("ignore")

with_and_without_limits = pytest.mark.parametrize("enforce_q_lims", [False, True])


def with_option(net, enforce_q_lims):
    """Return a copy of the network on which `runpp` enforces reactive limits, or does not."""
    net = copy.deepcopy(net)
    pp.set_user_pf_options(net, enforce_q_lims=enforce_q_lims)
    return net


def load_at_buses(net):
    """Return the MW and the Mvar of each bus's loads."""
    return net.load.groupby("bus")[["p_mw", "q_mvar"]].sum().reindex(net.bus.index, fill_value=0).to_numpy().T


@with_and_without_limits
@pytest.mark.parametrize("make", [pn.case14, pn.case118, pn.case300, pn.GBreducednetwork, pn.example_multivoltage])
def test_a_published_network_equals_runpp(make, enforce_q_lims):
    net = make()
    p, q = load_at_buses(net) * np.random.default_rng(1).uniform(-0.05, 0.05, len(net.bus))
    result = PowerFlow(net, "compiled", enforce_q_lims=enforce_q_lims).solve(p, q)
    solved = runpp(with_option(net, enforce_q_lims), p, q)
    if make is pn.case300 and enforce_q_lims:  # its voltages collapse
        assert solved is None and not result.converged[0]
    else:
        assert_equal(result, 0, solved)


@with_and_without_limits
@pytest.mark.parametrize("seed", range(6))
def test_a_random_network_equals_runpp_in_the_flow_the_search_and_the_audit(seed, enforce_q_lims):
    net = random_network_with_generators(seed)
    buses = len(net.bus)
    p, q = np.random.default_rng(seed).uniform(-0.3, 0.5, (2, buses))
    solved = runpp(with_option(net, enforce_q_lims), p, q)
    flow = pickle.loads(pickle.dumps(PowerFlow(net, "compiled", enforce_q_lims=enforce_q_lims)))
    assert_equal(flow.solve(p, q), 0, solved)

    limits = Limits(net, flow, GridOptions())
    figures = Assessor(flow, limits, (p + 1j * q)[None], sparse.eye_array(buses)).assess(np.zeros((1, buses)))
    ours = np.concatenate([figures.peak_mw, figures.loss_mw, figures.slack_mw, figures.slack_mvar])
    assert ours == pytest.approx([peak_of(solved), loss_of(solved), *slack_of(solved)], abs=1e-5)
    assert slack_of(GridAudit(net, limits).flow(p + 1j * q)) == pytest.approx(slack_of(solved), abs=1e-5)


def with_small_generator():
    """Return a feeder with a generator that can hold its end at 1 pu only while little is drawn."""
    net = three_buses()
    pp.create_gen(net, 2, 0.5, 1.0, min_q_mvar=-1, max_q_mvar=1)
    return net


@pytest.mark.parametrize("engine", ["compiled", "pandapower"])
@pytest.mark.parametrize("by_keyword", [True, False], ids=["by keyword", "by the network's options"])
def test_a_generator_at_a_limit_is_a_static_one(engine, by_keyword):
    net = with_option(with_small_generator(), not by_keyword)
    p_mw = np.outer([0.5, 5, -5], [0, 0, 1])
    result = PowerFlow(net, engine, enforce_q_lims=by_keyword).solve(p_mw)
    assert result.vm_pu[0, 2] == pytest.approx(1, abs=1e-9)
    for case, limit_mvar in [(1, 1), (2, -1)]:
        static = three_buses()
        pp.create_sgen(static, 2, 0.5, limit_mvar)
        assert_equal(result, case, runpp(static, p_mw[case]))


@pytest.mark.parametrize(
    "change",
    [
        lambda net: pp.create_load(net, 2, 1, 0.5, const_z_p_percent=70, const_i_q_percent=100),
        lambda net: pp.create_gen(net, 2, 0.1, 1.0, min_q_mvar=-np.inf, max_q_mvar=0.1),
        lambda net: pp.create_gen(net, 0, 0.1, 1.0, min_q_mvar=-0.2, max_q_mvar=0.2),
        lambda net: pp.create_gen(net, 0, 0.1, 1.0, min_q_mvar=0.2, max_q_mvar=0.2),
        lambda net: pp.create_gens(net, [0, 0], 0.1, slack=[True, False], min_q_mvar=[-30, -5], max_q_mvar=[20, 9]),
        lambda net: pp.create_sgen(net, 1, 0.1, 2.0, min_q_mvar=-0.5, max_q_mvar=0.5),
    ],
    ids=["voltage-dependent load", "infinite limit", "at the slack", "no range", "beside a slack gen", "static"],
)
@with_and_without_limits
def test_reactive_power_is_shared_and_limited_as_in_runpp(change, enforce_q_lims):
    net = with_option(with_small_generator(), enforce_q_lims)
    change(net)
    result = PowerFlow(net, "compiled").solve([0, 5, 0])
    assert_equal(result, 0, runpp(net, [0, 5, 0]))


def test_a_generator_that_needs_exactly_its_limit_is_not_fixed_there():
    """While its neighbour holds the same voltage it needs 0 Mvar, and it must step in once that one is at its limit."""
    net = three_buses()
    pp.create_gens(net, [1, 2], 0.0, vm_pu=1.0, min_q_mvar=[-1, 0], max_q_mvar=[1, 50])
    result = PowerFlow(net, "compiled", enforce_q_lims=True).solve(np.outer(np.linspace(4, 6, 50), [0, 1, 0]))
    assert (result.vm_pu[:, 1] < 0.999).all()
    assert result.vm_pu[:, 2] == pytest.approx(1, abs=1e-9)


@with_and_without_limits
def test_a_case_does_not_depend_on_its_batch(enforce_q_lims):
    """The cases range from those that the chord method solves, over those that need Newton's, to those beyond both."""
    net = pn.case30()
    pp.create_load(net, 20, 5, 2, const_z_p_percent=40, const_i_q_percent=60)
    rng = np.random.default_rng(1)
    shares = np.geomspace(0.01, 10, 43)[:, None] * rng.uniform(0, 1, (43, 30))
    p, q = load_at_buses(net)[:, None] * shares
    p[3, 5] = np.nan
    flow = PowerFlow(net, "compiled", enforce_q_lims=enforce_q_lims)
    together = flow.solve(p, q)
    assert together.converged.sum() > 30
    assert not together.converged[[3, -1]].any()

    copied = pickle.loads(pickle.dumps(flow))
    for cases in [rng.permutation(43), rng.permutation(43)[:11], *np.arange(43)[:, None]]:
        apart = copied.solve(p[cases], q[cases])
        for name in ("vm_pu", "va_degree", "q_to_mvar", "loss_mw", "slack_mw", "slack_mvar"):
            np.testing.assert_array_equal(getattr(apart, name), getattr(together, name)[cases])


@pytest.mark.parametrize("kind", ["network-market", "energy-resources"])
def test_a_job_enforces_reactive_limits_on_request_and_its_audit_agrees(kind):
    net = with_small_generator()
    pp.create_load(net, 2, 5, 2)
    pp.to_json(net, "network.json")
    problem = {"kind": kind, "network": "network.json", **WIDE_LIMITS}
    if kind == "network-market":
        problem |= {"case": {"seed": 2}, "loss_benefit": 1000}
    else:
        problem |= {"case": "."}
        Path("profiles.csv").write_text("period,price\n1,50\n2,60\n")
    job = {
        "trials": 1,
        "problem": problem | {"sweep": {"enforce_q_lims": [False, True]}},
        "algorithm": {"kind": "de", "population": 10},
        "budget": {"evaluations": 50},
        "run": {"bound_time_limit_s": 0},
    }
    run = sweep(job)
    assert run.verify().empty
    assert run.trials["objective"].nunique() == 2
