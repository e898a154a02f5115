"""Islands on real actors."""

import os
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, assert_same_run, island_job, market_job, sweep

from dist_lem.cluster.backlog import Pending
from dist_lem.cluster.batch import TimeLimits
from dist_lem.cluster.hosted import HostedTrial
from dist_lem.job.file import load_job
from dist_lem.job.plan import Plan
from dist_lem.results.activity import Activity
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

pytestmark = pytest.mark.usefixtures("_ray")


class Witness:
    """Notes which processes score it."""

    lower, upper = (-5, -5), (5, 5)

    def __init__(self, folder, seconds=0.0, fail=False):
        self.folder = folder
        self.seconds = seconds
        self.fail = fail

    def evaluate(self, x):
        import ray

        actor = ray.get_runtime_context().get_actor_id() if ray.is_initialized() else None
        kind = "actor" if actor else "task"
        Path(self.folder, f"{kind}-{os.getpid()}").touch()
        time.sleep(self.seconds)
        axis = 2 if self.fail else 1  # x has no axis 2
        return np.abs(x).sum(axis=axis)


def witnessed(job, placement, **options):
    """Run the job on a Witness. Return the run, and "actor" or "task" for each process that scored it."""
    Path("seen").mkdir(exist_ok=True)
    job = job | {"problem": {"kind": Witness, "folder": str(Path("seen").absolute()), **options}}
    run = sweep(job, cpus=2, overrides={"run.islands": placement})
    return run, sorted(path.name.partition("-")[0] for path in Path("seen").iterdir())


def test_actors_inline_and_one_cpu_give_identical_runs():
    job = island_job(count=5, sweep={"mode": "one-at-a-time", "topology": ["random", "none"], "migrants": [2, "all"]})
    job["algorithm"] += [{"kind": "de"}, {"kind": "exact"}]
    job |= {"trials": 2, "budget": {"evaluations": 3000, "sweep": {"target_gap": [0.0, 0.4]}}}
    sweep(job, "here")
    for placement in ("actors", "inline"):
        assert_same_run("here", sweep(job, placement, cpus=2, overrides={"run.islands": placement}).path)


def test_plug_ins_reach_actors():
    settings = {"trials": 1, "budget.evaluations": 2000, "run.islands": "actors"}
    for cpus in (1, 2):
        sweep(ROOT / "jobs/own-problem.toml", f"run{cpus}", cpus=cpus, overrides=settings)
    assert_same_run("run1", "run2")


def test_two_actors_serve_every_trial_however_many_islands():
    run, seen = witnessed(island_job(count=6) | {"trials": 8}, "actors", seconds=0.001)
    assert seen == ["actor", "actor"] and (run.trials["status"] == "ok").all()


def test_two_trials_that_take_turns_on_one_host_give_their_own_results():
    from dist_lem.cluster.tasks import RayWorkers

    plan = Plan(load_job(island_job(1200) | {"trials": 2}, {}))
    config = plan.config(0)
    instance = plan.instance(0)
    with closing(RayWorkers(1, Activity())) as workers:
        workers.hosts.resize(least=1, most=1)
        while workers.hosts.awaited_count:
            workers.wait(1)

        def hosted_trial(replicate):
            pending = Pending(np.array([replicate]), group=0)
            (trial,) = plan.trials_numbered(pending.numbers)
            return HostedTrial(pending, trial, instance, Bound(), workers.hosts, lambda hosted: hosted.borrow_hosts(0))

        trials = [hosted_trial(0), hosted_trial(1)]
        while running := [hosted for hosted in trials if hosted.outcome is None]:
            for hosted in running:
                hosted.borrow_hosts(1)
                hosted.start_slice(TimeLimits(slice_s=1e-9), fan_out=None)
                while hosted.is_in_slice:
                    workers.wait(1)

    for replicate, hosted in enumerate(trials):
        alone = Trial(config.recipe, replicate, Bound()).advance(instance.problem)
        assert hosted.outcome.error is None
        np.testing.assert_array_equal(hosted.outcome.history, alone.history)


def test_auto_moves_a_lone_slow_trial_to_actors():
    _, seen = witnessed(island_job(8000) | {"run": {"evaluation": "local"}}, "auto", seconds=0.01)
    assert seen == ["actor", "actor", "task"]


def test_auto_leaves_a_sweep_to_tasks():
    _, seen = witnessed(island_job() | {"trials": 8}, "auto")
    assert set(seen) == {"task"}


def test_an_exception_on_an_actor_fails_the_trial_with_its_traceback():
    run, _ = witnessed(island_job() | {"trials": 2}, "actors", fail=True)
    assert all("AxisError" in error and "in evaluate" in error for error in run.trials["error"])


@pytest.mark.parametrize("job", [market_job(1, 100), island_job(200, count=2, every=3)], ids=["single", "islands"])
def test_fan_out_changes_no_result_even_when_every_cpu_holds_an_island(job):
    job = job | {"problem": {"kind": "network-market"}}
    spread = sweep(job, "tasks", cpus=2, overrides={"run.evaluation": "tasks", "run.islands": "actors"})
    assert_same_run(sweep(job).path, spread.path)


def test_fan_out_from_actors_reaches_tasks():
    _, seen = witnessed(island_job(400, count=2) | {"run": {"evaluation": "tasks"}}, "actors")
    assert set(seen) == {"actor", "task"}


@pytest.mark.parametrize(("seconds", "processes"), [(0.1, 2), (0, 1)])
def test_auto_fans_out_only_what_is_slow(seconds, processes):
    class Rows(Witness):
        def evaluate(self, x):
            Path(self.folder, f"{len(x)}-rows").touch()
            time.sleep(self.seconds * len(x) / 10)
            return x.sum(axis=1)

    Path("seen").mkdir()
    problem = {"kind": Rows, "folder": str(Path("seen").absolute()), "seconds": seconds}
    sweep(market_job(1, 800) | {"problem": problem}, cpus=2)
    assert Path("seen/5-rows").exists() == (processes == 2)


def test_a_day_ahead_gives_the_same_on_actors_and_fanned_out():
    problem = {"kind": "energy-resources", "case": {"buses": 12, "vehicles": 100}, "encoding": "direct"}
    job = island_job(400, count=2) | {"problem": problem}
    placed = sweep(job | {"run": {"islands": "actors", "evaluation": "tasks"}}, cpus=2)
    assert_same_run(placed.path, sweep(job, "inline").path)
