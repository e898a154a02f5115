"""A run is never resumed, or shown, with another reading of its files than the one that its trials had.

The first release made the runs in v1/readings. It read `right` rightly, took the UTC column of `clock` and `idle`,
dropped the rating of the transformer in `rating`, and called a poor point of `tie` optimal.
"""

import json
import shutil
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, assert_same_run, sweep

import dist_lem
from dist_lem import InputError
from dist_lem.problems.energy_resources import horizon, times
from dist_lem.results import manifest
from dist_lem.results.meaning.evidence import Evidence


def take(case):
    shutil.copytree(ROOT / "tests/formats/v1/readings" / case, ".", dirs_exist_ok=True)


def files():
    return {path: path.read_bytes() for path in Path("run").rglob("[!.]*") if path.is_file()}


@pytest.fixture
def correct_prices(monkeypatch):
    """Return a function after whose call the reader gives one price otherwise, as a later release's might."""
    read_series = horizon.read_series

    def correct(period):
        def corrected(*arguments):
            series = read_series(*arguments)
            values = series.values.copy()
            values[period] += 1
            return replace(series, values=values)

        monkeypatch.setattr(horizon, "read_series", corrected)
        monkeypatch.setattr(manifest, "build_id", lambda: "a later build")

    return correct


def test_a_run_that_was_read_rightly_resumes():
    take("right")
    before = dist_lem.open_run("run")
    assert before.verify().empty and "differently" not in before.answer
    assert len(before.trials.merge(sweep("job.toml", overrides={"trials": 2}).trials, on=["trial_id", "seconds"])) == 1
    assert_same_run("run", sweep("job.toml", "anew", overrides={"trials": 2}).path)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("clock", "a stored point's objective was 1895.70"),
        ("idle", "`market` now has other values in `price`"),
        ("rating", "case/network.m has a rated transformer"),
    ],
)
def test_a_run_that_was_misread_opens_says_so_and_does_not_resume(cli, case, cause):
    take(case)
    before = files()
    for flags in ([], ["--dry-run"], ["--set", "trials=2"]):
        result = cli("sweep", "job.toml", "--out", "run", "--cpus", "1", *flags)
        assert result.exit_code == 2
        assert all(words in result.stderr for words in ("now read differently", cause, "--fresh"))
    result = cli("verify", "run")
    assert result.exit_code == 1 and "now read differently" in result.stdout and cause in result.stderr
    assert files() == before

    run = dist_lem.open_run("run")
    assert cause in run.answer and run.solution.objective == run.trials["objective"][0] and run.solution.metrics
    if case == "idle":  # `solve` stored its tables, with the price of 01:00 an hour early
        assert run.solution.tables["market"]["price"].tolist()[:2] == [70, 40]
    else:
        assert run.solution.tables == {}
    assert not any("solution" in figure.caption for figure in run._stored.report.charts)
    assert sweep("job.toml", fresh=True).verify().empty


def test_a_shifted_series_is_refused_even_if_nothing_stored_shows_it():
    take("idle")
    shutil.rmtree("run/solution")
    with pytest.raises(InputError, match=r"took the times in prices\.csv from UTC"):
        sweep("job.toml")


def test_a_file_that_is_now_refused_leaves_its_run_open(monkeypatch):
    def refuse(*arguments):
        raise InputError("prices.csv: unknown unit.")

    take("right")
    monkeypatch.setattr(horizon, "read_series", refuse)
    run = dist_lem.open_run("run")
    assert "now read differently" in run.answer and "unknown unit" in run.answer
    assert len(run.solution.tables["market"]) == 24 and len(run.verify()) == 1


def test_a_trials_first_generation_shows_what_its_best_point_does_not(monkeypatch, correct_prices):
    take("right")
    correct_prices(5)
    for check in ("of_points", "of_solution_tables"):
        monkeypatch.setattr(Evidence, check, lambda self, instance: None)
    with pytest.raises(InputError, match="a trial began at a fitness of"):
        sweep("job.toml")


def test_a_later_correction_of_a_reader_is_noticed_by_itself(correct_prices):
    take("right")
    sweep("job.toml", "new")
    correct_prices(5)
    with pytest.raises(InputError, match=r"prices\.csv\) now read differently.*other scores.*--fresh"):
        sweep("job.toml", "new", overrides={"trials": 2})
    run = dist_lem.open_run("new")
    assert "now read differently" in run.answer and run.solution.tables == {} and len(run.verify()) == 1


@pytest.mark.parametrize("is_of_first_release", [False, True])
def test_a_log_whose_days_and_months_are_now_changed_back_does_not_resume(monkeypatch, is_of_first_release):
    nights = pd.date_range("2024-06-01", "2024-08-31")
    written = [f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%F}" for day in nights]
    rows = [f"2,{arrival} 22:00,{departure} 06:00,8,11" for arrival, departure in pairwise(written)]
    Path("log.csv").write_text("\n".join(["bus,arrival,departure,energy_kwh,power_kw", *rows]))
    problem = {"kind": "energy-resources", "network": str(ROOT / "jobs/data/day/network.m"), "day": "2024-07-08"}
    problem |= {"supplier": {"price": 100}, "tables": {"sessions": {"file": "log.csv"}}}
    job = {"problem": problem, "budget": {"evaluations": 40}, "algorithm": {"kind": "de", "population": 10}}

    with monkeypatch.context() as earlier_reader:
        earlier_reader.setattr(times, "_has_exchanged_dates", lambda *cells: False)
        earlier_reader.setattr(manifest, "build_id", lambda: "an earlier build")
        sweep(job)
    if is_of_first_release:  # which stored no probes
        stored = json.loads(Path("run/run.json").read_text())
        del stored["probes"], stored["build"]
        Path("run/run.json").write_text(json.dumps(stored))

    before = files()
    with pytest.raises(InputError, match=r"log\.csv.* now read differently.*--fresh"):
        sweep(job, overrides={"trials": 2})
    assert files() == before


def test_a_doubtful_optimum_is_named_and_redone_and_so_is_the_bound():
    take("tie")
    before = dist_lem.open_run("run")
    assert before.trials["objective"][1] == 0 and "may have misjudged 1 trial" in before.answer
    after = sweep("job.toml")
    assert after.trials["seconds"][0] == before.trials["seconds"][0]
    assert after.trials["objective"][1] <= after.trials["objective"][0] and after.trials["gap"][1] < 1e-6
    assert_same_run("run", sweep("job.toml", "anew").path)
    assert "misjudged" not in dist_lem.open_run("run").answer and Path("run/set-aside/1/trials").is_dir()
    assert json.loads(Path("run/run.json").read_text())["format_version"] == 1
