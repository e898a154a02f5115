"""How problems reach workers: each travels once to a node, and is unpickled once by each worker there."""

import copyreg
import io
import pickle
import platform
from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

import cloudpickle
import numpy as np
import ray

from dist_lem import __version__
from dist_lem.arrays import Array
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError
from dist_lem.job.instance import Instance
from dist_lem.job.plugins.binding import PluginCall
from dist_lem.results.build import build_id

PROBLEMS_KEPT = 8  # trials come problem by problem, so a few are enough, and a sweep of many must not fill the memory

Value = TypeVar("Value")


class ProblemCache(Generic[Value]):
    """One value for each of the PROBLEMS_KEPT problems that were used last, by the id of their instance."""

    def __init__(self) -> None:
        self._values: OrderedDict[str, Value] = OrderedDict()

    def __contains__(self, instance_id: str) -> bool:
        return instance_id in self._values

    def get(self, instance_id: str, make: Callable[[], Value]) -> Value:
        """Return that problem's value, which is made if it is not there."""
        if instance_id not in self._values:
            self._values[instance_id] = make()
        self._values.move_to_end(instance_id)
        if len(self._values) > PROBLEMS_KEPT:
            self._values.popitem(last=False)
        return self._values[instance_id]


class Shipper:
    """The driver's side, which puts pickled problems into Ray's object store."""

    def __init__(self) -> None:
        self._references = ProblemCache[ray.ObjectRef]()

    def reference_to(self, instance: Instance) -> ray.ObjectRef:
        """Return a reference to the pickled problem. Given as an argument, it reaches the worker as the pickle."""
        return self._references.get(instance.id, lambda: ray.put(_pickled(instance.problem)))


def pickled_call(function: Callable[[Problem], object]) -> bytes:
    """Pickle a function for a worker. Only a user's algorithm in it needs cloudpickle, which is far slower."""
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = copyreg.dispatch_table | {PluginCall: _by_value}
    pickler.dump(function)
    return buffer.getvalue()


def _by_value(call: PluginCall) -> tuple[Callable[[bytes], object], tuple[bytes]]:
    return pickle.loads, (cloudpickle.dumps(call),)


def _pickled(problem: Problem) -> Array:
    """Return the pickle as an array of bytes, which a worker reads from shared memory without a copy."""
    return np.frombuffer(cloudpickle.dumps(problem), np.uint8)


_loaded = ProblemCache[Problem]()  # in this worker


def require_build(driver_build: str) -> None:
    """Refuse to work for a driver that has other code than this worker."""
    if driver_build != build_id():
        raise InputError(
            f"the node {platform.node()} has another build of dist-lem ({__version__}, {build_id()}) than the "
            f"driver ({driver_build}). Install the same one on every node."
        )


def is_loaded(instance_id: str) -> bool:
    """Say whether this worker holds that problem."""
    return instance_id in _loaded


def load_problem(instance_id: str, pickled_problem: Array | None) -> Problem:
    """Return this worker's copy of a problem. The pickle is needed only if it holds none yet."""

    def unpickle() -> Problem:
        # Unpickling gives writable arrays. Ray's own are read-only, and numba would compile again for those.
        assert pickled_problem is not None
        return cloudpickle.loads(pickled_problem.data)

    return _loaded.get(instance_id, unpickle)
