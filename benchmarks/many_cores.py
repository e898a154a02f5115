"""What a large cluster costs the driver: measured on a real Ray of several nodes, and projected to 1,000 cores.

The trials sleep, so this machine can hold as many workers as its memory allows, whatever its cores.
"""

import math
import os
import pickle
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import psutil
import ray

import dist_lem
from benchmarks.measure import MARKET
from dist_lem.cluster import backlog
from dist_lem.cluster.joining import joined
from dist_lem.cluster.local import local_ray
from dist_lem.cluster.scheduler import hosted_slice_s
from dist_lem.cluster.station import BRANCHES
from dist_lem.cluster.tasks import RayWorkers
from dist_lem.job.file import load_job
from dist_lem.job.plan import Plan
from dist_lem.results import writer
from dist_lem.search.bound import Bound
from dist_lem.search.trial import Trial

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from nodes import Cluster

SMALL_NODE, LARGE_NODE = 8, 24  # CPUs
WORKER_MB = 160  # with its share of its node's other processes
SPARE_MB = 6000  # for the driver, the island actors and the nodes' object stores
LEAST_SLEEP_S = 0.1  # of a trial
MOST_TRIALS_PER_S = 320  # with more workers a trial sleeps longer, or two cores would have no time to wake them all
RUN_S = 60

EPOCHS = 160
WARM_EPOCHS = 5
ONE_LEVEL = 1 + BRANCHES  # hosts in a full tree of that depth
LARGE_TREE = 4 * SMALL_NODE  # it has two levels

PROJECTED_CORES = 1000
PROJECTED_TRIAL_S = 0.01
PROJECTED_HOSTS = 256
PROJECTED_EPOCH_S = 0.1

DE = {"kind": "de", "population": 10}


class Sleeper:
    """A problem that takes its time without a core."""

    lower, upper = [-5] * 27, [5] * 27  # as many genes as the tuning study has

    def __init__(self, seconds: float, log_folder: str = "") -> None:
        self.seconds = seconds
        self.log_folder = log_folder

    def evaluate(self, x: np.ndarray) -> np.ndarray:
        """Sleep once for a whole population. With a `log_folder`, note when that began, in a file for each process."""
        if self.log_folder:
            with Path(self.log_folder, str(os.getpid())).open("a") as log:
                print(time.time(), file=log)
        time.sleep(self.seconds)
        return (x**2).sum(axis=1)


class Cost(NamedTuple):
    """What one job took."""

    seconds: float  # from the call to its return
    driver_s: float  # the processor time of all the driver's threads
    main_thread_s: float  # of the one that schedules
    in_trials_s: float
    calls: int  # that the driver made to tasks


def cost_of(job: dict[str, Any], cpus: int | None = None) -> Cost:
    """Run a job on the connected cluster, and return what it took."""
    calls = 0
    submit = RayWorkers.submit

    def count_and_submit(*arguments: Any, **options: Any) -> None:
        nonlocal calls
        calls += 1
        submit(*arguments, **options)

    counting = patch.object(RayWorkers, "submit", count_and_submit)
    with tempfile.TemporaryDirectory() as out, counting:
        started = time.perf_counter()
        started_cpu_s = time.process_time()
        started_thread_s = time.thread_time()
        run = dist_lem.sweep(job, out=out, cpus=cpus, quiet=True, report=False)
        driver_s = time.process_time() - started_cpu_s
        main_thread_s = time.thread_time() - started_thread_s
        seconds = time.perf_counter() - started
        assert (run.trials["status"] == "ok").all()
        return Cost(seconds, driver_s, main_thread_s, run.trials["seconds"].sum(), calls)


def bare_batch_s() -> float:
    """Return what one more batch costs the driver, from a job whose every trial is a batch."""
    with patch.object(backlog, "MAX_BATCH", 1):
        cost = cost_of({"trials": 5000, "problem": MARKET, "algorithm": DE, "budget": {"evaluations": 10}}, cpus=4)
    print(f"a batch of one trial: the driver takes {1000 * cost.driver_s / cost.calls:.2f} ms", flush=True)
    return cost.driver_s / cost.calls


