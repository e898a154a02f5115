"""The front of cost and largest curtailment, against enumeration and against HiGHS."""

from itertools import product

import numpy as np
import pytest
from support import model_of, problem_of, sweep

from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.demand_bidding import KIND as BIDDING
from dist_lem.problems.demand_bidding.exact import program
from dist_lem.problems.demand_bidding.objectives import LimitedCase
from dist_lem.problems.demand_bidding.relaxation import relax

KIND = {"kind": "demand-bidding"}
COST, LARGEST = NAMES = ("cost", "largest_curtailment")
TRADE_OFFS = BIDDING.abilities.trade_offs


def small_model(seed):
    case = {"customers": 8, "slots": 3, "spread": seed % 2 / 2, "seed": seed}
    offered_kw = model_of(**KIND, case=case, target_kw=[0, 0, 0]).bids.kw.sum(axis=0)
    return model_of(**KIND, case=case, target_kw=(offered_kw * (0.15 + seed / 40)).round().tolist())


def enumerated_front(model):
    """Return (cost, largest curtailment) of each point of the front, the cheapest first, from the bids alone."""
    bids = model.bids
    slot = np.arange(len(model.target_kw))
    bought_kw = np.zeros((1, len(slot)))
    cost = largest_kwh = np.zeros(1)
    for n in range(len(bids.customers)):
        ends = product(range(bids.first[n], bids.end[n] + 1), repeat=2)
        runs = [(0, 0)] + [(start, end) for start, end in ends if end - start >= bids.min_slots[n]]
        kw = np.array([bids.kw[n] * (start <= slot) * (slot < end) for start, end in runs])
        bought_kw = (bought_kw[:, None] + kw).reshape(-1, len(slot))
        cost = np.add.outer(cost, kw @ bids.price[n]).ravel()
        largest_kwh = np.maximum.outer(largest_kwh, kw.sum(axis=1)).ravel()

    feasible = (bought_kw >= model.target_kw - 1e-9).all(axis=1)
    front = []
    for point in sorted(zip(cost[feasible], largest_kwh[feasible], strict=True)):
        if not front or point[1] < front[-1][1] - 1e-9:
            front.append(point)
    return front


def objectives_of(model, x):
    if x is None:
        return None
    scores = TRADE_OFFS.scores(model, x[None], NAMES)
    assert scores.violation[0] <= 1e-6
    return tuple(scores.objective[0])


def exact(model, minimised, **limits):
    proof = TRADE_OFFS.exact(model, Subproblem(minimised, limits), 30)
    point = objectives_of(model, proof.x)
    assert proof.status == ("infeasible" if point is None else "optimal")
    assert point is None or proof.bound == pytest.approx(point[NAMES.index(minimised)], rel=1e-5)
    return point


def heuristic(model, minimised, **limits):
    return objectives_of(model, TRADE_OFFS.heuristic(model, Subproblem(minimised, limits), np.random.default_rng(1)))


@pytest.mark.parametrize("solver", [exact, heuristic])
@pytest.mark.parametrize("seed", range(6))
def test_both_solvers_trace_the_enumerated_front(solver, seed):
    model = small_model(seed)
    expected = enumerated_front(model)

    traced = [solver(model, COST)]
    while point := solver(model, COST, largest_curtailment=traced[-1][1] - 1e-3):
        traced.append(point)
    np.testing.assert_allclose(traced, expected)

    cost, largest_kwh = expected[len(expected) // 2]
    assert solver(model, COST, largest_curtailment=largest_kwh)[0] == pytest.approx(cost)
    assert solver(model, LARGEST, cost=cost)[1] == pytest.approx(largest_kwh)
    assert solver(model, LARGEST)[1] == pytest.approx(expected[-1][1])
    assert solver(model, LARGEST, cost=expected[0][0] - 1) is None
    assert solver(model, COST, largest_curtailment=-1) is None


def test_the_scores_equal_the_audit():
    problem = problem_of(**KIND, case={"customers": 100, "slots": 11, "spread": 1})
    rng = np.random.default_rng(1)
    x = (rng.integers(0, problem.upper + 1, (6, 100)) * (rng.random((6, 100)) < 0.15)).astype(float)
    x[0] = 0
    scores = TRADE_OFFS.scores(problem.model, x, (LARGEST, COST))
    audits = [problem.audit({}, problem.tables(row)) for row in x]
    found = [(audit.objectives[LARGEST].value, audit.objectives[COST].value) for audit in audits]
    np.testing.assert_allclose(scores.objective, found)
    np.testing.assert_allclose(scores.violation, [audit.violation for audit in audits])


@pytest.mark.parametrize("most_kwh", [350, 600, 1000])
def test_the_heuristic_comes_near_the_lp_of_the_runs_within_a_limit(most_kwh):
    model = model_of(**KIND)
    whole = program(model.bids.kw, model.runs, model.target_kw)
    curtailed_kwh = whole.matrix.tocsr()[: len(model.target_kw)].sum(axis=0)
    whole.upper[curtailed_kwh > most_kwh] = 0
    bound = whole.solve(30, relaxed=True).bound

    assert relax(LimitedCase(model, most_kwh).model).bound == pytest.approx(bound, rel=1e-7)
    cost, largest_kwh = heuristic(model, COST, largest_curtailment=most_kwh)
    assert largest_kwh <= most_kwh
    assert bound <= cost <= 1.015 * bound
    assert heuristic(model, COST, largest_curtailment=most_kwh) == (cost, largest_kwh)


@pytest.mark.parametrize("minimised", NAMES)
def test_without_time_nothing_false_is_claimed(minimised):
    model = small_model(1)
    proof = TRADE_OFFS.exact(model, Subproblem(minimised, {}), 0)
    least = min(point[NAMES.index(minimised)] for point in enumerated_front(model))
    assert proof.status == "time limit"
    assert proof.bound is None or proof.bound <= least


def test_a_job_stores_the_enumerated_front_and_verifies():
    model = small_model(2)
    case = {"customers": 8, "slots": 3, "seed": 2}
    run = sweep({"problem": KIND | {"case": case, "target_kw": model.target_kw.tolist(), "objectives": list(NAMES)}})
    stored = run.fronts.sort_values("objective_cost")[["objective_cost", "objective_largest_curtailment"]]
    np.testing.assert_allclose(stored, enumerated_front(model))
    assert len(stored) > 1 and run.verify().empty
