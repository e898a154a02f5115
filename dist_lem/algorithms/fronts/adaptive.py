"""The search behind `auto` for several objectives. It learns which of four moves pays, and keeps what adds most volume."""

import os
from typing import NamedTuple

import numpy as np
from pydantic import Field

from dist_lem.algorithms.fronts.base import MAX_FRONT_POPULATION, FrontAlgorithm
from dist_lem.algorithms.fronts.contribution import choose_best
from dist_lem.algorithms.fronts.dominance import dominates
from dist_lem.algorithms.fronts.pool import Pool, Selection, close_ranks
from dist_lem.algorithms.fronts.variation import GeneBox, cross, mutate, mutate_gene
from dist_lem.algorithms.population import copy_row
from dist_lem.algorithms.stream import next_draw, pick, skipping, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.contract.algorithm import Setting
from dist_lem.options import Options

CROSSOVER, FEW_GENES, ALL_GENES, ONE_GENE = range(4)
MOVES = 4


class Knobs(NamedTuple):
    floor: float = 0.05
    memory: float = 0.9
    kept_credit: float = 0.2
    near: float = 8
    near_share: float = 0.8
    sbx: float = 15
    pm: float = 20
    few: float = 1.0
    all_cr: float = 0.9
    all_f: float = 0.5
    w0: float = 1.0
    w1: float = 1.0
    w2: float = 1.0
    w3: float = 1.0
    tol: float = 0.0
    tolq: float = 0.5
    sbx_near: float = 0.0
    few_near: float = 0.0
    tour: float = 1.0
    one_index: float = 5.0
    depm: float = 0.0
    fewf: float = 0.5


KNOBS = Knobs()


class AdaptiveOptions(Options):
    """The options of `auto` for several objectives."""

    population: int = Field(ge=4, le=MAX_FRONT_POPULATION, description="Members; by default they suit the budget")


class Moves(NamedTuple):
    """What each candidate came from, and how the moves have fared lately."""

    parent: Array  # (members,)
    move: Array  # (members,)
    tried: Array  # (MOVES,)
    credit: Array  # (MOVES,)
    share: Array  # (MOVES,) of the next candidates
    scale: Array  # (objectives,)


class AdaptiveFront(FrontAlgorithm):
    """A population that is varied by crossover, two kinds of difference and mutation, each as often as it pays."""

    options_model = AdaptiveOptions

    def __init__(self, setting: Setting, options: AdaptiveOptions) -> None:
        super().__init__(setting, options.population)
        self.k = Knobs(*map(float, KNOBS))
        self.generations = setting.generations_for(self.size)
        self.moves = Moves(
            parent=np.zeros(self.size, np.int64),
            move=np.zeros(self.size, np.int64),
            tried=np.ones(MOVES),
            credit=np.ones(MOVES),
            share=np.full(MOVES, 1 / MOVES),
            scale=np.ones(setting.objectives),
        )
        self.true_excess = self.pool.excess.copy()
        self.first_tolerance = 0.0

    def vary(self) -> None:
        _vary(self.pool, self.selection.layer, self.moves, self.box, self.stream, self.k)

    def survive(self, count: int) -> None:
        if self.generation == 0:
            finite = np.sort(self.pool.excess[:count][np.isfinite(self.pool.excess[:count])])
            self.first_tolerance = float(finite[int(self.k.tolq * (len(finite) - 1))]) if len(finite) else 0.0
        left = max(1 - self.generation / (self.k.tol * self.generations), 0.0) if self.k.tol else 0.0
        tolerance = self.first_tolerance * left**3
        relaxed = self.pool._replace(excess=np.where(self.pool.excess <= tolerance, 0.0, self.pool.excess))
        choose_best(relaxed, self.selection, count, self.size)
        if count == 2 * self.size:
            _learn(relaxed, self.selection, self.moves, self.k)
        close_ranks(self.pool, self.selection, self.size)


def suitable_population(front_size: int, evaluations: int | None) -> int:
    return min(100, evaluations or 100)


