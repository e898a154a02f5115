"""The market's cost against the grid's relief, checked by pandapower and by the optima of the weighted objective."""

import numpy as np
import pytest
from support import problem_of

from dist_lem.contract.objectives import Subproblem
from dist_lem.problems.network_market import KIND as NETWORK_MARKET

pytestmark = pytest.mark.filterwarnings("ignore")

KIND = {"kind": "network-market"}
COST, PEAK, LOSS = NAMES = ("market_cost", "peak_reduction", "loss_reduction")
TRADE_OFFS = NETWORK_MARKET.abilities.trade_offs
# A feeder whose losses are far from linear in what the aggregators deliver.
FEEDER = {
    "case": "four-aggregators",
    "network": "case33bw",
    "buses": {"i1": [17], "i2": [32, 24], "c1": [5], "c2": [13]},
}


def figures_of(model, x):
    scores = TRADE_OFFS.scores(model, x[None], NAMES)
    assert scores.violation[0] <= 1e-6
    return dict(zip(NAMES, scores.objective[0], strict=True))


def solved(model, minimised, limits):
    proof = TRADE_OFFS.exact(model, Subproblem(minimised, limits), 30)
    assert (proof.status, proof.bound) == ("reference", None)
    if proof.x is None:
        return None
    figures = figures_of(model, proof.x)
    assert all(figures[name] <= most + 1e-6 * max(abs(most), 1) for name, most in limits.items())
    return figures


@pytest.mark.parametrize("options", [{"encoding": "direct"}, {"baseline": "highest"}])
def test_the_scores_are_the_objectives_parts_and_equal_pandapowers(options):
    problem = problem_of(**KIND, **options, bus_benefit=700, loss_benefit=5000, max_loading_percent=55)
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (20, len(problem.lower)))
    x = np.vstack([problem.idle(), np.where(problem.integer, x.round(), x)])
    scores = TRADE_OFFS.scores(problem.model, x, NAMES)
    objective, violation = problem.evaluate(x)
    np.testing.assert_allclose(scores.objective @ [1, 0.7, 5], objective, atol=1e-8)
    np.testing.assert_array_equal(scores.violation, violation)

    for point, figures in zip(x[:3], scores.objective, strict=False):
        found = problem.audit(problem.metrics(point), problem.tables(point)).objectives
        assert tuple(found) == NAMES
        for name, figure in zip(NAMES, figures, strict=True):
            assert figure == pytest.approx(found[name].value, abs=found[name].slack)


@pytest.mark.parametrize(("bus_benefit", "best_known"), [(800, -1477.93), (3200, -2101.64)])
def test_the_front_holds_the_best_known_points(bus_benefit, best_known):
    problem = problem_of(**KIND, bus_benefit=bus_benefit)
    weighted = figures_of(problem.model, problem.exact(30).x)
    for minimised, limited in [(COST, PEAK), (PEAK, COST)]:
        figures = solved(problem.model, minimised, {limited: weighted[limited]})
        assert figures[COST] + bus_benefit / 1000 * figures[PEAK] == pytest.approx(best_known, abs=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"bus_benefit": 15_000},
        {"bus_benefit": 0, "loss_benefit": 5e6, "encoding": "direct"},
        {"bus_benefit": 3000, "loss_benefit": 40_000, **FEEDER},
    ],
)
def test_limits_at_a_weighted_optimum_cost_what_that_optimum_does(options):
    problem = problem_of(**KIND, **options)
    weighted = figures_of(problem.model, problem.exact(30).x)
    limits = {PEAK: weighted[PEAK]} if options["bus_benefit"] else {}
    if "loss_benefit" in options:
        limits[LOSS] = weighted[LOSS]
    assert weighted[COST] > solved(problem.model, COST, {})[COST] + 100
    assert solved(problem.model, COST, limits)[COST] == pytest.approx(weighted[COST], abs=0.5)


@pytest.mark.parametrize("name", [PEAK, LOSS])
def test_the_extremes_are_those_of_a_huge_benefit(name):
    problem = problem_of(**KIND, **({"bus_benefit": 1e7} if name == PEAK else {"bus_benefit": 0, "loss_benefit": 1e9}))
    weighted = figures_of(problem.model, problem.exact(30).x)
    most = solved(problem.model, name, {})[name]
    assert most == pytest.approx(weighted[name], rel=1e-5)
    assert solved(problem.model, COST, {name: most * (1 - 1e-6)})[COST] == pytest.approx(weighted[COST], abs=0.5)
    assert solved(problem.model, COST, {name: 1.01 * most}) is None


def test_a_grid_that_no_clearing_keeps_within_its_limits_has_no_point():
    assert solved(problem_of(**KIND, max_loading_percent=58).model, COST, {}) is None
