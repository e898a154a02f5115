"""The independent streams of random numbers of one trial."""

from typing import NamedTuple

import numpy as np

# The last part of a stream's key, which keeps the streams of one island apart.
_MIGRATION = 1
_TOPOLOGY = 2
_RESTART = 3


class Seeds(NamedTuple):
    """All that decides a trial's random numbers.

    The configuration is no part of it, so configurations are compared on the same draws. A single population counts
    as island 0, and therefore equals an island model with one island.
    """

    job_seed: int
    replicate: int

    def for_algorithm(self, island: int) -> np.random.SeedSequence:
        """Return the seed of that island's algorithm."""
        return self._stream(island)

    def for_migration(self, island: int) -> np.random.SeedSequence:
        """Return the seed with which that island chooses its emigrants, and the members that make way."""
        return self._stream(island, _MIGRATION)

    def for_topology(self) -> np.random.SeedSequence:
        """Return the seed of a random topology."""
        return self._stream(0, _TOPOLOGY)

    def _stream(self, *key: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.job_seed, spawn_key=(self.replicate, *key))


def for_restart(seed: np.random.SeedSequence, run: int) -> np.random.SeedSequence:
    """Return the seed of a later run of the algorithm that had this one."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, _RESTART, run))
