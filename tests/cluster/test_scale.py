"""What lets one driver feed a large cluster: batches that grow, encoders, and a tree of hosts."""

import os
import pickle
import signal
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from support import assert_same_outcome, assert_same_run, descendants_titled, island_job, market_job, sweep

import dist_lem
from dist_lem.cluster import station
from dist_lem.cluster.backlog import Backlog
from dist_lem.cluster.encoders import Encoders
from dist_lem.cluster.local import local_ray
from dist_lem.cluster.losses import HostLost
from dist_lem.job.file import load_job
from dist_lem.job.plan import Plan
from dist_lem.results import writer
from dist_lem.results.activity import read_sittings
from dist_lem.results.folder import RunFolder
from dist_lem.results.speed_up import read_speed_up


@pytest.fixture(scope="module")
def _ray_of_four():
    with local_ray(4):
        yield


@pytest.mark.parametrize(("slots", "full_size"), [(2, 40), (20, 100), (100, 500), (300, 1500)])
def test_batches_grow_with_the_cluster_and_hand_out_every_trial_once(slots, full_size):
    job = market_job(500_000)
    job["algorithm"] += [{"kind": "ga"}, {"kind": "exact"}, {"kind": "de", "sweep": {"F": [0.2, 0.3]}}]
    plan = Plan(load_job(job, {}))
    wanted = np.random.default_rng(1).random(plan.total) < 0.95
    backlog = Backlog(plan, wanted, alone=[7, 7, 1_000_000])
    batches = []
    while backlog.count:
        batches.append(backlog.take_batch(slots))
        backlog.note_duration(batches[-1].group, 0.01)

    np.testing.assert_array_equal(np.sort(np.concatenate([batch.numbers for batch in batches])), np.flatnonzero(wanted))
    assert max(map(len, batches)) == full_size and len(batches[-2]) <= full_size / 4
    tables = np.array([0, 1, 2, 3, 3])  # the [[algorithm]] table of each configuration
    assert all(len(set(tables[plan.config_of(batch.numbers[[0, -1]])])) == 1 for batch in batches)


class Growing:
    """Has a metric that only its later trials show, so that the columns change while loads are with the encoders."""

    lower, upper = (-5, -5), (5, 5)

    def __init__(self, number):
        self.number = number

    def evaluate(self, x):
        return np.abs(x).sum(axis=1)

    def metrics(self, x):
        return {"first": float(x[0])} | ({"late": float(x[1])} if self.number > 1 else {})


@pytest.mark.usefixtures("_ray_of_four")
def test_encoders_store_the_same_rows_even_if_one_is_killed(monkeypatch):
    monkeypatch.setattr(writer, "WORTH_HELP_TRIALS", 1)
    monkeypatch.setattr(writer, "HELPED_LOAD_BYTES", 500_000)
    encode = Encoders.encode
    killed = []

    def encode_and_kill_once(encoders, *load):
        parts = encode(encoders, *load)
        if not killed:
            killed.extend(descendants_titled(psutil.Process(), "Encoder"))
            killed[0].kill()
        return parts

    monkeypatch.setattr(Encoders, "encode", encode_and_kill_once)
    job = market_job(700, 20) | {"problem": {"kind": Growing, "sweep": {"number": [1, 2]}}}
    run = sweep(job, cpus=4)
    assert killed and run.trials["metric_late"].count() == 700
    assert_same_run(run.path, sweep(job, "here").path)


class Mortal:
    """Kills the third process that scores it, once, after some work."""

    lower, upper = (-5, -5), (5, 5)

    def __init__(self, folder):
        self.folder = folder

    def evaluate(self, x):
        if Path(self.folder).exists():
            own = Path(self.folder, str(os.getpid()))
            with own.open("a") as log:
                log.write("x")
            hosts = sorted(Path(self.folder).glob("[0-9]*"))
            time.sleep(0.1 if len(hosts) < 4 else 0)  # so the trial lasts until all are up
            if len(hosts) == 4 and own == hosts[2] and own.stat().st_size > 20:
                own.rename(own.with_name("killed"))
                Path(self.folder, "0").touch()
                Path(self.folder, "1").touch()
                os.kill(os.getpid(), signal.SIGKILL)
        return np.abs(x).sum(axis=1)


