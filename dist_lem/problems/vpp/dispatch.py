"""The best way to run a given coalition, found as the prices at which its supply meets the service's demand.

`problems.soft_dual` maximises the dual. This file says what the dual is for a virtual power plant.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.soft_dual import FIRST_SOFTNESS, DualState, SoftDual, answer_offers
from dist_lem.problems.vpp.case import ENERGY_TRADING
from dist_lem.problems.vpp.market import Market, fleet_response

# Trading aims this share of the market's scale above its minimum, since the prices are only so exact.
TRADE_MARGIN = 3e-7
# Likewise a dispatch stays this share of the scale within the buyer's tolerance.
TOLERANCE_MARGIN = 2e-6
# Prices are kept within this many radii of the buyer's range. One is too few, as the softened limit lies beyond it.
PRICE_BOX_RADII = 2


class Supply(NamedTuple):
    """What a coalition gives at some prices."""

    steps: Array  # (2, members, periods) how much of each step of their offers
    battery_kwh: Array  # (batteries, periods)
    membership: Array  # (members,) the share with which each takes part; 1 unless the coalition is relaxed


class Membership(NamedTuple):
    """The shares with which prosumers take part, and what leaving the rest out does to the dual."""

    shares: Array  # (members,)
    value: float  # to add to the dual's value
    curvature: Array | float  # to add to its curvature, (periods, periods)


class PricePenalty(NamedTuple):
    """The softened cost of prices beyond the buyer's range, with its first and second derivatives."""

    value: float
    gradient: Array  # (periods,)
    curvature: Array  # (periods, periods)


