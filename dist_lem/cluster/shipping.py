"""Problems travel once to each node, and are unpacked once by each worker."""

from collections import OrderedDict
from typing import Any

import cloudpickle
import numpy as np
import ray

from dist_lem.contract.problem import Problem
from dist_lem.job.instance import Instance

PROBLEMS_KEPT = 8

_unpacked: OrderedDict[str, Problem] = OrderedDict()


class Shipper:
    def __init__(self) -> None:
        self._parcels: OrderedDict[str, Any] = OrderedDict()

    def parcel(self, instance: Instance) -> Any:
        """The pickled problem as an array, which a call reads from shared memory without a copy."""
        if instance.id not in self._parcels:
            self._parcels[instance.id] = ray.put(np.frombuffer(cloudpickle.dumps(instance.problem), np.uint8))
        return recently_used(self._parcels, instance.id)


def is_unpacked(key: str) -> bool:
    return key in _unpacked


def unpack(key: str, parcel: Any) -> Problem:
    # Unpickling gives writable arrays. Ray's own are read-only, and numba would compile again for those.
    if key not in _unpacked:
        _unpacked[key] = cloudpickle.loads(parcel.data)
    return recently_used(_unpacked, key)


def recently_used(recent: OrderedDict[str, Any], key: str) -> Any:
    recent.move_to_end(key)
    if len(recent) > PROBLEMS_KEPT:
        recent.popitem(last=False)
    return recent[key]
