"""Calls as Ray tasks, or on actors."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle
import ray
from ray import exceptions

from dist_lem.cluster.batch import FanOut
from dist_lem.cluster.fanout import FannedOut
from dist_lem.cluster.hosts import Hosts
from dist_lem.cluster.shipping import Shipper, unpack
from dist_lem.cluster.workers import Lost
from dist_lem.interfaces import Array
from dist_lem.job.instance import Instance

LOSSES = (
    exceptions.ActorDiedError,
    exceptions.ActorUnavailableError,
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.LocalRayletDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
)


def _call(key: str, parcel: Array, fan_out: FanOut | None, call: bytes) -> bytes:
    function, arguments = cloudpickle.loads(call)
    problem = FannedOut(key, parcel, fan_out, on_actor=False) if fan_out else unpack(key, parcel)
    return cloudpickle.dumps(function(problem, *arguments))


class RayWorkers:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self.room = 2 * slots  # one to run and one to follow it at once
        self.shipper, self.hosts = Shipper(), Hosts()
        self._task = ray.remote(num_cpus=1, max_retries=0)(_call)  # the scheduler retries, and counts
        self._holds: dict[Any, str] = {}
        self._tickets: dict[Any, Any] = {}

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
        self._tickets[runner.remote(instance.id, parcel, fan_out, call)] = ticket

    def collect(self, timeout_s: float) -> list[tuple[Any, Any]]:
        running = [*self._tickets, *self.hosts.starting]
        if not ray.wait(running, timeout=timeout_s)[0]:
            return []
        results = []
        for reference in ray.wait(running, num_returns=len(running), timeout=0)[0]:
            if reference in self._tickets:
                results.append((self._tickets.pop(reference), _result(reference)))
            else:  # a host that died while starting is found out at its first call
                self.hosts.idle.append(self.hosts.starting.pop(reference))
        return results

    def close(self) -> None:
        """Leave nothing running on a Ray that goes on without us."""
        with suppress(Exception):
            for reference in self._tickets:
                ray.cancel(reference)
            self.hosts.resize(0, 0)


def _result(reference: Any) -> Any:
    try:
        return cloudpickle.loads(ray.get(reference))
    except exceptions.RayTaskError as error:
        return error.cause
    except LOSSES as error:
        return Lost(type(error).__name__)
