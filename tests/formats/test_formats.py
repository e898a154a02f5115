"""Runs of released formats keep opening, and none is resumed by code that would give other numbers."""

import json
import shutil
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from support import ROOT, assert_same_run, island_job, market_job, sweep

import dist_lem
import dist_lem.grid
from dist_lem.algorithms import ALGORITHMS
from dist_lem.algorithms.de import DifferentialEvolution
from dist_lem.algorithms.fronts import FRONT_ALGORITHMS
from dist_lem.algorithms.fronts.adaptive import AdaptiveFront
from dist_lem.problems import PROBLEMS
from dist_lem.search.archipelago import Islands
from dist_lem.search.auto.roster import Auto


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
    anew = sweep("job.toml", "anew", overrides={"trials": 3})
    assert_same_run(grown.path, anew.path, tables=("trials", "history", "solutions", "migrations"))
    assert len(grown.epochs) == len(grown.epochs.merge(anew.epochs)) > 0  # only the new trial has them
    grown.report()


def test_version_1_with_plug_ins_verifies_and_resumes():
    before = dist_lem.open_run("plugins/run")
    assert len(before.trials) == 2 and before.verify().empty and before.solution.bound == 1
    grown = sweep("plugins/job.toml", "plugins/run", overrides={"trials": 2})
    assert len(before.trials.merge(grown.trials, on=["trial_id", "seconds"])) == 2
    assert_same_run(grown.path, sweep("plugins/job.toml", "anew", overrides={"trials": 2}).path)


@pytest.mark.parametrize(("name", "old_default"), [("class", "l-shade"), ("formula", "gradient-ga")])
def test_a_run_that_names_no_algorithm_goes_on_with_the_one_that_it_stored(name, old_default):
    job, folder = f"default/{name}.toml", f"default/{name}"
    before = dist_lem.open_run(folder).trials
    grown = sweep(job, folder, overrides={"trials": 2}).trials
    assert list(grown["algorithm_kind"]) == [old_default] * 2
    assert len(before.merge(grown, on=["trial_id", "seconds"])) == 1
    assert list(sweep(job, "anew").trials["algorithm_kind"]) == ["auto"]
    assert list(sweep(job, folder, fresh=True).trials["algorithm_kind"]) == ["auto"]


def test_recommended_with_an_option_of_the_old_default_still_means_that():
    run = sweep("default/class.toml", "anew", overrides={"algorithm": [{"kind": "recommended", "population": 20}]})
    assert list(run.trials["algorithm_kind"]) == ["l-shade"]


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


class Rugged:
    lower, upper, integer = [-4] * 30, [6] * 30, [True] * 10 + [False] * 20

    def evaluate(self, x):
        mixed = np.cumsum(x - 0.3, axis=1)
        return (mixed * mixed + 30 * np.abs(mixed % 2 - 1)).sum(axis=1), np.maximum(5 - x.sum(axis=1), 0)


class TwoSided(Rugged):
    objectives = ("rugged", "size")

    def evaluate(self, x):
        objective, violation = super().evaluate(x)
        return np.column_stack([objective, (x**2).sum(axis=1)]), violation


def pinned_jobs():
    """A small job for each revision, cut off so early that its result still depends on every number."""
    jobs = {f"islands {Islands.revision}": island_job(1000)}
    jobs[f"auto {Auto.revision}"] = market_job(1, 9000) | {"problem": Rugged, "algorithm": {"kind": "auto"}}
    for kind, name in ALGORITHMS.items():
        own = {"steps": 2, "polish": 0} if kind == "gradient-ga" else {}
        jobs[f"{kind} {resolve_name(name).revision}"] = market_job(1, 2000, kind=kind, **own)
    two_sided = market_job(1, 600) | {"problem": TwoSided}
    for kind, name in FRONT_ALGORITHMS.items():
        jobs[f"{kind} {resolve_name(name).revision}"] = two_sided | {"algorithm": {"kind": kind, "population": 20}}
    jobs[f"auto for fronts {AdaptiveFront.revision}"] = two_sided | {"algorithm": {"kind": "auto"}}
    box = {"min": 1, "max": 9}
    tables = {
        "demand-bidding": {"case": {"customers": 200, "slots": 4}},
        "energy-resources": {"case": {"buses": 10, "vehicles": 50}},
        "vpp": {"case": {"prosumers": 8, "periods": 4}},
        "expression": {
            "minimize": "(x - 4.3)^2 + exp(y / 4) * sin(n)",
            "constraints": ["x * y == 7", "n <= x"],
            "variables": {"x": box, "y": box, "n": box | {"integer": True}},
            "penalty": 10,
        },
    }
    for kind, name in PROBLEMS.items():
        record = resolve_name(name)
        job = {"problem": {"kind": kind, **tables.get(kind, {})}, "run": {"bound_time_limit_s": 0}}
        jobs[f"{kind} {record.revision}"] = market_job(1, 30) | job
        if record.abilities.heuristic:
            jobs[f"{kind} {record.revision}, heuristic"] = job | {"algorithm": {"kind": "heuristic"}}
    # A small market's optimum is found at once, whatever else has changed.
    market = f"contract-market {resolve_name(PROBLEMS['contract-market']).revision}"
    large = {"kind": "contract-market", "case": {"conventional": 12, "thermal": 12, "periods": 24}}
    jobs[f"{market}, direct"] = jobs[market] | {"problem": large | {"encoding": "direct"}}
    jobs[market] |= {"problem": large}
    return jobs


def test_numbers_change_only_with_a_revision():
    """If this fails, raise the `revision` of what changed, and then put its new figure in revisions.json."""
    pinned = json.loads((ROOT / "tests/formats/revisions.json").read_text())
    found = {name: sweep(job, name).trials["fitness"][0] for name, job in pinned_jobs().items()}
    assert found == pytest.approx(pinned, rel=1e-6), json.dumps(found, indent=2)


@pytest.mark.parametrize("kind", ["contract-market", "expression"])
def test_a_pinned_figure_is_not_one_that_any_search_would_reach(kind):
    for name, job in pinned_jobs().items():
        if name.startswith(kind):
            figures = [sweep(job | {"seed": seed}, f"{name} {seed}").trials["fitness"][0] for seed in (1, 2, 3)]
            assert len({round(figure, 4) for figure in figures}) == 3


def test_the_public_names():
    def public(thing):
        return " ".join(name for name in dir(thing) if name[0] != "_")

    run = dist_lem.open_run("run")
    assert public(dist_lem) == "InputError Proof Run RunError minimize open_run solve sweep"
    assert dist_lem.grid.__all__ == ["FlowResult", "PowerFlow", "read_network"]
    assert public(run.solution) == (
        "bound broken feasible gap metrics objective objectives point tables to_json trial_id violation"
    )
    assert public(run) == (
        "answer epochs figures fronts history migrations path planned_trials report solution solution_at solutions "
        "summary tables trials verify"
    )
