"""Stopping a job whose every trial would fail."""

import re

import numpy as np

from dist_lem.arrays import Array
from dist_lem.errors import InputError, RunError
from dist_lem.search.packed import PackedOutcomes

SAMPLE_SIZE = 12  # trials; a larger sample is less likely to stop a job that has good parts, but takes longer to fail

_NUMBER = re.compile(r"[\d.e+-]*\d")


class FailFast:
    """Picks a sample of trials to run first, and stops the job if all of them fail in the same way.

    The sample comes from all over the job, so that one bad configuration at its start stops nothing.
    """

    def __init__(self, wanted: Array, job_title: str, has_stored_trials: bool) -> None:
        """Sample the trials marked in `wanted`, (trials,) bool, unless stored ones show that the job can work."""
        self._job_title = job_title
        self.sample = np.empty(0, np.int64)  # numbers of trials
        if not has_stored_trials and wanted.sum() > SAMPLE_SIZE:
            self.sample = _evenly_spread(np.flatnonzero(wanted))
        self._awaited = set(self.sample.tolist())  # empty once the job has shown that it does not always fail alike
        self._common_fault: str | None = None

    def note(self, numbers: Array, outcomes: PackedOutcomes) -> None:
        """Take note of the finished trials with those numbers, and raise if the job is to stop."""
        if outcomes.bad_input is not None:
            raise InputError(f"{self._job_title}: {outcomes.bad_input}")
        for place, number in enumerate(numbers):
            if not self._awaited:
                return
            self._note_one(int(number), outcomes.errors.get(place))

    def _note_one(self, number: int, error: str | None) -> None:
        fault = _fault_of(error)
        if self._common_fault is None:
            self._common_fault = fault
        if not fault or fault != self._common_fault:
            self._awaited.clear()
            return

        self._awaited.discard(number)
        if not self._awaited:
            raise RunError(
                f"{self._job_title}: stopped early, because the first {SAMPLE_SIZE} trials, from all over the job, "
                f"failed alike. Mend this and run again:\n{error}".rstrip()
            )


def _evenly_spread(numbers: Array) -> Array:
    places = np.linspace(0, len(numbers) - 1, SAMPLE_SIZE).round().astype(np.int64)
    return numbers[places]


def _fault_of(error: str | None) -> str | None:
    """Return the first line of a trial's error with all its numbers made alike, or None if it did not fail."""
    if error is None:
        return None
    headline = error.partition("\n")[0]
    return _NUMBER.sub("0", headline)
