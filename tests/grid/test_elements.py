"""A network's own elements in `PowerFlow` and in the audit, against `runpp`."""

import pickle

import numpy as np
import pandapower as pp
import pytest
from random_networks import assert_equal, loss_of, peak_of, random_network, runpp, slack_of, three_buses
from scipy import sparse

from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor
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
    if seed % 2:
        assert flow.engine == "compiled"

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


@pytest.mark.parametrize("added_mw", [3, -0.01, -3, 10])
def test_added_power_is_constant_beside_a_load_of_constant_impedance(added_mw):
    net = three_buses()
    with_shunt = three_buses()
    pp.create_load(net, 2, 0.01, const_z_p_percent=100, const_z_q_percent=100)
    pp.create_shunt(with_shunt, 2, q_mvar=0, p_mw=0.01)  # which is the same thing
    pp.create_load(with_shunt, 2, added_mw)
    pp.runpp(with_shunt, numba=False)

    flow = PowerFlow(net)
    added = np.array([0, 0, added_mw])
    assert_equal(flow.solve(added), 0, with_shunt)
    audited = GridAudit(net, Limits(net, flow, GridOptions())).flow(added)
    assert slack_of(audited) == pytest.approx(slack_of(with_shunt), abs=1e-6)
