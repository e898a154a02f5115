"""The relaxed power flow must hold every true one, and its bounds must survive any error of the solver's."""

import numpy as np
import pandapower.networks
import pytest
from random_networks import random_network

from dist_lem.grid import PowerFlow
from dist_lem.grid.limits import GridOptions, Limits
from dist_lem.grid.relaxation import cones
from dist_lem.grid.relaxation.cones import least_over
from dist_lem.grid.relaxation.demand import AddedPowers
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.grid.relaxation.program import Columns, RelaxedGrid
from dist_lem.grid.relaxation.ranges import NodeDemand, all_below

pytestmark = pytest.mark.filterwarnings("ignore")

NAMED = ["case33bw", "case14", "create_cigre_network_mv", "example_multivoltage", "mv_oberrhein"]


class Study:
    """A network with a few buses whose demand is free within a range, and the slack's power for many such demands."""

    def __init__(self, name, range_mw):
        net = random_network(name) if isinstance(name, int) else getattr(pandapower.networks, name)()
        net.dcline = net.dcline.iloc[:0]
        if name == "create_cigre_network_mv":
            net.switch["closed"] = True  # which meshes it
        flow = PowerFlow(net)
        limits = Limits(net, flow, GridOptions(min_vm_pu=0.8, max_vm_pu=1.2, max_loading_percent=400))
        layout = limits.layout
        self.grid = RelaxedGrid(limits)

        rng = np.random.default_rng(1)
        buses = rng.choice(np.flatnonzero(layout.supplied), 4)
        self.chosen_mw = rng.choice([-range_mw, 0, range_mw], (60, 4))
        p_mw = np.zeros((60, len(net.bus)))
        np.add.at(p_mw.T, buses, self.chosen_mw.T)
        result = flow.solve(p_mw)
        self.is_feasible = (limits.excess_kva(result) <= 0).all(axis=1)
        self.slack_mw = result.slack_mw

        self.node = np.append(layout.node_of[buses], layout.slack[0])
        self.box = Interval.around(0.0, np.array([*[range_mw] * 4, 10 * np.nanmax(np.abs(result.slack_mw))]))
        self.mva = np.array([1, 1, 1, 1, -1], complex)

    def bound(self, cost):
        """Return a proven least of cost · (the four demands, the slack's power)."""
        grid = self.grid
        nothing = np.zeros((1, grid.nodes), complex)
        none = NodeDemand(Interval.zeros(nothing.shape), Interval.zeros(nothing.shape))
        chosen = NodeDemand.at_nodes(grid.nodes, self.node[None], self.mva[None], self.box[None])
        added = AddedPowers(nothing, chosen, nothing, none, Interval.around(0.0, np.array([np.inf])))
        ranges = grid.widest_ranges(1)
        demand = grid.narrow(ranges, added, all_below(grid.ports, chosen))
        own = Columns(cost, self.box, np.arange(5), self.node, self.mva)
        program = grid.program(0, ranges, demand, own, nothing[0])
        duals = program.duals()
        assert not duals.is_ray
        return duals.offset + least_over(program.box, duals.reduced_cost)

    def least_found(self, cost):
        return (self.chosen_mw @ cost[:4] + self.slack_mw * cost[4])[self.is_feasible].min()


@pytest.mark.parametrize("name", [*range(6), *NAMED])
@pytest.mark.parametrize("slack_price", [1, -1])
def test_no_true_flow_undercuts_the_bound(name, slack_price):
    study = Study(name, range_mw=0.1)
    for tilt in (-1.2, -1, 0):  # at −1 only the losses count
        cost = slack_price * np.array([tilt, tilt, tilt, tilt, 1.0])
        assert study.bound(cost) <= study.least_found(cost) + 1e-7


@pytest.mark.parametrize("name", ["case33bw", "create_cigre_network_mv", "mv_oberrhein"])
@pytest.mark.parametrize("slack_price", [1, -1])
def test_with_narrow_ranges_it_is_tight_even_in_a_mesh_and_where_losses_earn(name, slack_price):
    study = Study(name, range_mw=1e-4)
    cost = slack_price * np.array([-1, -1, -1, -1, 1.0])
    losses_mw = study.slack_mw.mean() - study.grid.layout.demand.real.sum()
    assert study.least_found(cost) - study.bound(cost) < 0.02 * losses_mw


@pytest.mark.parametrize("iterations", [0, 1, 3, 6])
def test_a_solver_that_is_stopped_early_gives_a_weaker_bound_and_no_wrong_one(monkeypatch, iterations):
    study = Study("case33bw", range_mw=0.1)
    cost = np.array([-1, -1, -1, -1, 1.0])
    whole = study.bound(cost)
    monkeypatch.setattr(cones, "MOST_ITERATIONS", iterations)
    assert study.bound(cost) < whole
