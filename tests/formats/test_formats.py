"""Runs of released formats keep opening, and none is resumed by code that would give other numbers."""

import json
import shutil
from pathlib import Path
from pkgutil import resolve_name

import pytest
from support import ROOT, assert_same_run, island_job, market_job, sweep

import dist_lem
import dist_lem.grid
from dist_lem.algorithms import ALGORITHMS
from dist_lem.algorithms.de import DifferentialEvolution
from dist_lem.problems import PROBLEMS
from dist_lem.search.archipelago import Islands


@pytest.fixture(autouse=True)
def _stored():
    shutil.copytree(ROOT / "tests/formats/v1", ".", dirs_exist_ok=True)


def edit_manifest(**changes):
    Path("run/run.json").write_text(json.dumps(json.loads(Path("run/run.json").read_text()) | changes))


def test_version_1_opens_reports_and_resumes(cli):
    before = dist_lem.open_run("run")
    assert (len(before.trials), len(before.solutions), before.solution.feasible) == (3, 3, True)
    assert len(before.history) and len(before.migrations)
    assert cli("report", "run").exit_code == cli("verify", "run").exit_code == 0
    grown = sweep("job.toml", overrides={"trials": 3})
    assert len(before.trials.merge(grown.trials, on=["trial_id", "seconds"])) == 3
    assert_same_run(grown.path, sweep("job.toml", "anew", overrides={"trials": 3}).path)


def test_a_newer_format_is_refused_by_name(cli):
    edit_manifest(format_version=99)
    for arguments in (["report", "run"], ["verify", "run"], ["sweep", "job.toml", "--out", "run"]):
        result = cli(*arguments)
        assert result.exit_code == 2 and "format version 99" in result.stderr


@pytest.mark.parametrize("part", [DifferentialEvolution, Islands])
def test_another_revision_does_not_resume(monkeypatch, part):
    monkeypatch.setattr(part, "revision", part.revision + 1)
    with pytest.raises(dist_lem.InputError, match="would now give other numbers"):
        sweep("job.toml")


def test_other_solver_libraries_are_mentioned(caplog):
    edit_manifest(versions={"highspy": "0.1"})
    sweep("job.toml", overrides={"trials": 3})
    assert "highspy 0.1 is now" in caplog.text


def test_numbers_change_only_with_a_revision():
    """If this fails, raise the `revision` of what changed, and then put its new figure in revisions.json."""
    pinned, found = json.loads((ROOT / "tests/formats/revisions.json").read_text()), {}
    jobs = {f"islands {Islands.revision}": island_job(1000)}
    for kind, name in ALGORITHMS.items():
        own = {"steps": 2, "polish": 0} if kind == "gradient-ga" else {}
        jobs[f"{kind} {resolve_name(name).revision}"] = market_job(1, 2000, kind=kind, **own)
    tables = {
        "demand-bidding": {"case": {"customers": 200, "slots": 4}},
        "energy-resources": {"case": {"buses": 10, "vehicles": 50}},
        "vpp": {"case": {"prosumers": 8, "periods": 4}},
        "expression": {"minimize": "x^2", "variables": {"x": {"min": 1, "max": 9}}},
    }
    for kind, name in PROBLEMS.items():
        job = {"problem": {"kind": kind, **tables.get(kind, {})}, "run": {"bound_time_limit_s": 0}}
        jobs[f"{kind} {resolve_name(name).revision}"] = market_job(1, 30) | job
        if kind in ("demand-bidding", "energy-resources", "vpp"):
            jobs[f"{kind} {resolve_name(name).revision}, heuristic"] = job
    for name, job in jobs.items():
        found[name] = sweep(job, name).trials["fitness"][0]
    assert found == pytest.approx(pinned, rel=1e-6), json.dumps(found, indent=2)


def test_the_public_names():
    def public(thing):
        return " ".join(name for name in dir(thing) if name[0] != "_")

    run = dist_lem.open_run("run")
    assert public(dist_lem) == "InputError Proof Run RunError open_run solve sweep"
    assert dist_lem.grid.__all__ == ["FlowResult", "PowerFlow"]
    assert public(run.solution) == "bound feasible gap metrics objective tables to_json trial_id violation"
    assert public(run) == (
        "answer figures history migrations path planned_trials report solution solutions summary tables trials verify"
    )
