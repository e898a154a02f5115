"""L-SHADE. Tanabe and Fukunaga, CEC 2014."""

from typing import Any

import numpy as np
from pydantic import Field

from dist_lem.algorithms.maths import to_normal
from dist_lem.algorithms.population import MAX_POPULATION, Population, copy_row, crossed, new_order, rank
from dist_lem.algorithms.stream import below, fill, new_block, word
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.calls import Call
from dist_lem.compiled.lanes import WIDTH, load, store, where
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

LAST_SIZE = 4
SIZE, ARCHIVED, SLOT, USED = range(4)  # places in `counts`
F, CR = range(2)
SPENT = -1.0  # a slot whose successes all had Cr = 0 gives 0 from then on
NORMALS, CHOICES = 3, 5  # draws for a member besides its genes'
MOST_GENES = 20_000_000  # in a default population


class LShadeOptions(Options):
    population: int | None = Field(
        None, ge=LAST_SIZE, le=MAX_POPULATION, description="At the start; 18 × genes by default, within budget / 100"
    )
    p: float = Field(0.11, gt=0, le=1, description="Share of the best members that guide the mutation")
    archive: float = Field(2.6, ge=0, le=10, description="Size of the archive, in populations")
    memory: int = Field(6, ge=1, le=1000, description="Slots that remember successful F and Cr")


class LShade(Population):
    """Success-history adaptive differential evolution with a shrinking population."""

    options_model = LShadeOptions

    @staticmethod
    def suggested_population(advised: int | None, genes: int, evaluations: int | None) -> int:
        return max(LAST_SIZE, min(18 * genes, MOST_GENES // genes, evaluations // 100 if evaluations else 18 * genes))

    def __init__(self, setting: Setting, options: LShadeOptions) -> None:
        super().__init__(setting, size := options.population or LAST_SIZE)
        self.x = np.vstack([self.x, np.zeros((int(options.archive * size + 0.5), len(self.lower)))])  # the archive last
        self.counts = np.array([size, 0, 0, 0])
        self.memory, self.used = np.full((options.memory, 2), 0.5), np.zeros((size, 2))  # F and Cr
        self.order, self.normal = new_order(size), np.empty(NORMALS * size)
        self.block = new_block(size * (NORMALS + CHOICES + len(self.lower)))
        self.p, self.plan = options.p, (options.archive, setting.evaluations or 0, self.generations)

    def members(self) -> tuple[Array, Array]:
        return self.x[: self.counts[SIZE]], self.fitness[: self.counts[SIZE]]

    def vary_call(self) -> Call:
        return Call(
            _vary, (*self.common, self.counts, self.memory, self.used, self.order, self.block, self.normal, self.p)
        )

    def select_call(self) -> Call:
        return Call(_select, (*self.common[:4], self.counts, self.memory, self.used, self.order, self.plan))


@inline
def _positive_cauchy(centre: float, first: float, second: float, stream: Array, room: Any) -> float:
    """The ratio of two normals is Cauchy. A value that is not positive is drawn again."""
    value = centre + 0.1 * first / second
    while value <= 0:
        fill(stream, room[0])
        to_normal(room[0], room[1])
        value = centre + 0.1 * room[1][0] / room[1][1]
    return min(value, 1.0)


@kernel
def _vary(
    generation: int,
    stream: Array,
    x: Array,
    fitness: Array,
    out: Array,
    lower: Array,
    upper: Array,
    counts: Array,
    memory: Array,
    used: Array,
    order: Array,
    block: Array,
    normal: Array,
    p: float,
) -> int:
    size, genes = counts[SIZE], x.shape[1]
    draws = size * (NORMALS + CHOICES + genes)
    fill(stream, block[: draws + draws % 2])
    to_normal(block, normal[: NORMALS * size])
    rank(fitness[:size], order)
    ranked, guides = order[0], max(2, int(p * size + 0.5))
    for i in range(size):
        at, z = NORMALS * size + i * (CHOICES + genes), normal[NORMALS * i :]
        slot = memory[below(block[at], len(memory))]
        used[i, CR] = rate = 0.0 if slot[CR] == SPENT else min(max(slot[CR] + 0.1 * z[0], 0.0), 1.0)
        used[i, F] = scale = _positive_cauchy(slot[F], z[1], z[2], stream, (block[:2], normal[:2]))
        own, guide, forced = np.uint64(i), ranked[below(block[at + 1], guides)], below(block[at + 4], genes)
        a = below(block[at + 2], size - 1)
        a += np.uint64(a >= own)
        b = below(block[at + 3], size + counts[ARCHIVED] - 2)
        b += np.uint64(b >= min(own, a))
        b += np.uint64(b >= max(own, a))
        b += np.uint64((b >= np.uint64(size)) * (fitness.size - size))
        for j in range(0, genes, WIDTH):
            parent, low, high = load(x, (i, j)), load(lower, j), load(upper, j)
            mutant = parent + scale * (load(x, (guide, j)) - parent) + scale * (load(x, (a, j)) - load(x, (b, j)))
            mutant = where(mutant < low, (low + parent) * 0.5, where(mutant > high, (high + parent) * 0.5, mutant))
            store(out, (i, j), where(crossed(block, at + CHOICES, j, rate, forced), mutant, parent))
    return size


@kernel
def _select(
    generation: int,
    scores: Array,
    stream: Array,
    x: Array,
    fitness: Array,
    candidates: Array,
    counts: Array,
    memory: Array,
    used: Array,
    order: Array,
    plan: Any,
) -> int:
    size, first, (archive, evaluations, generations) = counts[SIZE], fitness.size, plan
    room = int(archive * size + 0.5)
    sum_f = squares_f = sum_cr = squares_cr = 0.0
    for i in range(size):
        gain = fitness[i] - scores[i]
        if 0 < gain < np.inf:
            sum_f, squares_f = sum_f + gain * used[i, F], squares_f + gain * used[i, F] * used[i, F]
            sum_cr, squares_cr = sum_cr + gain * used[i, CR], squares_cr + gain * used[i, CR] * used[i, CR]
            if counts[ARCHIVED] < room:
                copy_row(x, i, x, first + counts[ARCHIVED])
                counts[ARCHIVED] += 1
            elif room:
                copy_row(x, i, x, first + int(below(word(stream) >> np.uint64(32), room)))
        if scores[i] <= fitness[i]:
            fitness[i] = scores[i]
            copy_row(candidates, i, x, i)
    if 0 < sum_f < np.inf and squares_f > 0:  # weighted Lehmer means
        slot = memory[counts[SLOT]]
        slot[F], slot[CR] = squares_f / sum_f, SPENT if sum_cr == 0 or slot[CR] == SPENT else squares_cr / sum_cr
        counts[SLOT] = (counts[SLOT] + 1) % len(memory)

    counts[USED] += size
    done = counts[USED] / evaluations if evaluations else (generation + 1) / generations
    wanted = max(LAST_SIZE, int(first + (LAST_SIZE - first) * done + 0.5))
    if wanted < size:
        rank(fitness[:size], order)
        ranked, free = order[0], wanted
        for k in range(wanted):  # survivors past the new end move to the places of the worst
            if ranked[k] >= wanted:
                while ranked[free] >= wanted:
                    free += 1
                copy_row(x, ranked[k], x, ranked[free])
                fitness[ranked[free]] = fitness[ranked[k]]
                free += 1
        counts[SIZE], counts[ARCHIVED] = wanted, min(counts[ARCHIVED], int(archive * wanted + 0.5))
    return 0