class Dispatch(SoftDual[Supply]):
    """The softened dual of one coalition, with a price for each period as its multipliers."""

    def __init__(self, market: Market, taken: Array) -> None:
        self.market = market
        self.members = np.flatnonzero(taken)
        self.batteries = np.intersect1d(market.batteries, self.members)
        self.offers = market.offers.of(self.members)
        self.fleet = market.fleet(self.batteries)
        self._in_full = Membership(shares=np.ones(len(self.members)), value=0.0, curvature=0.0)

        buyer = market.buyer
        self.scale = market.scale
        self.floor = buyer.min_price - PRICE_BOX_RADII * buyer.radius
        self.ceiling = buyer.max_price + PRICE_BOX_RADII * buyer.radius
        self.tolerance = max(buyer.tolerance - TOLERANCE_MARGIN * self.scale, 0.0)
        self.demand = buyer.demand
        if market.case.goal.service == ENERGY_TRADING:
            self.demand = buyer.demand + TRADE_MARGIN * self.scale

    def clear(self, last_softness: float) -> DualState[Supply]:
        """Find the prices from scratch. The softness is a share of the price level."""
        buyer = self.market.buyer
        start = buyer.min_price
        if buyer.radius > 0:  # a service with a target starts in the middle of its range, which begins at 0
            start = buyer.min_price + buyer.max_price / 2
        return self.refine(start, FIRST_SOFTNESS, last_softness)

    def refine(self, prices: Array, first_softness: float, last_softness: float) -> DualState[Supply]:
        """Go on from those prices. Each softness is a share of the price level."""
        level = self.market.price_level
        return self.maximise(prices, first_softness * level, last_softness * level)

    def keep_directions(self, battery_kwh: Array) -> None:
        """From here on, let each battery only charge where that schedule charges, and only discharge elsewhere."""
        charging = battery_kwh.T < 0
        self.fleet.max_discharge_mw[charging] = 0
        self.fleet.max_charge_mw[~charging] = 0

    def state(self, multipliers: Array, softness: float) -> DualState[Supply]:
        """Return the dual's value and derivatives at those prices, and what the coalition gives there."""
        prices = multipliers
        offers = self.offers
        batteries = fleet_response(self.fleet, prices, softness, curved=True)
        steps = answer_offers(prices, offers.step_cost, offers.step_size, softness)
        offered = offers.base + steps.output.sum(axis=0)  # (members, periods)
        membership = self._membership(prices, softness, steps.output, offered)

        paid_for_demand = (prices * self.demand).sum() + self.market.buyer.constant
        linear_part = paid_for_demand + offers.fixed_cost.sum() - (prices * offers.base).sum()
        value = steps.value + membership.value
        excess = self.demand + batteries.flow.sum(axis=1) - membership.shares @ offered
        supply_slope = membership.shares @ steps.slope.sum(axis=0)
        curvature = batteries.curvature + membership.curvature + np.diag(supply_slope)

        bound = linear_part + steps.bound + batteries.bound
        if self.tolerance > 0:
            bound -= self.market.tolerance_worth(prices)

        for penalty in (self._radius_penalty(prices, softness), self._tolerance_penalty(prices, softness)):
            if penalty is not None:
                value -= penalty.value
                excess -= penalty.gradient
                curvature += penalty.curvature
        return DualState(
            multipliers=prices,
            value=linear_part + value + batteries.value,
            bound=bound,
            excess=excess,
            curvature=curvature,
            answer=Supply(steps.output, battery_kwh=-batteries.flow.T, membership=membership.shares),
        )

    def _membership(self, prices: Array, softness: float, steps: Array, offered: Array) -> Membership:
        """Return the shares with which the members take part. In a given coalition each does so in full."""
        return self._in_full

    def _radius_penalty(self, prices: Array, softness: float) -> PricePenalty | None:
        """Return the quadratic penalty that softens the buyer's radius, or None if the prices are within it.

        Its gradient is the mismatch that the buyer accepts rather than pay more.
        """
        radius = self.market.buyer.radius
        beyond = self.market.beyond_range(prices)
        distance = np.linalg.norm(beyond)
        overshoot = distance - radius
        if not overshoot > 0:
            return None
        stiffness = self.scale / softness
        direction = beyond / distance
        in_every_direction = overshoot / distance * np.diag(beyond != 0)
        along_the_direction = radius / distance * np.outer(direction, direction)
        return PricePenalty(
            value=0.5 * stiffness * overshoot**2,
            gradient=stiffness * overshoot * direction,
            curvature=stiffness * (in_every_direction + along_the_direction),
        )

    def _tolerance_penalty(self, prices: Array, softness: float) -> PricePenalty | None:
        """Return tolerance × the prices' distance from the buyer's range, or None if it tolerates no mismatch.

        Its gradient is the mismatch that saves most. Within one softness of the range a parabola rounds its corner.
        """
        if self.tolerance == 0:
            return None
        beyond = self.market.beyond_range(prices)
        distance = float(np.linalg.norm(beyond))
        curvature = np.diag(beyond != 0).astype(float)
        if distance <= softness:
            stiffness = self.tolerance / softness
            value = 0.5 * stiffness * distance**2
        else:
            stiffness = self.tolerance / distance
            value = self.tolerance * (distance - 0.5 * softness)
            curvature -= np.outer(beyond, beyond) / distance**2
        return PricePenalty(value, gradient=stiffness * beyond, curvature=stiffness * curvature)


class RelaxedDispatch(Dispatch):
    """The dual of the whole portfolio, in which every battery is in and each other prosumer may be taken in part."""

    def __init__(self, market: Market) -> None:
        super().__init__(market, taken=np.ones(market.case.prosumer_count, bool))

    def _membership(self, prices: Array, softness: float, steps: Array, offered: Array) -> Membership:
        """Treat each membership as one more offer, of size 1, whose cost is the prosumer's net cost at the prices."""
        offers = self.offers
        used_share = np.divide(steps, offers.step_size, out=np.zeros(steps.shape), where=offers.step_size > 0)
        softened_margin = offers.step_cost - prices + 0.5 * softness * (used_share - 1)
        net_costs = offers.fixed_cost + (steps * softened_margin).sum(axis=(0, 2)) - offers.base @ prices

        # A net cost is money, so its softness is that of a price times a typical member's amount.
        count = len(net_costs)
        cost_softness = softness * self.scale / count
        joining = answer_offers(price=np.zeros(count), cost=net_costs, size=np.ones(count), softness=cost_softness)
        return Membership(
            shares=joining.output,
            value=joining.value - net_costs.sum(),  # in place of the net costs in full, which `state` counts
            curvature=offered.T @ (offered * joining.slope[:, None]),
        )
