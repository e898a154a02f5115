"""The day ahead's Lagrangian dual, on which the bound and the heuristic both rest.

Only the balance, and any planes that stand for the grid's limits, tie the resources together. So the dual has
one multiplier for each period and plane, whatever the fleet. docs/methods.md derives it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.problems.batteries import respond
from dist_lem.problems.energy_resources.case import Case
from dist_lem.problems.soft_dual import FIRST_SOFTNESS, DualState, SoftDual, answer_offers

# No multiplier passes so many times the dearest offer's price plus so many price levels. That is well beyond what any
# offer asks, and it stops the multiplier of a constraint that cannot be met.
CEILING_OFFERS, CEILING_LEVELS = 2, 100
LEAST_SCALE_MW = 1e-6  # for a case without any demand


class Planes(NamedTuple):
    """Linear limits on the zones' net demand: slopes @ net_mw.ravel() ≤ limit_mw."""

    slopes: Array  # (planes, periods × zones)
    limit_mw: Array  # (planes,)

    @classmethod
    def none(cls, prices: int) -> "Planes":
        """Return no planes, for that many periods × zones."""
        return cls(np.empty((0, prices)), np.empty(0))


class DayDual(SoftDual[Array]):
    """The multipliers are each period's price at the slack bus, and then each plane's price.

    A state's answer is the zones' net demand in MW, (periods, zones).
    """

    def __init__(self, case: Case, zone: Array, planes: Planes, *, least_loss_mw: Array, most_loss_mw: Array) -> None:
        """`zone` is (buses,). Each period's losses may be anything from the least to the most."""
        self.case = case
        self.zone = zone
        self.zones = int(zone.max()) + 1
        self.planes = planes
        self.load_mw = self._by_zone(case.load_mva.real, zone[case.load_bus])

        # What each zone's demand in each period adds to each constraint: (multipliers, periods × zones).
        balances = np.kron(np.eye(case.periods), np.ones(self.zones))
        self.constraint_slopes = sparse.csr_array(np.vstack([balances, planes.slopes]))

        # The slack bus is taken to sell and to lose all that it can, and offers to do less of either. The
        # network's fixed elements are counted there too, as no price moves them.
        slack = case.slack
        self.slack_demand_mw = most_loss_mw + slack.sell_mw.high + case.fixed_mw
        slack_offers = [
            (slack.supplier_mw.high, slack.supplier_price),
            (slack.buy_mw.high, slack.market_price),
            (slack.sell_mw.high, slack.market_price),  # sales given up
            (most_loss_mw - least_loss_mw, 0.0),  # losses not made
        ]
        self.slack_offer_mw = np.column_stack([np.full(case.periods, size_mw) for size_mw, _ in slack_offers])
        self.slack_offer_price = np.column_stack([np.full(case.periods, price) for _, price in slack_offers])

        peak_load_mw = self.load_mw.sum(axis=1).max()
        peak_charge_mw = case.fleet.max_charge_mw.sum(axis=1).max()
        self.scale = max(peak_load_mw, peak_charge_mw, abs(case.fixed_mw), LEAST_SCALE_MW)

        dearest_offer = np.abs(case.offers.price).max(initial=0)
        highest_price = CEILING_OFFERS * dearest_offer + CEILING_LEVELS * case.price_level
        self.ceiling = np.full(case.periods + len(planes.limit_mw), highest_price)
        self.floor = -self.ceiling
        self.floor[case.periods :] = 0.0  # a plane is an inequality, so its price is never negative

    def maximise_afresh(self, softness: float) -> DualState[Array]:
        """Return the maximum at that softness, starting from the usual prices and none for the planes."""
        start = np.append(self.case.usual_price, np.zeros(len(self.planes.limit_mw)))
        return self.maximise(start, FIRST_SOFTNESS * self.case.price_level, softness)

    def zonal_prices(self, multipliers: Array) -> Array:
        """Return the price in each period and zone: the slack bus's, plus the planes' that its demand presses on."""
        return (multipliers @ self.constraint_slopes).reshape(-1, self.zones)

    def state(self, multipliers: Array, softness: float) -> DualState[Array]:
        """Let every resource answer to the prices, and return the dual's value and derivatives."""
        case = self.case
        prices = self.zonal_prices(multipliers)
        slack_price = multipliers[: case.periods, None]
        offer_zone = self.zone[case.offers.bus]

        fleet = respond(case.fleet, case.clock.hours, self.zone, prices, softness, curved=True)
        offers = answer_offers(prices[:, offer_zone], case.offers.price, case.offers.max_mw, softness)
        slack = answer_offers(slack_price, self.slack_offer_price, self.slack_offer_mw, softness)

        battery_mw = self._by_zone(fleet.flow, self.zone[case.fleet.bus])
        net_mw = self.load_mw + battery_mw - self._by_zone(offers.output, offer_zone)
        slack_net_mw = self.slack_demand_mw - slack.output.sum(axis=1)
        excess = self.constraint_slopes @ net_mw.ravel() + np.append(slack_net_mw, -self.planes.limit_mw)

        # The curvature is first found by the zonal prices, and then carried to the multipliers by the chain rule.
        zonal_curvature = fleet.curvature
        zonal_curvature[np.diag_indices(prices.size)] += self._by_zone(offers.slope, offer_zone).ravel()
        curvature = self.constraint_slopes @ (self.constraint_slopes @ zonal_curvature).T
        curvature[np.diag_indices(case.periods)] += slack.slope.sum(axis=1)

        fixed = self._fixed_terms(multipliers, prices)
        return DualState(
            multipliers=multipliers,
            value=fixed + fleet.value + offers.value + slack.value,
            bound=fixed + fleet.bound + offers.bound + slack.bound,
            excess=excess,
            curvature=curvature,
            answer=net_mw,
        )

    def _fixed_terms(self, multipliers: Array, prices: Array) -> float:
        """Return the terms of the Lagrangian that no resource's choice changes."""
        slack = self.case.slack
        of_loads = (prices * self.load_mw).sum()
        of_constraints = (multipliers * np.append(self.slack_demand_mw, -self.planes.limit_mw)).sum()
        earned_by_all_sales = slack.sell_mw.high * slack.market_price.sum()
        return of_loads + of_constraints - earned_by_all_sales

    def _by_zone(self, values: Array, zone: Array) -> Array:
        """Sum values, (periods, resources), into (periods, zones). `zone` is each resource's, maybe by period."""
        periods = len(values)
        places = self.zones * np.arange(periods)[:, None] + zone
        return np.bincount(places.ravel(), values.ravel(), periods * self.zones).reshape(periods, self.zones)
