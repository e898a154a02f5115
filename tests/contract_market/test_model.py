"""The kernels, the MILP and the prices against plain code, on random markets."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import model_of, solve, sweep

from dist_lem.contract.objectives import Subproblem
from dist_lem.contract.problem import Problem
from dist_lem.problems.contract_market import KIND
from dist_lem.problems.contract_market.case import read_case
from dist_lem.problems.contract_market.model import ContractMarket


class Offer(NamedTuple):
    price: float
    size_kw: float


class Choice(NamedTuple):
    aggregator: dict
    block: dict
    copies: int


class Score(NamedTuple):
    cost: float
    shortfall_kw: float


def random_case(seed, conventional, thermal, periods):
    """Return the contents of a case file with two services, a and b. Some of its prices are negative."""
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


def expected_value(service, reserve, dispatch):
    return reserve + service["probability"] * dispatch


def offers_in(case, service, t):
    """Return the conventional aggregators' offers in a period, and then the rebound that the DSO accepts."""

    def offer(size_kw, reserve, dispatch):
        name = service["name"]
        return Offer(expected_value(service, reserve[name][t], dispatch[name][t]), size_kw[name][t])

    offers = [offer(one["capacity_kw"], one["reserve_cost"], one["dispatch_cost"]) for one in case["conventional"]]
    offers.append(offer(case["rebound_kw"], case["rebound_reserve_cost"], case["rebound_dispatch_cost"]))
    return offers


def chosen_blocks(case, x):
    """Return what the last genes choose, for each thermal aggregator that delivers."""
    genes = x[len(x) - len(case["thermal"]) :]
    chosen = []
    for aggregator, gene in zip(case["thermal"], genes, strict=True):
        choices = [
            Choice(aggregator, block, copies)
            for block in aggregator["blocks"]
            for copies in range(1, block["max_count"] + 1)
        ]
        if gene > 0:
            chosen.append(choices[int(gene) - 1])
    return chosen


def need_after_blocks_kw(case, service, chosen, t):
    from_blocks_kw = sum(choice.copies * choice.block["kw"][t] for choice in chosen)
    return case["request_kw"][service["name"]][t] - from_blocks_kw


def plain_score(case, x, direct):
    """Score a point from the case file alone. This is the slow twin of both kernels."""
    periods = len(case["request_kw"]["a"])
    service = case["service"][int(x[0])]
    chosen = chosen_blocks(case, x)

    cost = -expected_value(service, service["reserve_benefit"], service["dispatch_benefit"])
    for choice in chosen:
        reserve = choice.aggregator["reserve_cost"][service["name"]]
        cost += choice.copies * expected_value(service, reserve, choice.aggregator["dispatch_cost"])

    shortfall_kw = 0
    for t in range(periods):
        need_kw = need_after_blocks_kw(case, service, chosen, t)
        offers = offers_in(case, service, t)
        if not direct:
            offers.sort()
        for i, offer in enumerate(offers):
            if direct and i < len(case["conventional"]):
                wanted_kw = x[1 + i * periods + t]
            elif offer.price < 0:
                wanted_kw = offer.size_kw
            else:
                wanted_kw = max(need_kw, 0)
            taken_kw = min(wanted_kw, offer.size_kw)
            cost += offer.price * taken_kw
            need_kw -= taken_kw
        shortfall_kw += max(need_kw, 0)
    return Score(cost, shortfall_kw)


def problem_from(case, direct):
    model = ContractMarket(read_case(case), direct=direct, penalty=100, activation_share=None)
    return Problem(model, KIND.abilities)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("size", [(2, 2, 12), (6, 5, 41), (0, 1, 8), (1, 0, 1)])
@given(seed=st.integers(0, 10**6))
def test_the_kernels_equal_plain_code(direct, size, seed):
    case = random_case(seed, *size)
    problem = problem_from(case, direct)
    x = np.random.default_rng(seed).uniform(problem.lower, problem.upper, (5, len(problem.lower)))
    x = np.where(problem.integer, x.round(), x)
    expected = [plain_score(case, row, direct) for row in x]
    np.testing.assert_allclose(np.transpose(problem.evaluate(x)), expected, atol=1e-9)
    metrics = problem.metrics(x[0])
    probability = case["service"][int(x[0, 0])]["probability"]
    assert metrics["reserve_cost"] + probability * metrics["dispatch_cost"] == pytest.approx(expected[0].cost)


@given(seed=st.integers(0, 10**6), size=st.sampled_from([(2, 2, 4), (1, 3, 3), (0, 2, 2), (3, 0, 5)]))
def test_exact_equals_enumeration(seed, size):
    case = random_case(seed, *size)
    problem = problem_from(case, direct=False)
    values_of_genes = [range(int(most) + 1) for most in problem.upper]
    scores = [plain_score(case, x, direct=False) for x in product(*values_of_genes)]
    feasible_costs = [score.cost for score in scores if score.shortfall_kw == 0]
    optimum = min([0, *feasible_costs])  # to clear nothing costs 0
    proof = problem.exact(30)
    assert proof.status == "optimal"
    assert proof.bound == pytest.approx(optimum, abs=1e-3)
    assert np.ravel(problem.evaluate(proof.x[None])) == pytest.approx([optimum, 0], abs=1e-3)


