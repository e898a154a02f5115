"""Every exact solver against enumeration, where a request lies within a watt of what the cheapest offers give.

The enumerations work on the numbers that were written to the files, and share no code with the product.
"""

import itertools
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from support import problem_of, solve

from dist_lem.search.bound import Bound, ExactOptions, exact_outcome

SEEDS = range(24)
FEASIBLE_KW = 1e-6  # the shortfall that the manual counts as none
ABOVE_KW = [1e-3, 1e-3, 1e-4, 1e-5, 3e-7, 0, -1e-3]  # how far a request lies above the cheap offers
BENEFIT = 1000


def exact(**table):
    return exact_outcome(problem_of(**table), ExactOptions(), Bound())


def assert_proven(outcome, least_cost):
    assert outcome.feasible and outcome.stop_reason == "optimal"
    assert outcome.objective == pytest.approx(least_cost, rel=2e-6)
    assert outcome.bound <= least_cost + 1e-9 * abs(least_cost)


class TiedMarket:
    """Three cheap blocks that all but meet the request, and five dear ones.

    By the seed, blocks are of kW up to GW, some are of watts or can be taken twice, a conventional aggregator sells
    the missing watt at a high price, and money is counted in billions.
    """

    def __init__(self, seed, sizes_kw=(10, 1e4, 1e4, 1e6)):
        rng = np.random.default_rng(seed)
        self.money = rng.choice([1, 1, 1e-9])
        self.kw = (rng.choice(sizes_kw) * rng.uniform(0.1, 1, (8, 2))).round(3)
        self.cost = np.append(np.full(3, 20.0), rng.uniform(100, 110, 5))
        self.max_count = np.ones(8, int)
        if seed % 3 == 1:
            self.kw[-2:] = rng.integers(1, 4, (2, 2)) / 1000
            self.cost[-2:] = rng.uniform(1, 60, 2)
        if seed % 4 == 2:
            self.max_count[[0, 4]] = 2
        self.capacity_kw = rng.choice([0, 0, 5e-4, 0.5])
        self.price = rng.choice([1e3, 1e6])
        self.request_kw = self.max_count[:3] @ self.kw[:3] + np.array([rng.choice(ABOVE_KW), 0])

    def write(self):
        thermal = [
            {"name": f"t{i}", "reserve_cost": cost * self.money, "dispatch_cost": 0}
            | {"blocks": [{"name": "b", "kw": kw.tolist(), "max_count": int(count)}]}
            for i, (cost, kw, count) in enumerate(zip(self.cost, self.kw, self.max_count, strict=True))
        ]
        service = {"name": "S", "probability": 1.0, "reserve_benefit": BENEFIT * self.money, "dispatch_benefit": 0}
        seller = {"name": "c", "capacity_kw": self.capacity_kw, "reserve_cost": self.price * self.money}
        case = {"request_kw": self.request_kw.tolist(), "service": [service], "thermal": thermal}
        Path("market.toml").write_text(tomli_w.dumps(case | {"conventional": [seller | {"dispatch_cost": 0}]}))
        return "market.toml"

    def least_cost(self):
        counts = np.array([*itertools.product(*(range(most + 1) for most in self.max_count))])
        missing_kw = np.maximum(self.request_kw - counts @ self.kw, 0)
        bought_kw = np.minimum(missing_kw, self.capacity_kw)
        cost = counts @ self.cost + self.price * bought_kw.sum(axis=1) - BENEFIT
        return self.money * cost[(missing_kw - bought_kw).sum(axis=1) <= FEASIBLE_KW].min(initial=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_contract_market(seed):
    market = TiedMarket(seed)
    encoding = "direct" if seed % 2 else "merit-order"
    assert_proven(exact(kind="contract-market", case=market.write(), encoding=encoding), market.least_cost())


def equal_blocks(kw):
    """Twenty equal blocks, of which 15,504 choices of five miss the request by a watt. Six cost 60."""
    market = TiedMarket(0)
    market.kw = np.full((20, 2), kw)
    market.cost = np.full(20, 10.0)
    market.max_count = np.ones(20, int)
    market.request_kw = np.array([5 * kw + 1e-3, kw])
    market.capacity_kw = 0
    market.money = 1
    return market


def test_many_equal_blocks():
    solution = solve({"problem": {"kind": "contract-market", "case": equal_blocks(5000.0).write()}})
    assert solution.feasible and (solution.objective, solution.bound) == pytest.approx((60 - BENEFIT, 60 - BENEFIT))


def test_a_tie_too_fine_to_settle_still_gives_a_feasible_point_and_a_true_bound():
    outcome = exact(kind="contract-market", case=equal_blocks(5e7).write())
    assert outcome.feasible and outcome.objective == 60 - BENEFIT
    assert outcome.bound <= outcome.objective
    assert (outcome.stop_reason == "optimal") == (outcome.gap < 1e-6)


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_network_market(seed):
    import pandapower as pp

    # The grid is too strong to forbid anything, so the market's enumeration holds for it.
    net = pp.create_empty_network()
    pp.create_buses(net, 2, vn_kv=110)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0.02, 0.1, 0, max_i_ka=5)
    pp.create_load(net, 1, p_mw=100)
    pp.to_json(net, "grid.json")

    market = TiedMarket(seed, sizes_kw=[1e4])
    buses = {name: [1] for name in ["c", *(f"t{i}" for i in range(8))]}
    table = {"kind": "network-market", "case": market.write(), "network": "grid.json", "buses": buses, "bus_benefit": 0}
    outcome = exact(**table)
    assert outcome.feasible and outcome.objective == pytest.approx(market.least_cost(), rel=2e-6)
    assert problem_of(**table).lower_bound(60).bound == pytest.approx(market.least_cost(), rel=2e-6)


