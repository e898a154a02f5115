"""A sweep over days: its range of dates, and the report that adds the days up."""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, sweep, write_job

import dist_lem
from dist_lem import InputError
from dist_lem.job.file import load_job, parse_override
from dist_lem.job.sweep import Variants

FIRST = datetime.date(2016, 2, 27)
LAST = datetime.date(2016, 3, 2)
FIVE_DAYS = ["2016-02-27", "2016-02-28", "2016-02-29", "2016-03-01", "2016-03-02"]


def days_in(table):
    return Variants({"sweep": {"day": table}}).axes["day"]


@pytest.mark.parametrize(
    ("table", "days"),
    [
        ({"from": FIRST, "to": LAST}, FIVE_DAYS),
        ({"from": "2016-02-27", "to": "2 March 2016", "step": 1}, FIVE_DAYS),
        ({"from": pd.Timestamp(FIRST), "to": LAST, "step": 3}, FIVE_DAYS[::3]),
        ({"from": LAST, "to": FIRST, "step": -2}, FIVE_DAYS[::-2]),
        ({"from": FIRST, "to": FIRST}, FIVE_DAYS[:1]),
    ],
)
def test_a_range_of_dates_includes_both_ends(table, days):
    assert days_in(table) == days


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"from": LAST, "to": FIRST}, "sweep, day: a step of 1 leads away from 2016-02-27"),
        ({"from": FIRST, "to": LAST, "step": 0}, "step is 0"),
        ({"from": FIRST, "to": LAST, "step": 0.5}, "step: got 0.5. Give a whole number"),
        ({"from": FIRST, "to": 366}, "to: got 366. Give a date"),
        ({"from": FIRST, "to": "2016-02-30"}, 'to: got "2016-02-30". Give a date'),
        ({"from": "01/02/2016", "to": LAST}, 'from: got "01/02/2016". Give a date'),
        ({"from": FIRST}, '"to" is missing'),
    ],
)
def test_a_bad_range_of_dates(table, message):
    with pytest.raises(InputError, match=message):
        days_in(table)


@pytest.mark.parametrize(
    ("setting", "count"),
    [
        ("problem.sweep.day.to=2016-01-14", 14),
        ("problem.sweep.day.step=7", 53),
        ("problem.sweep.day={from=2016-05-01,to=2016-05-31}", 31),
        ("problem.day=2016-05-20", 1),
    ],
)
def test_set_changes_the_range(setting, count):
    job = load_job(ROOT / "jobs/simbench-year.toml", dict([parse_override(setting)]))
    assert Variants(job.table["problem"]).count == count


def days_job(last=LAST, **sweeps):
    """Return a job of hourly days. On 2016-02-28 a session needs more than the market gives."""
    Path("sessions.csv").write_text(
        "bus,arrival,departure,energy_kwh,power_kw\n"
        "2,2016-01-01 10:00,2016-01-01 11:00,1,10\n"
        "2,2016-02-28 01:00,2016-02-28 02:00,8000,8000\n"
        "2,2016-12-31 10:00,2016-12-31 11:00,1,10\n"
    )
    problem = {
        "kind": "energy-resources",
        "case": str(ROOT / "jobs/data/day"),
        "prices": str(ROOT / "jobs/data/synthetic-prices-2016.csv"),
        "tables": {"sessions": "sessions.csv"},
        "market": {"max_mw": 2.5},
        "sweep": {"day": {"from": FIRST, "to": last}, **sweeps},
    }
    return {
        "problem": problem,
        "algorithm": [{"kind": "heuristic"}],
        "budget": {"evaluations": 20},
        "run": {"bound_time_limit_s": 0},
    }


