"""The driver's pool of hosts, which are the Ray actors that run islands."""

import itertools
from collections.abc import Callable
from functools import partial

import cloudpickle
import ray
from ray.actor import ActorHandle

from dist_lem.cluster.batch import FanOut, Paused, TimeLimits, Unstarted
from dist_lem.cluster.in_flight import InFlight
from dist_lem.cluster.lead import IslandHost, Slice
from dist_lem.cluster.losses import WorkerLost
from dist_lem.cluster.shipping import Shipper
from dist_lem.cluster.station import Setting
from dist_lem.job.instance import Instance
from dist_lem.results.build import build_id
from dist_lem.search.bound import Bound
from dist_lem.search.outcome import Outcome


class Hosts:
    """Each host is awaited, idle, or lent to a trial. It serves one trial after another.

    Only hosts that have answered are lent, so one that waits for a CPU can never hold up a migration.
    """

    def __init__(self, shipper: Shipper, in_flight: InFlight) -> None:
        self._shipper = shipper
        self._in_flight = in_flight
        self._actor_class = ray.remote(num_cpus=1, max_restarts=0)(IslandHost)  # the driver replaces what is lost
        self._awaited: dict[ActorHandle, ray.ObjectRef] = {}  # with their calls of `ready`
        self._idle: list[ActorHandle] = []
        self._lent_count = 0
        self._slice_numbers = itertools.count()

    def __len__(self) -> int:
        return len(self._awaited) + len(self._idle) + self._lent_count

    @property
    def awaited_count(self) -> int:
        """How many hosts have yet to answer."""
        return len(self._awaited)

    def resize(self, least: int, most: int) -> None:
        """Start hosts until there are `least`, or end unlent ones until there are `most`."""
        while len(self) > most and self._awaited:
            host, call = self._awaited.popitem()
            self._in_flight.forget(call)
            ray.kill(host)
        while len(self) > most and self._idle:
            ray.kill(self._idle.pop())
        while len(self) < least:
            self._await(self._actor_class.remote(), is_new=True)

    def lend(self, borrowed: list[ActorHandle], count: int) -> None:
        """Bring a trial's list of hosts as near to that count as the idle ones allow."""
        while len(borrowed) > count:
            self._idle.append(borrowed.pop())
            self._lent_count -= 1
        while len(borrowed) < count and self._idle:
            borrowed.append(self._idle.pop())
            self._lent_count += 1

    def recall(self, borrowed: list[ActorHandle]) -> None:
        """Take back all hosts of a trial that has lost one. Those that still answer become idle."""
        while borrowed:
            self._lent_count -= 1
            self._await(borrowed.pop(), is_new=False)

    def run_slice(
        self,
        hosts: list[ActorHandle],
        instance: Instance,
        work: Unstarted | Paused,
        bound: Bound,
        limits: TimeLimits,
        fan_out: FanOut | None,
        on_end: Callable[[Paused | Outcome | BaseException], None],
    ) -> None:
        """Start a slice of one trial on those hosts. A later `Workers.wait` gives `on_end` what comes of it."""
        setting = Setting(next(self._slice_numbers), instance.id, self._shipper.reference_to(instance), fan_out)
        lead, *others = hosts
        self._in_flight.add(lead.lead.remote(setting, others, cloudpickle.dumps(Slice(work, bound, limits))), on_end)

    def _await(self, host: ActorHandle, is_new: bool) -> None:
        call = host.ready.remote(build_id(), next(self._slice_numbers))
        self._awaited[host] = call
        self._in_flight.add(call, partial(self._take_answer, host, is_new))

    def _take_answer(self, host: ActorHandle, is_new: bool, answer: BaseException | None) -> None:
        del self._awaited[host]
        if isinstance(answer, WorkerLost) and not is_new:
            ray.kill(host)  # it may only have been out of reach
        elif answer is None or isinstance(answer, WorkerLost):
            # A host that died at its start is lent all the same. If all do, the trials fail and the run ends.
            self._idle.append(host)
        else:
            raise answer
