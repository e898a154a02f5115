"""Each battery's best step from its last schedule, by the dynamic programming of `problems/batteries.py`.

Two things differ from the answers there. The softness pulls a battery towards its last schedule and not towards rest,
so that repeated steps end at the true optimum. And a battery may share a period between charging and discharging, with
shares that add up to 1 at most. It does so where prices are negative, since energy that it wastes then earns money. No
real battery can do better than that, and one comes near it by charging and discharging in turn.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
from dist_lem.problems.batteries import DOWNWARD, UPWARD, Fleet, Knots, add_slope, cut_off

CORNERS = 7  # at most so many worths bend one period's answer; `_find_corners` lists them
NARROWEST = 1e-9  # of the softness: two corners that are nearer than this are one


class BatteryPrices(NamedTuple):
    """What each battery pays and earns for a MWh, (periods, batteries), with the pull of its last schedule."""

    charge: Array
    discharge: Array


class BatteryStep(NamedTuple):
    """What the batteries do at those prices. Each array is (periods, batteries)."""

    charge_share: Array  # of its rate
    discharge_share: Array
    worth: Array  # μ, of a stored MWh. It has one more period, of zeros, for what is left after the day
    # The derivatives, from which the dual's curvature is made.
    response: Array  # minus that of the power by its own price, at a fixed μ
    pull: Array  # that of the power by μ
    stiffness: Array  # that of the stored power by μ


class BatteryPeriod(NamedTuple):
    """One battery in one period."""

    max_charge_mw: float
    max_discharge_mw: float
    charge_efficiency: float
    discharge_efficiency: float
    charge_price: float
    discharge_price: float
    softness: float


class StepWorkspace(NamedTuple):
    """The kernel's scratch arrays."""

    knots: Knots
    corners: Array  # (CORNERS,)
    lowest_worth: Array  # (periods,) at a lower μ the battery would end the period with less than it needs
    highest_worth: Array  # at a higher μ it would overflow


def step_batteries(fleet: Fleet, hours: float, prices: BatteryPrices, softness: float) -> BatteryStep:
    """Return the shares at which each battery's cost plus softness / 2 × rate × share², both ways, is least."""
    periods, batteries = shape = fleet.trip_mwh.shape
    most_knots = 2 * CORNERS * periods
    knots = Knots(worth=np.empty(most_knots), bend=np.empty(most_knots))
    work = StepWorkspace(knots, np.empty(CORNERS), np.empty(periods), np.empty(periods))
    step = BatteryStep(
        charge_share=np.empty(shape),
        discharge_share=np.empty(shape),
        worth=np.zeros((periods + 1, batteries)),
        response=np.empty(shape),
        pull=np.empty(shape),
        stiffness=np.empty(shape),
    )
    _step_batteries(fleet, float(hours), prices, float(softness), work, step)
    return step


def energy_terms(fleet: Fleet, hours: float, worth: Array) -> float:
    """Return what the limits of the stored energy add to the Lagrangian at those worths, as if a period were an hour.

    μ falls after a period that ends with the least that the battery needs, and rises after one that ends full.
    """
    fall = worth[:-1] - worth[1:]
    limit_mwh = np.where(fall > 0, fleet.needed_mwh, fleet.capacity_mwh)
    return float((fall * limit_mwh + worth[:-1] * fleet.trip_mwh).sum() - worth[0] @ fleet.initial_mwh) / hours


@kernel
def _step_batteries(
    fleet: Fleet, hours: float, prices: BatteryPrices, softness: float, work: StepWorkspace, step: BatteryStep
) -> None:
    """Fill `step`, battery by battery."""
    periods, batteries = fleet.trip_mwh.shape
    for b in range(batteries):
        _forward_pass(fleet, b, hours, prices, softness, work)
        for t in range(periods - 1, -1, -1):
            # μ is the next period's, unless that would break a limit.
            step.worth[t, b] = min(max(step.worth[t + 1, b], work.lowest_worth[t]), work.highest_worth[t])
            _answer(_period_of(fleet, prices, softness, t, b), t, b, step)


@shared
def _period_of(fleet: Fleet, prices: BatteryPrices, softness: float, t: int, b: int) -> BatteryPeriod:
    return BatteryPeriod(
        fleet.max_charge_mw[t, b],
        fleet.max_discharge_mw[t, b],
        fleet.charge_efficiency[b],
        fleet.discharge_efficiency[b],
        prices.charge[t, b],
        prices.discharge[t, b],
        softness,
    )


@shared
def _forward_pass(
    fleet: Fleet, b: int, hours: float, prices: BatteryPrices, softness: float, work: StepWorkspace
) -> None:
    """Find for each period the range of μ in which battery b keeps within its limits."""
    knots = work.knots
    first = end = 0
    emptiest_mwh = fullest_mwh = fleet.initial_mwh[b]  # what it would hold at a very low μ, and at a very high one

    for t in range(len(work.lowest_worth)):
        period = _period_of(fleet, prices, softness, t, b)
        end = _add_period(period, hours, work, first, end)
        emptiest_mwh -= hours * period.max_discharge_mw / period.discharge_efficiency + fleet.trip_mwh[t, b]
        fullest_mwh += hours * period.max_charge_mw * period.charge_efficiency - fleet.trip_mwh[t, b]

        work.lowest_worth[t] = -np.inf
        if emptiest_mwh < fleet.needed_mwh[t, b] and end > first:
            first = cut_off(knots, first, end - 1, UPWARD, fleet.needed_mwh[t, b] - emptiest_mwh)
            emptiest_mwh = fleet.needed_mwh[t, b]
            work.lowest_worth[t] = knots.worth[first]

        work.highest_worth[t] = np.inf
        if fullest_mwh > fleet.capacity_mwh[b] and end > first:
            end = cut_off(knots, end - 1, first, DOWNWARD, fullest_mwh - fleet.capacity_mwh[b]) + 1
            fullest_mwh = fleet.capacity_mwh[b]
            work.highest_worth[t] = knots.worth[end - 1]


