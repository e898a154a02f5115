"""A network's own elements in `PowerFlow` and in the audit, against `runpp`."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pytest
from random_networks import assert_equal, loss_of, peak_of, random_network, runpp, slack_of, three_buses
from scipy import sparse

from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor, OwnPart
from dist_lem.grid.limits import GridOptions, Limits
from dist_lem.problems.grid_audit import GridAudit, branch_figures

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("seed", range(8))
def test_a_random_network_equals_runpp_with_and_without_added_demand(seed):
    net = random_network(seed)
    untouched = pp.to_json(net)
    buses = len(net.bus)
    p, q = np.random.default_rng(seed).uniform(-0.3, 0.5, (2, buses))
    flow = pickle.loads(pickle.dumps(PowerFlow(net)))
    assert flow.engine == ("pandapower" if len(net.dcline) else "compiled")

    result = flow.solve([0 * p, p], [0 * q, q])
    loaded = runpp(net, p, q)
    assert_equal(result, 0, runpp(net))
    assert_equal(result, 1, loaded)
    assert pp.to_json(net) == untouched

    limits = Limits(net, flow, GridOptions())
    assessor = Assessor(flow, limits, (p + 1j * q)[None], sparse.eye_array(buses))
    assert assessor.assess(np.zeros((1, buses))).peak_mw[0] == pytest.approx(peak_of(loaded), abs=1e-5)
    audited = GridAudit(assessor.net, limits).flow(p + 1j * q)
    assert branch_figures(audited) == pytest.approx((peak_of(loaded), loss_of(loaded)), abs=1e-5)
    assert slack_of(audited) == pytest.approx(slack_of(loaded), abs=1e-5)


@pytest.mark.parametrize("engine", ["compiled", "pandapower"])
@pytest.mark.parametrize("added_mw", [3, -0.01, -3, 10])
def test_added_power_is_constant_beside_a_load_of_constant_impedance(added_mw, engine):
    net = three_buses()
    with_shunt = three_buses()
    pp.create_load(net, 2, 0.01, const_z_p_percent=100, const_z_q_percent=100)
    pp.create_shunt(with_shunt, 2, q_mvar=0, p_mw=0.01)  # which is the same thing
    pp.create_load(with_shunt, 2, added_mw)
    pp.runpp(with_shunt, numba=False)

    flow = PowerFlow(net, engine)
    added = np.array([0, 0, added_mw])
    assert_equal(flow.solve(added), 0, with_shunt)
    audited = GridAudit(net, Limits(net, flow, GridOptions())).flow(added)
    assert slack_of(audited) == pytest.approx(slack_of(with_shunt), abs=1e-6)


@pytest.mark.parametrize("engine", ["compiled", "pandapower"])
def test_an_assessors_own_part_follows_the_voltage_and_the_rest_does_not(engine):
    net = three_buses()
    pp.create_load(net, 2, 1, 0.5, const_z_p_percent=50, const_i_p_percent=30, const_i_q_percent=100)
    flow = PowerFlow(net, engine)
    # At bus 2, the periods and the first source add to the load, and the second source is constant power.
    demand_mva = np.outer([1 + 1j, 2], [0, 0, 1])
    spread = sparse.csr_array([[0, 0, 1 + 0.5j], [0, 0, 1j - 1]])
    own = OwnPart(demand_mva, sparse.csr_array([[0, 0, 1 + 0.5j], [0, 0, 0]]))
    assessor = Assessor(flow, Limits(net, flow, GridOptions()), demand_mva, spread, own)
    amounts = np.array([[1.0, 2.0], [-0.5, 1.0]])

    figures = assessor.assess(amounts)
    result = assessor.solve(amounts)
    for period, (following, constant) in enumerate(amounts):
        load_mva = 1 + 0.5j + demand_mva[period, 2] + following * (1 + 0.5j)
        loaded = copy.deepcopy(net)
        loaded.load[["p_mw", "q_mvar"]] = [[load_mva.real, load_mva.imag]]
        solved = runpp(loaded, [0, 0, -constant], [0, 0, constant])
        assert_equal(result, period, solved)
        assert [figures.slack_mw[period], figures.slack_mvar[period]] == pytest.approx(slack_of(solved), abs=1e-6)