def tied_bids(seed):
    """Write the bids of six customers for two slots. Return the job's table, and the least cost."""
    rng = np.random.default_rng(seed)
    kw = (rng.choice([10, 1e4, 1e4, 1e6]) * rng.uniform(0.1, 1, (6, 2))).round(3)
    price = rng.choice([1, 1, 1e-9]) * np.vstack([rng.uniform(0.1, 0.11, (3, 2)), rng.uniform(0.5, 0.6, (3, 2))])
    if seed % 3 == 1:
        kw[-1] = 0.002
    target_kw = kw[:3].sum(axis=0) + np.array([rng.choice(ABOVE_KW), 0])
    rows = [f"c{n},{slot + 1},{kw[n, slot]:.4f},{price[n, slot]:.17g}" for n in range(6) for slot in range(2)]
    Path("bids.csv").write_text("\n".join(["customer,slot,kw,price", *rows]))

    bought_kw = np.array([*itertools.product([(0, 0), (1, 0), (0, 1), (1, 1)], repeat=6)]) * kw
    short_kw = np.maximum(target_kw - bought_kw.sum(axis=1), 0).sum(axis=1)
    least_cost = (bought_kw * price).sum(axis=(1, 2))[short_kw <= FEASIBLE_KW].min()
    return {"kind": "demand-bidding", "bids": "bids.csv", "target_kw": target_kw.tolist()}, least_cost


@pytest.mark.parametrize("seed", SEEDS)
def test_demand_bidding(seed):
    table, least_cost = tied_bids(seed)
    assert_proven(exact(**table), least_cost)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_the_heuristic_of_demand_bidding_is_feasible_and_its_bound_true(seed):
    table, least_cost = tied_bids(seed)
    solution = solve({"problem": table})
    assert solution.feasible and solution.bound <= least_cost * (1 + 1e-7) <= solution.objective * (1 + 2e-7)


@pytest.mark.parametrize("service", ["energy-trading", "capacity-bidding", "demand-response"])
@pytest.mark.parametrize("seed", SEEDS[:8])
def test_vpp(service, seed):
    """Each generator gives its forecast or nothing, so a coalition's objective is the manual's formula."""
    rng = np.random.default_rng(seed)
    kwh = (rng.choice([10, 1e4, 1e5, 1e6]) * rng.uniform(0.1, 1, (7, 2))).round(3)
    cost = np.append(rng.uniform(0.2, 0.21, 3), rng.uniform(0.5, 0.6, 4)).round(4)
    if seed % 3 == 1:
        kwh[-1] = 0.002
    wanted_kwh = kwh[:3].sum(axis=0) + np.array([rng.choice(ABOVE_KW), 0])
    price = 0.1
    mismatch_price = rng.choice([10, 1e4])
    prosumers = [f"g{k},DEG,{cost[k]:.4f}" for k in range(7)]
    profiles = [f"g{k},{t + 1},{kwh[k, t]:.4f}" for k in range(7) for t in range(2)]
    Path("prosumers.csv").write_text("\n".join(["prosumer_id,type,cost_per_kwh", *prosumers]))
    Path("profiles.csv").write_text("\n".join(["prosumer_id,period,value", *profiles]))
    table = {"kind": "vpp", "service": service, "prosumers": "prosumers.csv", "profiles": "profiles.csv"}

    taken = np.array([*itertools.product((0, 1), repeat=7)])
    total_kwh = taken @ kwh
    objective = taken @ (cost * kwh.sum(axis=1))
    if service == "energy-trading":
        table["min_trade_kwh"] = wanted_kwh.tolist()
        objective -= price * total_kwh.sum(axis=1)
        objective[np.maximum(wanted_kwh - total_kwh, 0).sum(axis=1) > FEASIBLE_KW] = np.inf
    else:
        table |= {"target_profile": wanted_kwh.tolist(), "mismatch_price": float(mismatch_price)}
        objective += mismatch_price * np.linalg.norm(total_kwh - wanted_kwh, axis=1)
    if service == "capacity-bidding":
        objective -= price * np.minimum(total_kwh, wanted_kwh).sum(axis=1)
    assert_proven(exact(**table, price_signal=price), objective.min())
