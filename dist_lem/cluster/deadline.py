"""Ending a trial that has run past `[run] trial_timeout_s`, even in the middle of an evaluation.

There are two means. A timer's signal raises `Overrun` in Python code. Code that never returns to Python does not see
that signal, so a watchdog ends its whole process a little later, if the process is a Ray worker.
"""

import faulthandler
import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dist_lem.compiled import clock, is_compiling
from dist_lem.search.outcome import Outcome

GRACE_S = 5.0  # between the deadline and the watchdog, so that a trial that can end by itself keeps its worker

# The timer repeats, because the trial's clock stands still while kernels compile, so the deadline moves.
CHECK_EVERY_S = 0.25


class Overrun(BaseException):
    """The deadline has passed. It is not an Exception, so that a plug-in's own `except` lets it through."""


def timed_out(timeout_s: float) -> Outcome:
    """Return the outcome of a trial that ran past that timeout."""
    return Outcome(error=f"It ran past trial_timeout_s = {timeout_s:g}.", seconds=timeout_s)


@contextmanager
def deadline(seconds: float, may_end_process: bool) -> Iterator[None]:
    """Raise Overrun inside the block once it has run for that long."""
    if math.isinf(seconds):
        yield
        return
    due = clock() + seconds

    with _Watchdog(enabled=may_end_process) as watchdog:

        def check_time() -> None:
            if is_compiling():
                watchdog.set_for(due)
            elif clock() > due + CHECK_EVERY_S:  # the margin lets a search pause between generations first
                raise Overrun

        watchdog.set_for(due)
        with _called_regularly(check_time):
            yield


class _Watchdog:
    """Ends this process at a set time. It is faulthandler's, which needs neither a signal nor the interpreter."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled

    def __enter__(self) -> "_Watchdog":
        self._discarded_output = os.open(os.devnull, os.O_WRONLY)  # faulthandler insists on writing a traceback
        return self

    def set_for(self, due: float) -> None:
        """End the process GRACE_S after `clock()` reaches `due`. This replaces any earlier setting."""
        if self._enabled:
            delay_s = max(due - clock(), 0) + GRACE_S
            faulthandler.dump_traceback_later(delay_s, exit=True, file=self._discarded_output)

    def __exit__(self, *exception: object) -> None:
        if self._enabled:
            faulthandler.cancel_dump_traceback_later()
        os.close(self._discarded_output)


@contextmanager
def _called_regularly(function: Callable[[], None]) -> Iterator[None]:
    """Interrupt the block every CHECK_EVERY_S to call the function. Only a POSIX main thread can be interrupted."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier_handler = signal.signal(signal.SIGALRM, lambda number, frame: function())
    try:
        signal.setitimer(signal.ITIMER_REAL, CHECK_EVERY_S, CHECK_EVERY_S)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier_handler or signal.SIG_DFL)  # None is a handler from outside Python
