"""Calls as Ray tasks, or on actors."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle
import ray
from ray import exceptions

from dist_lem.arrays import Array
from dist_lem.cluster.batch import FanOut
from dist_lem.cluster.fanout import problem_for
from dist_lem.cluster.hosts import Hosts
from dist_lem.cluster.joining import unreachable
from dist_lem.cluster.shipping import Shipper
from dist_lem.cluster.workers import Lost
from dist_lem.errors import InputError, RunError
from dist_lem.job.instance import Instance
from dist_lem.results.build import build_id

LOSSES = (
    exceptions.ActorDiedError,
    exceptions.ActorUnavailableError,
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
)
LOOK_EVERY_S = 1.0
_RESUME = "Finished trials are stored; run the same command to resume."

log = logging.getLogger("dist_lem")


def _call(key: str, parcel: Array, fan_out: FanOut | None, build: str, call: bytes) -> bytes:
    problem = problem_for(key, parcel, fan_out, build, on_actor=False)
    function, arguments = cloudpickle.loads(call)
    return cloudpickle.dumps(function(problem, *arguments))


class RayWorkers:
    def __init__(self, most: int | None) -> None:
        """Use that many CPUs, or else all that the cluster has at each moment."""
        self.most, self.elastic = most, most is None
        self.shipper, self.hosts = Shipper(), Hosts()
        self._head = ray.get_runtime_context().gcs_address
        self._task = ray.remote(num_cpus=1, max_retries=0)(_call)  # the scheduler retries, and counts
        self._holds: dict[Any, str] = {}
        self._tickets: dict[Any, tuple[Any, float]] = {}  # with the time of sending
        self._look()

    @property
    def room(self) -> int:
        """One to run and one to follow it at once. Those that wait are what an autoscaler sees."""
        return 2 * self.slots

    def submit(
        self,
        ticket: Any,
        function: Callable[..., Any],
        instance: Instance,
        *arguments: Any,
        fan_out: FanOut | None = None,
        host: Any = None,
    ) -> None:
        """On a host, `function` also gets the host's islands."""
        call, runner = cloudpickle.dumps((function, arguments)), self._task if host is None else host.call
        # An argument from the object store costs a trip to the raylet, which a host need not make twice.
        parcel = (
            None
            if host is not None and not fan_out and self._holds.get(host) == instance.id
            else self.shipper.parcel(instance)
        )
        self._holds[host] = instance.id
        self._tickets[runner.remote(instance.id, parcel, fan_out, build_id(), call)] = ticket, time.perf_counter()

    def collect(self, timeout_s: float) -> list[tuple[Any, Any]]:
        running = [*self._tickets, *self.hosts.starting]
        ended = ray.wait(running, timeout=timeout_s)[0] and ray.wait(running, num_returns=len(running), timeout=0)[0]
        results = []
        for reference in ended:
            if reference in self._tickets:
                ticket, sent = self._tickets.pop(reference)
                results.append((ticket, _result(reference, time.perf_counter() - sent)))
            else:  # a host that died while starting is found out at its first call
                self.hosts.idle.append(self.hosts.starting.pop(reference))
        if time.perf_counter() > self._next_look or any(isinstance(result, Lost) for _, result in results):
            self._look()
        return results

    def close(self) -> None:
        """Leave nothing running on a Ray that goes on without us."""
        with suppress(Exception):
            if not unreachable(self._head):
                for reference in self._tickets:
                    ray.cancel(reference)
                self.hosts.resize(0, 0)

    def _look(self) -> None:
        # Left alone, Ray would wait a minute for its head and then end this process.
        if unreachable(self._head) and (fault := time.sleep(1) or unreachable(self._head)):  # type: ignore[func-returns-value]
            raise RunError(f"Ray's head at {self._head} is gone ({fault}). {_RESUME}")
        cpus = int(ray.cluster_resources().get("CPU", 0))
        if not cpus:
            log.warning("The cluster has no CPUs now. Waiting for a node to join.")
        self.slots = max(min(cpus, self.most or cpus), 1)
        self._next_look = time.perf_counter() + LOOK_EVERY_S


def _result(reference: Any, seconds: float) -> Any:
    try:
        return cloudpickle.loads(ray.get(reference))
    except exceptions.LocalRayletDiedError:
        raise RunError(f"Ray has died on this machine. {_RESUME}") from None
    except (exceptions.RayTaskError, *LOSSES) as error:
        if "No module named 'dist_lem" in str(error):
            raise InputError("A node of the cluster lacks dist-lem. Install this same build on every node.") from None
        if isinstance(error, exceptions.RayTaskError):
            return error.cause
        log.warning(f"A worker was lost ({type(error).__name__}). Its work is tried again.")
        return Lost(type(error).__name__, seconds)
