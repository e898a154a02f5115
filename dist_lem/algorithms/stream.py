"""The random numbers of the kernels, from SplitMix64 (Steele, Lea and Flood, 2014).

The stream's whole state is one counter in an array, so it pickles with the algorithm. Each step of the counter gives
a random word of 64 bits.

A kernel has two ways to use it. `uniform` takes one word, and suits choices that are rare. `refill` makes all the
32-bit draws of a generation at once, which is much quicker, and `fraction` and `pick` then turn a draw into a choice.
The order in which an algorithm uses its draws decides its results, so a change to it needs a new `revision`.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline

DRAW_VALUES = 2.0**32  # a draw is one of this many whole numbers, from 0

# These are SplitMix64's own constants.
_COUNTER_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


class RandomSource(NamedTuple):
    """A stream, and the arrays into which a kernel draws from it."""

    stream: Array  # (1,) the counter
    draws: Array  # 32-bit draws, written by `refill`
    normals: Array  # standard normals, which `maths.to_normal` makes from as many of the first draws


def new_stream(seed: np.random.SeedSequence) -> Array:
    """Return the state of a stream that starts from that seed."""
    return seed.generate_state(1, np.uint64)


def new_random_source(stream: Array, draws: int, normals: int = 0) -> RandomSource:
    """Return a source with space for that many draws. The first `normals` of them also have space for a normal."""
    even_draws = draws + draws % 2  # a word gives two
    return RandomSource(stream, np.empty(even_draws, np.uint32), np.zeros(normals))


@inline
def _scrambled(counter: np.uint64) -> np.uint64:
    """Return the random word that belongs to a value of the counter."""
    z = (counter ^ (counter >> np.uint64(30))) * _FIRST_MULTIPLIER
    z = (z ^ (z >> np.uint64(27))) * _SECOND_MULTIPLIER
    return z ^ (z >> np.uint64(31))


@inline
def refill(stream: Array, draws: Array) -> None:
    """Fill an even number of draws with the low and high halves of the next words."""
    words = draws.view(np.uint64)
    counter = stream[0]
    for k in range(words.size):
        counter += _COUNTER_STEP
        words[k] = _scrambled(counter)
    stream[0] = counter


@inline
def next_draw(stream: Array) -> np.uint32:
    """Return a single draw, which is the high half of the next word."""
    stream[0] += _COUNTER_STEP
    return np.uint32(_scrambled(stream[0]) >> np.uint64(32))


@inline
def uniform(stream: Array, low: float, high: float) -> float:
    """Return a number from [low, high). It takes the 53 bits that a float can hold from the next word."""
    stream[0] += _COUNTER_STEP
    top_bits = np.int64(_scrambled(stream[0]) >> np.uint64(64 - 53))
    return low + top_bits * 2.0**-53 * (high - low)


@inline
def fraction(draw: float) -> float:
    """Return the number in [0, 1) that a draw stands for. It also takes a vector of draws."""
    return draw * (1 / DRAW_VALUES)


@inline
def pick(draw: np.uint32, count: int) -> int:
    """Return the one of 0 … count − 1 that a draw stands for, which is floor(fraction(draw) × count)."""
    return np.int64((np.uint64(draw) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@inline
def skipping(place: int, taken: int) -> int:
    """Return the place in a whole list of what is at `place` once the entry at `taken` has been removed."""
    return place + 1 if place >= taken else place
