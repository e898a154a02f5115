"""Where scenarios come from: tables, the generator and past days, and their reduction."""

import datetime
import shutil
import tracemalloc
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from profiled_network import DAYS, problem_on, profiled_network

from dist_lem import InputError
from dist_lem.inputs import series
from dist_lem.inputs.sources import Sources
from dist_lem.job.identity import chosen
from dist_lem.options import validate
from dist_lem.problems.energy_resources import loading
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.scenarios.records import check_size
from dist_lem.problems.energy_resources.scenarios.reduction import distances, forward_selection
from dist_lem.problems.energy_resources.scenarios.sets import scenario_sets

pytestmark = pytest.mark.filterwarnings("ignore")

DATA = Path(__file__).parents[2] / "jobs" / "data"
MARGINS = {"short_surcharge": 60, "long_discount": 40}
ERRORS = {"homes": 0.05, "sun": 0.25, "price": 0.2}
YEAR = str(DATA / "synthetic-prices-2016.csv")


class HorizonKnown(Exception):
    """Ends a build as soon as it has its horizon."""


class SourcesOfATest(Sources):
    """Shares the example's network among all tests, since preparing it takes longer than all else."""

    of_all_tests = Sources(Path())

    def once(self, key, parse):
        if key[0] in ("network", "own elements") and key[1] == str(DATA / "day" / "network.m"):
            return self.of_all_tests.once(key, parse)
        return super().once(key, parse)


def made(scenarios, sources=None, **changes):
    """Return the job's sets, with its forecasts and the lines that it notes."""
    job = {"case": str(DATA / "day"), "scenarios": scenarios, "imbalance": MARGINS} | changes
    job.pop("kind", None)
    options = validate(EnergyResourcesOptions, job)
    sources = sources or SourcesOfATest(Path())
    horizon_of = loading.horizon_of

    def stop_after(given, *others):
        raise HorizonKnown(given, horizon_of(given, *others))

    with patch.object(loading, "horizon_of", stop_after), pytest.raises(HorizonKnown) as stopped:
        loading.build(options, sources)
    given, horizon = stopped.value.args
    sets = scenario_sets(options, given, horizon, sources)
    return SimpleNamespace(seen=sets.seen, unseen=sets.unseen, forecast=horizon.profiles, lines=sources.readings)


def refusal(scenarios, **changes):
    with pytest.raises(InputError) as error:
        made(scenarios, **changes)
    return str(error.value)


# --- Options ---


@pytest.mark.parametrize(
    ("job", "message"),
    [
        ({"risk": {"weight": 0.5}}, "risk needs scenarios. Add"),
        ({"imbalance": MARGINS}, "imbalance needs scenarios. Add"),
        ({"test_scenarios": "a.csv"}, "test_scenarios needs scenarios. Add"),
        ({"scenarios": "a.csv"}, "need both margins"),
        ({"scenarios": "a.csv", "imbalance": {"long_discount": 0}}, "need both margins"),
        ({"scenarios": "a.csv", "imbalance": MARGINS | {"long_discount": -1}}, "long_discount: got -1. Give at least"),
        ({"risk": {"alpha": 1}}, "risk, alpha: got 1. Give less than 1"),
        ({"risk": {"alpha": 0}}, "risk, alpha: got 0. Give more than 0"),
        ({"risk": {"violation_share": 1}}, "violation_share: got 1. Give less than 1"),
        ({"scenarios": 200}, r"scenarios: got 200. Give a file's name, \{ file \}"),
        ({"scenarios": {"pastdays": 3}}, r"or \{ past_days \}"),
        ({"scenarios": {"count": 5}}, 'scenarios: "error" is missing'),
        ({"scenarios": {"error": {}}}, "names no profile"),
        ({"scenarios": {"error": {"sun": 25}}}, "such as 0.25 for 25 %"),
        ({"scenarios": {"past_days": 3, "reduce": 2}}, 'Did you mean "reduce_to"'),
    ],
)
def test_bad_options_name_the_remedy(job, message):
    with pytest.raises(InputError, match=message):
        validate(EnergyResourcesOptions, job)


def test_a_job_without_scenarios_keeps_its_identity():
    assert chosen(validate(EnergyResourcesOptions, {"zones": 4})) == {"zones": 4}


