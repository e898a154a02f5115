"""Helpers that tests share."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import tomli_w

import dist_lem
from dist_lem.inputs.sources import Sources
from dist_lem.job.file import load_job
from dist_lem.job.instance import build_instance
from dist_lem.job.plan import Plan
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "dist_lem"]


def problem_of(**table):
    return build_instance(table, Sources(Path.cwd())).problem


def model_of(**table):
    return problem_of(**table).model


def recipe_of(job):
    plan = Plan(load_job(job, {}))
    return plan.instance(0).problem, plan.config(0).recipe


def outcome_of(problem, algorithm, evaluations, replicate=0):
    """Run one trial in this process, with no run folder."""
    built, recipe = recipe_of({"problem": problem, "algorithm": algorithm, "budget": {"evaluations": evaluations}})
    return Trial(recipe, replicate, Bound()).advance(built)


def market_job(trials=2, evaluations=600, **algorithm):
    return {
        "trials": trials,
        "problem": {"kind": "contract-market", "encoding": "direct"},
        "budget": {"evaluations": evaluations},
        "algorithm": [{"kind": "de", "population": 10, **algorithm}],
    }


def island_job(evaluations=3000, **islands):
    members = [{"kind": "de", "population": 10, "Cr": 0.1}, {"kind": "hyde-df", "population": 10}]
    algorithm = {"kind": "islands", "count": 4, "every": 10, "members": members, **islands}
    return market_job(1, evaluations) | {"algorithm": [algorithm]}


def write_job(job, name="job.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(tomli_w.dumps(job), "utf-8")
    return name


def sweep(job, out="run", **options):
    return dist_lem.sweep(job, out=out, **{"cpus": 1, "quiet": True, "report": False} | options)


def solve(job, out="run", **options):
    return dist_lem.solve(job, out=out, **{"cpus": 1, "quiet": True, "report": False} | options).solution


def command(*arguments, **options):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=300, **options)


def assert_same_outcome(first, second):
    assert first.error is None and first.evaluations == second.evaluations
    np.testing.assert_array_equal(first.x, second.x)
    np.testing.assert_array_equal(first.history, second.history)


def assert_same_run(first, second, tables=("trials", "history", "solutions", "migrations", "epochs", "fronts")):
    """Equal in everything but the time taken, and with no row twice for a reader that knows nothing of twins."""
    first, second = dist_lem.open_run(first), dist_lem.open_run(second)
    assert len(first.trials) == first.planned_trials
    exactly = {"check_exact": True}
    pd.testing.assert_frame_equal(
        first.trials.drop(columns="seconds"), second.trials.drop(columns="seconds"), **exactly
    )
    for name in tables:
        if name != "trials":
            pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), **exactly)
        for run in (first, second):
            if name in ("epochs", "fronts") and getattr(run, name).empty:
                continue  # only a run with islands, or with several objectives, has that folder
            assert len(pd.read_parquet(run.path / name)) == len(getattr(run, name))


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def stored_ids(folder):
    try:
        return set(pd.read_parquet(Path(folder, "trials"), columns=["trial_id"])["trial_id"])
    except (OSError, ValueError):  # not there yet
        return set()


def descendants_titled(process, text):
    """The processes below that one whose command line holds the text. Ray titles a worker after its call."""
    found = []
    for child in process.children(recursive=True):
        with suppress(psutil.Error):  # it has ended meanwhile
            if text in " ".join(child.cmdline()):
                found.append(child)
    return found


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


@contextmanager
def started(*arguments, prefix=(), **options):
    """A command in the background, in a session of its own. What is left of it is killed at the end."""
    process = psutil.Popen(
        [*prefix, *COMMAND, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
