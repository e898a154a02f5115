"""A cost that no feasible schedule undercuts: with the grid, by `proof`, or quickly without it.

docs/methods.md shows why both are proven.
"""

import copy
from contextlib import suppress

import numpy as np

from dist_lem.compiled import clock
from dist_lem.contract.model import Proof
from dist_lem.problems.energy_resources.case import RENEWABLE
from dist_lem.problems.energy_resources.dual import DayDual, Planes
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.optimum.choices import TRADES, Levers
from dist_lem.problems.energy_resources.optimum.descent import Descent, Diverged
from dist_lem.problems.energy_resources.optimum.planes import TOO_MUCH_CURTAILED, TOO_MUCH_IMPORT
from dist_lem.problems.energy_resources.optimum.targets import NO_TARGETS, Targets
from dist_lem.problems.energy_resources.proof.day import first_bound, grid_bound, is_near_enough
from dist_lem.problems.energy_resources.scope import optimising_obstacle

BOUND_SOFTNESS = 1e-6  # of the price level. The bound holds at any softness; less makes it tighter, and slower to find


def has_bound(model: EnergyResources) -> bool:
    """Say whether the case has either bound."""
    return _gets_grid_bound(model) or _losses_have_a_floor(model)


def _gets_grid_bound(model: EnergyResources) -> bool:
    return model.wants_grid_bound and optimising_obstacle(model.case, model.assessor) is None


def _losses_have_a_floor(model: EnergyResources) -> bool:
    """Say whether the case has the quick bound. A grid that might gain any amount of power has none."""
    return bool(np.isfinite(model.case.least_loss_mw).all())


def lower_bound(model: EnergyResources, time_limit_s: float) -> Proof:
    """Return the best bound that the job asks for, without looking for a schedule."""
    relaxed = None
    if _gets_grid_bound(model):
        with suppress(Diverged):
            relaxed = relaxed_optimum(model, clock() + time_limit_s)
    bound = best_bound(model, relaxed)
    if bound == np.inf:
        return Proof("infeasible")
    return Proof("time limit" if relaxed is not None and relaxed.is_late else "relaxation", bound)


def relaxed_optimum(model: EnergyResources, deadline: float, targets: Targets = NO_TARGETS) -> Descent:
    """Return the descent at its end, with every choice between on and off left open. It takes one step at least."""
    descent = Descent(model.assessor, Levers(model.case, model.assessor.limits), deadline, targets=targets)
    descent.step()
    descent.converge()
    descent.meet_wish()
    return descent


def best_bound(model: EnergyResources, relaxed: Descent | None) -> float | None:
    """Return the higher of the two bounds, infinity if no schedule is feasible, or None if nothing was proven."""
    bound = -np.inf
    if relaxed is not None and model.wants_grid_bound:
        bound = grid_bound(relaxed)
        if is_near_enough(relaxed, bound):
            return bound
    if _losses_have_a_floor(model):
        bound = max(bound, _quick_bound(model))
    return None if bound == -np.inf else bound


def bound_within_targets(relaxed: Descent) -> float | None:
    """Return a cost that no schedule within the targets undercuts, infinity if none is feasible, or None if it is late.

    The targets move into the cost at the descent's prices, as a tariff on imports and a charge on curtailment. What
    the targets allow is paid back, so a schedule that keeps them costs no more than before.
    """
    case = relaxed.levers.case
    targets = relaxed.targets
    priced = copy.copy(relaxed)
    priced.levers = copy.copy(relaxed.levers)
    priced.levers.price = relaxed.levers.price.copy()
    fixed_cost = 0.0
    if targets.import_mw.is_set:
        tariff = relaxed.multipliers[relaxed.planes.limit == TOO_MUCH_IMPORT]  # (periods,)
        priced.levers.price[:, TRADES] += tariff[:, None]
        fixed_cost -= case.clock.hours * tariff.sum() * targets.import_mw.most
    if targets.curtailment_mwh.is_set:
        charge = relaxed.multipliers[relaxed.planes.limit == TOO_MUCH_CURTAILED][0]
        renewables = case.of_kind(RENEWABLE)
        priced.levers.price[:, renewables] -= charge
        forecast_mwh = case.clock.hours * case.offers.max_mw[:, renewables].sum()
        fixed_cost += charge * (forecast_mwh - targets.curtailment_mwh.most)
    bound = float(first_bound(priced) + fixed_cost)
    return None if bound == -np.inf else bound


def _quick_bound(model: EnergyResources) -> float:
    """Return the bound of the day without its grid, and without any minimum power of a unit or a trade.

    Losses may be anything from their floor to their ceiling, since at a negative price they earn. It needs no time
    limit, as the number of Newton's steps is limited.
    """
    case = model.case
    most_supply_mw = (
        case.slack.supplier_mw.high
        + case.slack.buy_mw.high
        + case.offers.max_mw.sum(axis=1)
        + case.fleet.max_discharge_mw.sum(axis=1)
        + max(-case.fixed_mw, 0.0)
    )
    one_zone = np.zeros(case.buses, np.int64)
    dual = DayDual(
        case,
        one_zone,
        Planes.none(case.periods),
        least_loss_mw=case.least_loss_mw,
        most_loss_mw=np.clip(most_supply_mw, case.least_loss_mw, case.most_loss_mw),
    )
    state = dual.maximise_afresh(BOUND_SOFTNESS * case.price_level)
    return float(state.bound * case.clock.hours + case.fixed_cost)
