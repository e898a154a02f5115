"""Stopping a job whose every trial would fail."""

import re

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, RunError
from dist_lem.search.outcome import Outcome

SCOUTS = 12


class Scouts:
    """Trials from all over the job that run first. One bad configuration at its start then stops nothing."""

    def __init__(self, wanted: Array, title: str, fresh: bool) -> None:
        self.title = title
        worth_it = fresh and (count := int(wanted.sum())) > SCOUTS  # a stored trial shows that the job can work
        self.numbers = np.empty(0, np.int64)
        if worth_it:
            self.numbers = np.flatnonzero(wanted)[np.linspace(0, count - 1, SCOUTS).round().astype(np.int64)]
        self._out = set(self.numbers.tolist())
        self._fault: str | None = None

    def note(self, number: int, outcome: Outcome) -> None:
        if outcome.bad_input:
            raise InputError(f"{self.title}: {outcome.error}")
        if not self._out:
            return
        fault = outcome.error and re.sub(r"[\d.e+-]*\d", "0", outcome.error.partition("\n")[0])
        if not fault or self._fault not in (None, fault):
            return self._out.clear()
        self._fault = fault
        self._out.discard(number)
        if not self._out:
            raise RunError(
                f"{self.title}: stopped early, because the first {SCOUTS} trials, from all over the job, "
                f"failed alike. Mend this and run again:\n{outcome.error}".rstrip()
            )
