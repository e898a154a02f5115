"""Several objectives: their scores and audits, and the subproblems against plain programs, Ipopt and a worked hour."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from plain_optimum import ipopt_optimum
from plain_schedule import plain_program
from random_networks import three_buses
from scipy.optimize import linprog
from support import ROOT, model_of, problem_of, sweep

from dist_lem.contract.objectives import Subproblem

pytestmark = pytest.mark.filterwarnings("ignore")

KIND = {"kind": "energy-resources"}
MARGINS = {"short_surcharge": 60, "long_discount": 40}
EXAMPLE = KIND | {"case": str(ROOT / "jobs/data/day")}
UNCERTAIN = EXAMPLE | {
    "imbalance": MARGINS,
    "scenarios": {"count": 4, "seed": 1, "error": {"loads": 0.1, "renewables": 0.3, "price": 0.2}},
    "risk": {"alpha": 0.7},
    "test_scenarios": {"count": 2, "error": {"loads": 0.1}},
}
SUNNY_SCENARIOS = {
    "imbalance": MARGINS,
    "scenarios": {"count": 8, "seed": 1, "error": {"loads": 0.1, "renewables": 0.2, "price": 0.2}},
}


class Day:
    """A problem whose points are scored by name."""

    def __init__(self, table):
        self.problem = problem_of(**table)
        self.model = self.problem.model
        self.trade_offs = self.problem.abilities.trade_offs
        self.names = tuple(objective.name for objective in self.trade_offs.offered(self.model))

    def figures(self, x):
        scores = self.trade_offs.scores(self.model, x[None], self.names)
        return dict(zip(self.names, scores.objective[0], strict=True)) | {"violation": scores.violation[0]}

    def exact(self, minimised, **limits):
        return self.trade_offs.exact(self.model, Subproblem(minimised, limits), 60)

    def solved(self, minimised, **limits):
        """Return the figures of the exact solver's point, which must be feasible and keep the limits, and its bound."""
        proof = self.exact(minimised, **limits)
        figures = self.figures(proof.x)
        assert figures["violation"] <= 1e-6
        for name, limit in limits.items():
            assert figures[name] <= limit + 1e-6 * max(abs(limit), 1)
        return figures | {"bound": proof.bound}


def written(net, scenarios=None, **tables):
    """Write a case on that network and return its [problem]."""
    Path("case").mkdir(exist_ok=True)
    pp.to_json(net, "case/network.json")
    for name, text in tables.items():
        Path(f"case/{name}.csv").write_text(text)
    if scenarios is None:
        return KIND | {"case": "case"}
    probability, profiles = scenarios
    scenario, period = np.indices(profiles["load"].shape).reshape(2, -1)
    columns = {"scenario": scenario + 1, "period": period + 1, "probability": np.array(probability)[scenario]}
    pd.DataFrame(columns | {name: each.ravel() for name, each in profiles.items()}).to_csv("all.csv", index=False)
    return KIND | {"case": "case", "scenarios": "all.csv", "imbalance": MARGINS}


def lossless():
    net = three_buses()
    net.line["r_ohm_per_km"] = 0.0
    return net


def sunny_day():
    """Return a day with losses, on which the sun raises a voltage too far, and a dear battery could take more of it."""
    return written(
        three_buses(),
        profiles="price,sun,load\n40,0,0.6\n50,0.6,0.4\n40,1,0.5\n45,0.9,0.5\n110,0.1,0.9\n120,0,1",
        loads="bus,load_mw,load_mvar\n1,3,0.4",
        generators="bus,max_mw,price,profile\n2,10,0,sun\n1,1,180,",
        storage="bus,capacity_kwh,charge_kw,discharge_price\n2,1500,700,5\n2,3000,1500,400",
    )


def one_hour():
    load, price = np.array([[0.8, 1, 1.2, 2], [80, 100, 120, 300]])[..., None]
    scenarios = ([0.3, 0.4, 0.25, 0.05], {"load": load, "price": price})
    table = written(lossless(), scenarios, profiles="price,load\n105,1", loads="bus,load_mw\n2,1")
    return table | {"market": {"max_mw": 2.0}, "risk": {"alpha": 0.9}}


# --- Scores and audits ---