def test_days_are_stored_resumed_and_added_up(cli):
    first = sweep(write_job(days_job(last="2016-02-28"))).trials
    assert json.loads(Path("run/run.json").read_text())["job"]["problem"]["sweep"]["day"]["from"] == "2016-02-27"
    printed = cli("sweep", write_job(days_job()), "--out=run", "--cpus=1")
    assert "already holds 2 of the 5 trials" in printed.stderr
    assert "By day" in printed.stdout
    assert "best first" not in printed.stdout

    run = dist_lem.open_run("run")
    trials = run.trials
    assert list(trials["problem_day"]) == FIVE_DAYS
    assert set(first["trial_id"]) < set(trials["trial_id"])
    feasible = trials[trials["feasible"]]
    assert "found for 4 of the 5 days from 2016-02-27 to 2016-03-02. Infeasible: 2016-02-28." in run.answer
    assert f"adds up to {feasible['objective'].sum():.6g}." in run.answer
    assert f"{feasible['metric_load_mwh'].sum():.4g} MWh of load" in run.answer
    assert "the solution of 2016-02-28, the day that is furthest from feasible" in run.answer
    assert "rank" not in run.answer

    tables = run.tables
    assert list(tables["days"]["max_vm_pu"]) == list(trials["metric_max_vm_pu"])
    assert tables["months"][["month", "days", "feasible_days"]].to_numpy().tolist() == [
        ["2016-02", 3, 2],
        ["2016-03", 2, 2],
    ]
    assert tables["totals"]["loss_mwh"].item() == pytest.approx(feasible["metric_loss_mwh"].sum())
    shown = tables["solution-network"]
    worst = trials.iloc[1]
    assert [shown["max_loading_percent"].max(), shown["min_vm_pu"].min(), shown["max_vm_pu"].max()] == pytest.approx(
        list(worst[["metric_max_loading_percent", "metric_min_vm_pu", "metric_max_vm_pu"]])
    )

    assert next(iter(run.figures)) == "days"
    assert "sensitivity" not in run.figures
    costs, infeasible = run.figures["days"].axes[0].lines
    assert list(costs.get_ydata()) == list(trials["objective"])
    assert infeasible.get_xdata().astype("datetime64[D]") == [np.datetime64("2016-02-28")]


def test_days_at_the_same_limit_are_counted_and_not_told_apart_by_rounding():
    job = days_job()
    del job["problem"]["tables"]
    job["problem"] |= {"prices": {"file": job["problem"]["prices"], "day": FIRST}}
    answer = sweep(job).answer
    assert "Each of the 5 days from 2016-02-27 to 2016-03-02 has a feasible solution." in answer
    assert " %, on 5 days, and voltages range from" in answer


def test_other_swept_options_get_totals_of_their_own_and_solvers_are_still_ranked(cli):
    job = days_job(last="2016-03-01", curtailment_price=[0, 50])
    job["algorithm"].append({"kind": "de", "population": 5})
    printed = cli("sweep", write_job(job), "--out=run", "--cpus=1", "--no-report")
    assert "curtailment_price = 50" in printed.stdout

    run = dist_lem.open_run("run")
    feasible = run.trials[run.trials["feasible"]]
    best = feasible.groupby(["problem_curtailment_price", "problem_day"])["objective"].min()
    assert list(run.tables["totals"]["objective"]) == pytest.approx(list(best.groupby(level=0).sum()))
    assert "Over 8 problems, heuristic has the best mean rank" in run.answer
    assert "For curtailment_price = 50: A feasible solution was found for 3 of the 4 days" in run.answer


def test_a_users_own_problem_has_days_too_and_some_may_fail(cli):
    Path("own.py").write_text(
        "import numpy as np\n"
        "class Own:\n"
        "    lower, upper = np.zeros(1), np.ones(1)\n"
        "    def __init__(self, day): self.day = day\n"
        "    def evaluate(self, x):\n"
        "        assert self.day != '2016-03-01' or len(x) != 7\n"
        "        return np.ones(len(x))\n"
    )
    job = {
        "problem": {"kind": "own.py:Own", "sweep": {"day": {"from": FIRST, "to": "2016-04-06"}}},
        "algorithm": [{"kind": "de", "population": 7}],
        "budget": {"evaluations": 7},
    }
    printed = cli("sweep", write_job(job), "--out=run", "--cpus=1")
    assert "By month" in printed.stdout
    assert "39 of the 40 days from 2016-02-27 to 2016-04-06. Without a result: 2016-03-01." in printed.stdout
    assert "adds up to 39." in printed.stdout
