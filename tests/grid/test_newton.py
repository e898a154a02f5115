"""Cases that the quick iterations give up on, which the compiled Newton-Raphson solves."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from random_networks import assert_equal, runpp, three_buses
from scipy import sparse

from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.limits import GridOptions, Limits

pytestmark = pytest.mark.filterwarnings("ignore")

FEEDER_PU = (4 + 8j) / 20**2  # the impedance of the two lines of `three_buses`, for 1 MVA
COLLAPSE_MW = 1 / (2 * (FEEDER_PU.real + abs(FEEDER_PU)))  # the most that its end can draw


def end_vm_pu(p_mw):
    """Return the voltage at the end of `three_buses`: the upper root of V⁴ − (1 − 2 r P) V² + |z|² P² = 0."""
    half = 0.5 - FEEDER_PU.real * p_mw
    return np.sqrt(half + np.sqrt(half**2 - (abs(FEEDER_PU) * p_mw) ** 2))


@pytest.mark.parametrize("own_share", [0, 0.5, 0.99999, 1.2])
@pytest.mark.parametrize("with_generator", [False, True])
def test_it_finds_the_upper_solution_up_to_voltage_collapse_whatever_the_base_case(own_share, with_generator):
    net = three_buses()
    pp.create_load(net, 2, own_share * COLLAPSE_MW)
    if with_generator:  # it changes the method, and not the voltages
        pp.create_gen(net, 0, 1.0)
    shares = np.array([-2, 0, 0.5, 0.9, 0.999, 0.99999, 1 - 1e-7, 1 + 1e-7, 1.1])
    added_mw = (shares - own_share) * COLLAPSE_MW
    flow = PowerFlow(net, "compiled")
    result = flow.solve(np.outer(added_mw, [0, 0, 1]))
    np.testing.assert_array_equal(result.converged, shares < 1)
    np.testing.assert_allclose(result.vm_pu[:, 2], end_vm_pu(shares * COLLAPSE_MW), atol=1e-6, rtol=0)

    assessor = Assessor(flow, Limits(net, flow, GridOptions()), np.zeros((1, 3)), sparse.csr_array([[0, 0, 1.0]]))
    np.testing.assert_array_equal(assessor.assess(added_mw[:, None]).loss_mw, result.loss_mw)


def test_a_case_that_needs_newtons_method_does_not_depend_on_its_batch():
    flow = PowerFlow(three_buses(), "compiled")
    p_mw = COLLAPSE_MW * np.outer([0.1, 0.99999, 2, 0.9, 0.9999999, 1.0001, 0, 0.9999, 0.99999], [0, 0, 1])
    together = flow.solve(p_mw)
    for case in range(len(p_mw)):
        np.testing.assert_array_equal(flow.solve(p_mw[case]).vm_pu[0], together.vm_pu[case])


@pytest.mark.parametrize(("make", "base_case_converges"), [(pn.case300, True), (pn.case145, False)])
def test_a_network_without_its_power_takes_all_of_it_as_added_demand(make, base_case_converges):
    """That is how `energy-resources` uses a network, so its cases are far from the base case."""
    net = make()
    emptied = copy.deepcopy(net)
    p_mw = np.zeros(len(net.bus))
    for table, sign in [("load", 1), ("sgen", -1), ("gen", -1)]:
        np.add.at(p_mw, net[table].bus, sign * net[table].p_mw)
        emptied[table]["p_mw"] = 0.0
    q_mvar = np.bincount(net.load.bus, net.load.q_mvar, len(net.bus))
    emptied.load["q_mvar"] = 0.0
    assert (runpp(emptied) is not None) == base_case_converges
    assert_equal(PowerFlow(emptied, "compiled").solve(p_mw, q_mvar), 0, runpp(net))


def test_a_branch_of_almost_no_impedance_does_not_keep_it_from_converging():
    net = three_buses()
    pp.create_gen(net, 1, 1, 1.01)
    fused = copy.deepcopy(net)
    pp.create_line_from_parameters(net, 2, pp.create_bus(net, 20), 1e-6, 0.1, 0.1, 0, 1)
    result = PowerFlow(net, "compiled").solve([0, 0, 0, 3])
    assert result.vm_pu[0, :3] == pytest.approx(runpp(fused, [0, 0, 3]).res_bus.vm_pu.to_numpy(), abs=1e-6)


def test_a_network_of_one_bus():
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 20))
    pp.create_gen(net, 0, 1.0)
    assert PowerFlow(net, "compiled").solve([3.0]).slack_mw == pytest.approx([2.0])