def sleeping(workers: int, seconds: float) -> dict[str, Any]:
    """Return a job whose trials each sleep once, and which keeps that many workers busy for that long."""
    sleep_s = max(workers / MOST_TRIALS_PER_S, LEAST_SLEEP_S)
    return {
        "trials": round(workers * seconds / sleep_s),
        "problem": {"kind": Sleeper, "seconds": sleep_s},
        "algorithm": DE,
        "budget": {"generations": 1},
    }


def grow(cluster: Cluster, nodes: int, cpus: int) -> int:
    """Add nodes, have all their workers start and load the kernels, and return how many the cluster then has."""
    for _ in range(nodes):
        cluster.add(cpus)
    workers = int(ray.cluster_resources()["CPU"])
    while len(cluster.processes("ray::IDLE")) < workers:
        cost_of(sleeping(workers, seconds=3))
    cost_of(sleeping(workers, seconds=3))
    return workers


def batch_cost_with(workers: int, cluster: Cluster) -> float:
    """Print how busy the cluster's workers are kept, and return the driver's time for a batch."""
    cost = cost_of(sleeping(workers, RUN_S))
    batch_s = cost.driver_s / cost.calls
    print(
        f"{workers} workers on {len(cluster.nodes) - 1} nodes: {cost.in_trials_s / workers / cost.seconds:.1%} busy; "
        f"the driver takes {cost.driver_s / cost.seconds:.0%} of a core, {1000 * batch_s:.2f} ms a batch",
        flush=True,
    )
    return batch_s


