"""A stable sort of the members by fitness, for kernels, where NumPy's `argsort` would allocate."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline
from dist_lem.compiled.lanes import WIDTH, counting_from, every_lane, load, total, where

FIRST_RUN = 128  # in runs this short, comparing all pairs in lanes beats merging


class MemberRanking(NamedTuple):
    """The members in order of fitness, and the space that sorting them takes."""

    best_first: Array  # (members,)
    merged: Array  # (members,) scratch


def new_ranking(size: int) -> MemberRanking:
    """Return space to rank that many members."""
    return MemberRanking(np.zeros(size, np.uint64), np.zeros(size, np.uint64))


@inline
def rank(fitness: Array, ranking: MemberRanking) -> None:
    """Write the members into `ranking.best_first`. Those that tie keep their order."""
    size = fitness.size
    for start in range(0, size, FIRST_RUN):
        _sort_run(fitness[start : start + FIRST_RUN], start, ranking.best_first)

    run = int(FIRST_RUN)  # as a bare constant it would make numba compile the merge twice
    while run < size:
        _merge_runs(fitness, run, ranking.best_first, ranking.merged)
        for place in range(size):
            ranking.best_first[place] = ranking.merged[place]
        run *= 2


@inline
def _sort_run(fitness: Array, start: int, order: Array) -> None:
    """Sort the members from `start` on, whose fitness is given. Each one's place is the number that go before it."""
    for member in range(fitness.size):
        own = fitness[member]
        ahead = every_lane(0.0)
        for j in range(0, fitness.size, WIDTH):
            others = counting_from(j)
            theirs = load(fitness, j)
            better = (theirs < own) & (others < fitness.size)  # lanes past the end hold zeros
            tied_and_earlier = (theirs == own) & (others < member)
            ahead += where(better | tied_and_earlier, 1.0, 0.0)
        order[start + int(total(ahead))] = start + member


@inline
def _merge_runs(fitness: Array, run: int, order: Array, merged: Array) -> None:
    """Merge each two neighbouring sorted runs of `order`, of that length, into `merged`.

    The inner loop has no `if`, because the processor cannot predict which run gives the next member. Its places are
    unsigned, which spares numba a check for negative indices.
    """
    for start in range(0, fitness.size, 2 * run):
        middle = np.uint64(min(start + run, fitness.size))
        end = np.uint64(min(start + 2 * run, fitness.size))
        last = end - np.uint64(1)
        left = np.uint64(start)
        right = middle
        for place in range(np.uint64(start), end):
            left_member = order[min(left, last)]
            right_member = order[min(right, last)]
            right_is_better = (right < end) & (fitness[right_member] < fitness[left_member])
            take_right = (left == middle) | right_is_better
            merged[place] = right_member if take_right else left_member
            left += np.uint64(not take_right)
            right += np.uint64(take_right)
