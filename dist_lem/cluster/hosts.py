"""Ray actors that keep islands between epochs. They serve one trial after another."""

from typing import Any

import cloudpickle
import ray

from dist_lem.arrays import Array
from dist_lem.cluster.batch import FanOut
from dist_lem.cluster.fanout import problem_for


class IslandHost:
    def __init__(self) -> None:
        self.islands: dict[Any, Any] = {}

    def ready(self) -> None:
        pass

    def call(self, key: str, parcel: Array, fan_out: FanOut | None, build: str, call: bytes) -> bytes:
        problem = problem_for(key, parcel, fan_out, build, on_actor=True)
        function, arguments = cloudpickle.loads(call)
        return cloudpickle.dumps(function(problem, self.islands, *arguments))


class Hosts:
    """Only hosts that are up get islands, so one that waits for a CPU can never hold up a migration."""

    def __init__(self) -> None:
        self._make = ray.remote(num_cpus=1, max_restarts=0)(IslandHost)  # the driver rebuilds what is lost
        self.starting: dict[Any, Any] = {}  # the reference of `ready` → its host
        self.idle: list[Any] = []
        self.lent = 0

    def __len__(self) -> int:
        return len(self.starting) + len(self.idle) + self.lent

    def resize(self, least: int, most: int) -> None:
        while len(self) > most and (self.starting or self.idle):
            ray.kill(self.starting.popitem()[1] if self.starting else self.idle.pop())
        while len(self) < least:
            host = self._make.remote()
            self.starting[host.ready.remote()] = host

    def adjust(self, held: list[Any], count: int) -> None:
        """Bring a trial's hosts as near to that count as can be done now."""
        while len(held) > count:
            self.idle.append(held.pop())
            self.lent -= 1
        while len(held) < count and self.idle:
            held.append(self.idle.pop())
            self.lent += 1

    def drop(self, held: list[Any], host: Any) -> None:
        held.remove(host)
        self.lent -= 1
        ray.kill(host)  # it may only have been out of reach
