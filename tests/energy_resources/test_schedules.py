"""The day ahead: its schedules, its bound and heuristic, its audit, and a user's tables."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_schedule import plain_program
from support import ROOT, model_of, problem_of, solve, sweep

from dist_lem import InputError
from dist_lem.problems.batteries import respond

KIND = {"kind": "energy-resources"}
EXAMPLE = KIND | {"case": str(ROOT / "jobs/data/day")}
CASES = [
    KIND | {"case": {"buses": 12, "vehicles": 300, "stressed": True}},
    EXAMPLE | {"market": {"max_mw": 0.7, "min_mw": 0.2, "sell_max_mw": 0}, "period_minutes": 30},
    EXAMPLE
    | {
        "supplier": {"price": 90, "min_mw": 0.3, "max_mw": 1},
        "market": {"max_mw": 0.1, "sell_min_mw": 0.2, "sell_max_mw": 0.4},
    },
]


@cache
def case_problem(number, encoding):
    return problem_of(**CASES[number], encoding=encoding)


@cache
def case_bound(number, encoding):
    return case_problem(number, encoding).lower_bound(60).bound


def point(problem, seed, lean):
    """Return a point that is uniform at a `lean` of 1, and near the box's upper or lower end below or above that."""
    share = np.random.default_rng(seed).random(len(problem.lower)) ** lean
    x = problem.lower + share * (problem.upper - problem.lower)
    return np.where(problem.integer, x.round(), x)


def first_round(problem):
    """Return the heuristic's first point, which knows of no losses and no limit of the grid."""
    return problem.heuristic(None).step(problem.model)


def short_mw_of(tables):
    """Return each period's demand and losses less its supply, from the tables alone."""

    def total(name, column):
        return tables[name].groupby("period")[column].sum().reindex(tables["market"]["period"], fill_value=0).to_numpy()

    supply_mw = total("generators", "mw") + total("renewables", "mw")
    supply_mw += total("loads", "reduced_mw") + total("loads", "unserved_mw")
    supply_mw += total("market", "bought_mw") + total("market", "supplier_mw") - total("market", "sold_mw")
    for name in ("storage", "vehicles"):
        supply_mw += (total(name, "discharge_kw") - total(name, "charge_kw")) / 1000
    return total("loads", "load_mw") + total("network", "loss_mw") - supply_mw


@settings(max_examples=150)
@given(
    number=st.integers(0, 2),
    encoding=st.sampled_from(["direct", "prices"]),
    seed=st.integers(0, 999),
    lean=st.sampled_from([0.02, 0.5, 1, 2, 50]),
)
def test_any_point_balances_or_says_so_and_keeps_every_battery_whole(number, encoding, seed, lean):
    problem = case_problem(number, encoding)
    x = point(problem, seed, lean)
    tables = problem.tables(x)
    cost, violation = problem.evaluate(x[None])

    short_mw = short_mw_of(tables)
    np.testing.assert_allclose(short_mw, tables["network"]["imbalance_mw"], atol=1e-8)
    assert violation[0] >= 1000 * np.abs(short_mw).sum() - 1e-6

    fleet = problem.model.case.fleet
    energy_kwh = [tables[name]["energy_kwh"].to_numpy().reshape(len(short_mw), -1) for name in ("storage", "vehicles")]
    energy_mwh = np.hstack(energy_kwh) / 1000
    assert (energy_mwh >= fleet.min_mwh - 1e-9).all()
    assert (energy_mwh <= fleet.capacity_mwh + 1e-9).all()
    assert violation[0] > 1e-6 or cost[0] >= case_bound(number, encoding)


@pytest.mark.parametrize(("number", "lean"), [(0, 1), (1, 0.1), (2, 5)])
@pytest.mark.parametrize("encoding", ["direct", "prices"])
def test_the_kernels_equal_the_audit(number, lean, encoding):
    problem = case_problem(number, encoding)
    x = point(problem, 1, lean)
    audit = problem.audit({}, problem.tables(x))
    cost, violation = problem.evaluate(x[None])
    assert not audit.faults
    assert audit.objective == pytest.approx(cost[0])
    assert audit.violation == pytest.approx(violation[0], rel=1e-4, abs=0.05)


