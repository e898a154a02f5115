"""Calls on a problem, run here or somewhere else."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from dist_lem.cluster.deadline import GRACE_S, overran
from dist_lem.job.instance import Instance
from dist_lem.search.outcome import Outcome

POLL_S = 0.25
MAX_LOSSES = 4


class Lost(Exception):
    """The process that ran a call died. The call itself may be innocent."""

    def __init__(self, cause: str, seconds: float) -> None:
        super().__init__(cause)
        self.seconds = seconds  # since the call was sent

    def verdict(self, losses: int, used_s: float, timeout_s: float) -> Outcome | None:
        """The failure of a trial that ran alone, unless it deserves another try."""
        if losses > 1 and used_s + self.seconds > timeout_s + GRACE_S:  # once, it may have waited its turn
            return overran(timeout_s)
        return Outcome(error=f"Its worker died {losses} times running ({self}).") if losses >= MAX_LOSSES else None


class Workers(Protocol):
    slots: int  # calls that can run at once
    hosts: Any  # actors for islands, if there can be any
    elastic: bool  # more CPUs may come if work is seen to wait

    @property
    def room(self) -> int:
        """Calls worth having in flight."""

    def submit(
        self, ticket: Any, function: Callable[..., Any], instance: Instance, *arguments: Any, fan_out: Any = None
    ) -> None:
        """Start `function(instance.problem, *arguments)`."""

    def collect(self, timeout_s: float) -> list[tuple[Any, Any]]:
        """The tickets of the calls that have ended, each with its result or its exception."""


class ThisProcess:
    slots = room = 1
    hosts, elastic = None, False

    def __init__(self) -> None:
        self._calls: deque[tuple[Any, Callable[..., Any], tuple[Any, ...]]] = deque()

    def submit(
        self, ticket: Any, function: Callable[..., Any], instance: Instance, *arguments: Any, fan_out: Any = None
    ) -> None:
        self._calls.append((ticket, function, (instance.problem, *arguments)))

    def collect(self, timeout_s: float) -> list[tuple[Any, Any]]:
        ticket, function, arguments = self._calls.popleft()
        try:
            return [(ticket, function(*arguments))]
        except Exception as error:
            return [(ticket, error)]
