"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import datetime
import sys
import time
from typing import NamedTuple, Self

from rich import progress as bars
from rich.console import Console

# Plain lines often go to a log, so they thin out: the wait for the next is a share of the time so far.
LINE_WAIT_SHARE = 0.25
LEAST_LINE_WAIT_S = 2.0  # a quick run prints none
MOST_LINE_WAIT_S = 60.0  # a long one still shows that it is alive


class Reading(NamedTuple):
    """How many trials were done at some moment."""

    elapsed_s: float
    done: int


class Progress:
    """Counts trials and shows the count. Use it in a `with` block, which takes the bar away at its end.

    Args:
        total: How many trials there are. It may be changed later, as when a race drops some.
        stored: How many of them are done already.
        quiet: Show nothing.
    """

    def __init__(self, total: int, stored: int, quiet: bool) -> None:
        self.total = total
        self.done = stored
        self.failed = 0
        self._stored = stored
        self._started = time.perf_counter()
        self._first_result: Reading | None = None  # the rate is taken from here on, leaving out the start-up
        self._next_line_s = LEAST_LINE_WAIT_S

        console = Console(stderr=True)
        can_redraw = console.is_terminal or console.is_jupyter
        self._shows_bar = can_redraw and not quiet
        self._shows_lines = not can_redraw and not quiet
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.TextColumn("{task.fields[state]}"),
            bars.TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("Starting", total=total, completed=stored, state="")

    def __enter__(self) -> Self:
        if self._shows_bar:
            self._bar.start()
        return self

    def __exit__(self, *_exception: object) -> None:
        if self._shows_bar:
            self._bar.stop()

    def count(self, done: int = 1, failed: int = 0) -> None:
        """Count more trials as done, of which some may have failed."""
        self.done += done
        self.failed += failed

    def show(self, activity: str) -> None:
        """Show the count beside what is going on, such as "Starting Ray"."""
        now = Reading(time.perf_counter() - self._started, self.done)
        if self._first_result is None and self.done > self._stored:
            self._first_result = now
        state = self._state(now)
        if self._shows_bar:
            self._bar.update(self._task, description=activity, total=self.total, completed=self.done, state=state)
        elif self._shows_lines and now.elapsed_s >= self._next_line_s:
            print(f"{activity}: {state}", file=sys.stderr, flush=True)
            wait_s = max(LINE_WAIT_SHARE * now.elapsed_s, LEAST_LINE_WAIT_S)
            self._next_line_s = now.elapsed_s + min(wait_s, MOST_LINE_WAIT_S)

    def _state(self, now: Reading) -> str:
        """Return a text such as "40 of 200 trials, 1 failed, 0:00:12 remaining"."""
        state = f"{now.done:,} of {self.total:,} trials"
        if self.failed:
            state += f", {self.failed:,} failed"
        first = self._first_result
        if first is not None and now.done > first.done:
            trial_s = (now.elapsed_s - first.elapsed_s) / (now.done - first.done)
            remaining_s = (self.total - now.done) * trial_s
            state += f", {datetime.timedelta(seconds=round(remaining_s))} remaining"
        return state