def negative_prices():
    """Write prices.csv, with very negative prices around noon, and return the example at those prices."""
    prices = [-300 if 9 < hour < 16 else 40 + hour for hour in range(24)]
    Path("prices.csv").write_text("price\n" + "\n".join(map(str, prices)))
    return EXAMPLE | {"prices": "prices.csv"}


@pytest.mark.parametrize(("number", "most_gap"), [(0, 0.01), (1, 0.1), (2, 0.05), (3, 0.2)])
@pytest.mark.parametrize("kind", ["heuristic", "recommended"])
def test_the_quick_bound_is_the_plain_lps_and_the_solvers_are_near_it(number, most_gap, kind):
    table = [*CASES, negative_prices()][number] | {"bound": "quick"}
    case = model_of(**table).case
    solution = solve({"problem": table, "algorithm": {"kind": kind}})
    assert solution.bound == pytest.approx(plain_program(case, case.most_loss_mw).solve(60).bound, rel=1e-5)
    assert solution.feasible
    assert 0 <= solution.gap < most_gap


def test_a_batterys_answer_is_optimal_and_its_curvature_is_its_derivative():
    model = case_problem(0, "prices").model
    fleet = model.case.fleet
    zone = model.zone % 2
    battery_zone = zone[fleet.bus]
    rng = np.random.default_rng(1)
    prices = rng.uniform(-100, 400, (24, 2))
    nudge = rng.normal(0, 1e-6, (24, 2))

    answer = respond(fleet, 1.0, zone, prices, softness=1e-5)
    for_energy = answer.flow * np.take_along_axis(prices, battery_zone, axis=1)
    for_wear = np.maximum(-answer.flow, 0) * fleet.discharge_price
    assert (for_energy + for_wear).sum() == pytest.approx(answer.bound, rel=1e-6)

    before = respond(fleet, 1.0, zone, prices, softness=80.0, curved=True)
    after = respond(fleet, 1.0, zone, prices + nudge, softness=80.0, curved=True)
    moved_mw = np.column_stack([(after.flow - before.flow).sum(axis=1, where=battery_zone == z) for z in (0, 1)])
    np.testing.assert_allclose(moved_mw.ravel(), -before.curvature @ nudge.ravel(), atol=1e-12)


def tiny(**tables):
    """Write and return a case of three hours at 50, 200 and 100, on a line without losses to speak of."""
    Path("case").mkdir(exist_ok=True)
    network = (ROOT / "jobs/data/day/network.m").read_text().replace("0.020 0.015", "0 0.001")
    usual = {"profiles": "price\n50\n200\n100", "loads": "bus,load_mw,reduction_mw,reduction_price\n2,1,0.1,120"}
    for name, text in (usual | tables).items():
        Path(f"case/{name}.csv").write_text(text)
    Path("case/network.m").write_text(network)
    return KIND | {"case": "case"}


@pytest.mark.parametrize(("kind", "encoding"), [("heuristic", "direct"), ("heuristic", "prices"), ("exact", "prices")])
def test_a_tiny_case_worked_by_hand(kind, encoding):
    table = tiny(
        generators="bus,max_mw,price\n2,0.3,150",
        storage="bus,capacity_kwh,charge_kw,initial_kwh,charge_efficiency,discharge_efficiency\n2,400,500,0,0.8,1",
        sessions="bus,arrival,departure,energy_kwh,power_kw\n2,00:30,03:00,150,100",
    )
    solution = solve({"problem": table | {"encoding": encoding}, "algorithm": {"kind": kind}})
    # Hour 1 buys the load, 0.5 for the battery and 0.05 for the car. Hour 2 has the battery's 0.4, the unit's 0.3
    # and 0.1 less load, and buys 0.2. Hour 3 buys the load and the car's other 0.1.
    by_hand = 50 * 1.55 + (150 * 0.3 + 120 * 0.1 + 200 * 0.2) + 100 * 1.1
    assert solution.objective == pytest.approx(by_hand, rel=1e-5)
    assert solution.bound == pytest.approx(by_hand, rel=1e-5)
    assert solution.tables["market"]["bought_mw"].tolist() == pytest.approx([1.55, 0.2, 1.1], abs=1e-4)


