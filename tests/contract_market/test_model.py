"""The kernels, the MILP and the prices against plain code, on random markets."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import model_of, solve, sweep

from dist_lem.problems.contract_market.case import read_case
from dist_lem.problems.contract_market.model import ContractMarket


def random_case(seed, conventional, thermal, periods):
    rng = np.random.default_rng(seed)

    def figure(low, high):
        return {name: rng.uniform(low, high, periods).tolist() for name in "ab"}

    def blocks():
        shapes = rng.uniform(-15, 25, (2, periods)).tolist()
        return [{"name": f"d{d}", "kw": kw, "max_count": int(rng.integers(3))} for d, kw in enumerate(shapes)]

    return {
        "request_kw": figure(0, 25),
        "rebound_kw": figure(0, 20),
        "rebound_reserve_cost": figure(-0.5, 1),
        "rebound_dispatch_cost": figure(0, 1),
        "service": [
            {"name": name, "probability": rng.random(), "reserve_benefit": 30 * periods, "dispatch_benefit": 50}
            for name in "ab"
        ],
        "conventional": [
            {
                "name": f"i{i}",
                "capacity_kw": figure(0, 30),
                "reserve_cost": figure(-1, 3),
                "dispatch_cost": figure(0, 3),
            }
            for i in range(conventional)
        ],
        "thermal": [
            {"name": f"c{c}", "reserve_cost": {"a": 5, "b": 9}, "dispatch_cost": rng.uniform(0, 9), "blocks": blocks()}
            for c in range(thermal)
        ],
    }


def offers_and_need(case, service, picks, t):
    """(price, size) of each offer with rebound last, the kW to cover, and the cost that the periods share."""
    terms = case["service"][service]
    name, probability = terms["name"], terms["probability"]
    rebound = {key: case[f"rebound_{key}"] for key in ("reserve_cost", "dispatch_cost")}
    offers = [
        (offer["reserve_cost"][name][t] + probability * offer["dispatch_cost"][name][t], offer["capacity_kw"][name][t])
        for offer in [*case["conventional"], rebound | {"capacity_kw": case["rebound_kw"]}]
    ]
    need, fixed = case["request_kw"][name][t], -terms["reserve_benefit"] - probability * terms["dispatch_benefit"]
    for owner, pick in zip(case["thermal"], picks, strict=True):
        pairs = [(block, count + 1) for block in owner["blocks"] for count in range(block["max_count"])]
        if pick:
            block, count = pairs[int(pick) - 1]
            need -= count * block["kw"][t]
            fixed += count * (owner["reserve_cost"][name] + probability * owner["dispatch_cost"])
    return offers, need, fixed


def plain_score(case, x, direct):
    periods, thermal = len(case["request_kw"]["a"]), len(case["thermal"])
    cost = short = 0
    for t in range(periods):
        offers, need, fixed = offers_and_need(case, int(x[0]), x[len(x) - thermal :], t)
        for i, (price, size) in enumerate(offers if direct else sorted(offers)):
            wanted = size if price < 0 else max(need, 0)
            taken = min(size, x[1 + i * periods + t] if direct and i < len(offers) - 1 else wanted)
            cost, need = cost + price * taken, need - taken
        short += max(need, 0)
    return cost + fixed, short


def built(case, direct):
    return ContractMarket(read_case(case), direct, 100, None)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("size", [(2, 2, 12), (6, 5, 41), (0, 1, 8), (1, 0, 1)])
@given(seed=st.integers(0, 10**6))
def test_the_kernels_equal_plain_code(direct, size, seed):
    case = random_case(seed, *size)
    problem = built(case, direct)
    x = np.random.default_rng(seed).uniform(problem.lower, problem.upper, (5, len(problem.lower)))
    x = np.where(problem.integer, x.round(), x)
    expected = [plain_score(case, row, direct) for row in x]
    np.testing.assert_allclose(np.transpose(problem.evaluate(x)), expected, atol=1e-9)
    metrics = problem.metrics(x[0])
    probability = case["service"][int(x[0, 0])]["probability"]
    assert metrics["reserve_cost"] + probability * metrics["dispatch_cost"] == pytest.approx(expected[0][0])


@given(seed=st.integers(0, 10**6), size=st.sampled_from([(2, 2, 4), (1, 3, 3), (0, 2, 2), (3, 0, 5)]))
def test_exact_equals_enumeration(seed, size):
    case = random_case(seed, *size)
    problem = built(case, False)
    scores = [plain_score(case, x, False) for x in product(*(range(int(most) + 1) for most in problem.upper))]
    optimum = min([0, *(cost for cost, short in scores if short == 0)])
    proof = problem.exact(30)
    assert proof.status == "optimal"
    assert proof.bound == pytest.approx(optimum, abs=1e-3)
    assert np.ravel(problem.evaluate(proof.x[None])) == pytest.approx([optimum, 0], abs=1e-3)


@given(seed=st.integers(0, 10**6))
def test_prices_are_the_duals_of_the_balance(seed):
    case = random_case(seed, 3, 2, 4)
    problem = built(case, False)
    x = np.random.default_rng(seed).integers(problem.upper + 1).astype(float)
    for t, price in enumerate(problem.tables(x)["prices"]["price"]):
        offers, need, _ = offers_and_need(case, int(x[0]), x[1:], t)
        lp = linprog([cost for cost, _ in offers], [[-1] * 4], [-need], bounds=[(0, size) for _, size in offers])
        assert price == pytest.approx(-lp.ineqlin.marginals[0] if lp.success else np.nan, nan_ok=True)


def test_the_generator_is_seeded():
    def market(seed):
        return model_of(kind="contract-market", case={"conventional": 5, "thermal": 7, "seed": seed}).market

    assert market(1).block_kw.shape == (28, 12)
    np.testing.assert_array_equal(market(1).block_kw, market(1).block_kw)
    assert not np.array_equal(market(1).block_kw, market(2).block_kw)


@pytest.mark.parametrize("counts", [(3, 0), (0, 3), (10, 10)])
def test_generated_markets_clear_with_a_profit(counts):
    case = {"conventional": counts[0], "thermal": counts[1], "periods": 24}
    solution = solve({"problem": {"kind": "contract-market", "case": case}})
    assert solution.objective < 0 and solution.gap < 1e-5


def test_a_time_limit_is_marked_and_leaves_a_valid_bound():
    job = {"problem": {"kind": "contract-market"}, "algorithm": {"kind": "exact", "time_limit_s": 1e-9}}
    trial = sweep(job).trials.iloc[0]
    assert (trial["stop_reason"], trial["bound_status"]) == ("time limit", "time limit")
    assert trial["feasible"] and trial["bound"] <= -1206.8 <= trial["objective"]
