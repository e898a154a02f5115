"""The lines that say how a job's files were understood."""

import datetime
import html
from pathlib import Path

import pytest
from support import write_job

import dist_lem
from dist_lem.job.account import abridged

HEADING = "<b>Price</b> \x1b[2J(EUR/MWh)"
FIRST_DAY = datetime.date(2025, 1, 6)


@pytest.fixture
def job(cli):
    """A day of the example grid, at prices that are a thousand times too small."""
    cli("init")
    rows = [
        f"{FIRST_DAY + datetime.timedelta(day)} {hour:02}:00,0.0{40 + hour + day}"
        for day in range(13)
        for hour in range(24)
    ]
    Path("prices.csv").write_text("\n".join([f"Time,{HEADING}", *rows]))
    prices = {"file": "prices.csv", "day": str(FIRST_DAY)}
    problem = {"kind": "energy-resources", "case": "jobs/data/day", "prices": prices}
    return {"problem": problem, "algorithm": {"kind": "de", "population": 4}, "budget": {"evaluations": 4}}


def test_they_are_shown_at_the_start_in_a_dry_run_and_in_a_later_report(cli, job):
    arguments = [write_job(job), "--out", "run", "--cpus", "1", "--no-report"]
    line = next(line for line in cli("sweep", *arguments, "--dry-run").stdout.splitlines() if "prices.csv" in line)
    assert "2025-01-06, 24 periods" in line and "\x1b" not in line
    for command in ("sweep", "solve"):
        result = cli(command, *arguments)
        assert line in result.stderr and line not in result.stdout and "network.m" in result.stderr
        assert line not in cli(command, *arguments, "--quiet").stderr

    Path("prices.csv").unlink()
    assert "unit" in dist_lem.open_run("run").answer
    page = dist_lem.open_run("run").report().read_text("utf-8")
    assert line in html.unescape(page) and "<b>" not in page and "\x1b" not in page


def test_a_sweep_of_many_days_shows_a_few_and_still_its_network(cli, job):
    job["problem"]["sweep"] = {"prices.day": [str(FIRST_DAY + datetime.timedelta(day)) for day in range(13)]}
    result = cli("sweep", write_job(job), "--dry-run")
    assert result.stderr.count("too small") == 4 and "Further notices" in result.stderr
    lines = result.stdout.partition("\n\n")[0].splitlines()
    assert len(lines) == 13 and lines[-1].endswith("more.") and any("network.m" in line for line in lines)


def test_lines_that_differ_only_in_their_numbers_make_way():
    days = [f"prices.csv: day {day}, from -{day}.5" for day in range(300)]
    assert abridged([*days, days[0], "grid.m"], 3) == [*days[:2], "grid.m", "... and 298 more."]
    assert abridged([*days, "grid.m"], 10, most_alike=1) == [days[0], "grid.m", "... and 299 more."]