@kernel
def _learn(pool: Pool, selection: Selection, moves: Moves, k: Knobs) -> None:
    size = len(moves.move)
    for move in range(MOVES):
        moves.tried[move] *= k.memory
        moves.credit[move] *= k.memory
    for child in range(size):
        move = moves.move[child]
        moves.tried[move] += 1
        if selection.is_kept[size + child]:
            moves.credit[move] += 1.0 if dominates(pool, size + child, moves.parent[child]) else k.kept_credit
    total = 0.0
    weights = (k.w0, k.w1, k.w2, k.w3)
    for move in range(MOVES):
        moves.share[move] = weights[move] * (moves.credit[move] + 0.01) / (moves.tried[move] + 1)
        total += moves.share[move]
    for move in range(MOVES):
        moves.share[move] = k.floor + (1 - MOVES * k.floor) * moves.share[move] / total


@inline
def _other(member: int, size: int, stream: Array) -> int:
    return skipping(pick(next_draw(stream), size - 1), member)


@inline
def _mate(member: int, pool: Pool, scale: Array, rivals: int, stream: Array) -> int:
    size = len(pool.x) // 2
    nearest = 0
    least = np.inf
    for _ in range(rivals):
        other = _other(member, size, stream)
        distance = 0.0
        for j in range(len(scale)):
            distance += abs(pool.objectives[other, j] - pool.objectives[member, j]) * scale[j]
        if distance <= least:
            least = distance
            nearest = other
    return nearest


@kernel
def _vary(pool: Pool, layer: Array, moves: Moves, box: GeneBox, stream: Array, k: Knobs) -> None:
    x = pool.x
    size = len(x) // 2
    genes = x.shape[1]
    for j in range(len(moves.scale)):
        least = np.inf
        most = -np.inf
        for member in range(size):
            least = min(least, pool.objectives[member, j])
            most = max(most, pool.objectives[member, j])
        moves.scale[j] = 1 / (most - least) if most > least else 0.0
    for i in range(size - 1, -1, -1):
        child = size + i
        parent = i
        rival = _other(parent, size, stream)
        if layer[rival] < layer[parent] and uniform(stream, 0.0, 1.0) < k.tour:
            parent = rival
        draw = uniform(stream, 0.0, 1.0)
        move = 0
        while move < MOVES - 1 and draw >= moves.share[move]:
            draw -= moves.share[move]
            move += 1
        moves.parent[i] = parent
        moves.move[i] = move
        copy_row(x, parent, x, child)
        near_share = (k.sbx_near, k.few_near, k.near_share, 0.0)[move]
        rivals = int(k.near) if uniform(stream, 0.0, 1.0) < near_share else 1
        if move == CROSSOVER:
            mate = _mate(parent, pool, moves.scale, rivals, stream)
            if i > 0:
                copy_row(x, mate, x, child - 1)
                cross(x[child], x[child - 1], k.sbx, box, stream)
            mutate(x[child], 1 / genes, k.pm, box, stream)
        elif move == ONE_GENE:
            mutate_gene(x[child], pick(next_draw(stream), genes), k.one_index, box, stream)
        else:
            first = _mate(parent, pool, moves.scale, rivals, stream)
            second = _mate(parent, pool, moves.scale, rivals, stream)
            if second == first:
                second = parent
            base = parent
            rate = k.all_cr
            F = uniform(stream, 0.2, 1.8) * k.all_f
            if move == FEW_GENES:
                base = _mate(parent, pool, moves.scale, rivals, stream)
                rate = k.few / genes
                F = uniform(stream, 0.2, 1.8) * k.fewf
            forced = pick(next_draw(stream), genes)
            for j in range(genes):
                if j == forced or uniform(stream, 0.0, 1.0) < rate:
                    x[child, j] = min(max(x[base, j] + F * (x[first, j] - x[second, j]), box.lower[j]), box.upper[j])
            if uniform(stream, 0.0, 1.0) < k.depm:
                mutate(x[child], 1 / genes, k.pm, box, stream)
