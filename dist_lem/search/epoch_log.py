"""How each island of a trial stood at the end of its epochs. This becomes the trial's rows of the table `epochs`."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing

MAX_KEPT = 2000  # moments, for merging the islands' curves; past that, every other one is dropped to save memory
MOST_STORED = 60  # moments of one trial, which is enough for a figure
MOST_ROWS = 2000  # of one trial; with very many islands, fewer moments are stored


class EpochRows(NamedTuple):
    """A row for each island at each stored moment."""

    evaluations: Array  # of all islands together
    island: Array
    member: Array  # the kind of its algorithm
    island_evaluations: Array
    objective: Array  # of its best point, or NaN while that is infeasible


class EpochLog:
    """Each island's evaluations and best objective, at the start and at the ends of epochs."""

    def __init__(self, members: list[str]) -> None:
        self._members = members
        self._counts = [[0] * len(members)]
        self._objectives = [[np.nan] * len(members)]

    def note(self, evaluations: list[int], standings: list[Standing]) -> None:
        """Add one moment."""
        if len(self._counts) == MAX_KEPT:
            del self._counts[1::2]
            del self._objectives[1::2]
        self._counts.append(evaluations)
        self._objectives.append([standing.cost if standing.excess == 0 else np.nan for standing in standings])

    @property
    def counts(self) -> Array:
        """Each island's evaluations, (moments, islands)."""
        return np.array(self._counts)

    def rows(self) -> EpochRows | None:
        """Return evenly spaced moments up to the last, or None if no epoch has ended."""
        islands = len(self._members)
        last = len(self._counts) - 1
        stored = min(last, MOST_STORED, max(MOST_ROWS // islands, 1))
        if stored == 0:
            return None
        moments = np.arange(1, stored + 1) * last // stored
        counts = self.counts[moments]
        return EpochRows(
            evaluations=np.repeat(counts.sum(axis=1), islands),
            island=np.tile(np.arange(islands), stored),
            member=np.tile(self._members, stored),
            island_evaluations=counts.ravel(),
            objective=np.array(self._objectives)[moments].ravel(),
        )
