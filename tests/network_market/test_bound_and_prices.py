"""The bound of a market on a grid against searches and enumeration, and its prices against differences."""

import itertools
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from random_networks import WIDE_LIMITS, random_network
from scipy.optimize import minimize
from support import ROOT, problem_of, solve

pytestmark = pytest.mark.filterwarnings("ignore")

KIND = {"kind": "network-market"}
OWN = KIND | {"case": str(ROOT / "jobs/data/market.toml"), "loss_benefit": 900}
ON_A_FEEDER = OWN | {"network": "case33bw", "buses": {"i1": [17], "i2": [32, 24], "c1": [5], "c2": [13]}}


@pytest.mark.parametrize(
    "table",
    [
        KIND | {"loss_benefit": 5000, "bus_benefit": 8000},
        KIND | {"baseline": "highest"},
        ON_A_FEEDER | {"min_vm_pu": 0.9},
        ON_A_FEEDER | {"min_vm_pu": 0.912},
    ],
)
def test_the_bound_proves_the_recommended_solver_near_the_optimum(table):
    solution = solve({"problem": table})
    assert solution.feasible
    assert 0 <= solution.gap < 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_on_any_network_no_clearing_undercuts_the_bound(seed):
    net = random_network(seed)
    net.dcline = net.dcline.iloc[:0]
    pp.to_json(net, "grid.json")
    buses = dict(
        zip(["i1", "i2", "c1", "c2"], itertools.cycle([[int(bus)] for bus in net.load["bus"][:3]]), strict=False)
    )
    problem = problem_of(**OWN, **WIDE_LIMITS, network=str(Path("grid.json").absolute()), buses=buses)
    x = np.random.default_rng(seed).uniform(problem.lower, problem.upper, (300, len(problem.lower)))
    x = np.vstack([problem.exact(60).x, np.where(problem.integer, x.round(), x)])
    objective, violation = problem.evaluate(x)
    assert violation[0] == 0
    assert problem.lower_bound(60).bound <= objective[violation == 0].min()


def test_a_grid_that_no_clearing_mends_is_proven_infeasible():
    assert problem_of(**ON_A_FEEDER, min_vm_pu=0.95).lower_bound(60).status == "infeasible"


def least_period_cost(model, clearing, g, bus, more_kw):
    """Return a period's least cost by SLSQP on the AC flow, with the blocks fixed and more demand at one bus."""
    market = model.market
    service, t = clearing.service, model.grid_periods[g]
    conventional = len(market.conventional)
    thermal_kw = np.bincount(market.block_owner, clearing.counts * market.block_kw[:, t], len(market.thermal))

    def flow(x):
        demand_mva = model.assessor.demand_mva[g] + np.append(x[:conventional], thermal_kw) @ model.assessor.spread
        demand_mva[bus] += more_kw / 1000
        return model.assessor.flow.solve(demand_mva.real, demand_mva.imag)

    def cost(x):
        of_grid = model.grid_costs.per_peak_mw[service, g] * x[-1] / 1000
        of_grid += model.grid_costs.per_loss_mw[service, g] * flow(x).loss_mw[0]
        return market.offer_price[service, :, t] @ x[:-1] + of_grid

    def room(x):
        result = flow(x)
        below_peak_kw = x[-1] - 1000 * np.abs([result.p_from_mw, result.p_to_mw]).ravel()
        beyond_request_kw = x[:-1].sum() + thermal_kw.sum() - market.request_kw[service, t] - more_kw
        return np.concatenate([[beyond_request_kw], below_peak_kw, -model.assessor.limits.excess_kva(result)[0]])

    bounds = [*((0, size_kw) for size_kw in market.offer_kw[service, :, t]), (0, None)]
    start = np.append(clearing.taken_kw[:, t], 10_000)
    options = {"eps": 0.01, "ftol": 1e-9}
    return minimize(cost, start, bounds=bounds, constraints={"type": "ineq", "fun": room}, options=options).fun


@pytest.mark.parametrize("table", [KIND | {"loss_benefit": 5000}, ON_A_FEEDER | {"min_vm_pu": 0.912}])
def test_nodal_prices_lie_between_the_differences_to_either_side(table):
    problem = problem_of(**table)
    model = problem.model
    x = problem.exact(60).x
    prices = problem.slow_tables(x)["nodal_prices"]
    np.testing.assert_allclose(prices[["energy", "losses", "congestion", "voltage"]].sum(axis=1), prices["price"])
    price = prices["price"].to_numpy().reshape(len(model.grid_periods), -1)
    clearing = model.without_grid.clearing_of(model.direct_point(x))
    step_kw = 0.2
    step_mwh = step_kw / 1000 * model.market.period_minutes / 60

    smooth = 0
    for g in np.argsort(-np.ptp(price, axis=1))[:4]:
        for bus in (price[g].argmin(), price[g].argmax(), 5):
            less, same, more = (least_period_cost(model, clearing, g, bus, way * step_kw) for way in (-1, 0, 1))
            low, high = (same - less) / step_mwh, (more - same) / step_mwh
            assert low - 0.01 * abs(low) - 0.1 <= price[g, bus] <= high + 0.01 * abs(high) + 0.1
            smooth += abs(high - low) < 0.01 * abs(high)
    assert smooth >= 3


def test_at_nodal_prices_every_conventional_aggregator_covers_its_cost():
    tables = solve({"problem": ON_A_FEEDER | {"min_vm_pu": 0.912}}).tables
    accounts = tables["payments"].merge(tables["earnings"], on="aggregator")
    conventional = accounts[
        accounts["aggregator"].isin(tables["schedule"].query("kind == 'conventional'")["aggregator"])
    ]
    assert conventional["side_payment"].max() > 0  # so the market's own prices do not
    assert (conventional["earnings"] >= conventional["cost"] - 1e-3).all()
