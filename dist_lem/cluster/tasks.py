"""`Workers` on Ray: each call is a task."""

import logging
import math
import pickle
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

import ray

from dist_lem.arrays import Array
from dist_lem.cluster.batch import FanOut
from dist_lem.cluster.fanout import FannedOutProblem, problem_for_call
from dist_lem.cluster.hosts import Hosts
from dist_lem.cluster.in_flight import HOW_TO_RESUME, InFlight, Reply
from dist_lem.cluster.joining import connection_fault
from dist_lem.cluster.losses import WorkerLost
from dist_lem.cluster.shipping import Shipper, pickled_call, require_build
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.errors import RunError
from dist_lem.job.instance import Instance
from dist_lem.results.build import build_id

if TYPE_CHECKING:
    from dist_lem.results.activity import Activity

CALLS_PER_SLOT = 2  # one to run and one to follow it at once; those that wait are what an autoscaler sees
CHECK_CLUSTER_EVERY_S = 1.0  # a new node waits this long for work, and each check costs the driver two round trips
HEAD_RETRY_S = 1.0  # before a second try to reach the head, so that one failed connection does not end a run

Result = TypeVar("Result")

log = logging.getLogger("dist_lem")


def _call(
    instance_id: str, pickled_problem: Array, fan_out: FanOut | None, driver_build: str, pickled_function: bytes
) -> Reply:
    """Run one call on a worker. The function comes pickled, so that the builds are compared before it is read."""
    require_build(driver_build)
    problem = problem_for_call(instance_id, pickled_problem, fan_out, on_actor=False)
    function = pickle.loads(pickled_function)
    started = clock()
    result = function(problem)
    seconds = clock() - started
    helped_s = problem.helped_s if isinstance(problem, FannedOutProblem) else 0.0
    return Reply.of(result, seconds, seconds + helped_s)


class RayWorkers:
    """The CPUs of the Ray that this process is connected to."""

    def __init__(self, max_cpus: int | None, activity: "Activity", *, stays_connected: bool = True) -> None:
        """Use at most that many CPUs, or else all that the cluster has at each moment."""
        self.may_grow = max_cpus is None
        self.longest_call_s = math.inf
        self._max_cpus = max_cpus
        self._stays_connected = stays_connected
        self._head = ray.get_runtime_context().gcs_address
        self._task = ray.remote(num_cpus=1, max_retries=0)(_call)  # the scheduler retries, and counts the tries
        self._shipper = Shipper()
        self._activity = activity
        self._in_flight = InFlight(activity.note_work)
        self.hosts = Hosts(self._shipper, self._in_flight)
        self._check_cluster()

    @property
    def max_in_flight(self) -> int:
        """How many calls are worth having submitted at once."""
        if self._leaves_cpus_free:  # Ray would run every call at once
            return self.slots
        return CALLS_PER_SLOT * self.slots

    def submit(
        self,
        instance: Instance,
        function: Callable[[Problem], Result],
        on_end: Callable[[Result | BaseException], None],
        fan_out: FanOut | None = None,
    ) -> None:
        """Start `function(instance.problem)` as a task."""
        pickled_problem = self._shipper.reference_to(instance)
        reference = self._task.remote(instance.id, pickled_problem, fan_out, build_id(), pickled_call(function))
        self._in_flight.add(reference, on_end)

    def wait(self, timeout_s: float) -> None:
        """Wait until a call ends, or for about that long. Then call `on_end` for each call that has ended."""
        ended_calls = self._in_flight.take_ended(timeout_s)
        has_lost_worker = any(isinstance(call.result, WorkerLost) for call in ended_calls)
        if has_lost_worker or time.perf_counter() > self._next_check:
            self._check_cluster()
        for call in ended_calls:
            call.on_end(call.result)

    def close(self) -> None:
        """Leave nothing running on a Ray that goes on without this run."""
        if not self._stays_connected:
            return  # disconnecting ends the tasks, and `ray.cancel` aborts this process if one ends at that moment
        with suppress(Exception):  # it must not hide the error that ended the run
            if connection_fault(self._head) is None:
                for reference in self._in_flight.references:
                    ray.cancel(reference)
                self.hosts.resize(least=0, most=0)

    def _check_cluster(self) -> None:
        """Count the CPUs anew, as nodes come and go."""
        self._require_head()
        cpus = int(ray.cluster_resources().get("CPU", 0))
        if cpus == 0:
            log.warning("The cluster has no CPUs now. Waiting for a node to join.")
        self._leaves_cpus_free = self._max_cpus is not None and cpus > self._max_cpus
        if self._max_cpus is not None:
            cpus = min(cpus, self._max_cpus)
        self._activity.note_cores(cpus)
        self.slots = max(cpus, 1)
        self._next_check = time.perf_counter() + CHECK_CLUSTER_EVERY_S

    def _require_head(self) -> None:
        """Stop the run if the head is gone. Left alone, Ray would wait a minute for it and then end this process."""
        if connection_fault(self._head) is None:
            return
        time.sleep(HEAD_RETRY_S)
        fault = connection_fault(self._head)
        if fault is not None:
            raise RunError(f"Ray's head at {self._head} is gone ({fault}). {HOW_TO_RESUME}")
