"""Calls as Ray tasks."""

from collections.abc import Callable
from typing import Any

import cloudpickle
import ray
from ray import exceptions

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


def _call(key: str, parcel: Array, call: bytes) -> bytes:
    function, arguments = cloudpickle.loads(call)
    return cloudpickle.dumps(function(unpack(key, parcel), *arguments))


class RayTasks:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self.room = 2 * slots  # one to run and one to follow it at once
        self.shipper = Shipper()
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_call)  # the scheduler retries, and counts
        self._tickets: dict[Any, Any] = {}

    def submit(self, ticket: Any, function: Callable[..., Any], instance: Instance, *arguments: Any) -> None:
        call = cloudpickle.dumps((function, arguments))
        self._tickets[self._remote.remote(instance.id, self.shipper.parcel(instance), call)] = ticket

    def collect(self, timeout_s: float) -> list[tuple[Any, Any]]:
        running = list(self._tickets)
        if not ray.wait(running, timeout=timeout_s)[0]:
            return []
        ended, _ = ray.wait(running, num_returns=len(running), timeout=0)
        return [(self._tickets.pop(reference), _result(reference)) for reference in ended]


def _result(reference: Any) -> Any:
    try:
        return cloudpickle.loads(ray.get(reference))
    except exceptions.RayTaskError as error:
        return error.cause
    except LOSSES as error:
        return Lost(type(error).__name__)
