"""The random stream of the kernels: SplitMix64 (Steele, Lea and Flood, 2014).

Its state is one counter in an array, so it pickles with the algorithm, and a block of draws vectorises.
"""

from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline

_STEP = np.uint64(0x9E3779B97F4A7C15)


def new_stream(seed: np.random.SeedSequence) -> Array:
    return seed.generate_state(1, np.uint64)


def new_block(draws: int) -> Array:
    """Room for `fill` to make that many 32-bit draws."""
    return np.empty(draws + draws % 2, np.uint32)


@inline
def _mix(z: Any) -> Any:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def word(stream: Array) -> Any:
    stream[0] += _STEP
    return _mix(stream[0])


@inline
def fill(stream: Array, block: Array) -> None:
    """Fill the block with the low and high halves of the next words."""
    counter, words = stream[0], block.view(np.uint64)
    for k in range(words.size):
        counter += _STEP
        words[k] = _mix(counter)
    stream[0] = counter


@inline
def uniform(stream: Array) -> float:
    """A draw from [0, 1)."""
    return np.int64(word(stream) >> np.uint64(11)) * 2.0**-53


@inline
def share(draw: Any) -> Any:
    """A draw from [0, 1) from a 32-bit draw, or lanes of them."""
    return draw * 2.0**-32


@inline
def below(draw: Any, count: Any) -> Any:
    """One of 0 … count − 1 from a 32-bit draw. It is unsigned, which spares numba a check as an index."""
    return (np.uint64(draw) * np.uint64(count)) >> np.uint64(32)


@inline
def others(member: Any, count: int, block: Array, at: Any) -> tuple[Any, Any, Any]:
    """Three distinct members other than `member` from the three draws at `at`, by stepping over those taken."""
    own = np.uint64(member)
    a = below(block[at], count - 1)
    a += np.uint64(a >= own)
    low, high = min(own, a), max(own, a)
    b = below(block[at + np.uint64(1)], count - 2)
    b += np.uint64(b >= low)
    b += np.uint64(b >= high)
    c = below(block[at + np.uint64(2)], count - 3)
    c += np.uint64(c >= min(low, b))
    c += np.uint64(c >= max(low, min(high, b)))
    c += np.uint64(c >= max(high, b))
    return a, b, c
