"""The best way to run a given coalition, and what each prosumer is worth at its prices.

A generator or load is a base and two steps, each with its cost for a unit. For reactive power the unit is not a
kWh but the change that it makes to the power factor, to first order.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.problems.batteries import Fleet, Response, respond
from dist_lem.problems.soft_dual import FIRST_SOFTNESS, SoftDual, State, offered
from dist_lem.problems.vpp.case import CAPACITY, DEG, ESS, FDA, REACTIVE, RESPONSE, TRADING, Case, price_level

TRADE_MARGIN = 3e-7  # of the portfolio's size, since the prices are only so exact


class Offers(NamedTuple):
    fixed: Array  # (prosumers,) the cost of the bases, and of being a member
    base: Array  # (prosumers, periods)
    size: Array  # (2, prosumers, periods), as is the cost
    cost: Array

    def of(self, members: Array) -> "Offers":
        return Offers(self.fixed[members], self.base[members], self.size[:, members], self.cost[:, members])

    def worth(self, prices: Array) -> Array:
        """(prosumers, periods): each one's least cost less earnings, without `fixed`."""
        return (self.size * np.minimum(self.cost - prices, 0)).sum(axis=0) - prices * self.base


class Market:
    """The service's side: prices from `floor` to `ceiling` are its own, and ones up to `radius` beyond buy tracking."""

    def __init__(self, case: Case) -> None:
        p, goal = case.portfolio, case.goal
        self.case, self.radius, self.level, periods = case, goal.mismatch_price, price_level(p, goal), len(goal.price)
        self.wanted, self.constant = goal.target, -goal.reward * (goal.service >= RESPONSE)
        self.low, self.high = np.zeros(periods), goal.price * (goal.service == CAPACITY)
        self.diversity = goal.diversity_risk * (goal.service != REACTIVE)
        self.batteries = np.flatnonzero((p.kind == ESS) & (goal.service != REACTIVE))
        if goal.service == REACTIVE:
            self._reactive_offers()
        else:
            own = (p.kind != ESS)[:, None]
            rate = np.where((p.kind == DEG)[:, None], goal.uncertainty_risk, goal.price * (goal.service == RESPONSE))
            middle, cost = np.clip(p.forecast, p.low, p.high), p.cost[:, None]
            fixed = ((cost * p.low + rate * np.abs(p.low - p.forecast)) * own).sum(axis=1)
            self.offers = Offers(
                fixed,
                p.low * own,
                np.array([middle - p.low, p.high - middle]) * own,
                np.array([cost - rate, cost + rate]),
            )
        reach = np.abs(self.offers.base) + self.offers.size.sum(axis=0)
        self.scale = max(
            reach.sum(axis=0).max() + p.high[self.batteries].sum() / periods, np.abs(self.wanted).max(), 1e-9
        )
        if goal.service == TRADING:
            self.low, self.high, self.radius = goal.price, goal.price + 1000 * self.level, 0.0
            self.wanted = goal.min_trade
        self.constant -= float(
            (self.high * self.wanted).sum() if goal.service == CAPACITY else (self.low * self.wanted).sum()
        )

    def _reactive_offers(self) -> None:
        p, goal = self.case.portfolio, self.case.goal
        tangent = np.sqrt(1 - goal.target**2) / goal.target
        gap = np.where(goal.grid_reactive < 0, -1, 1) * tangent * goal.grid_active - goal.grid_reactive
        self.side = np.where(gap < 0, -1, 1)
        now = goal.grid_active / np.hypot(goal.grid_active, goal.grid_reactive)
        chord = np.abs(now - goal.target) / np.maximum(np.abs(gap), 1e-300)
        self.slope = np.maximum(chord, 1e-3 / goal.grid_active)
        # Loads and batteries cost nothing here, so they move all that they can.
        self.active = np.where((p.kind == FDA)[:, None] & (p.high > -p.low), p.high, p.low)
        for k in np.flatnonzero(p.kind == ESS):
            swing = min(p.energy[k, 2] - p.energy[k, 0], -p.low[k, 0] * p.kept[k, 0], p.high[k, 0] * p.kept[k, 1])
            first = min(swing, p.energy[k, 2] - p.energy[k, 1])
            self.active[k] = np.resize([-swing / p.kept[k, 0], swing / p.kept[k, 1]], len(gap))
            self.active[k, 0] = -first / p.kept[k, 0]
        ratios = np.where(self.side > 0, p.lagging.T[:, :, None], p.leading.T[:, :, None]) * self.slope
        against = np.where(self.side > 0, p.leading.T[:, :, None], p.lagging.T[:, :, None])[0] == 0
        self.least_ratio, self.most_ratio = ratios
        least, more = np.abs(self.active), (p.high - p.low) * (p.kind == DEG)[:, None] * (ratios[1] > 0)
        fixed = (p.cost[:, None] * least).sum(axis=1) + goal.distance_weight * p.distance_km
        cost = np.array([0 * least, p.cost[:, None] / np.where(ratios[1] > 0, ratios[1], np.inf)])
        base = least * ratios[0] * ~against  # the other side's power factor of 1 lets it give nothing
        self.offers = Offers(fixed, base, np.array([least * ratios[1] - base, more * ratios[1]]), cost)
        self.wanted, self.level = np.abs(gap) * self.slope, max(float(np.abs(cost).max()), self.radius / 1000, 1e-9)

    def fleet(self, batteries: Array) -> Fleet:
        p, periods = self.case.portfolio, len(self.wanted)
        (least, initial, most), (inward, outward) = p.energy[batteries].T, p.kept[batteries].T
        need = np.maximum(least, initial + np.arange(periods)[::-1, None] * inward * p.low[batteries].T)
        arrays = -p.low[batteries].T, p.high[batteries].T, 0 * need, need, need, np.zeros(need.shape, np.int32)
        return Fleet(
            *map(np.ascontiguousarray, (*arrays, most, initial, inward, 1 / outward, *p.wear[batteries].T[::-1]))
        )

    def beyond(self, prices: Array) -> Array:
        return prices - np.clip(prices, self.low, self.high)

    def allowed(self, prices: Array) -> Array:
        """The nearest prices at which the dual is a bound."""
        beyond = self.beyond(prices)
        return prices - beyond * max(1 - self.radius / (np.linalg.norm(beyond) or np.inf), 0)

    def worth(self, prices: Array) -> tuple[Array, Array]:
        """Each prosumer's least cost less earnings, by period, and what the batteries deliver for that."""
        worth, fleet = self.offers.worth(prices), self.fleet(self.batteries)
        flow = -answer(fleet, prices, 1e-7 * self.level).flow.T
        worth[self.batteries] = (
            np.where(flow > 0, fleet.price[:, None], -fleet.charge_price[:, None]) * flow - prices * flow
        )
        return worth + self.offers.fixed[:, None] / len(prices), flow

    def unevenness(self, taken: Array) -> Array:
        """The diversity risk of coalitions, (..., prosumers)."""
        technology = self.case.portfolio.technology
        counts = taken @ np.eye(technology.max() + 1)[technology]
        return self.diversity * np.linalg.norm(counts - counts.mean(axis=-1, keepdims=True), axis=-1)


