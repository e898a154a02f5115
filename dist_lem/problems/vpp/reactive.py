"""Reactive power as a linear problem, so that it can be dispatched by prices like the energy services.

The power factor is replaced by its chord, from where the grid stands to the target. The unit of an offer is then
not a kWh but a correction: the change that it makes to the power factor, towards the target.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.vpp.case import BATTERY, FLEXIBLE_DEMAND, GENERATOR, Case, Goal
from dist_lem.problems.vpp.offers import SECOND_STEP, Offers

TINY = 1e-300  # stands in for a divisor of 0
MIN_CHORD_SLOPE = 1e-3  # by reactive ÷ active energy; where the grid is on target, the chord would have no slope
LEAST_SETTING = 1e-12  # a setting's sign chooses leading or lagging, so it must not be 0


class Chord(NamedTuple):
    """The straight line that stands in for the power factor. Each field is (periods,)."""

    direction: Array  # 1 where the plant must lag, and −1 where it must lead
    needed_kvarh: Array  # how much reactive energy in that direction meets the target
    slope: Array  # the correction for each kvarh


class ReactiveSchedule(NamedTuple):
    """The members' genes for reactive power. Each field is (members, periods)."""

    delivered_kwh: Array
    settings: Array


class LinearisedReactivePower:
    """The prosumers' offers of correction, and the way back from those to genes.

    A member's base is its least active energy at its least ratio of kvarh to kWh. Its first step raises the ratio to
    the most, which is free. Its second step is more generation at that ratio.
    """

    def __init__(self, case: Case) -> None:
        chord = _chord(case.goal)
        self.direction = chord.direction
        self.needed_correction = chord.needed_kvarh * chord.slope  # (periods,)
        self.active_kwh = _active_energy(case)

        # These are (prosumers, periods).
        prosumers = case.portfolio.prosumers
        must_lag = chord.direction > 0
        min_ratio = np.where(must_lag, prosumers.min_lagging_ratio[:, None], prosumers.min_leading_ratio[:, None])
        max_ratio = np.where(must_lag, prosumers.max_lagging_ratio[:, None], prosumers.max_leading_ratio[:, None])
        min_opposite_ratio = np.where(
            must_lag, prosumers.min_leading_ratio[:, None], prosumers.min_lagging_ratio[:, None]
        )
        self.min_correction_per_kwh = min_ratio * chord.slope
        self.max_correction_per_kwh = max_ratio * chord.slope
        # A prosumer whose opposite range reaches a power factor of 1 can give no reactive energy at all.
        self.offers = self._offers(case, can_abstain=min_opposite_ratio == 0)

    def _offers(self, case: Case, can_abstain: Array) -> Offers:
        portfolio = case.portfolio
        cost_per_kwh = portfolio.prosumers.cost_per_kwh[:, None]
        active_kwh = np.abs(self.active_kwh)
        is_generator = (portfolio.prosumers.kind == GENERATOR)[:, None]
        spare_kwh = np.where(is_generator, portfolio.max_delivery_kwh - portfolio.min_delivery_kwh, 0.0)

        base = np.where(can_abstain, 0.0, active_kwh * self.min_correction_per_kwh)
        by_higher_ratio = active_kwh * self.max_correction_per_kwh - base
        by_more_generation = spare_kwh * self.max_correction_per_kwh
        generation_cost = _divided_or_zero(cost_per_kwh, self.max_correction_per_kwh)
        return Offers(
            fixed_cost=(cost_per_kwh * active_kwh).sum(axis=1)
            + case.goal.distance_weight * portfolio.prosumers.distance_km,
            base=base,
            step_size=np.array([by_higher_ratio, by_more_generation]),
            step_cost=np.array([np.zeros(base.shape), generation_cost]),
        )

    def schedule(self, members: Array, steps: Array) -> ReactiveSchedule:
        """Return how the members give their bases and those amounts of their steps, (2, members, periods)."""
        least = self.min_correction_per_kwh[members]
        most = self.max_correction_per_kwh[members]
        delivered_kwh = self.active_kwh[members] + _divided_or_zero(steps[SECOND_STEP], most)

        correction = self.offers.base[members] + steps.sum(axis=0)
        correction_per_kwh = correction / np.maximum(np.abs(delivered_kwh), TINY)
        share_of_range = (correction_per_kwh - least) / np.maximum(most - least, TINY)
        setting = np.clip(share_of_range, LEAST_SETTING, 1)
        # Between nothing and its least ratio a member has no setting, so it takes the nearer of the two.
        abstains = 2 * correction_per_kwh < least
        return ReactiveSchedule(delivered_kwh, settings=self.direction * np.where(abstains, -LEAST_SETTING, setting))


def _chord(goal: Goal) -> Chord:
    """Return the chord to the target power factor, on the side (leading or lagging) where the grid is already."""
    target_ratio = np.sqrt(1 - goal.target**2) / goal.target
    grid_side = np.where(goal.grid_reactive_kvarh < 0, -1, 1)
    change_kvarh = grid_side * target_ratio * goal.grid_active_kwh - goal.grid_reactive_kvarh
    needed_kvarh = np.abs(change_kvarh)

    power_factor = goal.grid_active_kwh / np.hypot(goal.grid_active_kwh, goal.grid_reactive_kvarh)
    slope = np.abs(power_factor - goal.target) / np.maximum(needed_kvarh, TINY)
    return Chord(
        direction=np.where(change_kvarh < 0, -1, 1),
        needed_kvarh=needed_kvarh,
        slope=np.maximum(slope, MIN_CHORD_SLOPE / goal.grid_active_kwh),
    )


def _active_energy(case: Case) -> Array:
    """Return what each prosumer delivers before any step, (prosumers, periods).

    Generators give their least. Flexible demand and batteries cost nothing in this service, so they move all that
    they can.
    """
    portfolio = case.portfolio
    is_flexible_demand = (portfolio.prosumers.kind == FLEXIBLE_DEMAND)[:, None]
    upward_is_larger = portfolio.max_delivery_kwh > -portfolio.min_delivery_kwh
    active_kwh = np.where(is_flexible_demand & upward_is_larger, portfolio.max_delivery_kwh, portfolio.min_delivery_kwh)
    for k in np.flatnonzero(portfolio.prosumers.kind == BATTERY):
        active_kwh[k] = _cycling(portfolio.prosumers[k], case.periods)
    return active_kwh


def _cycling(battery: np.record, periods: int) -> Array:
    """Return the deliveries of a battery that charges and discharges by turns, as deeply as its limits allow."""
    most_gained_kwh = battery.max_charge_kwh * battery.charge_efficiency
    most_lost_kwh = battery.max_discharge_kwh * battery.discharge_draw
    swing_kwh = min(battery.capacity_kwh - battery.min_stored_kwh, most_gained_kwh, most_lost_kwh)
    first_gain_kwh = min(swing_kwh, battery.capacity_kwh - battery.initial_kwh)

    one_cycle_kwh = [-swing_kwh / battery.charge_efficiency, swing_kwh / battery.discharge_draw]
    delivered_kwh = np.resize(one_cycle_kwh, periods)
    delivered_kwh[0] = -first_gain_kwh / battery.charge_efficiency
    return delivered_kwh


def _divided_or_zero(values: Array, divisors: Array) -> Array:
    return values / np.where(divisors > 0, divisors, np.inf)
