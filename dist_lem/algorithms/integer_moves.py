"""Random moves of a point's integer genes."""

import numpy as np

from dist_lem.algorithms.local_search import bounds_of
from dist_lem.algorithms.population import SearchBox
from dist_lem.algorithms.stream import new_stream, next_draw, pick, uniform
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.contract.algorithm import Setting

ANOTHER_GENE_CHANCE = 0.3  # that a move takes in one gene more
NEIGHBOUR_CHANCE = 0.5  # that a gene goes to the next value, and not to any other


def movable_genes_of(setting: Setting) -> Array:
    """Return the places of the integer genes that have a range."""
    bounds = bounds_of(setting)
    return np.flatnonzero(setting.integer & (bounds.lower < bounds.upper))


def with_integer_move(x: Array, setting: Setting) -> Array:
    """Return a copy of a point after one move, which the setting's seed decides."""
    moved = x.copy()
    move_integers(moved, movable_genes_of(setting), bounds_of(setting), new_stream(setting.seed))
    return moved


@kernel
def move_integers(x: Array, movable_genes: Array, bounds: SearchBox, stream: Array) -> None:
    """Give one integer gene another value, or now and then a few."""
    while len(movable_genes) > 0:
        gene = movable_genes[pick(next_draw(stream), len(movable_genes))]
        x[gene] = _other_value(x[gene], bounds.lower[gene], bounds.upper[gene], stream)
        if uniform(stream, 0.0, 1.0) >= ANOTHER_GENE_CHANCE:
            return


@inline
def _other_value(value: float, low: float, high: float, stream: Array) -> float:
    if uniform(stream, 0.0, 1.0) < NEIGHBOUR_CHANCE:
        is_upwards = value == low or (value < high and uniform(stream, 0.0, 1.0) < 0.5)
        return value + 1 if is_upwards else value - 1
    other = np.floor(uniform(stream, low, high))  # one of all values but the last
    return other + 1 if other >= value else other
