"""The words of a problem with several objectives.

Inside the package every objective is minimised, so one that users maximise, such as a profit, is negated. It gets its
own sign back only where it is stored or shown.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from dist_lem.arrays import Array

MAX_OBJECTIVES = 10  # with more, nearly every point is undominated, and a front says little

Names: TypeAlias = tuple[str, ...]  # of objectives, in the order of their columns


class Objective(NamedTuple):
    """One figure that a job can name in `objectives`."""

    name: str
    label: str  # with its unit, for tables and axes
    is_maximised: bool = False

    @property
    def sign(self) -> float:
        """The factor between the figure that users see and the one that is minimised."""
        return -1.0 if self.is_maximised else 1.0


class Subproblem(NamedTuple):
    """One step of the ε-constraint method: to minimise one objective while some others keep within limits."""

    minimised: str
    limits: Mapping[str, float]  # the most of each. An objective that is left out is free


@dataclass(frozen=True)
class FrontSetting:
    """What a job asks of a problem with several objectives."""

    objectives: tuple[Objective, ...]
    reference_point: Array  # (objectives,) the corner of the hypervolume
    size: int  # the most points of a front

    @property
    def names(self) -> Names:
        """The objectives' names."""
        return tuple(objective.name for objective in self.objectives)

    @property
    def signs(self) -> Array:
        """The `sign` of each objective."""
        return signs_of(self.objectives)


def signs_of(objectives: Sequence[Objective]) -> Array:
    """Return the `sign` of each of those objectives."""
    return np.array([objective.sign for objective in objectives])


def as_shown(minimised: Array, objectives: Sequence[Objective]) -> Array:
    """Return values of those objectives, which are along the last axis, with the signs that users see."""
    return minimised * signs_of(objectives) + 0.0  # adding 0 turns −0 into 0
