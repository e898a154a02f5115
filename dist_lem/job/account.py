"""What to tell the user about how a job's files were read."""

import logging
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

MOST_CHARACTERS = 1000  # of one line, which may quote a user's headings

_NUMBER = re.compile(r"[-−]?\d[\d.,]*(e[-+]?\d+)?")

log = logging.getLogger("dist_lem")


@contextmanager
def kept_notices() -> Iterator[list[str]]:
    """Collect the warnings that this thread logs inside the `with` block. They are still shown as usual."""
    notices: list[str] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and record.thread == thread:
            notices.append(record.getMessage())
        return True

    log.addFilter(keep)  # a handler would stop Python from printing warnings in a program that has set up no log
    try:
        yield notices
    finally:
        log.removeFilter(keep)


def abridged(lines: list[str], most: int) -> list[str]:
    """Return each line once, in their order, and at most that many. A last line then counts the rest.

    Lines that differ only in their numbers, such as those of a sweep's days, make way for lines of another kind.
    """
    lines = list(dict.fromkeys(lines))
    seen = Counter[str]()
    earlier_alike = []
    for line in lines:
        pattern = _NUMBER.sub("0", line)
        earlier_alike.append(seen[pattern])
        seen[pattern] += 1
    places = sorted(range(len(lines)), key=lambda place: earlier_alike[place])[:most]

    kept = [_cut_to_length(lines[place]) for place in sorted(places)]
    if len(lines) > most:
        kept.append(f"... and {len(lines) - most:,} more.")
    return kept


def _cut_to_length(line: str) -> str:
    return line if len(line) <= MOST_CHARACTERS else line[:MOST_CHARACTERS] + "..."