@given(seed=st.integers(0, 10**6))
def test_prices_are_the_duals_of_the_balance(seed):
    case = random_case(seed, 3, 2, 4)
    problem = problem_from(case, direct=False)
    x = np.random.default_rng(seed).integers(problem.upper + 1).astype(float)
    service = case["service"][int(x[0])]
    chosen = chosen_blocks(case, x)
    for t, price in enumerate(problem.tables(x)["prices"]["price"]):
        offers = offers_in(case, service, t)
        need_kw = need_after_blocks_kw(case, service, chosen, t)
        lp = linprog(
            [offer.price for offer in offers],
            A_ub=[[-1] * len(offers)],
            b_ub=[-need_kw],
            bounds=[(0, offer.size_kw) for offer in offers],
        )
        assert price == pytest.approx(-lp.ineqlin.marginals[0] if lp.success else np.nan, nan_ok=True)


def test_the_generator_is_seeded():
    def market(seed):
        return model_of(kind="contract-market", case={"conventional": 5, "thermal": 7, "seed": seed}).market

    assert market(1).block_kw.shape == (28, 12)
    np.testing.assert_array_equal(market(1).block_kw, market(1).block_kw)
    assert not np.array_equal(market(1).block_kw, market(2).block_kw)


@pytest.mark.parametrize(("conventional", "thermal"), [(3, 0), (0, 3), (10, 10)])
def test_generated_markets_clear_with_a_profit(conventional, thermal):
    case = {"conventional": conventional, "thermal": thermal, "periods": 24}
    solution = solve({"problem": {"kind": "contract-market", "case": case}})
    assert solution.objective < 0 and solution.gap < 1e-5


def test_a_time_limit_is_marked_and_leaves_a_valid_bound():
    job = {"problem": {"kind": "contract-market"}, "algorithm": {"kind": "exact", "time_limit_s": 1e-9}}
    trial = sweep(job).trials.iloc[0]
    assert (trial["stop_reason"], trial["bound_status"]) == ("time limit", "time limit")
    assert trial["feasible"] and trial["bound"] <= -1206.8 <= trial["objective"]


NAMES = ("cost", "gross_cost", "rebound")
TRADE_OFFS = KIND.abilities.trade_offs


def plain_objectives(case, x, direct):
    """Return a point's three objectives from the case file alone. Its periods are quarters of an hour."""
    service = case["service"][int(x[0])]
    cost = plain_score(case, x, direct).cost
    benefit = expected_value(service, service["reserve_benefit"], service["dispatch_benefit"])
    rebound_kwh = sum(choice.copies * max(-kw, 0) / 4 for choice in chosen_blocks(case, x) for kw in choice.block["kw"])
    return cost, cost + benefit, rebound_kwh


@pytest.mark.parametrize("direct", [True, False])
def test_the_objectives_equal_plain_code_and_the_audit(direct):
    case = random_case(1, 2, 4, 12) | {"period_minutes": 15}
    problem = problem_from(case, direct)
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (8, len(problem.lower)))
    x = np.where(problem.integer, x.round(), x)
    expected = [plain_objectives(case, row, direct) for row in x] + [(0, 0, 0)]

    x = np.vstack([x, problem.idle()])
    np.testing.assert_allclose(TRADE_OFFS.scores(problem.model, x, NAMES).objective, expected, atol=1e-9)
    audits = [problem.audit(problem.metrics(row), problem.tables(row)) for row in x]
    found = [[audit.objectives[name].value for name in NAMES] for audit in audits]
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_subproblems_equal_enumeration(seed, direct):
    case = random_case(seed, 1, 3, 4) | {"period_minutes": 15}
    all_genes = product(*(range(int(most) + 1) for most in problem_from(case, direct=False).upper))
    feasible = [x for x in all_genes if plain_score(case, x, direct=False).shortfall_kw == 0]
    points = np.array([(0, 0, 0)] + [plain_objectives(case, x, direct=False) for x in feasible])

    model = problem_from(case, direct).model
    rng = np.random.default_rng(seed)
    for goal, limited in product(range(3), product([False, True], repeat=3)):
        # Each limit is another point's own figure, so that some are met exactly, and some together cannot be.
        most = np.where(limited, rng.choice(points, 3).diagonal(), np.inf)
        limits = {name: most[k] for k, name in enumerate(NAMES) if limited[k]}
        proof = TRADE_OFFS.exact(model, Subproblem(NAMES[goal], limits), 30)
        allowed = points[(points <= most + 1e-9).all(axis=1)]
        if len(allowed) == 0:
            assert (proof.status, proof.x) == ("infeasible", None)
            continue
        scores = TRADE_OFFS.scores(model, proof.x[None], NAMES)
        assert proof.status == "optimal" and scores.violation[0] <= 1e-6
        assert (scores.objective[0] <= most + 1e-6).all()
        assert (scores.objective[0, goal], proof.bound) == pytest.approx([allowed[:, goal].min()] * 2, abs=1e-3)


def test_a_market_without_blocks_offers_no_rebound():
    model = model_of(kind="contract-market", case={"thermal": 0})
    assert [objective.name for objective in TRADE_OFFS.offered(model)] == ["cost", "gross_cost"]
