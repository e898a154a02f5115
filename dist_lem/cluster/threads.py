"""`Workers` that are threads of the driver. They start at once, and suit trials that run in compiled loops."""

import pickle
import queue
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from dist_lem.cluster.batch import FanOut
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.job.instance import Instance
from dist_lem.results.activity import Activity

Result = TypeVar("Result")


class _Ended(NamedTuple):
    """What a call has returned or raised, and what it took."""

    result: object
    seconds: float
    waited_s: float  # of those, for its turn in Python, which runs one thread at a time


class Threads:
    """That many threads, for one problem. Each call has a copy of it, since kernels use its arrays as scratch."""

    longest_call_s = 0.4  # a thread cannot be stopped, so this is how long a Ctrl-C waits
    may_grow = False
    hosts = None

    def __init__(self, count: int, activity: Activity) -> None:
        self.slots = count
        self.max_in_flight = count
        self.worked_s = 0.0  # by all calls that have ended
        self.waited_s = 0.0
        self._activity = activity
        self._pool = ThreadPoolExecutor(count, "dist-lem trials")
        self._free_copies = queue.SimpleQueue[Problem]()
        self._calls: dict[Future[_Ended], Callable[[Any], None]] = {}

    def submit(
        self,
        instance: Instance,
        function: Callable[[Problem], Result],
        on_end: Callable[[Result | BaseException], None],
        fan_out: FanOut | None = None,
    ) -> None:
        """Start the call. There is no other process to fan out to."""
        if self._free_copies.empty():
            problem = pickle.loads(cloudpickle.dumps(instance.problem))
        else:
            problem = self._free_copies.get()
        self._calls[self._pool.submit(self._run, function, problem)] = on_end

    def wait(self, timeout_s: float) -> None:
        """Wait until a call ends, or for about that long. Then call `on_end` for each call that has ended."""
        for call in wait(self._calls, timeout_s, FIRST_COMPLETED).done:
            ended = call.result()
            self.worked_s += ended.seconds
            self.waited_s += ended.waited_s
            self._activity.note_work(ended.seconds, ended.seconds - ended.waited_s)
            self._calls.pop(call)(ended.result)

    def close(self) -> None:
        """Wait for the calls that are running."""
        self._pool.shutdown()

    def _run(self, function: Callable[[Problem], object], problem: Problem) -> _Ended:
        started = clock()
        started_cpu_s = time.thread_time()
        try:
            result = function(problem)
        except Exception as error:
            result = error
        seconds = clock() - started
        self._free_copies.put(problem)
        return _Ended(result, seconds, waited_s=max(seconds - (time.thread_time() - started_cpu_s), 0.0))
