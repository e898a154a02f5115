"""Fronts are the same wherever their trials run."""

from pathlib import Path

import pytest
from front_problems import front_job
from support import alive, assert_same_run, started, sweep, wait_for, write_job

BIDDING = {
    "kind": "demand-bidding",
    "case": {"customers": 12, "slots": 2},
    "objectives": ["cost", "largest_curtailment"],
}
ISLANDS = {
    "kind": "islands",
    "count": 3,
    "every": 3,
    "members": [{"kind": "nsga-ii", "population": 20}, {"kind": "gde3", "population": 20}],
}
BRAKED = """
import time
from pathlib import Path
import numpy as np

class Braked:
    objectives, reference_point = ["a", "b", "c"], [60, 60, 60]
    lower, upper = [-5] * 4, [5] * 4
    def evaluate(self, x):
        with open("%s", "a") as log:
            log.write("x" * len(x))
        time.sleep(0.02 * Path("%s").exists())
        return np.column_stack([((x - centre) ** 2).sum(axis=1) for centre in np.eye(4)[:3]])
"""


@pytest.mark.usefixtures("_ray")
@pytest.mark.parametrize(
    "run", [{}, {"islands": "actors"}, {"evaluation": "tasks"}], ids=["tasks", "actors", "fan-out"]
)
def test_on_two_cpus(run):
    job = front_job("auto", ISLANDS, "exact", problem=BIDDING, evaluations=1000)
    assert_same_run(sweep(job | {"run": run}, cpus=2).path, sweep(job, "here").path)


def test_through_a_kill_of_the_driver_and_its_actors():
    Path("mine.py").write_text(BRAKED % (Path("log").absolute(), Path("brake").absolute()))
    job = front_job(ISLANDS, problem={"kind": "mine.py:Braked"}, trials=1, evaluations=40_000)
    write_job(job | {"run": {"islands": "actors", "evaluation": "local"}})
    Path("brake").touch()
    with started("sweep", "job.toml", "--out", "run", "--cpus", "2") as driver:
        wait_for(lambda: list(Path("run").glob("checkpoints/[!.]*")))
        children = driver.children(recursive=True)
        driver.kill()
        wait_for(lambda: not alive(children))
    Path("brake").unlink()
    Path("log").unlink()
    sweep("job.toml")
    assert 0 < len(Path("log").read_text()) < 39_500
    assert_same_run("run", sweep("job.toml", "whole").path)
