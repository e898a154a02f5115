"""The plant's inner market: the service buys from the prosumers, at a price in each period.

At any prices that `Market.nearest_valid` leaves as they are, no coalition can score better than

    prices · demand + constant + the members' net costs at those prices + its diversity cost − the tolerance's worth.

docs/methods.md derives this bound.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.batteries import Fleet, Response, respond
from dist_lem.problems.vpp.case import (
    BATTERY,
    CAPACITY_BIDDING,
    ENERGY_TRADING,
    REACTIVE_POWER,
    Case,
    Goal,
    price_level,
)
from dist_lem.problems.vpp.offers import energy_offers
from dist_lem.problems.vpp.reactive import LinearisedReactivePower

MAX_PREMIUM = 1000  # in price levels: the most that trading pays above its price to reach the minimum trade
MIN_REACTIVE_LEVEL_DIVISOR = 1000  # reactive power may be free, so its price level is at least w over this
LEAST_SCALE = 1e-9  # keeps the scales of prices and amounts above 0
SHARP_SOFTNESS = 1e-7  # in price levels: so little that a battery's answer is as good as its best


class Buyer(NamedTuple):
    """The service's side of the market. Each array is (periods,)."""

    demand: Array  # the target, or the minimum trade
    # Between these prices the service buys just its demand, with no regard to the mismatch.
    min_price: Array
    max_price: Array
    radius: float  # how far beyond that range it goes to avoid a mismatch, as a Euclidean distance: w
    constant: float  # the part of the bound that depends neither on the prices nor on the coalition
    tolerance: float = 0.0  # the mismatch that it takes for nothing. Only a front's limit on tracking gives it any


class BestAnswers(NamedTuple):
    """What the prosumers would do at given prices, if they were members."""

    net_costs: Array  # (prosumers, periods) cost less earnings, with the fixed cost spread over the periods
    battery_kwh: Array  # (batteries, periods) what the market's batteries deliver


