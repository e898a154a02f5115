"""Values from the papers, and optima from an independent MILP."""

import numpy as np
import pytest
from support import model_of, problem_of, solve


def clear(case, **options):
    return solve({"problem": {"kind": "contract-market", "case": case, **options}})


@pytest.mark.parametrize("encoding", ["direct", "merit-order"])
@pytest.mark.parametrize(
    ("case", "objective", "service", "reserve", "dispatch"),
    [("four-aggregators", -1206.8, "Cond2", 100, -2904), ("six-aggregators", -1271.0, "Sched", 110, -1381)],
)
def test_optima(case, objective, service, reserve, dispatch, encoding):
    solution = clear(case, encoding=encoding)
    assert (solution.objective, solution.bound) == pytest.approx((objective, objective))
    assert solution.feasible and solution.gap == 0
    assert solution.metrics == pytest.approx({"service": service, "reserve_cost": reserve, "dispatch_cost": dispatch})
    assert solution.tables["blocks"].values.tolist() == [["c1", "d2", 1], ["c2", "d1", 1]]


@pytest.mark.parametrize(
    ("case", "genes", "blocks", "objective", "reserve", "dispatch"),
    [
        ("four-aggregators", [2, 1, 2], [["c1", "d1"], ["c2", "d2"]], -1092.5, 145, -2750),
        ("six-aggregators", [2, 5, 0, 0], [["c1", "d3"]], -1176.25, 50, -2725),
    ],
)
def test_the_papers_best_runs(case, genes, blocks, objective, reserve, dispatch):
    problem = problem_of(kind="contract-market", case=case)
    x = np.array(genes, float)
    assert problem.tables(x)["blocks"][["aggregator", "block"]].values.tolist() == blocks
    assert np.ravel(problem.evaluate(x[None])) == pytest.approx([objective, 0])
    assert problem.metrics(x) == pytest.approx({"service": "Cond2", "reserve_cost": reserve, "dispatch_cost": dispatch})


def test_prices_and_payments():
    tables = clear("four-aggregators").tables
    assert tables["prices"]["price"].tolist() == pytest.approx([2.8] * 7 + [2.845] + [0.45] * 4)
    payments = tables["payments"].set_index("aggregator")
    assert payments.loc["c1", ["payment", "side_payment", "cost"]].tolist() == pytest.approx([188.9, 0, 174.75])
    assert payments.loc["c2", ["payment", "side_payment"]].tolist() == pytest.approx([56.9, 120.1])


def test_payments_follow_the_real_activation():
    payments = clear("four-aggregators", activation_share=0.65).tables["payments"].set_index("aggregator")
    assert payments.loc["c1", "payment"] == pytest.approx(188.9 + 0.2 * 55)
    assert payments.loc["i2", "payment"] == pytest.approx(28.45 + 0.2 * 4.1 * 10)


ONE_OPTION_CHANGED = {
    "request_kw": {50: -2122.0, 75: -1745.0, 125: -966.85, 150: -686.4},
    "rebound_kw": {0: -1116.0, 12.5: -1125.1, 37.5: -1404.0, 50: -1440.0},
    "capacity_kw": {25: -1228.4, 37.5: -1243.0, 75: -1285.0, 100: -1285.0},
}


@pytest.mark.parametrize(
    ("option", "value"), [(option, value) for option, optima in ONE_OPTION_CHANGED.items() for value in optima]
)
def test_optima_with_one_option_changed(option, value):
    assert clear("six-aggregators", **{option: value}).objective == pytest.approx(ONE_OPTION_CHANGED[option][value])


def test_the_direct_encoding_has_27_genes():
    assert len(model_of(kind="contract-market", encoding="direct").lower) == 27


@pytest.mark.parametrize("algorithm", ["recommended", "de"])
@pytest.mark.parametrize("options", [{"request_kw": 5000}, {"request_kw": 400, "capacity_kw": 500}])
def test_nothing_clears_if_no_service_is_feasible_or_worth_its_cost(options, algorithm):
    job = {"problem": {"kind": "contract-market", **options}, "algorithm": {"kind": algorithm}}
    solution = solve(job | {"budget": {"evaluations": 2000}})
    assert (solution.objective, solution.feasible, solution.gap) == (0, True, 0)
    assert solution.metrics["service"] == "none"
    assert solution.tables["schedule"].empty and not solution.tables["payments"]["payment"].any()
