"""The batched power flow against pandapower's own `runpp`."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from scipy import sparse

from dist_lem import InputError
from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.limits import GridOptions, Limits
from dist_lem.grid.result import peak_mw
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


def runpp(net, p_mw, q_mvar):
    """Return a copy of the network, solved with that demand added, or None if it does not converge."""
    net = copy.deepcopy(net)
    pp.create_sgens(net, net.bus.index, -p_mw, -q_mvar)
    try:
        pp.runpp(net, lightsim2grid=False, numba=False)
    except pp.LoadflowNotConverged:
        return None
    return net


def assert_equal(result, case, net):
    """Compare one case of a result with the results that pandapower has left in a network."""
    np.testing.assert_allclose(result.vm_pu[case], net.res_bus.vm_pu, atol=1e-6, rtol=0)
    np.testing.assert_allclose(result.va_degree[case], net.res_bus.va_degree, atol=1e-4, rtol=0)
    lines = net.res_line.fillna(0)
    trafos = net.res_trafo.fillna(0)
    for ours, theirs in [("p_from_mw", "p_hv_mw"), ("q_to_mvar", "q_lv_mvar"), ("loading_percent", "loading_percent")]:
        expected = [*lines[ours], *trafos[theirs]]
        np.testing.assert_allclose(getattr(result, ours)[case, : len(expected)], expected, atol=1e-5, rtol=1e-5)
    if len(net.trafo3w):
        assert result.loading_percent[case, -3:].max() == pytest.approx(net.res_trafo3w.loading_percent[0])
    loss = sum(net[f"res_{name}"].pl_mw.sum() for name in ("line", "trafo", "trafo3w", "impedance"))
    if net.switch.z_ohm.any():
        loss += net.res_switch.eval("p_from_mw + p_to_mw").sum()
    figures = result.loss_mw[case], result.slack_mw[case], result.slack_mvar[case]
    assert figures == pytest.approx((loss, *net.res_ext_grid.sum()), abs=1e-5, rel=1e-5)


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
        (lambda net: pp.create_gen(net, 17, 0.3, 0.97), "voltage-controlled generators"),
        (lambda net: pp.create_load(net, 17, 0.1, const_z_p_percent=60), "voltage-dependent loads"),
        (lambda net: pp.create_dcline(net, 3, 17, 0.1, 0, 0, 0.98, 0.95), "DC lines"),
        (lambda net: pp.create_gen(net, 0, 0.5), "one of the network's elements"),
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


def test_bad_input():
    net = bisite13()
    with pytest.raises(InputError, match=r"shape \(2, 12\). Give \(cases, 13\)"):
        PowerFlow(net).solve(np.zeros((2, 12)))
    net.ext_grid["in_service"] = False
    with pytest.raises(InputError, match="no slack"):
        PowerFlow(net)
