"""A day under scenarios with several objectives: the exact solver's answer to a subproblem, and what to advise."""

from functools import partial

import numpy as np

from dist_lem.compiled import clock
from dist_lem.contract.abilities import TradeOffs
from dist_lem.contract.model import Advice, Proof
from dist_lem.contract.objectives import Names, Subproblem
from dist_lem.problems.energy_resources.objectives import COST, CVAR
from dist_lem.problems.energy_resources.scope import is_quick_to_sketch
from dist_lem.problems.energy_resources.subproblems import SubproblemSolver, targets_of
from dist_lem.problems.energy_resources.trade_offs import FRONT_EVALUATIONS
from dist_lem.problems.energy_resources.uncertain.exact import exact_obstacle, pursue
from dist_lem.problems.energy_resources.uncertain.goal import Goal
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.objectives import offered, scores


def solve_exactly(model: UncertainDay, subproblem: Subproblem, time_limit_s: float) -> Proof:
    """Return the exact solver's answer to a subproblem."""
    deadline = clock() + time_limit_s

    def attempt(step: Subproblem) -> Proof:
        return pursue(model, _goal_of(model, step), deadline - clock())

    return SubproblemSolver(attempt, partial(scores, model)).solve(subproblem)


def _goal_of(model: UncertainDay, subproblem: Subproblem) -> Goal:
    """Return a subproblem as the program and the descent take it. The job's own `risk.weight` has no part in that."""
    targets = targets_of(model.case, subproblem)
    if subproblem.minimised == CVAR.name:
        return Goal(risk_weight=1.0, budget=subproblem.limits.get(COST.name, np.inf), targets=targets)
    return Goal(risk_weight=0.0, budget=subproblem.limits.get(CVAR.name, np.inf), targets=targets)


def _obstacle_for_any_objectives(model: UncertainDay, names: Names) -> str | None:
    return exact_obstacle(model)


def advice(model: UncertainDay, names: Names) -> Advice:
    """Return the exact solver if it is quick enough for a front, and else a search."""
    is_quick = is_quick_to_sketch(model.case, model.assessor, model.scenario_count())
    return Advice({"kind": "exact" if is_quick else "auto"}, FRONT_EVALUATIONS)


TRADE_OFFS: TradeOffs[UncertainDay] = TradeOffs(
    offered=offered,
    scores=scores,
    exact=solve_exactly,
    exact_obstacle=_obstacle_for_any_objectives,
    advice=advice,
)
