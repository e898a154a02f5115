"""The way between the coordinates of CMA-ES, which know no bounds, and the problem's box.

A continuous gene's range is 0 to 1 in those coordinates. What lies outside is mirrored back, and near each bound the
mirror is rounded into a parabola, so that an optimum on a bound is a smooth one. Hansen's pycma does likewise.

An integer gene is mirrored sharply at its first and last value, so that every value has a step of the same width.
Clipping it would reward every step outwards, and the covariance would grow without end. Its deviation never falls so
low that it could not reach the next value. That margin is the idea of Hamano et al. (GECCO 2022), in the simple form
of a least deviation (Marty et al., PPSN 2024).
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from dist_lem.algorithms.local_search import bounds_of
from dist_lem.algorithms.population import clipped
from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import Vector, floor, load, minimum, where
from dist_lem.contract.algorithm import Setting

BEND = 0.05  # each parabola reaches from this far outside its bound to this far inside
PERIOD = 2 * (1 + 2 * BEND)  # of the mirrored line


class UnitBox(NamedTuple):
    """Each array is (genes,)."""

    lower: Array
    upper: Array
    least_deviation: Array  # the margin of an integer gene, and 0 for a continuous one


def new_unit_box(setting: Setting, size: int) -> UnitBox:
    """Return the box for a population of that size."""
    lower, upper = bounds_of(setting)
    half_a_value = 0.5 / np.maximum(upper - lower, 1.0)

    # From the middle of its value, a gene leaves it with this chance, which is the paper's margin α.
    chance = 1 / (len(lower) * size)
    deviations_to_next_value = round(NormalDist().inv_cdf(1 - chance / 2), 6)  # rounded, to be alike on all machines
    return UnitBox(lower, upper, np.where(setting.integer, half_a_value / deviations_to_next_value, 0.0))


@inline
def into_bounds(point: Vector, box: UnitBox, j: int) -> Vector:
    """Return the genes from j on that those coordinates stand for."""
    along = point + BEND
    along = along - PERIOD * floor(along * (1 / PERIOD))
    from_low_end = minimum(along, PERIOD - along)
    from_high_end = PERIOD / 2 - from_low_end

    share = from_low_end - BEND
    share = where(from_low_end < 2 * BEND, from_low_end * from_low_end * (0.25 / BEND), share)
    share = where(from_high_end < 2 * BEND, 1 - from_high_end * from_high_end * (0.25 / BEND), share)

    along_sharp_mirrors = point - 2 * floor(point * 0.5)
    share = where(load(box.least_deviation, j) > 0, minimum(along_sharp_mirrors, 2 - along_sharp_mirrors), share)

    lower = load(box.lower, j)
    upper = load(box.upper, j)
    return clipped(lower + share * (upper - lower), lower, upper)


@kernel
def into_unit_box(genes: Array, box: UnitBox, point: Array) -> None:
    """Write the coordinates that stand for those genes. This undoes `into_bounds`."""
    for j in range(genes.size):
        width = box.upper[j] - box.lower[j]
        share = min(max((genes[j] - box.lower[j]) / width, 0.0), 1.0) if width > 0 else 0.5
        if box.least_deviation[j] > 0:
            point[j] = share
        elif share < BEND:
            point[j] = 2 * np.sqrt(BEND * share) - BEND
        elif share > 1 - BEND:
            point[j] = 1 + BEND - 2 * np.sqrt(BEND * (1 - share))
        else:
            point[j] = share
