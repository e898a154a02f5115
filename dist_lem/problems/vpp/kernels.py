"""The objectives of the four services, as docs/vpp.md states them.

A candidate holds a run of genes for each prosumer: whether it is taken, what it is to deliver in each period, and
for reactive power a setting from −1 (most leading) to 1 (most lagging) in each period. A battery delivers the
nearest amount that its stored energy allows, so every candidate keeps the members' own rules.
"""

import math
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.problems.vpp.case import BATTERY, FLEXIBLE_DEMAND, GENERATOR, Goal, Portfolio


class PlantState(NamedTuple):
    """The arrays in which the kernels leave what the last candidate does. Rows of prosumers left out are stale."""

    taken: Array  # (prosumers,) bool
    delivered_kwh: Array  # (prosumers, periods)
    reactive_kvarh: Array  # (prosumers, periods)
    total_kwh: Array  # (periods,)
    total_kvarh: Array  # (periods,)
    power_factor: Array  # (periods,) the grid's, with the plant's reactive energy
    members_by_technology: Array  # (technologies,)
    by_total: Array  # (periods,) for gradients: the objective's slope by total_kwh, or by total_kvarh


class GenePlaces(NamedTuple):
    """Where one prosumer's genes lie in a candidate."""

    taken: int
    delivery: int  # of the first period; the others follow
    setting: int  # likewise


# --- What the members do ---


@inline
def gene_places(k: int, genes_per_prosumer: int, periods: int) -> GenePlaces:
    """Return where prosumer k's genes lie."""
    first = k * genes_per_prosumer
    return GenePlaces(taken=first, delivery=first + 1, setting=first + 1 + periods)


@inline
def storage_factor(battery: np.record, delivered_kwh: float) -> float:
    """Return the kWh by which a battery's stored energy falls for each kWh of that delivery."""
    if delivered_kwh > 0:
        return battery.discharge_draw
    return battery.charge_efficiency


@inline
def _within_battery(battery: np.record, held_kwh: float, wanted_kwh: float, periods_left: int) -> float:
    """Return the delivery nearest to `wanted_kwh` after which the battery can still end as full as it began."""
    refill_kwh = periods_left * battery.charge_efficiency * battery.max_charge_kwh
    floor_kwh = max(battery.min_stored_kwh, battery.initial_kwh - refill_kwh)
    spare_kwh = held_kwh - floor_kwh  # if this is negative, the battery must charge
    most_kwh = spare_kwh / storage_factor(battery, spare_kwh)
    least_kwh = (held_kwh - battery.capacity_kwh) / battery.charge_efficiency
    return min(max(wanted_kwh, least_kwh), most_kwh)


@inline
def reactive_ratio(prosumer: np.record, setting: float) -> float:
    """Return the kvarh that a prosumer adds for each kWh at that setting. Leading is negative."""
    # Working out both sides spares the processor a branch that it could not predict.
    leading = -prosumer.min_leading_ratio + setting * (prosumer.max_leading_ratio - prosumer.min_leading_ratio)
    lagging = prosumer.min_lagging_ratio + setting * (prosumer.max_lagging_ratio - prosumer.min_lagging_ratio)
    return leading if setting < 0 else lagging