def project_trials(trials_each: int, least_batch_s: float, batch_s: float) -> None:
    """Print the cores that the driver would need, from what a trial costs it with all before and after a run.

    Batches and the writer's loads are made as large as on the projected cluster. The trials take next to no time, and
    their 240 genes make them as large as the tuning study's with their history. A batch costs `least_batch_s` here,
    and `batch_s` on the largest cluster that was measured.
    """
    trials = 200_000
    job = {
        "trials": trials_each,
        "problem": MARKET | {"case": {"conventional": 2, "thermal": 2, "periods": 20}},
        "algorithm": DE | {"sweep": {"F": np.linspace(0.1, 1, trials // trials_each).tolist()}},
        "budget": {"evaluations": 10},
        "run": {"bound_time_limit_s": 0},
    }
    batch_size = round(backlog.batch_seconds(PROJECTED_CORES) / PROJECTED_TRIAL_S)
    with (
        patch.object(backlog, "MAX_BATCH", batch_size),
        patch.object(backlog, "LEAST_BATCH_S", backlog.MOST_BATCH_S),
        patch.object(writer, "FLUSH_S", 60),
    ):
        cost = cost_of(job, cpus=4)

    trial_s = (cost.driver_s - cost.calls * least_batch_s) / trials
    trials_per_s = PROJECTED_CORES / PROJECTED_TRIAL_S
    cores = trials_per_s * (trial_s + batch_s / batch_size)
    print(
        f"{trials_each:,} trials a configuration: the driver takes {1e6 * trial_s:.1f} µs a trial. Projection, "
        f"{PROJECTED_CORES:,} cores on trials of {1000 * PROJECTED_TRIAL_S:.0f} ms: it takes {cores:.2f} cores, "
        f"{cost.main_thread_s / cost.driver_s:.0%} of that in its main thread",
        flush=True,
    )


class EpochCost(NamedTuple):
    """By how much an epoch on actors outlasts its islands' work."""

    within_slice_s: float  # the median
    with_slices_s: float  # the mean, which includes handing the trial to the driver and back
    driver_s: float  # its processor time


def islands_job(count: int, problem: dict[str, Any]) -> dict[str, Any]:
    """Return a job with one trial of that many islands, which migrate after every generation."""
    algorithm = {"kind": "islands", "count": count, "every": 1, "members": [DE]}
    return {"problem": problem, "algorithm": algorithm, "budget": {"generations": EPOCHS}}


def epoch_cost(hosts: int) -> EpochCost:
    """Run an island on each of that many actors. Print and return what an epoch costs once all of them are up."""
    with tempfile.TemporaryDirectory() as log_folder:
        job = islands_job(hosts, {"kind": Sleeper, "seconds": PROJECTED_EPOCH_S, "log_folder": log_folder})
        cost = cost_of(job | {"run": {"islands": "actors", "evaluation": "local"}})
        starts = [np.loadtxt(file, ndmin=1) for file in Path(log_folder).iterdir()]
    assert len(starts) == hosts
    of_last_host = max(starts, key=min)
    delays_s = np.diff(of_last_host[WARM_EPOCHS:]) - PROJECTED_EPOCH_S
    epoch = EpochCost(float(np.median(delays_s)), float(delays_s.mean()), cost.driver_s / EPOCHS)
    print(
        f"{hosts} island actors: {PROJECTED_EPOCH_S / (PROJECTED_EPOCH_S + epoch.with_slices_s):.1%} busy; an epoch "
        f"waits {1000 * epoch.within_slice_s:.1f} ms, or {1000 * epoch.with_slices_s:.1f} ms with the slices' ends; "
        f"the driver takes {1000 * epoch.driver_s:.1f} ms of it",
        flush=True,
    )
    return epoch


def routing_s(islands: int) -> float:
    """Return the lead's own time for an epoch of that many islands: to read, to route and to write the messages."""
    plan = Plan(load_job(islands_job(islands, MARKET), {}))
    problem = plan.instance(0).problem
    archipelago = Trial(plan.config(0).recipe, 0, Bound()).search
    times_s = []
    for _ in range(30):
        requests = archipelago.requests.items()
        replies = pickle.dumps({n: archipelago.islands[n].run_epoch(problem, each, np.inf) for n, each in requests})
        started = time.perf_counter()
        for number, report in pickle.loads(replies).items():
            archipelago.take_report(number, report)
        pickle.dumps(archipelago.requests)
        times_s.append(time.perf_counter() - started)
    return float(np.median(times_s))


def project_islands(one_level: EpochCost, two_levels: EpochCost) -> None:
    """Print an epoch's wait on a cluster with a core for each host. The trees that were measured shared two cores."""
    levels = math.ceil(math.log(PROJECTED_HOSTS * (BRANCHES - 1) + 1, BRANCHES)) - 1
    calls_s = levels * one_level.within_slice_s
    lead_s = routing_s(PROJECTED_HOSTS)
    # The end of a slice takes a time that grows with the hosts, and comes once in so many epochs.
    epochs_of_measured_slice = hosted_slice_s(LARGE_TREE) / (PROJECTED_EPOCH_S + two_levels.within_slice_s)
    slice_end_s = max(two_levels.with_slices_s - two_levels.within_slice_s, 0) * epochs_of_measured_slice
    epochs_of_slice = hosted_slice_s(PROJECTED_HOSTS) / (PROJECTED_EPOCH_S + calls_s + lead_s)
    slices_s = slice_end_s * PROJECTED_HOSTS / LARGE_TREE / epochs_of_slice
    busy = PROJECTED_EPOCH_S / (PROJECTED_EPOCH_S + calls_s + lead_s + slices_s)
    print(
        f"projection, {PROJECTED_HOSTS} island actors on epochs of {PROJECTED_EPOCH_S} s: {busy:.0%} busy, with "
        f"{1000 * calls_s:.1f} ms for {levels} levels of calls, {1000 * lead_s:.1f} ms for routing, and "
        f"{1000 * slices_s:.1f} ms for the slices' ends"
    )


def main() -> None:
    """Measure on ever more workers, and project."""
    affordable = (psutil.virtual_memory().available // 2**20 - SPARE_MB) // WORKER_MB
    large_nodes = max((affordable - 4 * SMALL_NODE) // LARGE_NODE, 1)
    with Cluster() as cluster, patch.dict(os.environ, cluster.environment), joined(cluster.address):
        batch_cost_with(grow(cluster, 1, SMALL_NODE), cluster)
        one_level = epoch_cost(ONE_LEVEL)  # before there are many idle workers, which take much of two cores
        batch_cost_with(grow(cluster, 3, SMALL_NODE), cluster)
        epoch_cost(LARGE_TREE // 2)
        project_islands(one_level, epoch_cost(LARGE_TREE))
        batch_s = batch_cost_with(grow(cluster, large_nodes, LARGE_NODE), cluster)
    with local_ray(4):
        least_batch_s = bare_batch_s()
        for trials_each in (1000, 100, 10):
            project_trials(trials_each, least_batch_s, batch_s)


if __name__ == "__main__":
    main()