@shared
def _add_period(period: BatteryPeriod, hours: float, work: StepWorkspace, first: int, end: int) -> int:
    """Add to the knots what one period stores as μ rises, which is linear between its corners. Return the new end."""
    count = _find_corners(period, work.corners)
    start = work.corners[0]
    stored_at_start_mw = _stored_mw(period, start)
    for k in range(1, count):
        width = work.corners[k] - start
        if width < NARROWEST * period.softness:
            continue
        stored_mw = _stored_mw(period, work.corners[k])
        if stored_mw > stored_at_start_mw:
            end = add_slope(work.knots, first, end, start, width, hours * (stored_mw - stored_at_start_mw))
        start = work.corners[k]
        stored_at_start_mw = stored_mw
    return end


@shared
def _find_corners(period: BatteryPeriod, corners: Array) -> int:
    """Write in rising order the worths at which the period's answer may bend, and return their number."""
    softness = period.softness
    corners[0] = (period.discharge_price - softness) * period.discharge_efficiency  # discharging begins to fall
    corners[1] = period.discharge_price * period.discharge_efficiency  # and ends
    corners[2] = period.charge_price / period.charge_efficiency  # charging begins
    corners[3] = (period.charge_price + softness) / period.charge_efficiency  # and reaches its rate
    if corners[1] <= corners[2]:
        return 4

    # The two overlap, so the shares may add up to 1. That begins or ends here ...
    waste = 1 / period.discharge_efficiency - period.charge_efficiency
    corners[4] = corners[0]
    if waste > 0:
        filled_at = (period.discharge_price - period.charge_price - softness) / waste
        corners[4] = min(max(filled_at, corners[0]), corners[3])
    # ... and while it holds, charging takes none of the period here, and all of it there.
    swing_mw = _swing_mw(period)
    paid = period.max_charge_mw * period.charge_price + period.max_discharge_mw * period.discharge_price
    corners[5] = corners[6] = corners[0]
    if swing_mw > 0:
        corners[5] = (paid - softness * period.max_discharge_mw) / swing_mw
        corners[6] = (paid + softness * period.max_charge_mw) / swing_mw

    for k in range(1, CORNERS):  # an insertion sort
        while k > 0 and corners[k] < corners[k - 1]:
            corners[k], corners[k - 1] = corners[k - 1], corners[k]
            k -= 1
    return CORNERS


@shared
def _swing_mw(period: BatteryPeriod) -> float:
    """Return how much more the battery stores when it charges at its rate than when it discharges at its rate."""
    return period.max_charge_mw * period.charge_efficiency + period.max_discharge_mw / period.discharge_efficiency


@shared
def _shares(period: BatteryPeriod, worth: float) -> tuple[float, float, bool]:
    """Return the shares of charging and of discharging at that μ, and whether their sum holds them back."""
    wanted_charge = (worth * period.charge_efficiency - period.charge_price) / period.softness
    wanted_discharge = (period.discharge_price - worth / period.discharge_efficiency) / period.softness
    charge = min(max(wanted_charge, 0.0), 1.0) if period.max_charge_mw > 0 else 0.0
    discharge = min(max(wanted_discharge, 0.0), 1.0) if period.max_discharge_mw > 0 else 0.0
    if charge + discharge <= 1:
        return charge, discharge, False
    weighted = period.max_charge_mw * wanted_charge + period.max_discharge_mw * (1 - wanted_discharge)
    charge = min(max(weighted / (period.max_charge_mw + period.max_discharge_mw), 0.0), 1.0)
    return charge, 1 - charge, True


@shared
def _stored_mw(period: BatteryPeriod, worth: float) -> float:
    """Return the power that goes into the store at that μ."""
    charge, discharge, _ = _shares(period, worth)
    put_in_mw = charge * period.max_charge_mw * period.charge_efficiency
    return put_in_mw - discharge * period.max_discharge_mw / period.discharge_efficiency


@shared
def _answer(period: BatteryPeriod, t: int, b: int, step: BatteryStep) -> None:
    """Write battery b's shares in period t, and their derivatives. A share answers only while it is between 0 and 1."""
    charge, discharge, fills_the_period = _shares(period, step.worth[t, b])
    step.charge_share[t, b] = charge
    step.discharge_share[t, b] = discharge

    charge_slope = period.max_charge_mw / period.softness if 0 < charge < 1 else 0.0
    discharge_slope = period.max_discharge_mw / period.softness if 0 < discharge < 1 else 0.0
    response = charge_slope + discharge_slope
    pull = charge_slope * period.charge_efficiency + discharge_slope / period.discharge_efficiency
    step.response[t, b] = response
    step.pull[t, b] = pull
    if fills_the_period and response > 0:  # what one share gains, the other loses
        step.stiffness[t, b] = pull * pull / response
    else:
        of_charge = charge_slope * period.charge_efficiency**2
        step.stiffness[t, b] = of_charge + discharge_slope / period.discharge_efficiency**2
