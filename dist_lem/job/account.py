"""What to tell the user about how a job's files were read."""

import logging
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

MOST_CHARACTERS = 1000  # of one line, which may quote a user's headings
MOST_NOTICES_ALIKE = 3  # a sweep's days may each give the same notice, with other numbers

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


def pattern_of(line: str) -> str:
    """Return a line with all its numbers made alike."""
    return _NUMBER.sub("0", line)


def abridged(lines: list[str], most: int, most_alike: int | None = None) -> list[str]:
    """Return each line once, in their order, and at most that many. A last line then counts the rest.

    Lines that differ only in their numbers, such as those of a sweep's days, make way for lines of another kind.
    `most_alike` limits them even where there is room.
    """
    lines = list(dict.fromkeys(lines))
    seen = Counter[str]()
    earlier_alike = []
    for line in lines:
        pattern = pattern_of(line)
        earlier_alike.append(seen[pattern])
        seen[pattern] += 1
    places = sorted(range(len(lines)), key=lambda place: earlier_alike[place])[:most]
    if most_alike is not None:
        places = [place for place in places if earlier_alike[place] < most_alike]

    kept = [_cut_to_length(lines[place]) for place in sorted(places)]
    if len(lines) > len(places):
        kept.append(f"... and {len(lines) - len(places):,} more.")
    return kept


def _cut_to_length(line: str) -> str:
    return line if len(line) <= MOST_CHARACTERS else line[:MOST_CHARACTERS] + "..."
