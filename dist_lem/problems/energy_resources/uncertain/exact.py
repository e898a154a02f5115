"""The exact solver under scenarios: the optimum without the grid, brought onto the grid, and hedged anew."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import Standing, excess_of, is_better
from dist_lem.compiled import clock
from dist_lem.contract.problem import Proof
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.problems.energy_resources.exact import is_proven
from dist_lem.problems.energy_resources.optimum.choices import TRADES
from dist_lem.problems.energy_resources.optimum.descent import Diverged
from dist_lem.problems.energy_resources.optimum.point import finish, price_genes
from dist_lem.problems.energy_resources.schedule import ProposedPowers
from dist_lem.problems.energy_resources.scope import is_quick_to_optimise, optimising_obstacle
from dist_lem.problems.energy_resources.uncertain.bound import ColumnGeneration
from dist_lem.problems.energy_resources.uncertain.descent import RiskDescent
from dist_lem.problems.energy_resources.uncertain.hedging import HedgedPrices
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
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
    started = clock()
    relaxation = ColumnGeneration(model).solve(started + RELAXATION_SHARE * time_limit_s)
    try:
        descent = RiskDescent(model, relaxation.prices.weight, relaxation.dispatch, started + time_limit_s)
        x = _best_point(model, descent)
    except Diverged:
        return Proof("unproven", relaxation.bound)

    (objective,), (violation,) = model.evaluate(x[None])
    if is_proven(objective, violation, relaxation.bound):
        return Proof("optimal", relaxation.bound, x)
    is_late = relaxation.is_late or descent.is_late
    return Proof("time limit" if is_late else "reference", relaxation.bound, x)


def _best_point(model: UncertainDay, descent: RiskDescent) -> Array:
    """Run the descent, and return the best of the points that it ends at."""
    descent.step()
    descent.converge()
    for part in range(GIVING_UP_ROUNDS):
        if descent.give_up_dearest(model.risk.violation_share * (part + 1) / GIVING_UP_ROUNDS):
            descent.converge(FEW_STEPS)

    def violation() -> float:
        return _standing_of(model, _point_of(model, descent, hedge=None)).excess

    best = None
    for done in range(1 + REWEIGHINGS):
        finish(descent, violation)
        hedge = _best_hedge(model, descent)
        x = _point_of(model, descent, hedge)
        if best is None or is_better(_standing_of(model, x), _standing_of(model, best)):
            best = x
        if hedge is None or descent.is_late or done == REWEIGHINGS or np.allclose(hedge.prices.weight, descent.weight):
            break
        descent.weight = descent.weight + (hedge.prices.weight - descent.weight) / (done + 2)
        descent.relinearise()
        descent.converge(FEW_STEPS)
    assert best is not None
    return best


def _standing_of(model: UncertainDay, x: Array) -> Standing:
    (objective,), (violation,) = model.evaluate(x[None])
    return Standing(excess=excess_of(violation), cost=objective)


def _best_hedge(model: UncertainDay, descent: RiskDescent) -> RiskAnswer | None:
    """Return the best purchases for the descent's dispatch, which change no flow. None says that time ran out."""
    _, outcomes = descent.outcomes(descent.dispatch)
    demand = ScenarioDemand(outcomes.slack_mw, np.zeros(model.case.periods), outcomes.resource_cost.sum(axis=1))
    trades_mw = Interval(descent.ranges.low, descent.ranges.high)[:, TRADES]
    program = RiskProgram(model, demand, descent.levers.price[:, TRADES], trades_mw, 0, descent.levers.scale_mw)
    return program.solve(descent.seconds_left)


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
