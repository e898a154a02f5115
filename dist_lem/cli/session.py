"""What surrounds every command: its messages, its signals and its exit status."""

import io
import logging
import os
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from types import FrameType
from typing import TextIO

import typer

from dist_lem.errors import InputError, RunError, printable
from dist_lem.job.account import MOST_NOTICES_ALIKE, pattern_of
from dist_lem.problems.interruptible import is_solver_running

# These are the exit statuses.
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130  # the shells' custom: 128 and the number of SIGINT

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def session(quiet: bool = False, interrupted: str = "Interrupted.") -> Iterator[None]:
    """Run a command's body, so that an error of ours or a signal ends it with a message and an exit status.

    Args:
        quiet: Show only the warnings among the log's messages.
        interrupted: What to say if a signal ends the command.
    """
    _tolerate_any_character()
    _log_to_standard_error(quiet)
    usual_handlers = {number: signal.signal(number, _interrupt) for number in _STOP_SIGNALS}
    try:
        yield
    except InputError as error:
        say(str(error))
        raise typer.Exit(BAD_INPUT) from None
    except RunError as error:
        say(str(error))
        raise typer.Exit(FAILED) from None
    except BaseException:
        # Compiled code and Ray may turn the KeyboardInterrupt into an error of their own, so its type tells nothing.
        if not _was_interrupted():
            raise
        say(interrupted)
        if is_solver_running():  # all is stored by now, and its answer is not worth waiting for
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        for number, handler in usual_handlers.items():
            signal.signal(number, handler)


def results_only() -> redirect_stdout[TextIO]:
    """Return a context in which what libraries and users' code print goes to standard error."""
    return redirect_stdout(sys.stderr)


def say(text: str) -> None:
    """Print a message on standard error, so that standard output holds only results."""
    print(printable(text), file=sys.stderr, flush=True)


def _tolerate_any_character() -> None:
    """Print "?" for a character that the terminal's encoding lacks, in place of an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")


def _log_to_standard_error(quiet: bool) -> None:
    log = logging.getLogger("dist_lem")
    log.handlers = [_SayOnce()]
    log.propagate = False
    log.setLevel(logging.WARNING if quiet else logging.INFO)


class _SayOnce(logging.Handler):
    """Says each message of the log once, since a sweep would repeat a notice for each of its problems."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()
        self._alike = Counter[str]()  # how many messages have differed only in their numbers

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text in self._said:
            return
        self._said.add(text)
        pattern = pattern_of(text)
        self._alike[pattern] += 1
        if self._alike[pattern] <= MOST_NOTICES_ALIKE:
            say(text)
        elif self._alike[pattern] == MOST_NOTICES_ALIKE + 1:
            say(f"{text} Further notices like this one are left out.")


def _interrupt(_number: int, _frame: FrameType | None) -> None:
    """Stop the command. Further signals do nothing, lest they cut short the last write or the ending of Ray."""
    for number in _STOP_SIGNALS:
        signal.signal(number, _do_nothing)
    raise KeyboardInterrupt


def _do_nothing(_number: int, _frame: FrameType | None) -> None:
    """Take a signal without acting on it."""


def _was_interrupted() -> bool:
    """Say whether a signal has come, after which `_interrupt` is no longer its handler."""
    return signal.getsignal(signal.SIGINT) is not _interrupt
