"""What surrounds every command: messages, signals and the exit status."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from dist_lem.errors import InputError, RunError, printable

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


class _Messages(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said:  # a sweep would repeat a notice for each problem
            self._said.add(text)
            say(text)


def _interrupt(*_: Any) -> None:
    # A second signal must not cut short the last write, or the ending of Ray's processes.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    raise KeyboardInterrupt


@contextmanager
def session(quiet: bool = False, interrupted: str = "Interrupted.") -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    log = logging.getLogger("dist_lem")
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    usual = {number: signal.signal(number, _interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    except (InputError, RunError) as error:
        say(str(error))
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    except BaseException:
        # Compiled code and Ray may turn the interruption into an error of their own.
        if signal.getsignal(signal.SIGINT) is _interrupt:
            raise
        say(interrupted)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def results_only() -> redirect_stdout[Any]:
    """Keep what libraries and users' code print out of standard output."""
    return redirect_stdout(sys.stderr)
