"""The log of a trial's migrants, which becomes its rows of the table `migrations`."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.search.history import as_table
from dist_lem.search.migration import Arrivals

MAX_LOGGED = 2_000_000  # migrants of one trial, 80 MB; later epochs are not logged

ENTRY = np.dtype(
    [("generation", float), ("sender", float), ("receiver", float), ("fitness", float), ("accepted", float)]
)


class MigrationLog:
    """An entry for each migrant. It is begun when the migrant is routed, and kept once its island has answered."""

    def __init__(self) -> None:
        self._unanswered: dict[int, Array] = {}  # the entries of each receiving island
        self._answered: list[Array] = []
        self._routed = 0

    def note_routed(self, generation: int, arrivals_by_island: dict[int, Arrivals]) -> None:
        """Begin the entries of one migration."""
        if self._routed >= MAX_LOGGED:
            return
        for island, arrivals in arrivals_by_island.items():
            entries = np.zeros(len(arrivals.senders), ENTRY)
            entries["generation"] = generation
            entries["sender"] = arrivals.senders
            entries["receiver"] = island
            entries["fitness"] = arrivals.migrants.fitness
            self._unanswered[island] = entries
            self._routed += len(entries)

    def note_answer(self, island: int, accepted: Array) -> None:
        """Complete an island's entries with which of its arrivals it accepted."""
        entries = self._unanswered.pop(island, None)
        if entries is not None:
            entries["accepted"] = accepted
            self._answered.append(as_table(entries))  # NumPy joins many plain tables much faster

    def table(self) -> Array | None:
        """Return the log as `Outcome.migrations`, sorted by generation and receiver, or None if nobody arrived."""
        if not self._answered:
            return None
        entries = np.concatenate(self._answered).view(ENTRY).ravel()
        entries = entries[entries["sender"] != entries["receiver"]]  # a pool deals some members back to their island
        entries = entries[np.lexsort((entries["receiver"], entries["generation"]))]
        return as_table(entries)
