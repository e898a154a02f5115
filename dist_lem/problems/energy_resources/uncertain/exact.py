"""The exact solver under scenarios: the optimum without the grid, brought onto the grid, and hedged anew."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing, excess_of, is_better
from dist_lem.compiled import clock
from dist_lem.contract.model import Proof
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.problems.energy_resources.exact import is_proven
from dist_lem.problems.energy_resources.objectives import COST, CURTAILMENT, CVAR, PEAK_IMPORT
from dist_lem.problems.energy_resources.optimum.choices import TRADES
from dist_lem.problems.energy_resources.optimum.descent import MARGIN, Diverged
from dist_lem.problems.energy_resources.optimum.point import finish, price_genes
from dist_lem.problems.energy_resources.schedule import ProposedPowers
from dist_lem.problems.energy_resources.scope import is_quick_to_optimise, optimising_obstacle
from dist_lem.problems.energy_resources.subproblems import excess_over
from dist_lem.problems.energy_resources.uncertain.bound import ColumnGeneration
from dist_lem.problems.energy_resources.uncertain.descent import RiskDescent
from dist_lem.problems.energy_resources.uncertain.goal import Goal
from dist_lem.problems.energy_resources.uncertain.hedging import HedgedPrices
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.objectives import scores
from dist_lem.problems.energy_resources.uncertain.program import RiskAnswer, RiskProgram, ScenarioDemand

RELAXATION_SHARE = 0.5  # of the time, at most. The descent needs the rest
GIVING_UP_ROUNDS = 4  # the allowed share of scenarios is given up in so many parts, since each changes what binds
REWEIGHINGS = 2  # on the grid other scenarios may be the dearest, so the CVaR's weights are renewed so many times
FEW_STEPS = 8  # after either of those


def exact_obstacle(model: UncertainDay) -> str | None:
    """Return why the exact solver cannot take the case, or None if it can."""
    return optimising_obstacle(model.case, model.assessor)


def exact_gives_the_bound(model: UncertainDay) -> bool:
    """Say whether the trials' bound should come from the exact solver, which starts from it."""
    return is_quick_to_optimise(model.case, model.assessor)


def schedule_optimally(model: UncertainDay, time_limit_s: float) -> Proof:
    """Return the best schedule that the descent finds, and the bound without the grid."""
    proof = pursue(model, Goal(model.risk.weight), time_limit_s)
    if proof.x is not None:
        (objective,), (violation,) = model.evaluate(proof.x[None])
        if is_proven(objective, violation, proof.bound):
            return Proof("optimal", proof.bound, proof.x)
    return proof


def pursue(model: UncertainDay, goal: Goal, time_limit_s: float) -> Proof:
    """Return the best schedule that the descent finds for a goal, which it may miss, and the bound without the grid."""
    started = clock()
    deadline = started + time_limit_s
    relaxation = ColumnGeneration(model, goal).solve(started + RELAXATION_SHARE * time_limit_s)
    if relaxation.misses_a_limit:  # even without the grid
        return Proof("time limit" if relaxation.is_late else "unproven", relaxation.bound)
    try:
        descent = RiskDescent(model, relaxation.prices.share, relaxation.dispatch, deadline, goal.targets)
        if goal.has_budget:
            descent = _with_true_losses(model, goal, descent)
        x = _best_point(model, goal, descent)
        if goal.has_budget and _standing_of(model, goal, x).excess > 0 and not descent.is_late:
            x = _best_point(model, goal, _from_the_other_end(model, goal, deadline))
    except Diverged:
        return Proof("unproven", relaxation.bound)
    is_late = relaxation.is_late or descent.is_late
    return Proof("time limit" if is_late else "reference", relaxation.bound, x)


def _with_true_losses(model: UncertainDay, goal: Goal, descent: RiskDescent) -> RiskDescent:
    """Start the descent anew from the program with its losses, since without them a budget seems to go further."""
    _, outcomes = descent.outcomes(descent.dispatch)
    if outcomes.loss_mw.max() <= MARGIN * descent.levers.scale_mw:
        return descent
    program = ColumnGeneration(model, goal, outcomes.loss_mw)
    relaxation = program.solve(clock() + RELAXATION_SHARE * descent.seconds_left)
    if relaxation.dispatch is None:
        return descent
    return RiskDescent(model, relaxation.prices.share, relaxation.dispatch, descent.deadline, goal.targets)