def test_a_sweep_over_risk_shares_its_scenarios_and_one_over_periods_does_not():
    sources = Sources(Path())
    form = {"count": 5, "error": ERRORS}
    first = made(form, sources, risk={"weight": 0})
    assert made(form, sources, risk={"weight": 0.5}).seen is first.seen
    assert made(form, sources, period_minutes=30).seen.profiles["sun"].shape == (5, 48)


# --- Tables ---


def rows_of(probabilities=(0.5, 0.3, 0.2), periods=24):
    """Return a table in which scenario k's sun is k / 10 + period / 1000."""
    return pd.DataFrame(
        {"scenario": f"s{k}", "period": period, "probability": p, "sun": k / 10 + period / 1000, "price": 50.0 - 40 * k}
        for k, p in enumerate(probabilities)
        for period in range(1, periods + 1)
    )


def saved(frame, name="scenarios.csv", **how):
    frame.to_csv(name, index=False, **how)
    return name


def test_a_table_may_have_its_rows_in_any_order():
    job = made(saved(rows_of().sample(frac=1, random_state=1)))
    order = np.argsort(job.seen.names)
    assert list(job.seen.names[order]) == ["s0", "s1", "s2"]
    assert job.seen.probability[order] == pytest.approx([0.5, 0.3, 0.2])
    assert job.seen.profiles.keys() == {"sun", "price"}
    assert job.seen.profiles["sun"][order].ravel() == pytest.approx(rows_of()["sun"])
    assert job.seen.profiles["price"][order, 0] == pytest.approx([50, 10, -30])
    assert job.unseen is None
    assert "Scenarios: 3 from scenarios.csv. They differ in price, sun" in job.lines


def test_a_spreadsheets_export_is_read():
    frame = rows_of().assign(period=lambda rows: rows.period - 1, price=lambda rows: rows.price / 10, note="x", zone=1)
    frame.loc[frame.period > 0, "probability"] = np.nan
    frame = frame.rename(columns={"price": "Price (ct/kWh)", "period": "Hour", "sun": "PV"})
    keys = {"columns": {"sun": "PV"}, "ignore": ["note"], "where": {"zone": 1}}
    frame.to_excel("scenarios.xlsx", index=False)
    for file in (saved(frame, sep=";", decimal=","), "scenarios.xlsx"):
        seen = made({"file": file} | keys).seen
        assert seen.probability == pytest.approx([0.5, 0.3, 0.2])
        assert seen.profiles["price"][:, 0] == pytest.approx([50, 10, -30])
        assert seen.profiles["sun"].ravel() == pytest.approx(rows_of()["sun"])


def test_names_that_differ_only_in_their_blanks_are_one_scenario():
    frame = rows_of().replace({"scenario": {"s0": "clear sky"}})
    frame.loc[0, "scenario"] = "clear\N{NO-BREAK SPACE}sky"
    assert list(made(saved(frame)).seen.names) == ["clear sky", "s1", "s2"]


def test_probabilities_are_equal_by_default_and_may_be_rounded_or_0():
    assert made(saved(rows_of().drop(columns="probability"))).seen.probability == pytest.approx([1 / 3] * 3)
    assert made(saved(rows_of([0.333] * 3))).seen.probability == pytest.approx([1 / 3] * 3)
    seen = made(saved(rows_of([0.5, 0, 0.5]))).seen
    assert list(seen.names) == ["s0", "s2"]
    assert seen.profiles["price"][:, 0] == pytest.approx([50, -30])


def test_a_table_is_aligned_by_the_clock():
    hours = rows_of()["sun"].to_numpy().reshape(3, 24)
    assert np.allclose(made(saved(rows_of()), period_minutes=15).seen.profiles["sun"], hours.repeat(4, axis=1))
    quarters = rows_of(periods=96)["sun"].to_numpy().reshape(3, 24, 4)
    assert np.allclose(made(saved(rows_of(periods=96))).seen.profiles["sun"], quarters.mean(axis=2))
    short_day = made(saved(rows_of()), prices=prices_of(history()), day="2024-03-31")
    assert np.allclose(short_day.seen.profiles["sun"], np.delete(hours, 2, axis=1))