def answer(fleet: Fleet, prices: Array, softness: float, curved: bool = False) -> Response:
    return respond(fleet, 1.0, np.zeros(1, np.int64), np.ascontiguousarray(prices[:, None]), softness, curved)


class Dispatch(SoftDual):
    """With no coalition given, every battery is in and the others may be taken in part."""

    def __init__(self, market: Market, taken: Array | None) -> None:
        self.market, self.relaxed, self.scale = market, taken is None, market.scale
        self.members = np.flatnonzero(np.ones(len(market.offers.fixed)) if taken is None else taken)
        self.batteries = np.intersect1d(market.batteries, self.members)
        self.offers, self.fleet = market.offers.of(self.members), market.fleet(self.batteries)
        self.floor, self.ceiling = market.low - 2 * market.radius, market.high + 2 * market.radius
        self.wanted = market.wanted + TRADE_MARGIN * self.scale * (market.case.goal.service == TRADING)

    def state(self, y: Array, softness: float) -> State:
        market, offers = self.market, self.offers
        fleet = answer(self.fleet, y, softness, curved=True)
        value, bound, steps, slopes = offered(y, offers.cost, offers.size, softness)
        own, share = offers.base + steps.sum(axis=0), np.ones(len(offers.fixed))
        linear = (y * self.wanted).sum() + market.constant + offers.fixed.sum() - (y * offers.base).sum()
        curvature = fleet.curvature
        if self.relaxed:
            used = np.divide(steps, offers.size, np.zeros(steps.shape), where=offers.size > 0)
            each = (
                offers.fixed
                + (steps * (offers.cost - y + 0.5 * softness * (used - 1))).sum(axis=(0, 2))
                - offers.base @ y
            )
            width = softness * self.scale / len(share)
            taking, _, share, turning = offered(np.zeros(len(each)), each, share, width)
            value += taking - each.sum()
            curvature = curvature + own.T @ (own * turning[:, None])
        excess = self.wanted + fleet.flow.sum(axis=1) - share @ own
        curvature = curvature + np.diag(share @ slopes.sum(axis=0))
        beyond = market.beyond(y)
        if (over := (length := np.linalg.norm(beyond)) - market.radius) > 0:  # the mismatch, softened likewise
            stiffness, way = self.scale / softness, beyond / length
            value, excess = value - 0.5 * stiffness * over**2, excess - stiffness * over * way
            curvature += stiffness * (
                over / length * np.diag(beyond != 0) + market.radius / length * np.outer(way, way)
            )
        return State(
            y,
            linear + value + fleet.value,
            linear + bound + fleet.bound,
            excess,
            curvature,
            (steps, share, -fleet.flow.T),
        )

    def best(self, precision: float, prices: Array | None = None) -> State:
        """`precision` is the last softness, as a share of the price level."""
        market = self.market
        start = market.high * (market.radius > 0) / 2 + market.low if prices is None else prices
        return self.descend(start, FIRST_SOFTNESS * market.level, precision * market.level)
