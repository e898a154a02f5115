"""What is measured of a front, which is given as an array (points, objectives) of objectives that are minimised."""

import numpy as np

from dist_lem.arrays import Array

MOST_OBJECTIVES_MEASURED_EXACTLY = 4  # with more, the time of an exact hypervolume grows steeply with the points
DIRECTIONS = 2**14  # along which it is then estimated. They are the same every time
LEAST_BULGE = 0.02  # of the objectives' ranges; a flatter front has no knee


def hypervolume(front: Array, reference_point: Array) -> float:
    """Return the volume that the points dominate, up to the reference point."""
    import moocore

    inside = front[(front < reference_point).all(axis=1)]
    if len(inside) == 0:
        return 0.0
    if len(reference_point) <= MOST_OBJECTIVES_MEASURED_EXACTLY:
        return float(moocore.hypervolume(inside, reference_point))
    sides = reference_point - inside.min(axis=0)  # directions are spread evenly only over a cube
    in_unit_cube = (inside - reference_point) / sides + 1
    return float(moocore.hv_approx(in_unit_cube, np.ones(len(sides)), nsamples=DIRECTIONS) * sides.prod())


def in_order(front: Array) -> Array:
    """Return the rows sorted by one objective after another."""
    return np.lexsort(front.T[::-1])


def scaled(front: Array) -> Array:
    """Return the points with each objective from 0 at its best to 1 at its worst."""
    spans = np.ptp(front, axis=0)
    return (front - front.min(axis=0)) / np.where(spans > 0, spans, 1)


def extremes(front: Array) -> list[int]:
    """Return the row that is best in each objective. Between equals it is the one that is best in all together."""
    sums = scaled(front).sum(axis=1)
    return [int(np.lexsort((sums, values))[0]) for values in front.T]


def knee(front: Array) -> int:
    """Return the row at which a gain in any objective begins to cost more in the others than it brings.

    That row has the least sum of `scaled` objectives. If the front does not bulge, that would be an extreme, and the
    row whose worst scaled objective is least stands in for it.
    """
    shares = scaled(front)
    sums = shares.sum(axis=1)
    if sums.min() < sums[extremes(front)].min() - LEAST_BULGE:
        return int(sums.argmin())
    return int(shares.max(axis=1).argmin())
