"""The step of one iteration of `sqp.py`: the least of a quadratic model within linear constraints and the box.

With the model's Hessian as L Lᵀ, this is the point nearest to 0 in a polyhedron. Non-negative least squares finds
that point and its multipliers (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array

# Far from feasible, the linearised constraints may contradict each other. The step then aims at a smaller share of
# the repair, down to none, which the present point always meets.
REPAIR_SHARES = (1.0, 0.5, 0.1, 0.01, 0.0)
LEAST_RESIDUAL = 1e-12  # of the least squares; a smaller one proves that the polyhedron is empty


class Linearisation(NamedTuple):
    """A problem near one point, in genes that range from 0 to 1."""

    point: Array  # (genes,)
    gradient: Array  # (genes,) of the objective
    constraints: Array  # (constraints,) each is met at 0 or below
    jacobian: Array  # (constraints, genes)


class QuadraticStep(NamedTuple):
    """The model's best step, and what each constraint costs there."""

    direction: Array  # (genes,)
    multipliers: Array  # (constraints,)


def quadratic_step(curvature: Array, slopes: Linearisation) -> QuadraticStep | None:
    """Return the step d with the least gradient · d + d · curvature d / 2, or None if rounding hides it."""
    try:
        inverse_root = np.linalg.inv(np.linalg.cholesky(curvature))
    except np.linalg.LinAlgError:
        return None
    free_step = -inverse_root.T @ (inverse_root @ slopes.gradient)

    # All limits together are rows · d ≤ room. A constraint that no gene moves cannot be helped, and is left out.
    identity = np.eye(len(free_step))
    is_movable = slopes.jacobian.any(axis=1)
    constraints = slopes.constraints[is_movable]
    rows = np.vstack([slopes.jacobian[is_movable], identity, -identity])
    for share in REPAIR_SHARES:
        room = np.concatenate([np.where(constraints > 0, share, 1) * -constraints, 1 - slopes.point, slopes.point])
        nearest = _nearest_to_zero(rows @ inverse_root.T, room - rows @ free_step)
        if nearest is not None:
            multipliers = np.zeros(len(slopes.constraints))
            multipliers[is_movable] = nearest.multipliers[: len(constraints)]
            return QuadraticStep(free_step + inverse_root.T @ nearest.direction, multipliers)
    return None


def _nearest_to_zero(rows: Array, room: Array) -> QuadraticStep | None:
    """Return the shortest y with rows · y ≤ room, or None if there is none."""
    from scipy.optimize import nnls

    if room.min() >= 0:
        return QuadraticStep(np.zeros(rows.shape[1]), np.zeros(len(room)))
    lengths = np.linalg.norm(rows, axis=1)
    distances = -room / lengths
    unit = distances.max()  # the method is most precise when the answer's length is near 1
    matrix = np.vstack([-rows.T / lengths, distances / unit])
    if not np.isfinite(matrix).all():
        return None
    target = np.zeros(len(matrix))
    target[-1] = 1
    try:
        weights, _ = nnls(matrix, target)
    except RuntimeError:  # it ran out of iterations
        return None
    residual = matrix @ weights - target
    if -residual[-1] < LEAST_RESIDUAL:
        return None
    scale = unit / -residual[-1]
    return QuadraticStep(residual[:-1] * scale, weights * scale / lengths)
