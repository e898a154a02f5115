"""Which islands send migrants to which."""

from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import numpy as np


class Link(NamedTuple):
    """One direction between two islands, which are numbered from 0."""

    sender: int
    receiver: int


def shuffled(rng: np.random.Generator, count: int) -> list[int]:
    """Return the numbers below `count` in random order."""
    # NumPy may change its own shuffle between versions, but not its uniform draws.
    return rng.random(count).argsort(kind="stable").tolist()


def _ring(count: int, rng: np.random.Generator) -> list[Link]:
    """Link each island to the next, and the last to the first."""
    return _cycle(list(range(count)))


def _random_ring(count: int, rng: np.random.Generator) -> list[Link]:
    """Link the islands in a ring whose order is drawn anew for each migration."""
    return _cycle(shuffled(rng, count))


def _full(count: int, rng: np.random.Generator) -> list[Link]:
    """Link each island to every other."""
    return [Link(sender, receiver) for sender, receiver in permutations(range(count), 2)]


def _star(count: int, rng: np.random.Generator) -> list[Link]:
    """Link the first island with every other, in both directions."""
    hub = 0
    links = []
    for island in range(1, count):
        links.append(Link(hub, island))
        links.append(Link(island, hub))
    return links


def _unlinked(count: int, rng: np.random.Generator) -> list[Link]:
    """Leave the islands to search apart."""
    return []


def _cycle(islands: list[int]) -> list[Link]:
    if len(islands) < 2:
        return []
    successors = islands[1:] + islands[:1]
    return [Link(sender, receiver) for sender, receiver in zip(islands, successors, strict=True)]


# Each takes the number of islands and a random generator, and gives the links of one migration.
TOPOLOGIES: dict[str, Callable[[int, np.random.Generator], list[Link]]] = {
    "ring": _ring,
    "full": _full,
    "star": _star,
    "random": _random_ring,
    "none": _unlinked,
}
