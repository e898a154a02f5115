"""What the scheduler asks of the processes that run its calls, and the simplest such worker: the driver itself."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeVar

from dist_lem.cluster.batch import FanOut
from dist_lem.compiled import clock
from dist_lem.contract.problem import Problem
from dist_lem.job.instance import Instance

if TYPE_CHECKING:
    from dist_lem.cluster.hosts import Hosts
    from dist_lem.results.activity import Activity

POLL_S = 0.25  # the longest wait for a call, after which the progress line is drawn and the writer is checked

Result = TypeVar("Result")


class Workers(Protocol):
    """Processes that run functions on a problem. The kinds are `ThisProcess`, `Threads` and `RayWorkers`."""

    @property
    def slots(self) -> int:
        """How many calls can run at once."""

    @property
    def max_in_flight(self) -> int:
        """How many calls are worth having submitted at once."""

    @property
    def may_grow(self) -> bool:
        """Whether more CPUs may come if work is seen to wait."""

    @property
    def longest_call_s(self) -> float:
        """How soon they must be free again, if that is sooner than the scheduler's own slices."""

    @property
    def hosts(self) -> "Hosts | None":
        """The actors for islands, or None without Ray."""

    def submit(
        self,
        instance: Instance,
        function: Callable[[Problem], Result],
        on_end: Callable[[Result | BaseException], None],
        fan_out: FanOut | None = None,
    ) -> None:
        """Start `function(instance.problem)`. A later `wait` gives `on_end` its result or its exception.

        The exception is `WorkerLost` if the process died.
        """

    def wait(self, timeout_s: float) -> None:
        """Wait until a call ends, or for about that long. Then call `on_end` for each call that has ended."""


class ThisProcess:
    """`Workers` without Ray. The driver runs the calls itself, one in each `wait`."""

    slots = 1
    max_in_flight = 1
    may_grow = False
    hosts = None

    def __init__(self, activity: "Activity", longest_call_s: float = math.inf) -> None:
        self.longest_call_s = longest_call_s
        self._activity = activity
        self._calls: deque[Callable[[], None]] = deque()

    def submit(
        self,
        instance: Instance,
        function: Callable[[Problem], Result],
        on_end: Callable[[Result | BaseException], None],
        fan_out: FanOut | None = None,
    ) -> None:
        """Queue the call. There is no other process to fan out to."""
        self._calls.append(partial(self._run, instance.problem, function, on_end))

    def wait(self, timeout_s: float) -> None:
        """Run the oldest call to its end, however long that takes."""
        run_call = self._calls.popleft()
        run_call()

    def _run(
        self, problem: Problem, function: Callable[[Problem], Result], on_end: Callable[[Result | BaseException], None]
    ) -> None:
        result: Result | BaseException
        started = clock()
        try:
            result = function(problem)
        except Exception as error:
            result = error
        seconds = clock() - started
        self._activity.note_work(seconds, seconds)
        on_end(result)
