"""The driver's calls to Ray tasks and actors that have not ended, and what each way of ending means."""

import logging
import math
import pickle
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import ray
from ray import exceptions

from dist_lem.arrays import Array
from dist_lem.cluster.losses import HostLost, WorkerLost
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
CALLS_PER_AWAITED = 64  # a worker has its next call already, so it does not wait while the driver does
HOW_TO_RESUME = "Finished trials are stored; run the same command to resume."

log = logging.getLogger("dist_lem")


class Reply(NamedTuple):
    """What every call of the driver's returns."""

    pickled_result: bytes
    buffers: list[Array]  # the contents of the result's arrays, which Ray sends without copying them
    seconds: float  # that the call worked, without compiling
    core_seconds: float  # more than that, if other processes helped

    @classmethod
    def of(cls, result: object, seconds: float = 0.0, core_seconds: float = 0.0) -> "Reply":
        """Return the reply with that result."""
        buffers: list[pickle.PickleBuffer] = []
        pickled_result = cloudpickle.dumps(result, buffer_callback=buffers.append)
        return cls(pickled_result, [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers], seconds, core_seconds)

    def result(self) -> Any:
        """Return the result. Its arrays are copies, since Ray's own are read-only and end with Ray."""
        return pickle.loads(self.pickled_result, buffers=[buffer.copy() for buffer in self.buffers])


class _SentCall(NamedTuple):
    on_end: Callable[[Any], None]
    sent_at: float


class EndedCall(NamedTuple):
    """The result or exception of a call, with the function that is waiting for it."""

    on_end: Callable[[Any], None]
    result: object


class InFlight:
    """Calls that return a `Reply`, by the reference that Ray gave for each. `note_work` is told their times."""

    def __init__(self, note_work: Callable[[float, float], None]) -> None:
        self._calls: dict[ray.ObjectRef, _SentCall] = {}
        self._note_work = note_work

    @property
    def references(self) -> list[ray.ObjectRef]:
        """The references of all the calls, oldest first."""
        return list(self._calls)

    def add(self, reference: ray.ObjectRef, on_end: Callable[[Any], None]) -> None:
        """Note a call that has just been sent."""
        self._calls[reference] = _SentCall(on_end, time.perf_counter())

    def forget(self, reference: ray.ObjectRef) -> None:
        """Remove a call whose end is of no interest any more."""
        del self._calls[reference]

    def take_ended(self, timeout_s: float) -> list[EndedCall]:
        """Wait for some calls to end, and remove and return all that have ended by then."""
        references = self.references
        # A wait costs the more the more calls there are, so on a large cluster it is for several.
        ended, _ = ray.wait(references, num_returns=math.ceil(len(references) / CALLS_PER_AWAITED), timeout=timeout_s)
        if ended:
            ended, _ = ray.wait(references, num_returns=len(references), timeout=0)
        return [self._take(reference) for reference in ended]

    def _take(self, reference: ray.ObjectRef) -> EndedCall:
        call = self._calls.pop(reference)
        reply = _reply_to(reference, time.perf_counter() - call.sent_at)
        if isinstance(reply, BaseException):
            return EndedCall(call.on_end, reply)
        self._note_work(reply.seconds, reply.core_seconds)
        return EndedCall(call.on_end, reply.result())


def _reply_to(reference: ray.ObjectRef, seconds: float) -> Reply | BaseException:
    """Return what a call returned or raised, or `WorkerLost`. Raise if no other call could do any better."""
    try:
        return ray.get(reference)
    except exceptions.LocalRayletDiedError:
        raise RunError(f"Ray has died on this machine. {HOW_TO_RESUME}") from None
    except (exceptions.RayTaskError, *LOSS_ERRORS) as error:
        if "No module named 'dist_lem" in str(error):
            raise InputError("A node of the cluster lacks dist-lem. Install this same build on every node.") from None
        cause = error.cause if isinstance(error, exceptions.RayTaskError) else error
        if not isinstance(cause, (HostLost, *LOSS_ERRORS)):
            return cause
        name = str(cause) if isinstance(cause, HostLost) else type(cause).__name__
        log.warning(f"A worker was lost ({name}). Its work is tried again.")
        return WorkerLost(name, seconds)
