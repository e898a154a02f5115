"""The batched power flow against pandapower's own `runpp`."""

import pickle

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from random_networks import assert_equal, runpp
from scipy import sparse

from dist_lem import InputError
from dist_lem.contract.audit import Audit
from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.limits import GridOptions, Limits
from dist_lem.grid.result import peak_mw
from dist_lem.problems.grid_audit import GridAudit
from dist_lem.problems.network_market.case import bisite13

pytestmark = pytest.mark.filterwarnings("ignore")


def simbench_mv():
    import simbench

    net = simbench.get_simbench_net("1-MV-rural--0-sw")
    del net["profiles"]
    return net


def awkward():
    """Two feeds into a mesh, taps and shifts, switches, a shunt, a ward, fused, cut-off and unused buses."""
    net = pp.create_empty_network(sn_mva=7)
    pp.create_buses(net, 2, 110, index=[90, 3])
    pp.create_buses(net, 8, 20, index=[10, 11, 12, 13, 14, 15, 16, 17])
    pp.create_bus(net, 10, index=5)
    pp.create_ext_grid(net, 90, 1.02, 3)
    pp.create_ext_grid(net, 3, 1.0, 2)
    pp.create_transformer(net, 90, 10, "25 MVA 110/20 kV", tap_pos=2, parallel=2, df=0.9)
    pp.create_transformer3w(net, 3, 13, 5, "63/25/38 MVA 110/20/10 kV", tap_pos=-1)
    net.trafo3w["shift_mv_degree"] = 150.0
    cable = "NA2XS2Y 1x185 RM/25 12/20 kV"
    pp.create_lines(net, [10, 11, 12, 10, 14, 10, 11], [11, 12, 13, 12, 16, 13, 17], 3, cable)
    net.line.loc[5, "in_service"] = False
    net.bus.loc[17, "in_service"] = False
    pp.create_switch(net, 12, 3, "l", closed=False)
    pp.create_switch(net, 16, 4, "l", closed=False)
    pp.create_switch(net, 11, 14, "b")
    pp.create_switch(net, 12, 15, "b", z_ohm=0.5)
    pp.create_impedance(net, 11, 13, 0.1, 0.2, 10, rtf_pu=0.12, xtf_pu=0.19)
    pp.create_loads(net, [11, 14, 15, 16, 5, 90], 1.5, 0.4, scaling=0.8)
    pp.create_load(net, 12, 9, in_service=False)
    pp.create_sgen(net, 13, 2, -0.3)
    pp.create_storage(net, 12, 0.4, 1)
    pp.create_shunt(net, 12, -0.5, 0.02)
    pp.create_ward(net, 13, 0.1, 0.1, 0.2, 0.1)
    return net


def edge_of_convergence(net, p, q):
    """Return the largest multiple of that demand which the compiled solver solves on its own."""
    scales = np.geomspace(1e-4, 1e4, 20_000)[:, None]
    converged = PowerFlow(net, "compiled").solve(scales * p, scales * q).converged
    first_failure = converged.argmin()
    return scales[first_failure - 1]


@pytest.mark.parametrize(
    "make", [bisite13, pn.case33bw, pn.create_cigre_network_mv, pn.mv_oberrhein, simbench_mv, awkward]
)
def test_it_equals_runpp_up_to_the_edge_of_convergence(make):
    net = make()
    before = pp.to_json(net)
    rng = np.random.default_rng(1)
    p = rng.uniform(-0.3, 1, len(net.bus))
    q = 0.3 * rng.uniform(-0.3, 1, len(net.bus))
    well_within = [-0.1, 0, 0.1, 0.5, 0.9, 0.99]
    at_or_beyond = [1, 1.0005, 1.5]
    scales = edge_of_convergence(net, p, q) * np.array(well_within + at_or_beyond)[:, None]

    result = PowerFlow(net).solve(scales * p, scales * q)
    for case, scale in enumerate(scales):
        solved = runpp(net, scale * p, scale * q)
        if case < len(well_within):
            assert solved is not None
        if solved is not None:
            assert result.converged[case]
            assert_equal(result, case, solved)
    assert np.nanmin(result.vm_pu[len(well_within) - 1]) < 0.7
    assert not result.converged[-1]
    assert np.isnan([*result.vm_pu[-1], *result.p_to_mw[-1], result.loss_mw[-1]]).all()
    assert pp.to_json(net) == before


