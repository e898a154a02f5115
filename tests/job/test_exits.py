"""A plug-in's `sys.exit` ends nothing but its trial, and its results may be columns."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from support import sweep, write_job

import dist_lem
from dist_lem.cluster.local import local_ray

SOURCE = """
import os, sys
import numpy as np
import dist_lem

def reach(place, leaves):
    if place == leaves or os.path.exists(f"leave-{place}"):
        sys.exit(3)

reach("import", "")

class Bowl:
    lower, upper = [-1, -1], [1, 1]
    def __init__(self, leaves=""):
        self.leaves = leaves
        reach("constructor", leaves)
    def evaluate(self, x):
        reach("evaluate", self.leaves)
        return (x**2).sum(axis=1)
    def metrics(self, x):
        reach("metrics", self.leaves)
        return {}
    def tables(self, x):
        reach("tables", self.leaves)
        return {}
    def gradient(self, x):
        reach("gradient", self.leaves)
        return 2 * x
    def exact(self, time_limit_s):
        reach("exact", self.leaves)
        return dist_lem.Proof("optimal", 0, [0, 0])
    def heuristic(self, rng):
        reach("heuristic", self.leaves)

class Walker:
    def __init__(self, setting, leaves=""):
        self.leaves = leaves
        reach("start", leaves)
    def ask(self):
        reach("ask", self.leaves)
        return np.ones((4, 2))
    def tell(self, fitness):
        reach("tell", self.leaves)
    def members(self):
        reach("members", self.leaves)
        return np.ones((4, 2)), np.ones((4, 1))
    def receive(self, places, x, fitness):
        pass
"""
DE = {"kind": "de", "population": 4}


def job_of(leaves="", algorithm=DE, **run):
    Path("mine.py").write_text(SOURCE)
    problem = {"kind": "mine.py:Bowl", "leaves": leaves}
    return {"problem": problem, "algorithm": algorithm, "budget": {"evaluations": 200}, "run": run}


def islands(leaves):
    return {"kind": "islands", "count": 2, "every": 1, "members": [{"kind": "mine.py:Walker", "leaves": leaves}]}


def assert_failed_by_exit(job, out="run", cpus=1):
    (error,) = sweep(job, out, cpus=cpus).trials["error"]
    assert error.startswith("PluginExit: the plug-in called sys.exit(3)") and "in reach" in error


@pytest.mark.parametrize(
    ("leaves", "algorithm"),
    [
        ("evaluate", DE),
        ("metrics", DE),
        ("gradient", {"kind": "gradient-ga", "population": 4}),
        ("exact", {"kind": "exact"}),
        ("heuristic", {"kind": "heuristic"}),
        *[("", islands(place)) for place in ("start", "ask", "tell", "members")],
    ],
)
def test_an_exit_fails_the_trial(leaves, algorithm):
    assert_failed_by_exit(job_of(leaves, algorithm))


def test_an_exit_on_ray_fails_the_trial_and_loses_no_worker(caplog):
    with local_ray(2):
        assert_failed_by_exit(job_of("evaluate"), "tasks", cpus=2)
        assert_failed_by_exit(job_of("evaluate", evaluation="tasks"), "fanned out", cpus=2)
        assert_failed_by_exit(job_of("exact", {"kind": "exact"}), "bound", cpus=2)
        assert_failed_by_exit(job_of("", islands("ask"), islands="actors"), "actors", cpus=2)
    assert "lost" not in caplog.text


@pytest.mark.parametrize("place", ["import", "constructor", "tables"])
def test_an_exit_outside_a_trial_is_a_message(cli, place):
    Path(f"leave-{place}").touch()
    result = cli("solve", write_job(job_of()), "--cpus", "1", "--no-report")
    assert result.exit_code == 2 and "SystemExit: 3 (mine.py, line" in result.stderr


def test_an_exit_at_a_stored_point_is_a_message():
    sweep(job_of())
    Path("leave-evaluate").touch()
    Path("leave-metrics").touch()
    run = dist_lem.open_run("run")
    for attempt in (run.verify, lambda: run.solution):
        with pytest.raises(dist_lem.InputError, match=r"sys.exit\(3\) \(\w+.py, line"):
            attempt()


def test_the_programs_own_exit_at_a_signal_still_ends_it():
    class Signalled:
        lower, upper = [0], [1]

        def evaluate(self, x):
            os.kill(os.getpid(), signal.SIGTERM)
            return x[:, 0]

    usual = signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(15))
    try:
        with pytest.raises(SystemExit, match="15"):
            sweep({"problem": Signalled})
    finally:
        signal.signal(signal.SIGTERM, usual)


def test_columns_give_the_same_trial_as_vectors():
    class Bowl:
        lower, upper = [-1, -1], [1, 1]

        def __init__(self, column):
            self.column = column

        def evaluate(self, x):
            objective = (x**2).sum(axis=1, keepdims=self.column)
            return objective, np.maximum(0.5 - x.sum(axis=1, keepdims=self.column), 0)

    run = sweep({"problem": {"kind": Bowl, "sweep": {"column": [False, True]}}, "budget": {"evaluations": 3000}})
    vector, column = run.trials["objective"]
    assert vector == column == pytest.approx(0.125, abs=1e-3) and run.verify().empty
