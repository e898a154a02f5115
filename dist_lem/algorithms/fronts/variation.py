"""Simulated binary crossover and polynomial mutation, as in Deb's book on evolutionary multi-objective search (2001).

Both have a distribution index: the higher it is, the nearer a child stays to its parent.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.algorithms.maths import exp, log
from dist_lem.algorithms.stream import RandomSource, fraction, refill, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel

TINY = 1e-300  # stands in for 0 in a logarithm


class GeneBox(NamedTuple):
    """The genes' bounds, as in a `SearchBox`, and which of them are integers."""

    lower: Array
    upper: Array
    is_integer: Array


@inline
def _power(base: float, exponent: float) -> float:
    return exp(exponent * log(max(base, TINY)))


@inline
def within(gene: float, j: int, box: GeneBox) -> float:
    """Return a value of gene j, or the nearer bound if it is outside them."""
    return min(max(gene, box.lower[j]), box.upper[j])


@inline
def _spread_factor(draw: float, index: float) -> float:
    """Return β, which is the distance between two children over that between their parents."""
    base = 2 * draw if draw <= 0.5 else 1 / (2 - 2 * draw)
    return _power(base, 1 / (index + 1))


@kernel
def cross(first: Array, second: Array, index: float, box: GeneBox, rng: RandomSource) -> None:
    """Turn copies of two parents into their children. Half of the genes cross, and each goes to either child.

    `rng` has a draw for each gene. The loop has no branch, so that the processor takes several genes at a time.
    """
    refill(rng.stream, rng.draws)
    for j in range(len(first)):
        draw = rng.draws[j]  # its two lowest bits are two tosses of a coin, and hardly change its `fraction`
        middle = 0.5 * (first[j] + second[j])
        offset = 0.5 * (second[j] - first[j]) * _spread_factor(fraction(draw), index)
        offset = -offset if draw & 2 else offset
        first[j] = within(middle - offset, j, box) if draw & 1 else first[j]
        second[j] = within(middle + offset, j, box) if draw & 1 else second[j]


@inline
def mutate_gene(child: Array, j: int, index: float, box: GeneBox, stream: Array) -> None:
    """Move one gene by a polynomial step. An integer gene moves by one at least."""
    draw = uniform(stream, -1.0, 1.0)
    step = (1 - _power(abs(draw), 1 / (index + 1))) * (box.upper[j] - box.lower[j])
    if draw < 0:
        step = -step
    if box.is_integer[j]:
        whole = min(np.floor(child[j] + 0.5), box.upper[j] - 0.5)
        step = np.copysign(max(abs(step), 1.0), step)
        has_room = whole + 1 < box.upper[j] if step > 0 else whole - 1 > box.lower[j]
        child[j] = whole
        if not has_room:
            step = -step
    child[j] = within(child[j] + step, j, box)


@kernel
def mutate(child: Array, rate: float, index: float, box: GeneBox, stream: Array) -> None:
    """Mutate each gene with that probability. One draw says how many are passed over, which is geometric."""
    if rate == 0:
        return
    log_of_sparing = min(log(max(1 - rate, TINY)), -TINY)
    j = -1.0
    while True:
        j += 1 + np.floor(log(1 - uniform(stream, 0.0, 1.0)) / log_of_sparing)
        if j >= len(child):
            return
        mutate_gene(child, int(j), index, box, stream)
