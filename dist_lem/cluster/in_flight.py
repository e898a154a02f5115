"""The driver's calls to Ray tasks and actors that have not ended, and what each way of ending means."""

import logging
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle
import ray
from ray import exceptions

from dist_lem.cluster.losses import WorkerLost
from dist_lem.errors import InputError, RunError

# Ray's words for a process or node that is gone. Such a call is worth another try; one that raised is not.
LOSS_ERRORS = (
    exceptions.ActorDiedError,
    exceptions.ActorUnavailableError,
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
)
HOW_TO_RESUME = "Finished trials are stored; run the same command to resume."

log = logging.getLogger("dist_lem")


class _SentCall(NamedTuple):
    on_end: Callable[[Any], None]
    sent_at: float


class EndedCall(NamedTuple):
    """The result or exception of a call, with the function that is waiting for it."""

    on_end: Callable[[Any], None]
    result: object


class InFlight:
    """Calls whose replies are pickles, by the reference that Ray gave for each."""

    def __init__(self) -> None:
        self._calls: dict[ray.ObjectRef, _SentCall] = {}

    @property
    def references(self) -> list[ray.ObjectRef]:
        """The references of all the calls, oldest first."""
        return list(self._calls)

    def add(self, reference: ray.ObjectRef, on_end: Callable[[Any], None]) -> None:
        """Note a call that has just been sent."""
        self._calls[reference] = _SentCall(on_end, time.perf_counter())

    def take(self, reference: ray.ObjectRef) -> EndedCall:
        """Remove a call that has ended, and return its result."""
        call = self._calls.pop(reference)
        return EndedCall(call.on_end, _result_of(reference, time.perf_counter() - call.sent_at))


def _result_of(reference: ray.ObjectRef, seconds: float) -> object:
    """Return what a call returned or raised, or `WorkerLost`. Raise if no other call could do any better."""
    try:
        return cloudpickle.loads(ray.get(reference))
    except exceptions.LocalRayletDiedError:
        raise RunError(f"Ray has died on this machine. {HOW_TO_RESUME}") from None
    except (exceptions.RayTaskError, *LOSS_ERRORS) as error:
        if "No module named 'dist_lem" in str(error):
            raise InputError("A node of the cluster lacks dist-lem. Install this same build on every node.") from None
        if isinstance(error, exceptions.RayTaskError):
            return error.cause
        log.warning(f"A worker was lost ({type(error).__name__}). Its work is tried again.")
        return WorkerLost(type(error).__name__, seconds)
