"""The commands, as a user at a prompt meets them."""

import json
import os
import re
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
from support import command, market_job, write_job

import dist_lem
from dist_lem.algorithms import ALGORITHMS
from dist_lem.problems import PROBLEMS


def imported(*arguments):
    """Run a command in a new process, and return the modules that it imported."""
    result = command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.returncode == 0
    return {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported("--help")
    assert "typer" in modules
    assert not modules & {"ray", "numba", "pandas", "pandapower", "numpy"}


def test_solve_answers_a_small_case_without_ray(cli):
    cli("init")
    modules = imported("solve", "jobs/clear-market.toml", "--cpus", "2", "--no-report")
    assert "highspy" in modules and "ray" not in modules


def test_init_writes_the_files_for_clusters(cli):
    cli("init", "study")
    assert "\nprovider:" in Path("study/cluster.yaml").read_text()
    assert Path("study/cluster.sbatch").read_bytes().startswith(b"#!/bin/bash\n")  # sbatch refuses any other start


def test_init_overwrites_nothing(cli):
    cli("init", "study")
    Path("study/jobs/tuning.toml").write_text("mine")
    Path("study/jobs/data/market.toml").unlink()
    assert cli("init", "study").exit_code == 0
    assert Path("study/jobs/tuning.toml").read_text() == "mine"
    assert Path("study/jobs/data/market.toml").exists()


def test_solve_prints_json_and_the_run_stands_alone(cli):
    cli("init")
    answer = json.loads(cli("solve", "jobs/clear-market.toml", "--json", "--no-report").stdout)
    assert list(answer) == ["objective", "feasible", "bound", "gap", "metrics", "tables"]
    assert answer["tables"]["prices"][7]["price"] == pytest.approx(2.845)
    shutil.rmtree("jobs")
    assert json.loads(dist_lem.open_run("outputs/clear-market").solution.to_json()) == answer


def test_users_text_stays_text(cli):
    cli("init")
    case = Path("jobs/data/market.toml")
    case.write_text(case.read_text().replace('"c1"', '"=SUM(A1)"').replace('"c2"', r'"[red]\u001b[2J"'))
    printed = cli("solve", "jobs/clear-market.toml", "--no-report").stdout
    assert r"[red]\x1b[2J" in printed and "\x1b" not in printed
    assert "\n'=SUM(A1)," in Path("outputs/clear-market/solution/payments.csv").read_text()


def test_sweep_prints_the_best_configurations_first(cli):
    job = write_job(market_job(trials=3, evaluations=30_000, population=30, Cr=0.1, sweep={"F": [2.0, 0.5]}))
    result = cli("sweep", job, "--cpus", "1", "--no-report")
    heading, _, first, second = (line.split() for line in result.stdout.splitlines()[1:5])
    assert heading == ["algorithm", "F", "mean", "std", "best", "feasible", "gap"]
    trials = dist_lem.open_run("outputs/job").trials
    assert float(first[2]) == pytest.approx(trials[trials["algorithm_F"] == 0.5]["objective"].mean(), abs=0.01)
    assert (first[1], second[1]) == ("0.5", "2")


def test_a_dry_run_counts_and_writes_nothing(cli):
    assert "6 trials in all" in cli("sweep", write_job(market_job(trials=6)), "--dry-run").stdout
    assert not Path("outputs").exists()


def test_list(cli):
    assert all(word in cli("list").stdout for word in ("contract-market", "six-aggregators", "exact"))
    assert "target-to-best/1" in cli("list", "de").stdout


@pytest.mark.parametrize("kind", [*PROBLEMS, *ALGORITHMS, "islands", "exact", "heuristic"])
def test_every_default_is_listed_as_a_job_would_spell_it(cli, kind):
    _, heading, _, *rows = cli("list", kind).stdout.partition("\n\n")[0].splitlines()
    column = slice(heading.index("default"), heading.index("meaning"))
    defaults = {row[column].strip() for row in rows}
    assert defaults
    for default in defaults - {"-", "", "required"}:
        assert tomllib.loads(f"key = {default}") and not re.search(r"None|\.\.\.", default)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar():
    import pty

    shown = bytearray()

    def read(descriptor):
        data = os.read(descriptor, 4096)
        shown.extend(data)
        return data

    job = write_job(market_job(trials=200, evaluations=100_000))
    pty.spawn(["env", "TERM=xterm", sys.executable, "-m", "dist_lem", "sweep", job, "--cpus", "1", "--no-report"], read)
    assert "━" in shown.decode() and "remaining" in shown.decode()