def test_a_case_does_not_depend_on_its_neighbours():
    flow = PowerFlow(pn.case33bw(), "compiled")
    p = np.random.default_rng(1).uniform(0, 1, (21, 33)) * np.geomspace(1e-4, 2, 21)[:, None]
    p[3, 5] = np.nan
    together = flow.solve(p)
    assert not together.converged[[3, -1]].any()
    assert together.converged[[2, 4]].all()
    copied = pickle.loads(pickle.dumps(flow))
    for case in range(len(p)):
        np.testing.assert_array_equal(copied.solve(p[case]).vm_pu[0], together.vm_pu[case])


def test_the_assessment_kernel_equals_the_limits_in_numpy():
    net = awkward()
    buses = len(net.bus)
    flow = PowerFlow(net, "compiled")
    limits = Limits(net, flow, GridOptions(min_vm_pu=0.99, max_vm_pu=1.01, max_loading_percent=10))
    limits.hold_angles(flow, 0.1)
    rng = np.random.default_rng(1)
    demand_mva = (1 + 0.3j) * rng.uniform(0, 0.5, (3, buses))
    assessor = Assessor(flow, limits, demand_mva, (1 + 0.2j) * sparse.eye_array(buses))
    amounts = rng.uniform(-1, 1, (21, buses))

    figures = assessor.assess(amounts)
    result = assessor.solve(amounts)
    excess_kva = limits.excess_kva(result)
    broken_units = {limits.describe(limit, result, case).unit for case, limit in np.argwhere(excess_kva > 0)}
    assert broken_units == {"pu", "%", "degrees"}
    assert figures.excess_kva == pytest.approx(np.maximum(excess_kva, 0).sum(axis=1))
    assert figures.loss_mw == pytest.approx(result.loss_mw)
    assert figures.peak_mw == pytest.approx(peak_mw(result))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda net: pp.create_dcline(net, 3, 17, 0.1, 0, 0, 0.98, 0.95), "DC lines"),
        (lambda net: pp.create_svc(net, 17, 1, -10, 0.95, 130), "FACTS devices"),
        (lambda net: pp.set_user_pf_options(net, distributed_slack=True), "a distributed slack"),
        (lambda net: pp.set_user_pf_options(net, enforce_q_lims=2), "one at a time"),
        (lambda net: pp.set_user_pf_options(net, tolerance_mva=0.01), "one of the network's elements or options"),
    ],
)
def test_what_it_cannot_model_goes_to_pandapower_with_a_notice(change, named, caplog):
    net = pn.case33bw()
    change(net)
    flow = PowerFlow(net)
    assert flow.engine == "pandapower"
    assert len(caplog.messages) == 1
    assert named in caplog.messages[0]
    p = np.full(33, 0.01)
    assert_equal(flow.solve(p, p), 0, runpp(net, p, p))
    with pytest.raises(InputError, match=named):
        PowerFlow(net, "compiled")


def test_every_figure_of_a_case_that_diverges_is_nan():
    net = pn.case33bw()
    for engine in ("compiled", "pandapower"):
        flow = PowerFlow(net, engine)
        assessor = Assessor(
            flow, Limits(net, flow, GridOptions()), np.zeros((1, 33)), sparse.coo_array(np.ones((1, 33)))
        )
        figures = np.array(assessor.assess(np.array([[0.01], [10.0]])))
        assert np.isfinite(figures[:, 0]).all()
        assert np.isnan(figures[:, 1]).all()


@pytest.mark.parametrize("engine", ["compiled", "pandapower"])
def test_an_angle_limit_of_zero_is_a_limit(engine):
    net = bisite13()
    flow = PowerFlow(net, engine)
    limits = Limits(net, flow, GridOptions(min_vm_pu=0.5, max_loading_percent=1e4))
    limits.hold_angles(flow, 0)
    added_mw = np.full((1, 13), 0.1)
    assessor = Assessor(flow, limits, np.zeros((1, 13)), sparse.eye_array(13))
    buses = runpp(net, added_mw[0], 0 * added_mw[0]).res_bus
    expected_kva = 1e4 * (buses.vm_pu * np.sin(np.radians(buses.va_degree.abs()))).sum()
    audit = Audit()
    GridAudit(net, limits).check(audit, added_mw[0], 1)
    assert expected_kva > 1
    assert [assessor.assess(added_mw).excess_kva[0], audit.violation] == pytest.approx([expected_kva] * 2, rel=1e-5)


def test_bad_input():
    net = bisite13()
    with pytest.raises(InputError, match=r"shape \(2, 12\). Give \(cases, 13\)"):
        PowerFlow(net).solve(np.zeros((2, 12)))
    net.ext_grid["in_service"] = False
    with pytest.raises(InputError, match="no slack"):
        PowerFlow(net)
