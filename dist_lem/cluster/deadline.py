"""Ending a trial that has run past `[run] trial_timeout_s`, even in the middle of an evaluation."""

import faulthandler
import math
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dist_lem.compiled import clock, is_compiling
from dist_lem.search.outcome import Outcome

GRACE_S = 5.0
_RING_EVERY_S = 0.25


class Overrun(BaseException):
    """Not an Exception, so that a plug-in's own `except` lets it through."""


def overran(timeout_s: float) -> Outcome:
    return Outcome(error=f"It ran past trial_timeout_s = {timeout_s:g}.", seconds=timeout_s)


@contextmanager
def deadline(seconds: float, expendable: bool) -> Iterator[None]:
    """Raise Overrun after that long. Code that never returns to Python ends its process, if that is expendable."""
    if math.isinf(seconds):
        yield
        return
    due = clock() + seconds

    def arm() -> None:
        if expendable:  # faulthandler's timer needs neither a signal nor the interpreter's lock
            faulthandler.dump_traceback_later(max(due - clock(), 0) + GRACE_S, exit=True, file=nowhere)

    def ring(*_: Any) -> None:
        if is_compiling():
            arm()
        elif clock() > due + _RING_EVERY_S:
            raise Overrun

    with ExitStack() as stack:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        stack.callback(os.close, nowhere)
        if expendable:
            stack.callback(faulthandler.cancel_dump_traceback_later)
        arm()
        if hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, ring) or signal.SIG_DFL)
            stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, _RING_EVERY_S, _RING_EVERY_S)
        yield