def test_the_full_size_is_within_one_per_cent_and_the_stressed_grid_binds():
    assert 100_000 < len(model_of(**KIND, encoding="direct").lower) < 105_000
    cases = KIND | {"sweep": {"case": ["synthetic-201", "stressed-201"]}}
    run = sweep({"problem": cases, "algorithm": [{"kind": "heuristic"}, {"kind": "recommended"}]})
    assert run.trials.query("algorithm_kind == 'exact'")["gap"].between(0, 1e-4).tolist() == [True, True]
    assert run.trials["feasible"].all()
    assert run.trials["gap"].between(0, 0.01).all()
    assert run.verify().empty
    stressed = problem_of(**KIND, case="stressed-201")
    assert len(stressed.tables(first_round(stressed))["violations"]) > 0


def test_a_tight_angle_and_reactive_limit_are_kept_and_audited():
    table = KIND | {"case": {"buses": 20, "vehicles": 400}}
    limits = {"max_angle_degree": 0.02, "supplier": {"max_mvar": 0.2}}
    tight = problem_of(**table, **limits)
    x = first_round(problem_of(**table))
    x[tight.model.encoding.reactive_at : -1] = -1  # the units draw reactive power
    audit = tight.audit({}, tight.tables(x))
    _, violation = tight.evaluate(x[None])
    assert "angle" in str(audit.broken)
    assert "Mvar" in str(audit.broken)
    assert audit.violation == pytest.approx(violation[0], rel=1e-4)
    for kind in ("heuristic", "exact"):
        job = {"problem": table | limits | {"max_angle_degree": 0.04}, "algorithm": {"kind": kind}}
        assert solve(job, out=kind).feasible


@pytest.mark.parametrize(
    ("table", "column", "value", "words"),
    [
        ("vehicles", "charge_kw", 999, "passes its rate"),
        ("vehicles", "charge_kw", 0, "below its minimum"),
        ("storage", "discharge_kw", 1, "at once"),
        ("storage", "energy_kwh", 1, "does not follow"),
        ("generators", "mw", 0.1, "neither off nor"),
        ("renewables", "mw", 0.5, "its forecast"),
        ("loads", "reduced_mw", 0.2, "past its limit"),
        ("loads", "unserved_mw", 0.9, "sheds more"),
        ("market", "sold_mw", 0.1, "buys and sells"),
        ("market", "supplier_mw", 0.1, "outside its range"),
        ("market", "bought_mw", 0.1, "out of balance"),
    ],
)
def test_the_audit_catches_each_rule(table, column, value, words):
    problem = problem_of(**EXAMPLE, period_minutes=240)
    tables = problem.tables(first_round(problem))
    tables[table][column] = value
    audit = problem.audit({}, tables)
    assert words in str(audit.faults + audit.broken)