def _from_the_other_end(model: UncertainDay, goal: Goal, deadline: float) -> RiskDescent:
    """Start a descent that minimises the figure with the budget. It is for a budget that congestion has made tight."""
    opposite = Goal(1 - goal.risk_weight, targets=goal.targets)
    relaxation = ColumnGeneration(model, opposite).solve(clock() + RELAXATION_SHARE * (deadline - clock()))
    return RiskDescent(model, relaxation.prices.share, relaxation.dispatch, deadline, goal.targets)


def _best_point(model: UncertainDay, goal: Goal, descent: RiskDescent) -> Array:
    """Run the descent, and return the best of the points that it ends at."""
    descent.step()
    descent.converge()
    for part in range(GIVING_UP_ROUNDS):
        if descent.give_up_dearest(model.risk.violation_share * (part + 1) / GIVING_UP_ROUNDS):
            descent.converge(FEW_STEPS)
    descent.meet_wish()

    def violation() -> float:
        return model.evaluate(_point_of(model, descent, hedge=None)[None])[1][0]

    best = None
    for done in range(1 + REWEIGHINGS):
        finish(descent, violation)
        hedge = _best_hedge(model, goal, descent)
        x = _point_of(model, descent, hedge)
        if best is None or is_better(_standing_of(model, goal, x), _standing_of(model, goal, best)):
            best = x
        if hedge is None or descent.is_late or done == REWEIGHINGS or np.allclose(hedge.prices.share, descent.weight):
            break
        if hedge.misses_a_limit:  # the resources must then do all that they can for the budget
            descent.weight = hedge.prices.share
        else:
            descent.weight = descent.weight + (hedge.prices.share - descent.weight) / (done + 2)
        descent.relinearise()
        descent.converge(FEW_STEPS)
    assert best is not None
    return best


def _standing_of(model: UncertainDay, goal: Goal, x: Array) -> Standing:
    """Return a point's standing, in which whatever it misses of the goal's limits counts as a violation."""
    found = scores(model, x[None], (COST.name, CVAR.name, PEAK_IMPORT.name, CURTAILMENT.name))
    expected_cost, cvar, peak_mw, curtailed_mwh = found.objective[0]
    weight = goal.risk_weight
    excess = excess_of(found.violation[0])
    excess += excess_over(weight * expected_cost + (1 - weight) * cvar, goal.budget)
    for value, target in [(peak_mw, goal.targets.import_mw), (curtailed_mwh, goal.targets.curtailment_mwh)]:
        if not target.is_wish:
            excess += excess_over(value, target.most)
    return Standing(excess, cost=(1 - weight) * expected_cost + weight * cvar)


def _best_hedge(model: UncertainDay, goal: Goal, descent: RiskDescent) -> RiskAnswer | None:
    """Return the best purchases for the descent's dispatch, which change no flow. None says that time ran out."""
    _, outcomes = descent.outcomes(descent.dispatch)
    demand = ScenarioDemand(outcomes.slack_mw, np.zeros(model.case.periods), outcomes.resource_cost.sum(axis=1))
    trades_mw = Interval(descent.ranges.low, descent.ranges.high)[:, TRADES]
    left = Goal(goal.risk_weight, budget=goal.budget - _cost_of_units_and_batteries(descent))
    program = RiskProgram(model, left, demand, descent.levers.price[:, TRADES], trades_mw, 0, descent.levers.scale_mw)
    return program.solve(descent.seconds_left)


def _cost_of_units_and_batteries(descent: RiskDescent) -> float:
    """Return the part of the day's cost that neither a scenario nor a purchase changes."""
    levers = descent.levers
    of_units = (descent.dispatch.levers * levers.price)[:, levers.units].sum()
    of_batteries = (descent.dispatch.discharge_mw @ levers.case.fleet.discharge_price).sum()
    return float(levers.case.clock.hours * (of_units + of_batteries))


def _point_of(model: UncertainDay, descent: RiskDescent, hedge: RiskAnswer | None) -> Array:
    """Return the point of the descent's dispatch, with that hedge's purchases, or else its own."""
    levers = descent.levers
    dispatch = descent.dispatch
    trades_mw = dispatch.levers[:, TRADES] if hedge is None else hedge.supply_mw
    bought_mw = trades_mw.sum(axis=1)
    day = ProposedPowers(
        dispatch.battery_mw, dispatch.levers[:, levers.offers], dispatch.levers[:, levers.unit_mvar], bought_mw
    )
    if isinstance(model.encoding, HedgedPrices):
        genes = model.encoding.genes_of(price_genes(model.encoding.prices, descent), bought_mw)
    else:
        genes = model.encoding.genes_of(day)
    return np.clip(model.stated.point_of(genes, day), *model.stated_box())
