"""The gradient of share × objective + weights · constraints by the continuous genes, by the chain rule.

It is taken backwards: from the service to the plant's totals, from those to each member's delivery, and from a
battery's deliveries to its genes. A name such as `by_total` means the slope by that quantity.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.problems.vpp.case import (
    BATTERY,
    CAPACITY_BIDDING,
    ENERGY_TRADING,
    FLEXIBLE_DEMAND,
    GENERATOR,
    Goal,
    Portfolio,
)
from dist_lem.problems.vpp.kernels import (
    PlantState,
    add_reactive_energy,
    gene_places,
    mismatch,
    reactive_ratio,
    run_members,
    storage_factor,
)


@inline
def _sign(value: float) -> float:
    """Return the slope of abs(value), taking 0 at its kink."""
    if value > 0:
        return 1.0
    if value < 0:
        return -1.0
    return 0.0


@inline
def _price_per_deviation(mismatch_price: float, distance: float) -> float:
    """Return what turns a period's deviation into the slope of w ‖deviations‖ by it, taking 0 at the norm's kink."""
    if distance > 0:
        return mismatch_price / distance
    return 0.0


@inline
def _through_battery(battery: np.record, delivered_kwh: Array, x: Array, first: int, by_gene: Array) -> None:
    """Turn the slopes by a battery's deliveries into slopes by its genes, which begin at `first`.

    Where a limit cut the delivery down, the gene has no effect. That delivery moves with the stored energy
    instead, and so with the genes of earlier periods.
    """
    by_stored = 0.0  # the slope by the energy held after period t
    for t in range(len(delivered_kwh) - 1, -1, -1):
        factor = storage_factor(battery, delivered_kwh[t])
        by_gene[first + t] -= by_stored * factor
        if delivered_kwh[t] != x[first + t]:
            by_stored += by_gene[first + t] / factor
            by_gene[first + t] = 0.0


# --- The three energy services ---


@inline
def _slopes_by_energy(goal: Goal, total_kwh: Array, by_total: Array) -> None:
    """Fill in the slope of the service's earnings and mismatch by each period's total."""
    per_deviation = _price_per_deviation(goal.mismatch_price, mismatch(total_kwh, goal.target))
    for t in range(len(by_total)):
        if goal.service == ENERGY_TRADING:
            by_total[t] = -goal.price[t]
        else:
            by_total[t] = (total_kwh[t] - goal.target[t]) * per_deviation
        if goal.service == CAPACITY_BIDDING and total_kwh[t] < goal.target[t]:
            by_total[t] -= goal.price[t]


@inline
def _marginal_cost(
    prosumer: np.record, energy_kwh: float, forecast_kwh: float, risk: float, shift_price: float
) -> float:
    """Return the slope of the operating cost by one delivery. `risk` is ρ, and `shift_price` pays flexible demand."""
    if prosumer.kind == GENERATOR:
        return prosumer.cost_per_kwh + risk * _sign(energy_kwh - forecast_kwh)
    if prosumer.kind == FLEXIBLE_DEMAND:
        return shift_price * _sign(energy_kwh)
    if energy_kwh > 0:
        return prosumer.discharge_wear
    return prosumer.charge_wear * _sign(energy_kwh)


@kernel
def energy_gradient(
    x: Array, share: float, weights: Array, out: Array, portfolio: Portfolio, goal: Goal, plant: PlantState
) -> None:
    """Fill `out`, which must start at 0, with the gradient at each candidate."""
    prosumer_count, periods = plant.delivered_kwh.shape
    for i in range(len(x)):
        run_members(x[i], portfolio.prosumers, plant)
        _slopes_by_energy(goal, plant.total_kwh, plant.by_total)
        by_gene = out[i]
        for k in range(prosumer_count):
            if not plant.taken[k]:
                continue
            prosumer = portfolio.prosumers[k]
            genes = gene_places(k, len(by_gene) // prosumer_count, periods)
            for t in range(periods):
                energy_kwh = plant.delivered_kwh[k, t]
                forecast_kwh = portfolio.forecast_kwh[k, t]
                by_cost = _marginal_cost(
                    prosumer, energy_kwh, forecast_kwh, goal.uncertainty_risk, goal.flexibility_price[t]
                )
                by_gene[genes.delivery + t] = share * (plant.by_total[t] + by_cost)
                if goal.service == ENERGY_TRADING:  # each kWh lowers the period's shortfall
                    by_gene[genes.delivery + t] -= weights[i, t]
            if prosumer.kind == BATTERY:
                _through_battery(prosumer, plant.delivered_kwh[k], x[i], genes.delivery, by_gene)


# --- Reactive power ---


@inline
def _slopes_by_reactive_energy(goal: Goal, total_kvarh: Array, power_factor: Array, by_total: Array) -> None:
    """Fill in the slope of the mismatch's cost by each period's total reactive energy."""
    per_deviation = _price_per_deviation(goal.mismatch_price, mismatch(power_factor, goal.target))
    for t in range(len(by_total)):
        active = goal.grid_active_kwh[t]
        reactive = goal.grid_reactive_kvarh[t] + total_kvarh[t]
        factor_per_kvarh = -power_factor[t] * reactive / (active * active + reactive * reactive)
        by_total[t] = (power_factor[t] - goal.target[t]) * factor_per_kvarh * per_deviation


@inline
def _ratio_slope(prosumer: np.record, setting: float) -> float:
    """Return the slope of `reactive_ratio` by the setting."""
    leading = prosumer.max_leading_ratio - prosumer.min_leading_ratio
    lagging = prosumer.max_lagging_ratio - prosumer.min_lagging_ratio
    return leading if setting < 0 else lagging


@kernel
def reactive_gradient(
    x: Array, share: float, out: Array, prosumers: np.recarray, goal: Goal, plant: PlantState
) -> None:
    """Fill `out`, which must start at 0, with the gradient at each candidate. This service has no constraints."""
    periods = len(plant.total_kvarh)
    for i in range(len(x)):
        run_members(x[i], prosumers, plant)
        add_reactive_energy(x[i], prosumers, goal, plant)
        _slopes_by_reactive_energy(goal, plant.total_kvarh, plant.power_factor, plant.by_total)
        by_gene = out[i]
        for k in range(len(prosumers)):
            if not plant.taken[k]:
                continue
            prosumer = prosumers[k]
            genes = gene_places(k, len(by_gene) // len(prosumers), periods)
            for t in range(periods):
                # A member's reactive energy is abs(delivery) × ratio.
                energy_kwh = plant.delivered_kwh[k, t]
                setting = x[i, genes.setting + t]
                by_kvarh = plant.by_total[t]
                by_energy = by_kvarh * reactive_ratio(prosumer, setting) * _sign(energy_kwh)
                by_gene[genes.delivery + t] = share * (by_energy + prosumer.cost_per_kwh)
                by_gene[genes.setting + t] = share * by_kvarh * abs(energy_kwh) * _ratio_slope(prosumer, setting)
            if prosumer.kind == BATTERY:
                _through_battery(prosumer, plant.delivered_kwh[k], x[i], genes.delivery, by_gene)
