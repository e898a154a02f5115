"""The log of a trial's migrants, which becomes its rows of the table `migrations`."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.search.migration import Arrivals

MAX_LOGGED = 2_000_000  # migrants of one trial, 80 MB as a table; later epochs are not logged
RECENT_KEPT = 4096  # answers. Those become one array, since a paused trial would be slow to pickle many small ones

ENTRY = np.dtype(
    [("generation", np.int64), ("sender", np.int16), ("receiver", np.int16), ("fitness", float), ("accepted", bool)]
)


class _Answer(NamedTuple):
    """What one island made of the migrants that reached it. Each array has an entry for each of them."""

    generation: int
    receiver: int
    senders: Array
    fitness: Array
    accepted: Array


class MigrationLog:
    """An entry for each migrant. It is begun when the migrant is routed, and kept once its island has answered."""

    def __init__(self) -> None:
        self._generation = 0  # of the last migration
        self._unanswered: dict[int, Arrivals] = {}  # by receiving island
        self._recent: list[_Answer] = []
        self._entries: list[Array] = []  # of the earlier answers
        self._routed = 0

    def __getstate__(self) -> dict[str, object]:
        self._enter_recent()
        return vars(self)

    def note_routed(self, generation: int, arrivals_by_island: dict[int, Arrivals]) -> None:
        """Begin the entries of one migration. Every island has answered the one before."""
        if self._routed < MAX_LOGGED:
            self._generation = generation
            self._unanswered = dict(arrivals_by_island)
            self._routed += sum(len(arrivals.senders) for arrivals in arrivals_by_island.values())

    def note_answer(self, island: int, accepted: Array) -> None:
        """Complete an island's entries with which of its arrivals it accepted."""
        arrivals = self._unanswered.pop(island, None)
        if arrivals is None:
            return
        self._recent.append(_Answer(self._generation, island, arrivals.senders, arrivals.migrants.fitness, accepted))
        if len(self._recent) == RECENT_KEPT:
            self._enter_recent()

    def table(self) -> Array | None:
        """Return the log as `Outcome.migrations`, sorted by generation and receiver, or None if nobody arrived."""
        self._enter_recent()
        if not self._entries:
            return None
        entries = np.concatenate(self._entries)
        entries = entries[entries["sender"] != entries["receiver"]]  # a pool deals some members back to their island
        entries = entries[np.lexsort((entries["receiver"], entries["generation"]))]
        return np.column_stack([entries[name].astype(float) for name in ENTRY.names or ()])

    def _enter_recent(self) -> None:
        if not self._recent:
            return
        generations, receivers, senders, fitness, accepted = zip(*self._recent, strict=True)
        counts = [len(each) for each in senders]
        entries = np.empty(sum(counts), ENTRY)
        entries["generation"] = np.repeat(generations, counts)
        entries["receiver"] = np.repeat(receivers, counts)
        entries["sender"] = np.concatenate(senders)
        entries["fitness"] = np.concatenate(fitness)
        entries["accepted"] = np.concatenate(accepted)
        self._entries.append(entries)
        self._recent = []