@pytest.mark.parametrize("encoding", ["prices", "direct"])
@pytest.mark.parametrize("table", [EXAMPLE, UNCERTAIN], ids=["certain", "uncertain"])
def test_the_audit_finds_each_score_from_the_tables(table, encoding):
    day = Day(table | {"encoding": encoding, "period_minutes": 720})
    problem = day.problem
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (7, len(problem.lower)))
    if encoding == "prices":  # so low in the sunny half of the day that some is curtailed
        x[-1, : len(x[-1]) // 2] = -0.99
    x = np.where(problem.integer, x.round(), x)
    scores = day.trade_offs.scores(day.model, x, day.names[::-1])
    np.testing.assert_array_equal([scores.objective[:, -1], scores.violation], problem.evaluate(x))
    assert list(scores.objective[-1, ::-1]) == [day.figures(x[-1])[name] for name in day.names]
    assert (scores.objective[-1] > 0).all()

    for point in (x[-1], day.exact("cost", peak_import=1.2).x):
        audit = problem.audit(problem.metrics(point), problem.tables(point))
        assert not audit.faults
        assert audit.objectives.keys() == set(day.names)
        for name, finding in audit.objectives.items():
            assert day.figures(point)[name] == pytest.approx(finding.value, abs=finding.slack)


def test_the_peak_is_that_of_the_worst_scenario_and_the_curtailment_is_the_mean():
    profiles = {"load": np.array([[1.0], [2.0]]), "sun": np.array([[1.0], [0.2]])}
    tables = {"loads": "bus,load_mw\n2,1", "generators": "bus,max_mw,price,profile\n1,1,0,sun"}
    table = written(lossless(), ([0.75, 0.25], profiles), profiles="price,load,sun\n50,1,1", **tables)
    day = Day(table | {"encoding": "direct"})
    figures = day.figures(np.array([0.6, 1.0]))  # which caps the sun at 0.4 MW, and buys 1 MW
    assert (figures["peak_import"], figures["curtailment"]) == pytest.approx((2 - 0.2, 0.75 * 0.6))


def test_a_case_without_renewables_offers_no_curtailment():
    assert Day(one_hour()).names == ("cost", "cvar", "peak_import")


@pytest.mark.parametrize("has_scenarios", [False, True])
def test_a_search_in_prices_improves_each_objective_on_the_cheapest_schedule(has_scenarios):
    table = sunny_day() | (SUNNY_SCENARIOS if has_scenarios else {})
    day = Day(table)
    cheapest = day.solved("cost")
    run = sweep(
        {
            "problem": table | {"objectives": list(day.names)},
            "algorithm": {"kind": "auto"},
            "trials": 1,
            "budget": {"evaluations": 12_000},
        }
    )
    assert run.fronts["objective_peak_import"].min() < 0.6 * cheapest["peak_import"]
    assert run.fronts["objective_curtailment"].min() < 0.8 * cheapest["curtailment"]


def test_a_job_that_names_no_algorithm_gets_the_exact_front_and_verifies():
    table = one_hour() | {"test_scenarios": {"count": 2, "error": {"loads": 0.1}}}
    run = sweep({"problem": table | {"objectives": ["cvar", "cost"], "front_size": 10}})
    front = run.fronts.sort_values("objective_cvar")
    assert run.trials[["stop_reason", "bound_status"]].to_numpy().tolist() == [["budget", "optimal"]]
    assert len(front) == 10
    bought_mw = np.linspace(2, 1, 1001)[:, None]
    short_mw = np.array([0.8, 1, 1.2, 2]) - bought_mw
    cost = 105 * bought_mw + short_mw * (np.array([80, 100, 120, 300]) + np.where(short_mw > 0, 60, -40))
    cvar = (cost[:, 3] + cost[:, :3].max(axis=1)) / 2  # the freezing hour, and as much of the next dearest
    assert front["objective_cvar"].iloc[[0, -1]].tolist() == pytest.approx([186, 303], abs=1e-3)
    by_hand = np.interp(front["objective_cvar"], cvar, cost @ [0.3, 0.4, 0.25, 0.05])
    np.testing.assert_allclose(front["objective_cost"], by_hand, atol=0.01)
    assert run.verify().empty


# --- Without scenarios ---


def plain_least(case, minimised, limits):
    """Return the optimum of a lossless day, by the plain program with one more column for the peak."""
    program = plain_program(case)
    periods, offers = case.offers.max_mw.shape
    columns = len(program.cost) + 1
    first_offer = 3 * case.fleet.max_charge_mw.size
    first_trade = first_offer + periods * offers
    is_renewable = case.offer_types == "sun"
    rows = {name: np.zeros(columns) for name in ("cost", "peak_import", "curtailment")}
    rows["cost"][:-1] = program.cost
    rows["peak_import"][-1] = 1
    rows["curtailment"][first_offer:first_trade] = -case.clock.hours * np.tile(is_renewable, periods)
    forecast_mwh = case.clock.hours * case.offers.max_mw[:, is_renewable].sum()
    offset = {"cost": program.offset, "peak_import": 0, "curtailment": forecast_mwh}
    under_the_peak = np.zeros((periods, columns))
    under_the_peak[:, first_trade : first_trade + 2 * periods] = np.tile(np.eye(periods), 2)
    under_the_peak[:, -1] = -1
    result = linprog(
        rows[minimised],
        A_ub=np.vstack([under_the_peak, *(rows[name] for name in limits)]),
        b_ub=np.append(np.zeros(periods), [limit - offset[name] for name, limit in limits.items()]),
        A_eq=np.column_stack([program.matrix.toarray(), np.zeros(len(program.row_lower))]),
        b_eq=program.row_lower,
        bounds=[*zip(program.lower, program.upper, strict=True), (0, None)],
    )
    return result.fun + offset[minimised]


def random_day(seed):
    """Return a lossless day of half hours with more sun than can be sold, and a vehicle that must charge at night."""
    rng = np.random.default_rng(seed)
    sun = np.array([0, 0, 0.8, 1, 0.3, 0]) * rng.uniform(0.8, 1, 6)
    rows = np.column_stack([rng.uniform(20, 150, 6), sun, rng.uniform(0.5, 1, 6)]).round(2)
    table = written(
        lossless(),
        profiles="price,sun,load\n" + "\n".join(",".join(map(str, row)) for row in rows),
        loads="bus,load_mw\n2,1.5",
        generators="bus,max_mw,price,profile\n1,4,0,sun\n1,0.2,180,",
        storage="bus,capacity_kwh,charge_kw,discharge_price,charge_efficiency,discharge_efficiency\n2,400,400,300,1,1",
        sessions="bus,arrival,departure,energy_kwh,power_kw\n2,0,1,700,1000",
    )
    return table | {"period_minutes": 30, "market": {"sell_max_mw": 0.5}, "supplier": {"price": 90, "max_mw": 0.4}}


def test_lossless_subproblems_meet_the_linear_program():
    day = Day(random_day(1))
    cheapest = day.solved("cost")
    least = {name: plain_least(day.model.case, name, {}) for name in day.names}
    assert all(0 < least[name] < 0.95 * cheapest[name] for name in ("peak_import", "curtailment"))
    peak, curtailment = ((least[name] + cheapest[name]) / 2 for name in ("peak_import", "curtailment"))
    for minimised, limits in [
        ("peak_import", {}),
        ("curtailment", {}),
        ("cost", {"peak_import": peak}),
        ("cost", {"curtailment": curtailment}),
        ("cost", {"peak_import": peak, "curtailment": curtailment}),
        ("peak_import", {"curtailment": curtailment}),
        ("peak_import", {"cost": cheapest["cost"] + 100}),
        ("curtailment", {"cost": cheapest["cost"] + 2}),
    ]:
        found = day.solved(minimised, **limits)
        optimum = plain_least(day.model.case, minimised, limits)
        assert found[minimised] == pytest.approx(optimum, rel=5e-4), (minimised, limits)
        assert found["bound"] <= optimum + 1e-6
        if minimised == "cost":
            assert found["bound"] == pytest.approx(optimum, rel=1e-3)


def test_a_limit_on_the_peak_costs_what_ipopt_pays_in_a_market_of_that_size():
    peak_mw = 1.2
    table = sunny_day()
    found = Day(table).solved("cost", peak_import=peak_mw)
    theirs = ipopt_optimum(model_of(**table, market={"max_mw": peak_mw})).cost
    assert found["peak_import"] == pytest.approx(peak_mw, rel=1e-4)
    assert found["cost"] == pytest.approx(theirs, rel=5e-4)
    assert found["bound"] <= theirs + 1e-3


def test_a_limit_on_curtailment_meets_ipopt_at_a_higher_price_of_it():
    table = sunny_day()
    day = Day(table)
    dearer = problem_of(**table, curtailment_price=400)
    curtailed_mwh = dearer.metrics(dearer.exact(60).x)["curtailed_mwh"]
    assert 0 < curtailed_mwh < day.solved("cost")["curtailment"] - 0.5
    found = day.solved("cost", curtailment=curtailed_mwh)
    theirs = ipopt_optimum(dearer.model).cost - (400 - 100) * curtailed_mwh
    assert found["cost"] == pytest.approx(theirs, rel=1e-3)
    assert found["bound"] <= theirs + 1e-3


def test_limits_that_cannot_be_kept_give_no_point():
    day = Day(random_day(0))
    cheapest = day.solved("cost")
    assert day.exact("cost", peak_import=0.9 * plain_least(day.model.case, "peak_import", {})).x is None
    assert day.exact("cost", curtailment=-1).status == "infeasible"
    assert day.exact("peak_import", cost=cheapest["cost"] - 5).status == "infeasible"


@pytest.mark.parametrize("table", [EXAMPLE, UNCERTAIN], ids=["certain", "uncertain"])
def test_an_answer_does_not_depend_on_earlier_ones(table):
    day = Day(table | {"period_minutes": 240})
    first = day.exact("cost", peak_import=1.2, curtailment=1)
    day.exact("peak_import")
    np.testing.assert_array_equal(day.exact("cost", peak_import=1.2, curtailment=1).x, first.x)


@pytest.mark.parametrize("encoding", ["prices", "direct"])
def test_the_heuristic_keeps_a_limit_on_the_peak_at_nearly_the_least_cost(encoding):
    day = Day(EXAMPLE | {"encoding": encoding})
    free = day.solved("cost")
    for peak_mw in free["peak_import"] * np.array([0.8, 0.6]):
        x = day.trade_offs.heuristic(day.model, Subproblem("cost", {"peak_import": peak_mw}), np.random.default_rng(0))
        found = day.figures(x)
        assert found["violation"] == 0
        assert found["peak_import"] <= peak_mw * (1 + 1e-6)
        assert found["cost"] == pytest.approx(day.solved("cost", peak_import=peak_mw)["cost"], rel=0.01)


def test_a_case_for_pandapower_gets_the_heuristic_or_a_search_and_is_told_why():
    day = Day(sunny_day() | {"engine": "pandapower"})
    assert "compiled power flow" in day.trade_offs.exact_obstacle(day.model, day.names)
    assert "curtailment" in day.trade_offs.heuristic_obstacle(day.model, day.names)
    assert day.trade_offs.advice(day.model, day.names).algorithm == {"kind": "auto"}
    assert day.trade_offs.advice(day.model, ("cost", "peak_import")).algorithm == {"kind": "heuristic"}


# --- With scenarios ---


def test_the_worked_hours_rows_are_points_of_its_front():
    day = Day(one_hour())
    of_weights = [(1, 129.6, 303), (1.2, 130.8, 270), (2, 155.6, 186)]
    for bought_mw, expected_cost, cvar in [*of_weights, (1.6, 143.2, 224)]:  # the last lies between two corners
        for minimised, limits in [("cost", {"cvar": cvar}), ("cvar", {"cost": expected_cost})]:
            proof = day.exact(minimised, **limits)
            found = day.figures(proof.x)
            assert (found["cost"], found["cvar"]) == pytest.approx((expected_cost, cvar))
            assert (proof.status, proof.bound) == ("optimal", pytest.approx(found[minimised]))
            assert day.problem.tables(proof.x)["market"]["bought_mw"].item() == pytest.approx(bought_mw)
    assert day.exact("cost", cvar=180).x is None


def plain_least_under_scenarios(probability, profiles, day_ahead, minimised, limits):
    """Return the optimum of `random_scenarios` by one mixed-integer program, whose rows are built from unit vectors.

    The sun and the shedding each give the lesser of a cap and what there is, and a whole number says which.
    """
    load_mw, sun_mw, real_time = profiles["load"], profiles["sun"], profiles["price"]
    scenarios, periods = load_mw.shape
    bounds = []
    integrality = []
    unit_vectors = np.eye(1 + 5 * periods + 6 * scenarios * periods + scenarios + 2)

    def new(shape, low, high, is_whole=False):
        count = int(np.prod(shape))
        bounds.extend([(low, high)] * count)
        integrality.extend([is_whole] * count)
        return unit_vectors[len(bounds) - count : len(bounds)].reshape(*shape, -1)

    one = new((), 1, 1)
    at_most_zero = []

    def capped(available_mw):
        cap, given, binds = new([periods], 0, 2), new(load_mw.shape, 0, 2), new(load_mw.shape, 0, 1, True)
        available = available_mw[..., None] * one
        at_most_zero.extend([given - cap, given - available, cap - given - 2 * (one - binds)])
        at_most_zero.append(available - given - 2 * binds)
        return given

    bought, unit, charge = new([periods], -1.5, 1.5), new([periods], 0, 0.5), new([periods], -0.4, 0.4)
    short, long = new(load_mw.shape, 0, None), new(load_mw.shape, 0, None)
    sun, shed = capped(sun_mw), capped(load_mw)
    var, excess, peak = new((), None, None), new([scenarios], 0, None), new((), 0, None)
    curtailed = sun_mw[..., None] * one - sun
    imbalance_cost = (real_time + 60)[..., None] * short - (real_time - 40)[..., None] * long
    cost = (day_ahead[:, None] * bought + 160 * unit + 3000 * shed + 5 * curtailed + imbalance_cost).sum(axis=1)
    imported = load_mw[..., None] * one + charge - unit - sun - shed
    stored = charge.cumsum(axis=0)
    figures = {
        "cost": probability @ cost,
        "cvar": var + probability @ excess / (1 - 0.7),
        "peak_import": peak,
        "curtailment": probability @ curtailed.sum(axis=1),
    }
    at_most_zero += [cost - var - excess, imported - peak, stored - 0.5 * one, -stored - 0.5 * one, -stored[-1]]
    at_most_zero += [figures[name] - limit * one for name, limit in limits.items()]
    rows = np.vstack([each.reshape(-1, len(one)) for each in at_most_zero])
    balance = (imported - bought - short + long).reshape(-1, len(one))
    result = linprog(
        figures[minimised],
        rows,
        np.zeros(len(rows)),
        balance,
        np.zeros(len(balance)),
        bounds,
        integrality=integrality,
        options={"mip_rel_gap": 1e-8},
    )
    return result.fun if result.success else np.nan


def random_scenarios(seed):
    """Return a lossless day whose first price calls for curtailing the sun, and the figures that made it."""
    rng = np.random.default_rng(seed)
    shape = (4, 3)
    day_ahead = np.append(-70, rng.uniform(40, 130, 2).round())
    probability = rng.dirichlet(np.full(4, 4))
    profiles = {
        "load": rng.uniform(0.6, 1.5, shape),
        "sun": rng.uniform(0.2, 0.6, shape),
        "price": day_ahead + rng.normal(0, 30, shape).round(),
    }
    table = written(
        lossless(),
        (probability, profiles),
        profiles="price,load,sun\n" + "\n".join(f"{price},1,0.5" for price in day_ahead),
        loads="bus,load_mw\n2,1",
        generators="bus,max_mw,price,profile\n1,0.5,160,\n1,1,0,sun",
        storage="bus,capacity_kwh,charge_kw,charge_efficiency,discharge_efficiency\n2,1000,400,1,1",
    )
    table |= {"market": {"max_mw": 1.5, "sell_max_mw": 1.5}, "risk": {"alpha": 0.7}, "curtailment_price": 5}
    return table, (probability, profiles, day_ahead)


@pytest.mark.parametrize("seed", [1, 2])
def test_subproblems_under_scenarios_meet_the_mixed_integer_program(seed):
    table, made_from = random_scenarios(seed)
    day = Day(table)
    cheapest = day.solved("cost")
    safest = day.solved("cvar")
    cvar = (cheapest["cvar"] + safest["cvar"]) / 2
    peak = 0.7 * cheapest["peak_import"]
    curtailment = cheapest["curtailment"] / 2
    assert curtailment > 0.05
    for minimised, limits in [
        ("cvar", {}),
        ("peak_import", {}),
        ("curtailment", {}),
        ("cost", {"cvar": cvar}),
        ("cost", {"peak_import": peak}),
        ("cost", {"curtailment": curtailment}),
        ("cvar", {"cost": cheapest["cost"] + 1}),
        ("cost", {"cvar": cvar + 60, "peak_import": peak, "curtailment": curtailment}),
    ]:
        found = day.solved(minimised, **limits)
        optimum = plain_least_under_scenarios(*made_from, minimised, limits)
        assert found["bound"] <= optimum + 1e-4
        assert found[minimised] == pytest.approx(optimum, rel=1e-3, abs=1e-4), (minimised, limits)


def test_on_a_congested_grid_each_limit_is_kept_close_to_its_extreme():
    day = Day(sunny_day() | SUNNY_SCENARIOS)
    cheapest = day.solved("cost")
    for name in day.names[1:]:
        least = day.solved(name)
        assert least[name] < 0.8 * cheapest[name]
        found = day.solved("cost", **{name: 0.95 * least[name] + 0.05 * cheapest[name]})
        assert found["bound"] <= found["cost"] < least["cost"]


def test_on_a_grid_with_losses_a_limit_on_the_cvar_is_no_worse_than_a_weight():
    table = UNCERTAIN | {"period_minutes": 120, "market": {"max_mw": 1.5, "sell_max_mw": 0.5}}
    weighted = problem_of(**table | {"risk": {"alpha": 0.7, "weight": 0.4}})
    theirs = weighted.metrics(weighted.exact(60).x)
    day = Day(table)
    assert theirs["cvar"] < day.solved("cost")["cvar"] - 1
    found = day.solved("cost", cvar=theirs["cvar"])
    assert found["bound"] <= found["cost"] <= theirs["expected_cost"] * (1 + 2e-4)
