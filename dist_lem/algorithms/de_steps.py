"""The steps that `de`, `hyde` and `l-shade` share: choosing partners, binomial crossover, and repair."""

from typing import NamedTuple

from dist_lem.algorithms.population import SearchBox
from dist_lem.algorithms.stream import DRAW_VALUES, pick, skipping, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, shared
from dist_lem.compiled.lanes import VectorMask, counting_from, load


class Crossover(NamedTuple):
    """What decides which genes of one trial come from its mutant."""

    rate: float  # Cr
    forced_gene: int  # this one always does
    first_draw: int  # the place of gene 0's draw; the other genes' draws follow it


@shared  # unlike an `inline`, it is not compiled again for each k
def partner(k: int, target: int, size: int, draws: Array, first_draw: int) -> int:
    """Return partner number k of a target, counting from 0. Partners differ from the target and from each other.

    It is as if the target were removed from a list of the members, and then each partner in turn, by one draw each.
    Undoing the earlier removals, the latest first, turns a place in what is left into a member.
    """
    place = pick(draws[first_draw + k], size - 1 - k)
    for earlier in range(k - 1, -1, -1):
        place = skipping(place, pick(draws[first_draw + earlier], size - 1 - earlier))
    return skipping(place, target)


@inline
def from_mutant(crossover: Crossover, draws: Array, j: int) -> VectorMask:
    """Say which of the genes from j on come from the mutant, in binomial crossover."""
    by_chance = load(draws, crossover.first_draw + j) < crossover.rate * DRAW_VALUES
    return by_chance | (counting_from(j) == crossover.forced_gene)


@inline
def redraw(trials: Array, box: SearchBox, stream: Array) -> None:
    """Draw each gene that is out of bounds anew, from its whole range."""
    for i in range(trials.shape[0]):
        for j in range(trials.shape[1]):
            if trials[i, j] < box.lower[j] or trials[i, j] > box.upper[j]:
                trials[i, j] = uniform(stream, box.lower[j], box.upper[j])


@inline
def bounce(trials: Array, best: Array, box: SearchBox, stream: Array) -> None:
    """Draw each gene that is out of bounds anew, between the bound that it broke and the best member's gene."""
    for i in range(trials.shape[0]):
        for j in range(trials.shape[1]):
            nearest = min(max(trials[i, j], box.lower[j]), box.upper[j])
            if nearest != trials[i, j]:
                trials[i, j] = uniform(stream, nearest, best[j])
