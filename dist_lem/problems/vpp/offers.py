"""Generators and flexible demand as offers, which answer to a price in each period on its own."""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.vpp.case import BATTERY, GENERATOR, Case

FIRST_STEP, SECOND_STEP = range(2)  # the first axis of an offer's sizes and costs


class Offers(NamedTuple):
    """What each prosumer gives as a member: a base in any case, and two steps above it if the price covers them."""

    fixed_cost: Array  # (prosumers,) of its bases, and of being a member
    base: Array  # (prosumers, periods)
    step_size: Array  # (2, prosumers, periods)
    step_cost: Array  # (2, prosumers, periods) for each unit

    def of(self, members: Array) -> "Offers":
        """Return the offers of those prosumers alone."""
        return Offers(
            fixed_cost=self.fixed_cost[members],
            base=self.base[members],
            step_size=self.step_size[:, members],
            step_cost=self.step_cost[:, members],
        )

    def net_costs(self, prices: Array) -> Array:
        """Return each prosumer's least cost less earnings in each period, without its fixed cost."""
        from_steps = (self.step_size * np.minimum(self.step_cost - prices, 0)).sum(axis=0)
        return from_steps - prices * self.base


def energy_offers(case: Case) -> Offers:
    """Return the offers in kWh. Those of batteries are empty, since a battery's periods depend on each other.

    The base is the least delivery. The first step leads up to the forecast, and so saves the price of deviating
    from it. The second leads beyond, and pays that price. Flexible demand has a forecast of 0.
    """
    portfolio = case.portfolio
    least_kwh = portfolio.min_delivery_kwh
    most_kwh = portfolio.max_delivery_kwh
    forecast_kwh = np.clip(portfolio.forecast_kwh, least_kwh, most_kwh)

    is_generator = (portfolio.prosumers.kind == GENERATOR)[:, None]
    deviation_price = np.where(is_generator, case.goal.uncertainty_risk, case.goal.flexibility_price)
    cost_per_kwh = portfolio.prosumers.cost_per_kwh[:, None]
    base_cost = cost_per_kwh * least_kwh + deviation_price * np.abs(least_kwh - portfolio.forecast_kwh)

    offers = Offers(
        fixed_cost=base_cost.sum(axis=1),
        base=least_kwh.copy(),
        step_size=np.array([forecast_kwh - least_kwh, most_kwh - forecast_kwh]),
        step_cost=np.array([cost_per_kwh - deviation_price, cost_per_kwh + deviation_price]),
    )
    is_battery = portfolio.prosumers.kind == BATTERY
    offers.fixed_cost[is_battery] = 0
    offers.base[is_battery] = 0
    offers.step_size[:, is_battery] = 0
    return offers