def changed(row, column, value):
    frame = rows_of().astype(object)
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (rows_of([0.5, 0.3, 0.1]), 'column "probability": the scenarios\' probabilities add up to 0.9. Make'),
        (rows_of([0.7, 0.5, -0.2]), 'row 50, column "probability": got -0.2. Give 0 or more'),
        (rows_of([0.5, 0.5, np.nan]), 'row 50, column "probability": the scenario "s2" has none'),
        (changed(30, "probability", 0.4), 'row 32, column "probability": got 0.4, and row 26 gives the same'),
        (rows_of().drop(index=30), 'the scenario "s1" lacks period 7'),
        (rows_of().query("period > 1"), 'the scenario "s0" lacks period 1'),
        (changed(23, "period", 10**9), "lacks period 24, and the table's periods run to 1000000000 (row 25)"),
        (changed(30, "period", 6), 'row 32, column "period": the scenario "s1" has period 6 twice'),
        (rows_of(periods=23), "each scenario has 23 periods, and the day has 24"),
        (changed(3, "sun", -0.1), 'row 5, column "sun": got -0.1. Give 0 or more'),
        (changed(3, "sun", None), 'row 5, column "sun": there is no value'),
        (changed(3, "price", "high"), 'row 5, column "price": "high"'),
        (rows_of().rename(columns={"sun": "sunn"}), 'unknown column "sunn". Did you mean "sun"?'),
        (rows_of().rename(columns={"probability": "probabilty"}), 'Did you mean "probability"?'),
        (rows_of().drop(columns=["sun", "price"]), "has no column of a profile. Add one of homes, shifts, sun, price"),
        (rows_of().drop(columns="scenario"), 'no column is headed "scenario"'),
    ],
)
def test_a_bad_table_names_the_place_and_the_remedy(frame, message):
    text = refusal(saved(frame))
    assert "scenarios.csv" in text
    assert message in text


def test_a_loads_mvar_follow_its_column_of_mw():
    job = made(saved(rows_of().rename(columns={"sun": "H0_pload"})), **problem_on(profiled_network()))
    profiles = job.seen.profiles
    assert np.allclose(profiles["h0_qload"] / profiles["h0_pload"], job.forecast["h0_qload"] / job.forecast["h0_pload"])


# --- The generator ---


@pytest.mark.parametrize("minutes", [60, 15])
def test_errors_have_their_deviation_and_their_correlation_over_an_hour(minutes):
    job = made({"count": 4000, "error": ERRORS}, period_minutes=minutes)
    homes = job.seen.profiles["homes"] / job.forecast["homes"] - 1
    price = (job.seen.profiles["price"] - job.forecast["price"]) / np.abs(job.forecast["price"]).mean()
    hour = 60 // minutes
    for error, deviation in [(homes, 0.05), (price, 0.2)]:
        assert np.abs(error.mean(axis=0)).max() < 0.07 * deviation  # over four standard errors
        assert error.std(axis=0) == pytest.approx(deviation, rel=0.05)
        for hours in (1, 3):
            lag = hours * hour
            correlation = np.corrcoef(error[:, lag:].ravel(), error[:, :-lag].ravel())[0, 1]
            assert correlation == pytest.approx(0.8**hours, abs=0.02)
    assert abs(np.corrcoef(homes.ravel(), price.ravel())[0, 1]) < 0.03


def test_powers_stay_within_their_range():
    job = made({"error": {"homes": 1.5, "sun": 1.5}})
    homes, sun = job.seen.profiles["homes"], job.seen.profiles["sun"]
    assert (homes.min(), sun.min(), sun.max()) == (0, 0, 1)
    assert homes.max() > 2
    assert not sun[:, job.forecast["sun"] == 0].any()


def test_draws_depend_only_on_the_seed_and_the_name():
    few = made({"count": 5, "error": {"Sun": 0.25}}).seen.profiles["sun"]
    assert np.array_equal(few, made({"count": 50, "error": ERRORS}).seen.profiles["sun"][:5])
    assert not np.array_equal(few, made({"count": 5, "seed": 2, "error": ERRORS}).seen.profiles["sun"])