@pytest.mark.usefixtures("_ray_of_four")
def test_four_hosts_give_the_inline_run_through_the_death_of_one():
    Path("seen").mkdir()
    job = island_job(60_000, count=7, topology="random")
    job["problem"] = {"kind": Mortal, "folder": str(Path("seen").absolute())}
    run = sweep(job | {"run": {"islands": "actors", "evaluation": "local"}}, cpus=4)
    assert Path("seen/killed").exists()
    Path("seen").rename("gone")
    assert_same_run(run.path, sweep(job, "here").path)


@pytest.mark.usefixtures("_ray_of_four")
def test_hosts_pass_requests_down_a_tree_of_several_levels():
    import ray

    from dist_lem.cluster.batch import TimeLimits, Unstarted
    from dist_lem.cluster.lead import IslandHost, Slice
    from dist_lem.cluster.shipping import Shipper
    from dist_lem.search.bound import Bound
    from dist_lem.search.trial import Trial

    class ChainedHost(IslandHost):
        def __init__(self):
            super().__init__()
            station.BRANCHES = 1  # so four hosts make a tree of three levels

    plan = Plan(load_job(island_job(count=5), {}))
    instance = plan.instance(0)
    recipe = plan.config(0).recipe
    lead, *others = (ray.remote(num_cpus=1)(ChainedHost).remote() for _ in range(4))
    setting = station.Setting(1, instance.id, Shipper().reference_to(instance), fan_out=None)
    whole_trial = pickle.dumps(Slice(Unstarted(recipe, [0]), Bound(), TimeLimits(slice_s=np.inf)))
    outcome = ray.get(lead.lead.remote(setting, others, whole_trial)).result()

    inline = Trial(recipe, 0, Bound()).advance(instance.problem)
    assert_same_outcome(outcome, inline)
    np.testing.assert_array_equal(outcome.migrations, inline.migrations)
    with pytest.raises(HostLost):  # a call of an earlier slice that comes late
        ray.get(others[0].settle.remote(setting._replace(slice_number=0), {}, []))


class Sleeping:
    lower, upper = (-5, -5), (5, 5)

    def evaluate(self, x):
        time.sleep(0.1)
        return x.sum(axis=1)


@pytest.mark.usefixtures("_ray_of_four")
def test_the_report_shows_the_busy_cores_and_the_speed_up(monkeypatch):
    monkeypatch.setattr("dist_lem.api.speed_up.WORK_S", 1.0)
    job = market_job(90, 10) | {"problem": {"kind": Sleeping}, "run": {"speed_up": True}}
    run = sweep(job, cpus=3)

    (sitting,) = read_sittings(RunFolder(run.path))
    assert sum(sitting.busy) * sitting.step_s == pytest.approx(run.trials["seconds"].sum(), rel=0.1)
    assert set(sitting.available[1:]) == {3} and np.median(sitting.busy) <= 3.1  # though the Ray has four
    measured = read_speed_up(RunFolder(run.path))
    assert measured.cores == [1, 2, 3]
    assert (np.divide(measured.evaluations_per_s, measured.cores) < 100).all()  # a trial sleeps 0.1 s for 10
    assert {"cores", "speed-up"} <= set(dist_lem.open_run(run.path).figures)
    assert len(pd.read_parquet(run.path / "trials")) == 90

    for name in ("activity.json", "speed-up.json"):
        (run.path / name).write_text('[{"step_s": "x"')
    assert not {"cores", "speed-up"} & set(dist_lem.open_run(run.path).figures)