SESSIONS = "bus,arrival,departure,energy_kwh,power_kw\n2,0,3,1,7\n"
VEHICLES = "name,bus,capacity_kwh,charge_kw\na,2,40,7"
TRIPS = "vehicle,departure,arrival,energy_kwh\n"


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"sessions": SESSIONS + "2,02:00,01:00,5,7"}, 'sessions.csv, row 3, column "departure": the departure is not'),
        ({"sessions": SESSIONS + "2,1,2,50,7"}, 'row 3, column "energy_kwh": no charging can cover it'),
        ({"sessions": SESSIONS + "9,1,2,5,7"}, 'row 3, column "bus": the network has no bus'),
        ({"sessions": SESSIONS + "2,noon,2,5,7"}, 'row 3, column "arrival": this is no time'),
        ({"vehicles": VEHICLES, "trips": TRIPS + "a,1,2,35"}, 'trips.csv, row 2, column "energy_kwh": no charging'),
        ({"vehicles": VEHICLES, "trips": TRIPS + "b,1,2,3"}, 'row 2, column "vehicle": no vehicle is named'),
        (
            {"vehicles": VEHICLES, "trips": TRIPS + "a,0,2,1\na,1,2.5,1"},
            'row 3, column "departure": this departure is before',
        ),
        ({"loads": "bus,load_mw\n2,1\n2,850"}, 'row 3, column "load_mw": 850 MW is far beyond .* kW where MW'),
        ({"loads": "bus,load_mw,profile\n2,1,Shop"}, 'row 2, column "profile": there is no profile "Shop"'),
        ({"profiles": "price,load\n1,1\n2,1\n3,"}, 'row 4, column "load": the profile has 2 values for 3 periods'),
    ],
)
def test_a_fault_is_named_with_its_row(tables, words):
    with pytest.raises(InputError, match=words):
        model_of(**tiny(**tables))


def test_a_profile_must_fit_the_prices_day():
    negative_prices()
    with pytest.raises(InputError, match=r'up to row 3: the profile "load" has 2 values, and the day has 24'):
        model_of(**tiny(profiles="load\n1\n1"), prices="prices.csv")


@pytest.mark.parametrize(
    ("day", "hours", "minutes"), [("2024-03-31", 23, 60), ("2024-10-27", 25, 60), ("2024-10-27", 25, 15)]
)
def test_days_of_other_lengths_and_steps(day, hours, minutes):
    times = pd.date_range(day, periods=hours * 60 // minutes, freq=f"{minutes}min", tz="Europe/Berlin")
    pd.DataFrame({"time": times, "price": times.hour * 5.0 - 10}).to_csv("prices.csv", index=False)
    run = sweep({"problem": EXAMPLE | {"prices": {"file": "prices.csv", "day": day}}})
    tables = run.solution.tables
    profile = pd.read_csv(ROOT / "jobs/data/day/profiles.csv")["homes"]
    assert tables["market"]["price"].tolist() == list(times.hour * 5.0 - 10)
    assert run.solution.feasible
    np.testing.assert_allclose(tables["loads"].query("name == 'village'")["load_mw"], 0.8 * profile[times.hour])


def test_a_workbook_and_dated_sessions_give_the_folders_result_and_the_run_stands_alone(cli):
    shutil.copytree(ROOT / "jobs/data/day", "day")
    with pd.ExcelWriter("day.xlsx") as book:
        for file in Path("day").glob("*.csv"):
            table = pd.read_csv(file)
            for name in {"arrival", "departure"} & set(table):
                table[name] = pd.Timestamp("2024-05-12") + pd.to_timedelta(table[name] + ":00")
            table.to_excel(book, sheet_name=file.stem.title(), index=False)
    of_folder = solve({"problem": KIND | {"case": "day"}})
    of_workbook = solve({"problem": KIND | {"case": "day.xlsx", "network": "day/network.m"}}, "book")
    assert of_workbook.objective == of_folder.objective
    shutil.rmtree("day")
    assert cli("verify", "run").exit_code == cli("report", "run").exit_code == 0
    assert {"generation", "consumption", "fleet", "grid"} <= {path.stem for path in Path("run/figures").iterdir()}


def test_a_network_brings_its_own_loads_if_no_table_does():
    Path("case").mkdir()
    Path("case/sessions.csv").write_text(SESSIONS)
    table = KIND | {"case": "case", "network": "case33bw", "supplier": {"price": 100}, "period_minutes": 720}
    solution = solve({"problem": table})
    assert solution.feasible
    assert solution.tables["network"]["loss_mw"][1] == pytest.approx(0.2027, abs=2e-4)  # as published