def test_unseen_scenarios_are_independent_even_with_the_same_seed():
    form = {"count": 1000, "error": {"price": 0.2}}
    job = made(form)
    seen, unseen = (scenarios.profiles["price"] - job.forecast["price"] for scenarios in (job.seen, job.unseen))
    assert abs(np.corrcoef(seen.ravel(), unseen.ravel())[0, 1]) < 0.06
    assert np.array_equal(made(form, test_scenarios=form).unseen.profiles["price"], job.unseen.profiles["price"])
    assert len(made(form, test_scenarios=saved(rows_of())).unseen) == 3


def test_a_group_shares_one_error_and_a_closer_name_holds():
    problem = problem_on(profiled_network()) | {"sources": Sources(Path())}

    def factors(error):
        job = made({"count": 5, "error": error}, **problem)
        return {key: values[:, 8] / job.forecast.get(key, np.ones(24))[8] for key, values in job.seen.profiles.items()}

    loads = factors({"loads": 0.1})
    assert loads.keys() == {"h0_pload", "h0_qload", "g1_pload", "g1_qload", "load"}
    assert all(np.allclose(factor, loads["h0_pload"]) for factor in loads.values())

    mixed = factors({"loads": 0.1, "G1": 0.1, "PV*": 0.1})
    assert np.allclose(mixed["h0_qload"], loads["h0_pload"])
    assert np.allclose(mixed["g1_qload"], mixed["g1_pload"])
    assert not np.allclose(mixed["g1_pload"], loads["g1_pload"])
    assert mixed.keys() - loads.keys() == factors({"renewables": 0.1}).keys() == {"pv1"}

    assert 'Name "h0_pload" instead' in refusal({"error": {"H0_qload": 0.1}}, **problem)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ({"home": 0.1}, 'scenarios: error: unknown profile "home". Did you mean "homes"?'),
        ({"wind*": 0.1}, 'unknown profile "wind*"'),
        ({"s*": 0.1, "*s": 0.1}, '"s*" and "*s" both fit the profile "shifts"'),
    ],
)
def test_an_unclear_name_is_refused(error, message):
    assert message in refusal({"error": error})


def test_too_many_values_are_refused_before_they_are_made():
    check_size(5000, 96, 50)
    made({"count": 1, "error": ERRORS})  # so that no import is measured
    tracemalloc.start()
    text = refusal({"count": 100_000, "error": ERRORS}, period_minutes=5)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert "100,000 scenarios × 288 periods × 3 profiles are 86,400,000 values; the limit is 50,000,000" in text
    assert peak < 50e6


# --- Past days ---


def history(first="2024-03-20", days=16):
    """Return hours on Berlin's clock, whose values spell their day of the year and their hour."""
    start = pd.Timestamp(first)
    times = pd.date_range(start, start + pd.Timedelta(days=days), freq="h", tz="Europe/Berlin", inclusive="left")
    stamp = 100.0 * times.dayofyear + times.hour
    return pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M"), "price": stamp, "sun": stamp / 1e5})


def stamps_of(day, hours=range(24)):
    return [100 * datetime.date.fromisoformat(day).timetuple().tm_yday + hour for hour in hours]


def prices_of(frame, **keys):
    return {"file": saved(frame, "history.csv"), "column": "price"} | keys


def test_each_past_day_is_a_scenario_and_earlier_ones_are_unseen():
    with patch.object(series, "readings", wraps=series.readings) as readings:
        job = made({"past_days": 8}, prices=prices_of(history()), day="2024-04-02")
    assert readings.call_count == 1  # for the job's own day and all others
    assert list(job.seen.names[[0, -1]]) == ["2024-03-25", "2024-04-01"]
    assert job.seen.profiles.keys() == {"price"}
    assert list(job.seen.profiles["price"][-1]) == stamps_of("2024-04-01")
    assert list(job.seen.profiles["price"][-2]) == stamps_of("2024-03-31", [0, 1, 1, *range(3, 24)])
    assert list(job.unseen.names) == [f"2024-03-{day}" for day in range(20, 25)]
    assert "Unseen scenarios: 5 from the days 2024-03-20 to 2024-03-24. They differ in price" in job.lines


