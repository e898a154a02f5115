"""The exact solver: the day's AC optimum, with the bound that shows how near to the best of all schedules it is.

The optimum is a local one, since the power flow is not convex. Only the bound makes it "optimal".
"""

import copy
from contextlib import suppress

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import best_first, excesses_of, is_feasible
from dist_lem.compiled import clock
from dist_lem.contract.model import Proof, reaches
from dist_lem.problems.energy_resources.bound import best_bound, relaxed_optimum
from dist_lem.problems.energy_resources.heuristic import heuristic_points
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.optimum.descent import Diverged
from dist_lem.problems.energy_resources.optimum.point import feasible_point
from dist_lem.problems.energy_resources.scope import is_quick_to_optimise, optimising_obstacle


def exact_obstacle(model: EnergyResources) -> str | None:
    """Return why the exact solver cannot take the case, or None if it can."""
    return optimising_obstacle(model.case, model.assessor)


def exact_gives_the_bound(model: EnergyResources) -> bool:
    """Say whether the trials' bound should come from the exact solver, which is most of the work for it."""
    return model.wants_grid_bound and is_quick_to_optimise(model.case, model.assessor)


def schedule_optimally(model: EnergyResources, time_limit_s: float) -> Proof:
    """Return the best schedule that the descent finds, and its bound. The schedule has the first claim on the time."""
    deadline = clock() + time_limit_s
    try:
        relaxed = relaxed_optimum(model, deadline)
        x = feasible_point(model, copy.copy(relaxed))
    except Diverged:
        return Proof("reference", best_bound(model, None), _best_of(model, heuristic_points(model, deadline)))

    bound = best_bound(model, relaxed)
    if bound == np.inf:
        return Proof("infeasible", None, x)

    # What is either off or above a least power can lead the rounding astray, so the heuristic gets a try.
    has_switches = model.case.offers.min_mw.any()
    (cost,), (violation,) = model.evaluate(x[None])
    if not is_feasible(violation) or (has_switches and not is_proven(cost, violation, bound)):
        x = _best_of(model, [x, *heuristic_points(model, deadline)])
        (cost,), (violation,) = model.evaluate(x[None])

    if is_proven(cost, violation, bound):
        return Proof("optimal", bound, x)
    return Proof("time limit" if relaxed.is_late else "reference", bound, x)


def is_proven(cost: float, violation: float, bound: float | None) -> bool:
    """Say whether a schedule is feasible and at its bound, so that no other is better."""
    return bound is not None and is_feasible(violation) and reaches(cost, bound)


def best_point(model: EnergyResources) -> Array:
    """Return the exact solver's point, or the heuristic's for a case that it cannot take. No bound is sought."""
    if exact_obstacle(model) is None:
        with suppress(Diverged):
            return feasible_point(model, relaxed_optimum(model, deadline=np.inf))
    return _best_of(model, heuristic_points(model, deadline=np.inf))


def _best_of(model: EnergyResources, points: list[Array]) -> Array:
    costs, violations = np.hstack([model.evaluate(x[None]) for x in points])
    return points[best_first(excesses_of(violations), costs)[0]]