class Market:
    """One case as a buyer, the prosumers' offers, and batteries. It holds nothing of any one coalition."""

    def __init__(self, case: Case, tolerance: float = 0.0) -> None:
        self.case = case
        goal = case.goal
        self.reactive: LinearisedReactivePower | None = None
        if goal.service == REACTIVE_POWER:
            self.reactive = LinearisedReactivePower(case)
            self.offers = self.reactive.offers
            self.batteries = np.empty(0, np.int64)  # they make offers like the rest
            self.diversity_risk = 0.0
            dearest_step = float(np.abs(self.offers.step_cost).max())
            self.price_level = max(dearest_step, goal.mismatch_price / MIN_REACTIVE_LEVEL_DIVISOR, LEAST_SCALE)
            target = self.reactive.needed_correction
        else:
            self.offers = energy_offers(case)
            self.batteries = np.flatnonzero(case.portfolio.prosumers.kind == BATTERY)
            self.diversity_risk = goal.diversity_risk
            self.price_level = price_level(case.portfolio, goal)
            target = goal.target
        self.buyer = _buyer(goal, target, self.price_level)._replace(tolerance=tolerance)
        self.scale = self._typical_amount(target)

    def _typical_amount(self, target: Array) -> float:
        """Return about the most that a period can supply or demand. Tolerances on amounts are shares of it."""
        most_offered = np.abs(self.offers.base) + self.offers.step_size.sum(axis=0)
        most_discharged = self.case.portfolio.max_delivery_kwh[self.batteries].sum() / self.case.periods
        most_supplied = most_offered.sum(axis=0).max() + most_discharged
        return max(most_supplied, np.abs(target).max(), LEAST_SCALE)

    def fleet(self, members: Array) -> Fleet:
        """Return those batteries as `problems.batteries` takes them, with kWh for MWh. The arrays are copies."""
        portfolio = self.case.portfolio
        batteries = portfolio.prosumers[members].view(np.recarray)
        max_charge_kwh = np.ascontiguousarray(-portfolio.min_delivery_kwh[members].T)
        max_discharge_kwh = np.ascontiguousarray(portfolio.max_delivery_kwh[members].T)
        # After each period a battery must hold enough to end as full as it began.
        periods_left = np.arange(self.case.periods)[::-1, None]
        refill_kwh = periods_left * batteries.charge_efficiency * max_charge_kwh
        needed_kwh = np.maximum(batteries.min_stored_kwh, batteries.initial_kwh - refill_kwh)
        return Fleet(
            max_charge_mw=max_charge_kwh,
            max_discharge_mw=max_discharge_kwh,
            trip_mwh=np.zeros(needed_kwh.shape),
            min_mwh=needed_kwh,
            needed_mwh=needed_kwh,
            bus=np.zeros(needed_kwh.shape, np.int32),
            capacity_mwh=batteries.capacity_kwh.copy(),
            initial_mwh=batteries.initial_kwh.copy(),
            charge_efficiency=batteries.charge_efficiency.copy(),
            discharge_efficiency=1 / batteries.discharge_draw,
            discharge_price=batteries.discharge_wear.copy(),
            charge_price=batteries.charge_wear.copy(),
        )

    def beyond_range(self, prices: Array) -> Array:
        """Return how far each price lies above the buyer's range, or below it as a negative number."""
        return prices - np.clip(prices, self.buyer.min_price, self.buyer.max_price)

    def tolerance_worth(self, prices: Array) -> float:
        """Return the most that the buyer saves at those prices by the mismatch that it tolerates."""
        return self.buyer.tolerance * float(np.linalg.norm(self.beyond_range(prices)))

    def nearest_valid(self, prices: Array) -> Array:
        """Return the nearest prices that prove a bound: those within the buyer's radius of its range."""
        beyond = self.beyond_range(prices)
        distance = np.linalg.norm(beyond)
        if distance <= self.buyer.radius:
            return prices.copy()
        return prices - beyond * (1 - self.buyer.radius / distance)

    def best_answers(self, prices: Array) -> BestAnswers:
        """Return each prosumer's least cost less earnings at those prices, and what the batteries deliver for it."""
        fleet = self.fleet(self.batteries)
        battery_kwh = -fleet_response(fleet, prices, SHARP_SOFTNESS * self.price_level).flow.T
        wear_per_kwh = np.where(battery_kwh > 0, fleet.discharge_price[:, None], -fleet.charge_price[:, None])

        net_costs = self.offers.net_costs(prices)
        net_costs[self.batteries] = wear_per_kwh * battery_kwh - prices * battery_kwh
        return BestAnswers(net_costs + self.offers.fixed_cost[:, None] / self.case.periods, battery_kwh)

    def diversity_cost(self, taken: Array) -> Array:
        """Return σ × the unevenness of one coalition, (prosumers,), or of each of several, (coalitions, prosumers)."""
        has_technology = np.eye(self.case.technology_count)[self.case.portfolio.prosumers.technology]
        counts = taken @ has_technology
        above_mean = counts - counts.mean(axis=-1, keepdims=True)
        return self.diversity_risk * np.linalg.norm(above_mean, axis=-1)


def fleet_response(fleet: Fleet, prices: Array, softness: float, curved: bool = False) -> Response:
    """Return the batteries' answer to one price a period. Its flow is what they charge, (periods, batteries)."""
    one_zone = np.zeros(1, np.int64)
    zone_prices = np.ascontiguousarray(prices[:, None])
    return respond(fleet, hours=1.0, zone=one_zone, prices=zone_prices, softness=softness, curved=curved)


def _buyer(goal: Goal, target: Array, level: float) -> Buyer:
    """Return the service as a buyer. `target` and the price level are in the unit of the offers."""
    zero = np.zeros(len(target))
    if goal.service == ENERGY_TRADING:
        return Buyer(
            demand=goal.min_trade_kwh,
            min_price=goal.price,
            max_price=goal.price + MAX_PREMIUM * level,
            radius=0.0,
            constant=-float((goal.price * goal.min_trade_kwh).sum()),
        )
    if goal.service == CAPACITY_BIDDING:
        full_compensation = float((goal.price * target).sum())
        return Buyer(
            target, min_price=zero, max_price=goal.price, radius=goal.mismatch_price, constant=-full_compensation
        )
    # Demand response and reactive power pay a fixed reward, and nothing by the unit.
    return Buyer(target, min_price=zero, max_price=zero, radius=goal.mismatch_price, constant=-goal.reward)