def test_past_days_are_aligned_with_a_day_of_25_hours():
    job = made({"past_days": 2}, prices=prices_of(history("2024-10-25", 4)), day="2024-10-27")
    assert list(job.seen.profiles["price"][1]) == stamps_of("2024-10-26", [0, 1, 2, *range(2, 24)])
    assert job.unseen is None


def test_each_series_counts_back_from_its_own_day():
    sun = {"file": saved(history("2023-06-01", 5), "sun.csv"), "column": "sun", "day": "2023-06-05"}
    job = made({"past_days": 2}, prices=prices_of(history()), profiles={"sun": sun}, day="2024-03-25")
    assert job.seen.profiles["sun"][0] * 1e5 == pytest.approx(stamps_of("2023-06-03"))
    assert list(job.seen.profiles["price"][0]) == stamps_of("2024-03-23")


def test_a_dated_table_of_profiles_has_past_days():
    shutil.copytree(DATA / "day", "day")
    saved(history().assign(homes=0.5, shifts=0.4), "day/profiles.csv")
    case = {"case": "day", "day": "2024-03-25"}
    assert made({"past_days": 2}, **case).seen.profiles.keys() == {"homes", "shifts", "sun", "price"}
    assert made({"past_days": 2, "profiles": ["renewables"]}, **case).seen.profiles.keys() == {"sun"}


def test_a_file_with_a_row_for_each_day_has_past_days():
    days = [f"2024-05-{day}" for day in range(11, 16)]
    rows = pd.DataFrame([[day, *stamps_of(day)] for day in days], columns=["Day", *range(1, 25)])
    job = made({"past_days": 3}, prices=saved(rows), day=days[-1])
    assert job.seen.profiles["price"].tolist() == [stamps_of(day) for day in days[1:4]]
    assert list(job.unseen.names) == days[:1]


def test_a_faulty_day_is_refused_if_it_was_asked_for_and_else_left_out():
    frame = history()
    frame.loc[frame.time == "2024-03-22 05:00", "price"] = np.nan
    job = {"prices": prices_of(frame), "day": "2024-03-26"}
    assert list(made({"past_days": 3}, **job).unseen.names) == ["2024-03-20", "2024-03-21"]
    assert "history.csv: there is no value on 2024-03-22 at 05:00" in refusal({"past_days": 4}, **job)
    job["prices"] = prices_of(frame[~frame.time.str.startswith("2024-03-22")])
    assert "history.csv has nothing for 2024-03-22" in refusal({"past_days": 4}, **job)


def test_too_few_past_days_name_those_that_there_are():
    job = {"prices": prices_of(history()), "day": "2024-03-25"}
    text = refusal({"past_days": 30}, **job)
    assert "history.csv runs from 2024-03-20 to 2024-04-04, so it has 5 days before 2024-03-25" in text
    assert "Lower past_days to 5" in text
    assert '"sun" has no dates' in refusal({"past_days": 2, "profiles": ["price", "sun"]}, **job)
    assert "needs a series with dates" in refusal({"past_days": 2}, day="2024-03-25")


def test_the_days_of_a_test_lie_before_those_that_are_seen():
    job = made({"past_days": 3}, test_scenarios={"past_days": 2}, prices=prices_of(history()), day="2024-03-26")
    assert list(job.unseen.names) == ["2024-03-21", "2024-03-22"]


def test_a_networks_own_profiles_have_past_days():
    net = profiled_network()
    seen = made({"past_days": 2}, **problem_on(net, DAYS[2])).seen
    assert seen.profiles.keys() == {"h0_pload", "h0_qload", "g1_pload", "g1_qload", "pv1"}
    column = net.profiles["load"]["G1_pload"].to_numpy()
    assert seen.profiles["g1_pload"][0] == pytest.approx(column[:24])
    assert seen.profiles["g1_pload"][1] == pytest.approx(np.delete(column[24:49], 2))


