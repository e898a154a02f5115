import json
from pathlib import Path

import pytest
from support import ROOT

JOB = (ROOT / "jobs/tuning.toml").read_text()
CASE = (ROOT / "jobs/data/market.toml").read_text()
SOLVE = '[problem]\nkind = "contract-market"\ncase = "case.toml"\n'


def refused(result, *words):
    assert result.exit_code == 2
    assert not result.stdout and not Path("outputs").exists()
    for word in words:
        assert word in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("population = 30", "popsize = 30", ["algorithm 1", '"popsize"', 'Did you mean "population"']),
        ("trials = 10", "trails = 10", ['Did you mean "trials"']),
        ("trials = 10", "trials = 0", ["trials", "at least 1"]),
        ("trials = 10", "trials = true", ["trials", "whole number"]),
        ("trials = 10", "trials = 1_000_000", ["200,000,000 trials", "limit is 10,000,000"]),
        ("Cr = { from = 0.1, to = 1.0", "Cr = { from = 0.1, to = 1.5", ["algorithm 1", "Cr", "1.1", "at most 1"]),
        ("step = 0.1 }", "step = 0 }", ["sweep, F", "step is 0"]),
        ("step = 0.1 }", "step = -0.1 }", ["sweep, F", "Swap"]),
        ("step = 0.1 }", "step = 1e-300 }", ["sweep, F", "limit of 1,000,000"]),
        ("step = 0.1 }", "stp = 0.1 }", ['Did you mean "step"']),
        ("population = 30", "population = 3", ['too small for "rand/1"', "at least 4"]),
        ("population = 30", "population = 200_000", ["budget of 120,000"]),
        ('"rand/1", ', '"rand1", ', ["strategy", 'Did you mean "rand/1"']),
        ('["rand/1", "target-to-best/1"]', "[]", ["sweep, strategy", "list of values"]),
        ('"four-aggregators"', '"four-agregators"', ['Did you mean "four-aggregators"']),
        ('"four-aggregators"', '"data/none.toml"', ["data/none.toml", "no such file"]),
        ('"four-aggregators"', "{ termal = 3 }", ["case", 'Did you mean "thermal"']),
        ('"four-aggregators"', "{ thermal = 900_000, periods = 9000 }", ["limit is 50,000,000"]),
        ('"contract-market"', '"contract"', ['Did you mean "contract-market"']),
        ('kind = "de"', "", ["algorithm 1", '"kind" is missing']),
        ("evaluations = 120_000", "evaluations = 500\ngenerations = 5", ["budget", "Keep one"]),
        ("evaluations = 120_000", "evaluations = 120,000", ["line 12", "thousands with _"]),
        ('kind = "de"', "kind = “de”", ["straight quotes"]),
        ("seed = 1", "seed = " + "[" * 5000, ["nested more than 20 deep"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_job(cli, old, new, words):
    assert old in JOB
    Path("job.toml").write_text(JOB.replace(old, new, 1), "utf-8")
    refused(cli("sweep", "job.toml"), "job.toml", *words)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("20, 20, 20, 20, 0, 0, 0, 0]", "20, 20, 20, 20, 0]", ['thermal "c1", block "d1"', "9 values", "12 periods"]),
        ("capacity_kw = 50", "capacity_kw = -5", ['conventional "i1", capacity_kw', "from 0"]),
        ("capacity_kw = 50", 'capacity_kw = "50 kW"', ["capacity_kw", "without quotes"]),
        ("capacity_kw = 50", "capacity_kw = nan", ["capacity_kw", "Give a number"]),
        ("capacity_kw = 50\n", "", ['conventional "i1"', '"capacity_kw" is missing']),
        ("Sched = 2, ", "", ["reserve_cost", '"Sched" has no value']),
        ("Sched = 2", "Shed = 2", ['Did you mean "Sched"']),
        ('name = "i2"', 'name = "c1"', ['named "c1"']),
        ("probability = 0.3", "probability = 30", ['service "Cond1", probability', "at most 1"]),
        ("reserve_cost = 150", "reserve_cost = [150]", ["per block"]),
        ('"16:00"', '"4 pm"', ["start", '"16:00"']),
    ],
)
def test_a_bad_case(cli, old, new, words):
    assert old in CASE
    Path("job.toml").write_text(SOLVE)
    Path("case.toml").write_text(CASE.replace(old, new, 1))
    refused(cli("solve", "job.toml"), "case.toml", *words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sweep", "none.toml"], ["none.toml", "no such file"]),
        (["sweep", "."], ["is a folder"]),
        (["sweep", "job.toml", "--out", "job.toml/run"], ["cannot be written", "--out"]),
        (["sweep", "job.toml", "--out", "."], ["job.toml would be overwritten"]),
        (["sweep", "job.toml", "--cpus", "0"], ["--cpus"]),
        (["sweep", "job.toml", "--set", "trials"], ["KEY=VALUE"]),
        (["sweep", "job.toml", "--set", "algorithm.2.F=1"], ["no item 2"]),
        (["solve", "job.toml", "--set", "problem.sweep.request_kw=[1, 2]"], ["one problem"]),
        (["list", "dee"], ['Did you mean "de"']),
    ],
)
def test_bad_arguments(cli, arguments, words):
    Path("job.toml").write_text(JOB)
    refused(cli(*arguments), *words)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_files_saved_on_windows(cli, encoding):
    Path("jobs/data").mkdir(parents=True)
    Path("jobs/job.toml").write_text(SOLVE.replace('"case.toml"', r"'data\case.toml'"), encoding, newline="\r\n")
    Path("jobs/data/case.toml").write_text(CASE.replace('"c1"', '"Évora"'), encoding, newline="\r\n")
    answer = json.loads(cli("solve", "jobs/job.toml", "--json", "--no-report").stdout)
    assert answer["objective"] == pytest.approx(-1206.8)
    assert answer["tables"]["blocks"][0]["aggregator"] == "Évora"
