"""The day ahead under scenarios, against values worked out by hand, the full linear program and pandapower."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from plain_risk import PlainDay, plain_optimum
from random_networks import WIDE_LIMITS, random_network, three_buses
from scipy.stats import binomtest
from support import ROOT, assert_same_run, problem_of, solve, sweep

from dist_lem.algorithms import ALGORITHMS
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay

pytestmark = pytest.mark.filterwarnings("ignore")

KIND = {"kind": "energy-resources"}
MARGINS = {"short_surcharge": 60, "long_discount": 40}
EXAMPLE = KIND | {"case": str(ROOT / "jobs/data/day"), "imbalance": MARGINS}
GENERATED = {"count": 12, "seed": 1, "error": {"loads": 0.1, "renewables": 0.3, "price": 0.2}}


def written(net, scenarios, **tables):
    """Write a case with a table of scenarios, and return its [problem]."""
    Path("case").mkdir(exist_ok=True)
    pp.to_json(net, "case/network.json")
    for name, text in tables.items():
        Path(f"case/{name}.csv").write_text(text)
    pd.DataFrame(scenarios).to_csv("scenarios.csv", index=False)
    return KIND | {"case": "case", "scenarios": "scenarios.csv", "imbalance": MARGINS}


def lossless():
    net = three_buses()
    net.line["r_ohm_per_km"] = 0.0
    return net


def in_rows(probability, **profiles):
    """Return the columns of a table of scenarios, for profiles that are (scenarios, periods)."""
    scenario, period = np.indices(next(iter(profiles.values())).shape).reshape(2, -1)
    columns = {"scenario": scenario + 1, "period": period + 1, "probability": np.array(probability)[scenario]}
    return columns | {name: values.ravel() for name, values in profiles.items()}


def one_hour():
    load, price = np.array([[0.8, 1, 1.2, 2], [80, 100, 120, 300]])[..., None]
    scenarios = in_rows([0.3, 0.4, 0.25, 0.05], load=load, price=price)
    table = written(lossless(), scenarios, profiles="price,load\n105,1", loads="bus,load_mw\n2,1")
    return table | {"market": {"max_mw": 2.0}}


@pytest.mark.parametrize(
    ("weight", "bought_mw", "expected_cost", "cvar", "objective"),
    [(0, 1, 129.6, 303, 129.6), (0.1, 1.2, 130.8, 270, 144.72), (0.5, 2, 155.6, 186, 170.8)],
)
def test_one_hour_worked_by_hand(weight, bought_mw, expected_cost, cvar, objective):
    run = sweep({"problem": one_hour() | {"risk": {"alpha": 0.9, "weight": weight}}})
    solution = run.solution
    assert solution.tables["market"]["bought_mw"].tolist() == pytest.approx([bought_mw])
    assert (solution.metrics["expected_cost"], solution.metrics["cvar"]) == pytest.approx((expected_cost, cvar))
    assert (solution.objective, solution.bound) == pytest.approx((objective, objective))
    assert run.verify().empty


@pytest.mark.parametrize("encoding", ["direct", "prices"])
def test_a_search_finds_the_hedge_in_either_encoding(encoding):
    table = one_hour() | {"risk": {"alpha": 0.9, "weight": 0.1}, "encoding": encoding}
    solution = solve({"problem": table, "algorithm": {"kind": "de", "population": 20}, "budget": {"evaluations": 1000}})
    assert solution.objective == pytest.approx(144.72, rel=1e-4)


@pytest.mark.parametrize("seed", range(16))
def test_random_days_meet_the_full_linear_program(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.integers(2, 7), rng.integers(1, 6))
    day_ahead = rng.uniform(-60, 150, shape[1]).round()
    day = PlainDay(
        probability=rng.dirichlet(np.ones(shape[0])),
        load_mw=rng.uniform(0.3, 1.5, shape),
        sun_mw=rng.uniform(0, 1, shape),
        real_time=day_ahead + rng.normal(0, 40, shape).round(),
        day_ahead=day_ahead,
        market_mw=rng.choice([0.3, 1.5]),
        unit=(0.5, 110),
        battery=(1.0, 0.4),
        **MARGINS,
        curtailment_price=rng.choice([20, 400]),
        alpha=rng.choice([0.5, 0.8, 0.95]),
        weight=rng.choice([0, 0.3, 1]),
    )
    table = written(
        lossless(),
        in_rows(day.probability, load=day.load_mw, sun=day.sun_mw, price=day.real_time),
        profiles="price,load,sun\n" + "\n".join(f"{price},1,0.5" for price in day_ahead),
        loads="bus,load_mw\n2,1",
        generators="bus,max_mw,price,profile\n1,0.5,110,\n1,1,0,sun",
        storage="bus,capacity_kwh,charge_kw,charge_efficiency,discharge_efficiency\n2,1000,400,1,1",
    )
    table["market"] = {"max_mw": float(day.market_mw), "sell_max_mw": float(day.market_mw)}
    table["risk"] = {"alpha": float(day.alpha), "weight": float(day.weight)}
    run = sweep({"problem": table | {"curtailment_price": float(day.curtailment_price)}})
    solution = run.solution
    optimum, is_curtailed = plain_optimum(day)
    assert solution.feasible
    assert optimum - 1e-4 <= solution.bound <= solution.objective + 1e-9
    if is_curtailed:  # one cap for all scenarios costs more than curtailing in each, and makes the day not convex
        optimum, _ = plain_optimum(day, with_caps=True)
    assert solution.bound <= optimum + 1e-4
    assert solution.objective == pytest.approx(optimum, abs=1e-3, rel=0.005 * is_curtailed)
    assert run.verify().empty


def test_the_forecast_as_the_one_scenario_gives_the_cost_without_scenarios():
    certain = KIND | {"case": EXAMPLE["case"], "market": {"max_mw": 2.5, "sell_max_mw": 0.5}}
    forecast = {"scenarios": {"count": 1, "error": {"loads": 0}}, "imbalance": dict.fromkeys(MARGINS, 5000)}
    today = solve({"problem": certain}, out="today")
    assert solve({"problem": certain | forecast}).objective == pytest.approx(today.objective, rel=1e-4)


@pytest.mark.parametrize("encoding", ["direct", "prices"])
@pytest.mark.parametrize("seed", [None, 0, 1])
def test_any_point_equals_its_audit(seed, encoding):
    if seed is None:  # so many flows that the plain solver takes most, and limits so tight that they break
        table = EXAMPLE | {"scenarios": GENERATED, "max_loading_percent": 30, "min_vm_pu": 0.99}
    else:
        net = random_network(seed)
        net.dcline = net.dcline.iloc[:0]
        scenarios = in_rows([0.2, 0.8], load=np.array([[0.4, 1.3], [0.7, 0.9]]))
        table = written(net, scenarios, profiles="price,load\n-80,0.5\n120,1") | WIDE_LIMITS
    problem = problem_of(**table, encoding=encoding, risk={"alpha": 0.7, "weight": 0.4, "violation_share": 0.3})
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper)
    x = np.where(problem.integer, x.round(), x)
    (objective,), (violation,) = problem.evaluate(x[None])
    audit = problem.audit(problem.metrics(x), problem.tables(x) | problem.slow_tables(x))
    assert not audit.faults
    assert audit.objective == pytest.approx(objective)
    assert audit.violation == pytest.approx(violation, rel=1e-4, abs=0.05)
    assert violation > 0 or seed is not None


@pytest.mark.parametrize(
    ("table", "column", "words"),
    [
        ("scenarios", "cost", "costs"),
        ("market", "bought_mw", "another imbalance"),
        ("loads", "reduced_mw", "costs"),
        ("imbalance", "mean_mw", "another mean"),
        ("imbalance", "p75_mw", "another 75th percentile"),
        ("unseen", "value", "in unseen scenarios"),
    ],
)
def test_the_audit_finds_a_wrong_figure(table, column, words):
    problem = problem_of(**EXAMPLE, scenarios=GENERATED)
    x = problem.exact(60).x
    tables = problem.tables(x) | (problem.slow_tables(x) if table == "unseen" else {})
    tables[table][column] += 0.5
    assert words in str(problem.audit(problem.metrics(x), tables).faults)


@pytest.mark.parametrize("cvar", [1.0, 0.0])
def test_the_audit_finds_a_wrong_metric(cvar):
    problem = problem_of(**EXAMPLE, scenarios=GENERATED)
    x = problem.exact(60).x
    assert "cvar" in str(problem.audit(problem.metrics(x) | {"cvar": cvar}, problem.tables(x)).faults)


def test_verify_finds_kernels_that_are_wrong_only_in_unseen_scenarios(monkeypatch):
    run = sweep({"problem": one_hour() | {"test_scenarios": {"count": 50, "error": {"loads": 0.2}}}})
    assert run.verify().empty
    right = UncertainDay.outcomes

    def wrong(model, decisions, outlook, scenarios=slice(None)):
        outcomes = right(model, decisions, outlook, scenarios)
        return outcomes._replace(cost=outcomes.cost + 0.5) if outlook is model.unseen else outcomes

    monkeypatch.setattr(UncertainDay, "outcomes", wrong)
    assert "unseen scenario" in run.verify()["mismatch"].item()


def test_two_schedules_that_never_break_a_limit_are_not_called_certainly_alike():
    solution = solve({"problem": one_hour() | {"test_scenarios": {"count": 50, "error": {"loads": 0.2}}}})
    share = solution.tables["unseen"].set_index(["schedule", "figure"]).loc["difference", "violation_share"]
    most = binomtest(0, 50).proportion_ci(method="wilson").high
    assert (share["value"], share["low"], share["high"]) == pytest.approx((0, -most, most))


def test_the_unseen_table_against_its_costs_by_hand_and_scipys_interval():
    table = thin_feeder(violation_share=0)
    load_mw = np.random.default_rng(1).uniform(1, 3.5, (400, 2))
    pd.DataFrame(in_rows([1 / 400] * 400, load=load_mw)).to_csv("unseen.csv", index=False)
    solution = solve({"problem": table | {"test_scenarios": "unseen.csv"}})
    told = solution.tables["unseen"].set_index(["schedule", "figure"])

    own_unit_mw = solution.tables["generators"]["mw"].to_numpy()
    own_bought_mw = (solution.tables["market"]["bought_mw"] - solution.tables["market"]["sold_mw"]).to_numpy()
    schedules = [("this schedule", own_unit_mw, own_bought_mw), ("for the forecast", np.zeros(2), np.ones(2))]
    for schedule, unit_mw, bought_mw in schedules:
        short_mw = load_mw - unit_mw - bought_mw
        cost = (300 * unit_mw + 50 * bought_mw + np.where(short_mw > 0, 50 + 60, 50 - 40) * short_mw).sum(axis=1)
        mean = told.loc[schedule, "expected_cost"]
        assert mean["value"] == pytest.approx(cost.mean())
        assert mean["high"] - mean["low"] == pytest.approx(2 * 1.96 * cost.std() / 400**0.5, rel=0.1)
        assert told.loc[schedule, "cvar"]["value"] == pytest.approx(np.sort(cost)[-20:].mean())

        overloads = (load_mw - unit_mw > 3**0.5 * 20 * 0.06).any(axis=1).sum()
        wilson = binomtest(overloads, 400).proportion_ci(method="wilson")
        share = told.loc[schedule, "violation_share"]
        assert (share["value"], share["low"], share["high"]) == pytest.approx((overloads / 400, *wilson))


def test_how_the_scenarios_are_shared_changes_no_bit():
    problem = problem_of(**EXAMPLE, scenarios=GENERATED, risk={"weight": 0.5}, max_loading_percent=30)
    x = np.random.default_rng(1).uniform(problem.lower, problem.upper, (3, len(problem.lower)))
    parts = problem.abilities.in_parts
    decoded = parts.decode(problem.model, x)
    figures = [parts.score(problem.model, decoded, slice(*ends)) for ends in [(0, 1), (1, 8), (8, 12)]]
    np.testing.assert_array_equal(parts.join(problem.model, np.concatenate(figures, axis=1)), problem.evaluate(x))


def test_fanning_out_over_scenarios_and_candidates_gives_the_local_run():
    job = {
        "problem": EXAMPLE | {"scenarios": GENERATED, "risk": {"weight": 0.5}},
        "algorithm": {"kind": "de", "sweep": {"population": [5, 6]}},  # the fifth of five is shared by scenarios
        "budget": {"generations": 4},
    }
    fanned_out = sweep(job | {"run": {"evaluation": "tasks"}}, out="tasks", cpus=2)
    assert_same_run(sweep(job).path, fanned_out.path)


def test_every_algorithm_runs_and_none_undercuts_the_bound():
    searches = [{"kind": kind} for kind in [*ALGORITHMS, "auto"] if kind != "mga"]
    job = {"problem": one_hour() | {"encoding": "direct"}, "algorithm": searches, "budget": {"evaluations": 300}}
    trials = sweep(job).trials
    assert (trials["status"] == "ok").all()
    assert (trials["gap"] > -1e-9).all()


def thin_feeder(violation_share):
    """Return two hours on a line that carries 2.08 MW. A dear unit behind it covers what it cannot."""
    net = lossless()
    net.line["x_ohm_per_km"] = 1e-3
    net.line["max_i_ka"] = 0.06
    load = np.array([[1.0, 2.0], [1.5, 2.2], [2.0, 2.4], [2.5, 2.6], [3.0, 2.8]])
    tables = {"loads": "bus,load_mw\n2,1", "generators": "bus,max_mw,price\n2,2,300"}
    table = written(net, in_rows([0.2] * 5, load=load), profiles="price,load\n50,1\n50,1", **tables)
    return table | {"risk": {"violation_share": violation_share}}


@pytest.mark.parametrize(("share", "covered_mw"), [(0, [3.0, 2.8]), (0.2, [2.5, 2.6]), (0.5, [2.0, 2.4])])
def test_limits_hold_in_all_but_the_allowed_share_of_scenarios(share, covered_mw):
    run = sweep({"problem": thin_feeder(share)})
    solution = run.solution
    line_mw = 3**0.5 * 20 * 0.06
    assert solution.feasible
    assert solution.tables["generators"]["mw"].to_numpy() == pytest.approx(
        np.maximum(np.array(covered_mw) - line_mw, 0), abs=1e-3
    )
    assert solution.metrics["violation_share"] == pytest.approx(0.2 * (share // 0.2))
    assert run.verify().empty


def test_on_a_simbench_day_it_breaks_limits_in_far_fewer_unseen_scenarios_than_the_forecasts_schedule():
    table = KIND | {"case": "simbench:1-LV-rural1--2-sw", "day": "2016-05-20", "period_minutes": 60}
    table |= {"prices": str(ROOT / "jobs/data/synthetic-prices-2016.csv"), "imbalance": MARGINS}
    solution = solve({"problem": table | {"scenarios": GENERATED | {"count": 100}}})
    shares = solution.tables["unseen"].query("figure == 'violation_share'").set_index("schedule")
    assert solution.feasible
    assert shares.loc["this schedule", "high"] < shares.loc["for the forecast", "low"] / 3
    assert (shares["low"] <= shares["value"]).all() and (shares["value"] <= shares["high"]).all()
