"""Calls on a problem, run here or somewhere else."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from dist_lem.job.instance import Instance


class Lost(Exception):
    """The process that ran a call died. The call itself may be innocent."""


class Workers(Protocol):
    slots: int  # calls that can run at once
    room: int  # calls worth having in flight

    def submit(self, ticket: Any, function: Callable[..., Any], instance: Instance, *arguments: Any) -> None:
        """Start `function(instance.problem, *arguments)`."""

    def collect(self, timeout_s: float) -> list[tuple[Any, Any]]:
        """The tickets of the calls that have ended, each with its result or its exception."""


class ThisProcess:
    slots = room = 1

    def __init__(self) -> None:
        self._calls: deque[tuple[Any, Callable[..., Any], tuple[Any, ...]]] = deque()

    def submit(self, ticket: Any, function: Callable[..., Any], instance: Instance, *arguments: Any) -> None:
        self._calls.append((ticket, function, (instance.problem, *arguments)))

    def collect(self, timeout_s: float) -> list[tuple[Any, Any]]:
        ticket, function, arguments = self._calls.popleft()
        try:
            return [(ticket, function(*arguments))]
        except Exception as error:
            return [(ticket, error)]
