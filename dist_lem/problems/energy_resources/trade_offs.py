"""A day with several objectives: how the exact solver and the heuristic answer a subproblem, and which to advise."""

import copy
from functools import partial

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import excesses_of
from dist_lem.compiled import clock
from dist_lem.contract.abilities import TradeOffs
from dist_lem.contract.model import Advice, Proof
from dist_lem.contract.objectives import Names, Subproblem
from dist_lem.problems.energy_resources.bound import bound_within_targets, relaxed_optimum
from dist_lem.problems.energy_resources.exact import exact_obstacle
from dist_lem.problems.energy_resources.heuristic import heuristic_points
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.objectives import COST, CURTAILMENT, PEAK_IMPORT, offered, scores
from dist_lem.problems.energy_resources.optimum.descent import Diverged
from dist_lem.problems.energy_resources.optimum.point import feasible_point
from dist_lem.problems.energy_resources.scope import is_quick_to_sketch, is_quick_to_trace
from dist_lem.problems.energy_resources.subproblems import SubproblemSolver, excess_over, targets_of

FRONT_EVALUATIONS = 20_000  # ten times a search for one schedule


def solve_exactly(model: EnergyResources, subproblem: Subproblem, time_limit_s: float) -> Proof:
    """Return the descent's answer to a subproblem."""
    attempt = partial(_descend, model, deadline=clock() + time_limit_s)
    return SubproblemSolver(attempt, partial(scores, model)).solve(subproblem)


def _descend(model: EnergyResources, subproblem: Subproblem, deadline: float) -> Proof:
    """Return the point at which the descent ends, and a bound if the cost is minimised and the job wants the grid's."""
    try:
        relaxed = relaxed_optimum(model, deadline, targets_of(model.case, subproblem))
        x = feasible_point(model, copy.copy(relaxed))
    except Diverged:
        return Proof("unproven")
    bound = None
    if subproblem.minimised == COST.name and model.wants_grid_bound:
        bound = bound_within_targets(relaxed)
    if bound == np.inf:
        return Proof("infeasible", x=x)
    return Proof("time limit" if relaxed.is_late else "reference", bound, x)


def solve_by_prices(model: EnergyResources, subproblem: Subproblem, rng: np.random.Generator) -> Array | None:
    """Return the heuristic's answer to a subproblem in the cost and the peak import. It draws no random numbers."""
    return SubproblemSolver(partial(_best_round, model), partial(scores, model)).solve(subproblem).x


def _best_round(model: EnergyResources, subproblem: Subproblem) -> Proof:
    """Return the best point of the heuristic's rounds."""
    most_mw = targets_of(model.case, subproblem).import_mw.most
    points = np.array(heuristic_points(model, deadline=np.inf, most_import_mw=most_mw))
    found = scores(model, points, (COST.name, PEAK_IMPORT.name))
    cost, peak_mw = found.objective.T
    excess_mw = np.array([excess_over(own_mw, most_mw) for own_mw in peak_mw])
    best_first = np.lexsort((cost, excess_mw, excesses_of(found.violation)))  # the last key decides first
    return Proof("reference", x=points[best_first[0]])


def heuristic_obstacle(model: EnergyResources, names: Names) -> str | None:
    """Return why the heuristic cannot trace the front of those objectives, or None if it can."""
    if CURTAILMENT.name in names:
        return "the heuristic cannot limit the curtailment, since a zone has one price for all its resources."
    return None


def _obstacle_for_any_objectives(model: EnergyResources, names: Names) -> str | None:
    return exact_obstacle(model)


def advice(model: EnergyResources, names: Names) -> Advice:
    """Return the solver that gives the best front in about a minute, which is a search only if no other will do."""
    if is_quick_to_trace(model.case, model.assessor):
        kind = "exact"
    elif heuristic_obstacle(model, names) is None:
        kind = "heuristic"
    elif is_quick_to_sketch(model.case, model.assessor):
        kind = "exact"
    else:
        kind = "auto"
    return Advice({"kind": kind}, FRONT_EVALUATIONS)


TRADE_OFFS: TradeOffs[EnergyResources] = TradeOffs(
    offered=offered,
    scores=scores,
    exact=solve_exactly,
    exact_obstacle=_obstacle_for_any_objectives,
    heuristic=solve_by_prices,
    heuristic_obstacle=heuristic_obstacle,
    advice=advice,
)
