"""Progress on standard error: a bar on a terminal, and plain lines elsewhere."""

import datetime
import sys
import time
from typing import Self

from rich import progress as bars
from rich.console import Console

FIRST_LINE_S, MOST_BETWEEN_LINES_S = 2.0, 60.0


class Progress:
    def __init__(self, total: int, stored: int, quiet: bool) -> None:
        self.total, self.done, self.failed = total, stored, 0
        self._quiet = quiet
        self._started = time.perf_counter()
        self._next_line_s = FIRST_LINE_S
        self._first: tuple[float, int] | None = None  # the rate is taken from here, leaving out the start-up
        console = Console(stderr=True)
        self._bar = bars.Progress(
            bars.TextColumn("{task.description}"),
            bars.BarColumn(),
            bars.TextColumn("{task.fields[state]}"),
            bars.TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            disable=quiet or not (console.is_terminal or console.is_jupyter),
        )
        self._task = self._bar.add_task("Starting", total=total, completed=stored, state="")

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def count(self, failed: bool) -> None:
        self.done += 1
        self.failed += failed

    def show(self, activity: str) -> None:
        elapsed_s = time.perf_counter() - self._started
        if self._first is None and self.done > self._bar.tasks[0].completed:
            self._first = elapsed_s, self.done
        state = f"{self.done:,} of {self.total:,} trials" + (f", {self.failed:,} failed" if self.failed else "")
        if self._first and self.done > self._first[1]:
            left_s = (self.total - self.done) * (elapsed_s - self._first[0]) / (self.done - self._first[1])
            state += f", {datetime.timedelta(seconds=round(left_s))} remaining"
        self._bar.update(self._task, description=activity, total=self.total, completed=self.done, state=state)
        if self._bar.disable and not self._quiet and elapsed_s >= self._next_line_s:
            print(f"{activity}: {state}", file=sys.stderr, flush=True)
            self._next_line_s = elapsed_s + min(max(FIRST_LINE_S, elapsed_s / 4), MOST_BETWEEN_LINES_S)
