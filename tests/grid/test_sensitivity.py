"""The slopes of a power flow against its own differences, on networks with every kind of element."""

import numpy as np
import pytest
from random_networks import random_network
from scipy import sparse

from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor, OwnPart
from dist_lem.grid.limits import GridOptions, Limits
from dist_lem.grid.sensitivity import ACTIVE, REACTIVE, Sensitivities

pytestmark = pytest.mark.filterwarnings("ignore")

STEP = 2e-3  # MW or Mvar, each way


def compiled_assessor(seed, **options):
    """Return two periods of a random network. Its sources are each bus's MW and Mvar, and then both as own demand."""
    net = random_network(seed)
    net.dcline = net.dcline.iloc[:0]
    flow = PowerFlow(net, "compiled")
    limits = Limits(net, flow, GridOptions(**options))
    each_bus = sparse.eye_array(len(net.bus), dtype=complex)
    both = sparse.vstack([each_bus, 1j * each_bus])
    demand_mva = np.random.default_rng(seed).uniform(-0.1, 0.2, (2, len(net.bus))) * (1 + 0.3j)
    own = OwnPart(demand_mva / 2, sparse.csr_array(sparse.vstack([0 * both, both])))
    return Assessor(flow, limits, demand_mva, sparse.vstack([both, both]), own)


@pytest.mark.parametrize("seed", range(6))
def test_every_slope_equals_a_central_difference(seed):
    assessor = compiled_assessor(seed)
    limits = assessor.limits
    limits.hold_angles(assessor.flow, 20)
    sources = assessor.spread.shape[0]
    amounts = np.random.default_rng(seed).uniform(0, 0.05, (2, sources))
    flows = Sensitivities(assessor, amounts)
    more, less = (assessor.solve(amounts[1] + way * STEP * np.eye(sources), period=1) for way in (1, -1))

    def assert_slopes(slopes, figures_of, atol):
        by_source = flows.by_source(slopes, np.ones(len(slopes), int))
        differences = (figures_of(more) - figures_of(less)).reshape(sources, -1).T / (2 * STEP)
        np.testing.assert_allclose(by_source, differences, rtol=2e-3, atol=atol)

    assert_slopes(flows.of_slack(ACTIVE)[1:], lambda result: result.slack_mw, 1e-4)
    assert_slopes(flows.of_slack(REACTIVE)[1:], lambda result: result.slack_mvar, 1e-4)
    assert_slopes(flows.of_losses()[1:], lambda result: result.loss_mw, 1e-4)

    layout = limits.layout
    live = np.flatnonzero(layout.listed < len(layout.live))
    for end, name in enumerate(["p_from_mw", "p_to_mw"]):
        slopes = flows.of_flows(np.ones(len(live), int), live, np.full(len(live), end))
        assert_slopes(slopes, lambda result, name=name: getattr(result, name)[:, live], 1e-4)

    # A current or an angle has a corner at 0, which a difference must not straddle.
    carries = np.hypot(flows.result.p_from_mw[1], flows.result.q_from_mvar[1]) > 100 * STEP
    has_moved = limits.moved_degree(flows.result.va_degree[1]) > 0.02
    smooth = np.flatnonzero(
        np.concatenate([layout.supplied, layout.supplied, carries & (limits.rating_kva > 0), has_moved])
    )
    assert_slopes(
        flows.of_limits(np.ones(len(smooth), int), smooth), lambda result: limits.excess_kva(result)[:, smooth], 0.5
    )
