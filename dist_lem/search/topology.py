"""Which islands send to which."""

from collections.abc import Callable

import numpy as np

Links = list[tuple[int, int]]  # sender, receiver


def shuffled(rng: np.random.Generator, count: int) -> list[int]:
    # NumPy may change its own shuffle between versions, but not its uniform draws.
    return rng.random(count).argsort(kind="stable").tolist()


def _cycle(islands: list[int]) -> Links:
    return list(zip(islands, islands[1:] + islands[:1], strict=True)) if len(islands) > 1 else []


TOPOLOGIES: dict[str, Callable[[int, np.random.Generator], Links]] = {
    "ring": lambda count, _: _cycle(list(range(count))),
    "full": lambda count, _: [(a, b) for a in range(count) for b in range(count) if a != b],
    "star": lambda count, _: [link for other in range(1, count) for link in ((0, other), (other, 0))],
    "random": lambda count, rng: _cycle(shuffled(rng, count)),
    "none": lambda count, _: [],
}
