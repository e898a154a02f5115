"""A cost that no feasible schedule undercuts. docs/methods.md shows why it is proven."""

import numpy as np

from dist_lem.contract.problem import Proof
from dist_lem.problems.energy_resources.dual import DayDual, Planes
from dist_lem.problems.energy_resources.model import EnergyResources

BOUND_SOFTNESS = 1e-6  # of the price level. The bound holds at any softness; less makes it tighter, and slower to find


def losses_have_a_floor(model: EnergyResources) -> bool:
    """Say whether the case has a bound. A grid that might gain any amount of power has none."""
    return bool(np.isfinite(model.case.least_loss_mw).all())


def lower_bound(model: EnergyResources, time_limit_s: float) -> Proof:
    """Return the bound of the day without its grid, and without any minimum power of a unit or a trade.

    Losses may be anything from their floor to their ceiling, since at a negative price they earn. The time limit is
    not used, as the number of Newton's steps is limited.
    """
    if not losses_have_a_floor(model):
        return Proof("relaxation", bound=None)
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
    return Proof("relaxation", float(state.bound * case.clock.hours + case.fixed_cost))