def test_simbenchs_past_days_are_kept_with_the_run(monkeypatch):
    job = {"case": "simbench:1-LV-rural1--2-sw", "day": "2016-01-06", "prices": YEAR}
    sources = Sources(Path())
    first = made({"past_days": 3}, sources, **job)
    yesterday = made({"error": {"price": 0}}, sources, **job | {"day": "2016-01-05"}).forecast
    assert first.seen.profiles.keys() == yesterday.keys()
    assert all(np.array_equal(first.seen.profiles[key][-1], values) for key, values in yesterday.items())
    assert list(first.unseen.names) == ["2016-01-01", "2016-01-02"]

    stored = {name: Path(f"copy-{number}") for number, name in enumerate(sources.contents)}
    for name, path in stored.items():
        path.write_bytes(sources.contents[name])
    monkeypatch.setattr("dist_lem.grid.simbench._package", None)
    again = made({"past_days": 3}, Sources(Path(), stored), **job)
    assert all(np.array_equal(again.unseen.profiles[key], values) for key, values in first.unseen.profiles.items())


# --- Reduction ---


def plain_forward_selection(points, probability, count):
    """Try each scenario in turn, and keep the one that leaves the least distance."""

    def left_over(kept):
        nearest = [min(np.linalg.norm(point - points[other]) for other in kept) for point in points]
        return probability @ nearest

    kept = []
    for _ in range(count):
        candidates = [index for index in range(len(points)) if index not in kept]
        kept.append(min(candidates, key=lambda index: left_over([*kept, index])))
    return kept


@pytest.mark.parametrize("seed", range(4))
def test_forward_selection_is_that_of_brute_force(seed, monkeypatch):
    monkeypatch.setattr("dist_lem.problems.energy_resources.scenarios.reduction.ROWS_AT_ONCE", 7)
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(30, 4))
    probability = rng.dirichlet(np.ones(30))
    assert forward_selection(distances(points), probability, 10) == plain_forward_selection(points, probability, 10)


def constant_days(**profiles):
    scenarios = pd.DataFrame(profiles).rename_axis("scenario").reset_index()
    return saved(scenarios.merge(pd.DataFrame({"period": range(24)}), how="cross"))


def test_dropped_scenarios_give_their_probability_to_the_nearest_and_become_the_unseen():
    file = constant_days(sun=[0.1, 0.2, 0.3, 0.9], probability=[0.1, 0.5, 0.15, 0.25])
    job = made({"file": file, "reduce_to": 2})
    assert list(job.seen.names) == ["1", "3"]
    assert job.seen.probability == pytest.approx([0.75, 0.25])
    assert list(job.unseen.names) == ["0", "2"]
    assert job.unseen.probability == pytest.approx([0.4, 0.6])
    assert "Scenarios: 2 by forward selection of 4 from scenarios.csv. They differ in sun" in job.lines
    assert len(made({"file": file, "reduce_to": 9}).seen) == 4


def test_a_profile_counts_by_the_power_that_it_moves():
    # The sun has 1.2 MW and the shifts 0.6 MW, so the smaller step of the sun is the larger. A price of 1 % is less.
    file = constant_days(sun=[0.2, 0.2, 0.5, 0.5], shifts=[0.2, 0.7, 0.2, 0.7], price=[1000, 1010, 1000, 1010])
    seen = made({"file": file, "reduce_to": 2}).seen
    assert sorted(seen.profiles["sun"][:, 0]) == [0.2, 0.5]
    assert seen.probability == pytest.approx([0.5, 0.5])


def test_equal_scenarios_that_are_kept_all_have_a_probability():
    seen = made({"file": constant_days(sun=[0.5] * 4), "reduce_to": 3}).seen
    assert seen.probability == pytest.approx([0.5, 0.25, 0.25])


def test_dropped_days_join_the_earlier_ones():
    job = made({"past_days": 5, "reduce_to": 2}, prices=prices_of(history()), day="2024-03-28")
    assert sorted([*job.seen.names, *job.unseen.names]) == [f"2024-03-{day}" for day in range(20, 28)]
    assert job.unseen.probability == pytest.approx([1 / 6] * 6)


def test_5000_scenarios_are_reduced_in_bounded_memory():
    made({"count": 1, "error": ERRORS})  # so that no import is measured
    tracemalloc.start()
    job = made({"count": 5000, "error": ERRORS, "reduce_to": 20})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (len(job.seen), len(job.unseen)) == (20, 1000)
    assert job.seen.probability.sum() == pytest.approx(1)
    assert peak < 200e6
    assert "at most 10,000 scenarios" in refusal({"count": 10_001, "error": ERRORS, "reduce_to": 20})
