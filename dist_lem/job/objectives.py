"""The keys of a [problem] table that give it several objectives, and the reference point where it names none."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from dist_lem.arrays import Array
from dist_lem.contract.objectives import MAX_OBJECTIVES, FrontSetting, Objective
from dist_lem.contract.problem import Problem
from dist_lem.errors import InputError, at, shown, unknown
from dist_lem.options import Options

MAX_FRONT_SIZE = 2000  # cutting a front down takes a time that grows with the square of its size
MAX_FRONT_GENES = 50_000_000  # of all its points. A search's archive then takes 1.2 GB

SAMPLED_POINTS = 64  # for a reference point. Stored runs keep theirs, so none depends on this
REFERENCE_MARGIN = 0.1  # of the sample's range, so that a front's extremes add volume too


class FrontOptions(Options):
    """The keys that every problem takes besides its own."""

    objectives: list[str] | None = Field(None, description="Two or more, to find the front between them")
    reference_point: list[float] | None = Field(
        None, description="The corner of the hypervolume: the worst value of interest of each objective"
    )
    front_size: int = Field(100, ge=MAX_OBJECTIVES, le=MAX_FRONT_SIZE, description="The most points of a front")


def with_objectives(problem: Problem, options: FrontOptions, known_reference_point: list[float] | None) -> Problem:
    """Return the problem with those objectives. Without a reference point, the known one counts, or else a new one."""
    with at("objectives"):
        objectives = _chosen(problem, options.objectives)
    genes = options.front_size * len(problem.lower)
    if genes > MAX_FRONT_GENES:
        raise InputError(
            f"a front of {options.front_size:,} points has {genes:,} genes; the limit is {MAX_FRONT_GENES:,}. "
            "Lower front_size."
        )
    # These abilities rest on the one objective that the problem otherwise has.
    abilities = replace(problem.abilities, compiled=None, gradients=None, in_parts=None)
    setting = FrontSetting(objectives, np.zeros(len(objectives)), options.front_size)

    given = known_reference_point if options.reference_point is None else options.reference_point
    if given is None:
        reference_point = _beyond_a_sample(Problem(problem.model, abilities, setting))
    elif len(given) == len(objectives):
        reference_point = setting.signs * given
    else:
        raise InputError(
            f"reference_point: got {shown(given)}. Give {len(objectives)} numbers, one for each of "
            f"{', '.join(setting.names)}."
        )
    return Problem(problem.model, abilities, replace(setting, reference_point=reference_point))


def offered_by(problem: Problem) -> Sequence[Objective]:
    """Return all that can be one of a problem's objectives."""
    trade_offs = problem.abilities.trade_offs
    return () if trade_offs is None else trade_offs.offered(problem.model)


def _chosen(problem: Problem, names: list[str] | None) -> tuple[Objective, ...]:
    """Return the objectives with those names, or all that the problem has."""
    offered = {objective.name: objective for objective in offered_by(problem)}
    if names is None:
        names = list(offered)
    for place, name in enumerate(names[: MAX_OBJECTIVES + 1]):
        if name not in offered:
            raise InputError(unknown("objective", name, offered))
        if name in names[:place]:
            raise InputError(f"{shown(name)} is named twice. Remove one.")
    if len(names) > MAX_OBJECTIVES:
        raise InputError(f"there are {len(names):,}; the limit is {MAX_OBJECTIVES}. Make some of them constraints.")
    if len(names) < 2:
        raise InputError(f"got {shown(names)}. Give two or more of {', '.join(offered)}, or remove the key.")
    return tuple(offered[name] for name in names)


def _beyond_a_sample(problem: Problem) -> Array:
    """Return a point a little worse in each objective than the box's two corners and some fixed points within it."""
    shares = np.random.default_rng(0).random((SAMPLED_POINTS, len(problem.lower)))
    shares[0] = 0
    shares[1] = 1
    x = problem.lower + shares * (problem.upper - problem.lower)
    x = np.clip(np.where(problem.integer, x.round(), x), problem.lower, problem.upper)
    objectives, _ = problem.evaluate(x)

    objectives = objectives[np.isfinite(objectives).all(axis=1)]
    if len(objectives) == 0:
        raise InputError(
            f"none of {SAMPLED_POINTS} points across the bounds has finite objectives, so the hypervolume has no "
            "corner. Give reference_point: the worst value of interest of each objective."
        )
    return np.array([_beyond(values.max(), np.ptp(values)) for values in objectives.T])


def _beyond(worst: float, span: float) -> float:
    """Return a round number that is a margin above the worst value."""
    margin = REFERENCE_MARGIN * (span or abs(worst) or 1.0)
    decimals = -math.floor(math.log10(margin))
    return round(math.ceil((worst + margin) * 10.0**decimals) / 10.0**decimals, decimals)
