"""A population's evaluation, split over Ray tasks that keep the problem loaded."""

import platform
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import ray

from dist_lem import __version__
from dist_lem.arrays import Array
from dist_lem.cluster.batch import WORTH_FAN_OUT_S, FanOut
from dist_lem.cluster.shipping import is_unpacked, recently_used, unpack
from dist_lem.compiled import clock
from dist_lem.contract.problem import CompiledEvaluation, Problem
from dist_lem.errors import InputError
from dist_lem.results.build import build_id

RETRY_EVERY = 200  # generations, after which a fan-out that did not pay is tried again


@ray.remote(max_retries=0)
def _score(key: str, parcel: Array | None, x: Array | None) -> Any:
    """None asks for the parcel. It is not sent unasked, as fetching it would double the cost of a call."""
    if parcel is None and not is_unpacked(key):
        return None
    problem = unpack(key, parcel)
    return problem.warm_up() if x is None else problem.evaluate(x.copy())  # Ray's is read-only


@dataclass
class _Experience:
    """What this worker has learnt of one problem."""

    row_s: float = 0.0
    parcel: Any = None  # a reference of its own, to pass on
    warming: list[Any] = field(default_factory=list)
    won_s: float = 0.0  # lately, by fanning out
    resting: int = 0  # generations


_experience: OrderedDict[str, _Experience] = OrderedDict()


def problem_for(key: str, parcel: Array, plan: FanOut | None, build: str, on_actor: bool) -> Any:
    """The problem as a call on this worker is to see it."""
    if build != build_id():
        raise InputError(
            f"the node {platform.node()} has another build of dist-lem ({__version__}, {build_id()}) than the "
            f"driver ({build}). Install the same one on every node."
        )
    return FannedOut(key, parcel, plan, on_actor) if plan else unpack(key, parcel)


class FannedOut(Problem):
    """The problem, with `evaluate` shared between this process and tasks.

    A task that waits for others lends them its CPU. An actor does not, so its helpers ask for none, and only
    `width` bounds them: that is what keeps islands on every CPU from a deadlock.
    """

    def __init__(self, key: str, parcel: Array, plan: FanOut, on_actor: bool) -> None:
        self._problem: Any = unpack(key, parcel)
        super().__init__(self._problem.model, self._problem.abilities)
        self._key, self._parcel, self._plan = key, parcel, plan
        self._task = _score.options(num_cpus=0, scheduling_strategy="SPREAD") if on_actor else _score
        _experience.setdefault(key, _Experience())
        self._known, self._quick = recently_used(_experience, key), False

    def compiled(self) -> CompiledEvaluation | None:
        return super().compiled() if self._quick else None  # the compiled loop would go past `evaluate`

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        known, began = self._known, clock()
        known.resting -= 1
        shared = self._pays(x) and (self._plan.forced or known.resting < 0) and self._helpers_up()
        own, *others = np.array_split(x, min(self._plan.width, len(x)) if shared else 1)
        calls = [self._task.remote(self._key, None, part) for part in others]
        started = clock()
        scores = [self._problem.evaluate(own)]
        known.row_s = (clock() - started) / len(own)
        scores += map(self._fetch, calls, others)
        self._quick = not self._pays(x)
        if others:
            known.won_s = 0.9 * known.won_s + known.row_s * len(x) - (clock() - began)
            if known.won_s < -known.row_s * len(x):
                known.won_s, known.resting = 0.0, RETRY_EVERY
        return np.concatenate([part[0] for part in scores]), np.concatenate([part[1] for part in scores])

    def _fetch(self, call: Any, x: Array) -> tuple[Array, Array]:
        try:
            return ray.get(call) or ray.get(self._task.remote(self._key, self._known.parcel, x))
        except ray.exceptions.RayError:  # lost, or an exception that should be raised here
            return self._problem.evaluate(x)

    def _pays(self, x: Array) -> bool:
        return self._plan.forced or self._known.row_s * len(x) > WORTH_FAN_OUT_S

    def _helpers_up(self) -> bool:
        """New workers take seconds to load a problem. Unless it is forced, the search goes on meanwhile."""
        known = self._known
        if known.parcel is None:
            known.parcel = ray.put(self._parcel)
            known.warming = [self._task.remote(self._key, known.parcel, None) for _ in range(self._plan.width - 1)]
        if known.warming:
            wait_s = None if self._plan.forced else 0
            known.warming = ray.wait(known.warming, num_returns=len(known.warming), timeout=wait_s)[1]
        return not known.warming