@inline
def run_members(x: Array, prosumers: np.recarray, plant: PlantState) -> None:
    """Fill in who is taken, what each member delivers, the plant's total, and the members of each technology."""
    periods = len(plant.total_kwh)
    plant.total_kwh.fill(0.0)
    plant.members_by_technology.fill(0.0)
    for k in range(len(prosumers)):
        genes = gene_places(k, len(x) // len(prosumers), periods)
        plant.taken[k] = x[genes.taken] > 0.5
        if not plant.taken[k]:
            continue
        prosumer = prosumers[k]
        plant.members_by_technology[prosumer.technology] += 1
        held_kwh = prosumer.initial_kwh
        for t in range(periods):
            energy_kwh = x[genes.delivery + t]
            if prosumer.kind == BATTERY:
                energy_kwh = _within_battery(prosumer, held_kwh, energy_kwh, periods - 1 - t)
                held_kwh -= energy_kwh * storage_factor(prosumer, energy_kwh)
            plant.delivered_kwh[k, t] = energy_kwh
            plant.total_kwh[t] += energy_kwh


@inline
def add_reactive_energy(x: Array, prosumers: np.recarray, goal: Goal, plant: PlantState) -> None:
    """After `run_members`, fill in each member's reactive energy, their total, and the grid's power factor."""
    periods = len(plant.total_kvarh)
    plant.total_kvarh.fill(0.0)
    for k in range(len(prosumers)):
        if not plant.taken[k]:
            continue
        genes = gene_places(k, len(x) // len(prosumers), periods)
        for t in range(periods):
            reactive_kvarh = abs(plant.delivered_kwh[k, t]) * reactive_ratio(prosumers[k], x[genes.setting + t])
            plant.reactive_kvarh[k, t] = reactive_kvarh
            plant.total_kvarh[t] += reactive_kvarh

    for t in range(periods):
        active = goal.grid_active_kwh[t]
        reactive = goal.grid_reactive_kvarh[t] + plant.total_kvarh[t]
        plant.power_factor[t] = active / math.sqrt(active * active + reactive * reactive)


# --- What that costs ---


@inline
def _operating_cost(portfolio: Portfolio, goal: Goal, taken: Array, delivered_kwh: Array) -> float:
    """Return what the members' generation, forecast risk, shifted demand and battery wear cost."""
    cost = 0.0
    for k in range(len(taken)):
        if not taken[k]:
            continue
        prosumer = portfolio.prosumers[k]
        for t in range(delivered_kwh.shape[1]):
            energy_kwh = delivered_kwh[k, t]
            if prosumer.kind == GENERATOR:
                off_forecast_kwh = abs(energy_kwh - portfolio.forecast_kwh[k, t])
                cost += prosumer.cost_per_kwh * energy_kwh + goal.uncertainty_risk * off_forecast_kwh
            elif prosumer.kind == FLEXIBLE_DEMAND:
                cost += goal.flexibility_price[t] * abs(energy_kwh)
            else:
                # One of the two is 0. To add both spares the processor a branch that it could not predict.
                discharge_kwh = max(energy_kwh, 0.0)
                charge_kwh = max(-energy_kwh, 0.0)
                cost += prosumer.discharge_wear * discharge_kwh + prosumer.charge_wear * charge_kwh
    return cost


@inline
def _generation_and_distance_cost(
    prosumers: np.recarray, cost_per_km: float, taken: Array, delivered_kwh: Array
) -> float:
    """Return what the members cost when they give reactive power."""
    cost = 0.0
    for k in range(len(taken)):
        if taken[k]:
            for t in range(delivered_kwh.shape[1]):
                cost += prosumers[k].cost_per_kwh * delivered_kwh[k, t]
            cost += cost_per_km * prosumers[k].distance_km
    return cost


@inline
def unevenness(members_by_technology: Array) -> float:
    """Return the Euclidean distance of the technologies' numbers of members from their mean."""
    technologies = len(members_by_technology)
    members = 0.0
    for j in range(technologies):
        members += members_by_technology[j]
    squares = 0.0
    for j in range(technologies):
        deviation = members / technologies - members_by_technology[j]
        squares += deviation * deviation
    return math.sqrt(squares)


@kernel
def mismatch(achieved: Array, target: Array) -> float:
    """Return the Euclidean distance of a series from its target."""
    squares = 0.0
    for t in range(len(target)):
        deviation = achieved[t] - target[t]
        squares += deviation * deviation
    return math.sqrt(squares)


# --- The four services ---
# Each fills in the objective and the violation of every row of x. It returns 0, as a `Call` must return an int.


@kernel
def energy_trading(
    x: Array, objective: Array, violation: Array, shortfalls: Array, portfolio: Portfolio, goal: Goal, plant: PlantState
) -> int:
    """Sell all that is delivered, which must reach the minimum trade in every period.

    Unless it has no rows, `shortfalls` gets each constraint's own value, (candidates, periods).
    """
    for i in range(len(x)):
        run_members(x[i], portfolio.prosumers, plant)
        net_cost = _operating_cost(portfolio, goal, plant.taken, plant.delivered_kwh)
        net_cost += goal.diversity_risk * unevenness(plant.members_by_technology)
        violation[i] = 0.0
        for t in range(len(goal.price)):
            net_cost -= goal.price[t] * plant.total_kwh[t]
            shortfall_kwh = goal.min_trade_kwh[t] - plant.total_kwh[t]
            violation[i] += max(shortfall_kwh, 0.0)
            if len(shortfalls) > 0:
                shortfalls[i, t] = shortfall_kwh
        objective[i] = net_cost
    return 0


@kernel
def capacity_bidding(
    x: Array, objective: Array, violation: Array, portfolio: Portfolio, goal: Goal, plant: PlantState
) -> int:
    """Follow the target, and be paid for what is delivered up to it."""
    for i in range(len(x)):
        run_members(x[i], portfolio.prosumers, plant)
        net_cost = _operating_cost(portfolio, goal, plant.taken, plant.delivered_kwh)
        net_cost += goal.diversity_risk * unevenness(plant.members_by_technology)
        for t in range(len(goal.price)):
            net_cost -= goal.price[t] * min(plant.total_kwh[t], goal.target[t])
        objective[i] = net_cost + goal.mismatch_price * mismatch(plant.total_kwh, goal.target)
        violation[i] = 0.0
    return 0


@kernel
def demand_response(
    x: Array, objective: Array, violation: Array, portfolio: Portfolio, goal: Goal, plant: PlantState
) -> int:
    """Follow the target for a fixed reward."""
    for i in range(len(x)):
        run_members(x[i], portfolio.prosumers, plant)
        net_cost = _operating_cost(portfolio, goal, plant.taken, plant.delivered_kwh)
        net_cost += goal.diversity_risk * unevenness(plant.members_by_technology) - goal.reward
        objective[i] = net_cost + goal.mismatch_price * mismatch(plant.total_kwh, goal.target)
        violation[i] = 0.0
    return 0


@kernel
def reactive_power(
    x: Array, objective: Array, violation: Array, portfolio: Portfolio, goal: Goal, plant: PlantState
) -> int:
    """Bring the grid's power factor to its target for a fixed reward."""
    prosumers = portfolio.prosumers
    for i in range(len(x)):
        run_members(x[i], prosumers, plant)
        add_reactive_energy(x[i], prosumers, goal, plant)
        net_cost = _generation_and_distance_cost(prosumers, goal.distance_weight, plant.taken, plant.delivered_kwh)
        net_cost -= goal.reward
        objective[i] = net_cost + goal.mismatch_price * mismatch(plant.power_factor, goal.target)
        violation[i] = 0.0
    return 0
