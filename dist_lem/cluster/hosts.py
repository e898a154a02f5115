"""Hosts: the Ray actors that keep islands between epochs. Each serves one trial after another."""

from collections.abc import Callable
from typing import TypeVar

import cloudpickle
import ray
from ray.actor import ActorHandle

from dist_lem.arrays import Array
from dist_lem.cluster.batch import FanOut
from dist_lem.cluster.fanout import problem_for_call
from dist_lem.cluster.in_flight import InFlight
from dist_lem.cluster.resident import ResidentIslands
from dist_lem.cluster.shipping import Shipper
from dist_lem.contract.problem import Problem
from dist_lem.job.instance import Instance
from dist_lem.results.build import build_id

Result = TypeVar("Result")


class IslandHost:
    """The actor. It runs whatever function the driver sends, on a problem and on the islands that it keeps."""

    def __init__(self) -> None:
        self.residents = ResidentIslands()

    def ready(self) -> None:
        """Do nothing. The end of this call tells the driver that the actor has got its CPU."""

    def call(
        self,
        instance_id: str,
        pickled_problem: Array | None,
        fan_out: FanOut | None,
        driver_build: str,
        pickled_function: bytes,
    ) -> bytes:
        """Run one call, and return its pickled result."""
        problem = problem_for_call(instance_id, pickled_problem, fan_out, driver_build, on_actor=True)
        function = cloudpickle.loads(pickled_function)
        return cloudpickle.dumps(function(problem, self.residents))


class Hosts:
    """The driver's pool of hosts. Each is starting, idle, or lent to a trial.

    Only hosts that are up are lent, so one that waits for a CPU can never hold up a migration.
    """

    def __init__(self, shipper: Shipper, in_flight: InFlight) -> None:
        self._shipper = shipper
        self._in_flight = in_flight
        self._actor_class = ray.remote(num_cpus=1, max_restarts=0)(IslandHost)  # the driver rebuilds what is lost
        self.starting: dict[ray.ObjectRef, ActorHandle] = {}  # by the reference of their call of `ready`
        self._idle: list[ActorHandle] = []
        self._lent_count = 0
        self._last_instance: dict[ActorHandle, str] = {}  # the id of the problem that each host loaded last

    def __len__(self) -> int:
        return len(self.starting) + len(self._idle) + self._lent_count

    def resize(self, least: int, most: int) -> None:
        """Start hosts until there are `least`, or end unlent ones until there are `most`."""
        while len(self) > most and self.starting:
            _, host = self.starting.popitem()
            self._end(host)
        while len(self) > most and self._idle:
            self._end(self._idle.pop())
        while len(self) < least:
            host = self._actor_class.remote()
            self.starting[host.ready.remote()] = host

    def note_started(self, reference: ray.ObjectRef) -> None:
        """Count the host as idle whose call of `ready` has ended. If it died instead, its first call will show that."""
        self._idle.append(self.starting.pop(reference))

    def lend(self, borrowed: list[ActorHandle], count: int) -> None:
        """Bring a trial's list of hosts as near to that count as the idle ones allow."""
        while len(borrowed) > count:
            self._idle.append(borrowed.pop())
            self._lent_count -= 1
        while len(borrowed) < count and self._idle:
            borrowed.append(self._idle.pop())
            self._lent_count += 1

    def write_off(self, borrowed: list[ActorHandle], host: ActorHandle) -> None:
        """Take a lost host from a trial's list."""
        borrowed.remove(host)
        self._lent_count -= 1
        self._end(host)  # it may only have been out of reach

    def submit(
        self,
        host: ActorHandle,
        instance: Instance,
        function: Callable[[Problem, ResidentIslands], Result],
        on_end: Callable[[Result | BaseException], None],
        fan_out: FanOut | None,
    ) -> None:
        """Do as `Workers.submit` does, but on that host, where the function also gets the host's islands."""
        # An argument from the object store costs a trip to the raylet, so the problem is sent only if it is needed.
        pickled_problem = None
        if fan_out is not None or self._last_instance.get(host) != instance.id:
            pickled_problem = self._shipper.reference_to(instance)
        self._last_instance[host] = instance.id
        reference = host.call.remote(instance.id, pickled_problem, fan_out, build_id(), cloudpickle.dumps(function))
        self._in_flight.add(reference, on_end)

    def _end(self, host: ActorHandle) -> None:
        self._last_instance.pop(host, None)
        ray.kill(host)
