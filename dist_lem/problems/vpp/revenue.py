"""How what the plant is paid is divided among its members. Every array of energy is (members, periods)."""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.vpp.case import CAPACITY_BIDDING, DEMAND_RESPONSE, ENERGY_TRADING, GENERATOR, Case, Goal


def member_revenues(goal: Goal, delivered_kwh: Array, reactive_kvarh: Array) -> Array:
    """Return each member's part of the plant's sales, compensation or reward, before any cost."""
    if goal.service == ENERGY_TRADING:
        return (delivered_kwh * goal.price).sum(axis=1)
    if goal.service == CAPACITY_BIDDING:
        return (_compensated_kwh(goal, delivered_kwh) * goal.price).sum(axis=1)
    given = delivered_kwh if goal.service == DEMAND_RESPONSE else reactive_kvarh
    return goal.reward * _shares(np.abs(given).sum(axis=1))


def revenues_alone(case: Case, members: Array) -> Array:
    """Return what each member would get by selling its energy as produced, which is eDREAM's "initial revenue"."""
    portfolio = case.portfolio
    produced_kwh = np.minimum(portfolio.forecast_kwh[members], portfolio.max_delivery_kwh[members])
    is_generator = portfolio.prosumers.kind[members] == GENERATOR
    return np.where(is_generator, (produced_kwh * case.goal.price).sum(axis=1), 0.0)


def _compensated_kwh(goal: Goal, delivered_kwh: Array) -> Array:
    """Return the deliveries less the plant's unpaid surplus, which those who deliver in a period bear in proportion."""
    surplus_kwh = np.maximum(delivered_kwh.sum(axis=0) - goal.target, 0)
    return delivered_kwh - surplus_kwh * _shares(np.maximum(delivered_kwh, 0))


def _shares(amounts: Array) -> Array:
    """Return each member's share of the sum over the members, or equal shares where that sum is 0."""
    amounts = np.where(amounts.sum(axis=0) > 0, amounts, 1.0)
    return amounts / amounts.sum(axis=0)
