"""How `l-shade` adapts F and Cr: it remembers the means of those that succeeded, and samples around them."""

from typing import NamedTuple

import numpy as np

from dist_lem.algorithms.maths import to_normal
from dist_lem.algorithms.stream import RandomSource, refill
from dist_lem.arrays import Array
from dist_lem.compiled import inline

FIRST_MEAN = 0.5  # the paper's start for every slot
SPREAD = 0.1  # the paper's scale of both distributions around a slot's means
TERMINAL = -1.0  # marks a slot whose successes all had Cr = 0; it gives Cr = 0 from then on


class SuccessHistory(NamedTuple):
    """A ring of slots, each with the means of one generation's successes, and the values that are on trial."""

    mean_f: Array  # (slots,)
    mean_cr: Array  # (slots,) or TERMINAL
    next_slot: Array  # (1,) the one to overwrite
    tried_f: Array  # (members,) what made each member's trial
    tried_cr: Array  # (members,)


def new_history(slots: int, size: int) -> SuccessHistory:
    """Return the history with which a population of that size starts."""
    return SuccessHistory(
        mean_f=np.full(slots, FIRST_MEAN),
        mean_cr=np.full(slots, FIRST_MEAN),
        next_slot=np.array([0]),
        tried_f=np.zeros(size),
        tried_cr=np.zeros(size),
    )


@inline
def sample_cr(mean: float, normal: float) -> float:
    """Return a Cr that is normal around a slot's mean, and kept within [0, 1]."""
    if mean == TERMINAL:
        return 0.0
    return min(max(mean + SPREAD * normal, 0.0), 1.0)


@inline
def sample_f(mean: float, rng: RandomSource, first_normal: int) -> float:
    """Return an F that is Cauchy around a slot's mean, and at most 1. The ratio of two normals is Cauchy.

    One that is not positive is drawn again. That overwrites the first two normals, which must have been used.
    """
    F = mean + SPREAD * rng.normals[first_normal] / rng.normals[first_normal + 1]
    while F <= 0:
        refill(rng.stream, rng.draws[:2])
        to_normal(rng.draws, rng.normals[:2])
        F = mean + SPREAD * rng.normals[0] / rng.normals[1]
    return min(F, 1.0)


@inline
def is_success(gain: float) -> bool:
    """Say whether a trial beat its parent. A gain over a parent that had no score cannot be weighed, so it is none."""
    return 0 < gain < np.inf


@inline
def remember_successes(history: SuccessHistory, fitness: Array, scores: Array) -> None:
    """Fill the next slot from the trials that beat their parents, if any did.

    It gets the Lehmer means of their F and Cr, Σ w v² / Σ w v, in which a trial's weight w is its gain.
    """
    sum_f = squares_f = 0.0
    sum_cr = squares_cr = 0.0
    for i in range(fitness.size):
        gain = fitness[i] - scores[i]
        if is_success(gain):
            sum_f += gain * history.tried_f[i]
            squares_f += gain * history.tried_f[i] * history.tried_f[i]
            sum_cr += gain * history.tried_cr[i]
            squares_cr += gain * history.tried_cr[i] * history.tried_cr[i]
    if not (0 < sum_f < np.inf and squares_f > 0):  # no success, or gains too large or small for floats
        return

    slot = history.next_slot[0]
    history.mean_f[slot] = squares_f / sum_f
    if sum_cr == 0 or history.mean_cr[slot] == TERMINAL:
        history.mean_cr[slot] = TERMINAL
    else:
        history.mean_cr[slot] = squares_cr / sum_cr
    history.next_slot[0] = (slot + 1) % history.mean_f.size
