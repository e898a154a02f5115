"""The prices at which everything balances, and the lower bound that they prove.

Only the balance, and any planes that stand for the grid's limits, tie the resources together. So the dual has
one variable for each period and plane, whatever the fleet.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.problems.batteries import respond
from dist_lem.problems.energy_resources.case import Case
from dist_lem.problems.soft_dual import FIRST_SOFTNESS, SoftDual, State, offered

BOUND_SOFTNESS = 1e-6  # of the price level


def price_level(case: Case) -> float:
    link = case.link
    return max(
        float(np.abs(link.market_price).mean()),
        abs(link.supplier_price),
        1e-3 * np.abs(case.offers.price).max(initial=1),
    )


@dataclass
class Dual(SoftDual):
    """Planes are rows × net_mw.ravel() ≤ limits. The slack may also lose from `loss_mw[0]` to `loss_mw[1]`."""

    case: Case
    zone: Array  # (buses,)
    loss_mw: Array  # (2, periods)
    rows: Array  # (planes, periods × zones)
    limits: Array

    def __post_init__(self) -> None:
        case, link, periods = self.case, self.case.link, len(self.case.clock)
        self.zones, self.level = int(self.zone.max()) + 1, price_level(case)
        self.spread = sparse.csr_array(np.vstack([np.kron(np.eye(periods), np.ones(self.zones)), self.rows]))
        self.load_mw = self._by_zone(case.load_mva.real, self.zone[case.load_bus])
        # The slack's offers: the supplier, purchases, sales given up, and losses not made.
        sizes = link.supplier_mw[1], link.buy_mw[1], link.sell_mw[1], np.ptp(self.loss_mw, axis=0)
        costs = link.supplier_price, link.market_price, link.market_price, 0.0
        self.slack_mw, self.slack_price = (
            np.column_stack([np.broadcast_to(v, periods) for v in part]) for part in (sizes, costs)
        )
        self.scale = max(self.load_mw.sum(axis=1).max(), case.fleet.max_charge_mw.sum(axis=1).max(), 1e-6)
        self.ceiling = np.full(
            periods + len(self.limits), 2 * np.abs(case.offers.price).max(initial=0) + 100 * self.level
        )
        self.floor = -self.ceiling * (np.arange(len(self.ceiling)) < periods)

    def start(self) -> Array:
        link = self.case.link
        price = link.market_price if link.buy_mw[1] else np.full(len(link.market_price), link.supplier_price)
        return np.append(price, np.zeros(len(self.limits)))

    def prices(self, y: Array) -> Array:
        return (y @ self.spread).reshape(-1, self.zones)

    def state(self, y: Array, softness: float) -> State:
        case, prices, periods = self.case, self.prices(y), len(self.case.clock)
        fleet = respond(case.fleet, case.clock.hours, self.zone, prices, softness, curved=True)
        offer_zone, drawn_mw = self.zone[case.offers.bus], self.loss_mw[1] + case.link.sell_mw[1]
        own = offered(prices[:, offer_zone], case.offers.price, case.offers.most_mw, softness)
        slack = offered(y[:periods, None], self.slack_price, self.slack_mw, softness)
        net_mw = self.load_mw + self._by_zone(fleet.flow, self.zone[case.fleet.bus]) - self._by_zone(own[2], offer_zone)
        linear = (prices * self.load_mw).sum() + (y * np.append(drawn_mw, -self.limits)).sum()
        linear -= case.link.sell_mw[1] * case.link.market_price.sum()
        fleet.curvature[np.diag_indices(prices.size)] += self._by_zone(own[3], offer_zone).ravel()
        curvature = self.spread @ (self.spread @ fleet.curvature).T
        curvature[np.diag_indices(periods)] += slack[3].sum(axis=1)
        excess = self.spread @ net_mw.ravel() + np.append(drawn_mw - slack[2].sum(axis=1), -self.limits)
        values = (linear + part + own[k] + slack[k] for k, part in enumerate((fleet.value, fleet.bound)))
        return State(y, *values, excess, curvature, net_mw)  # type: ignore[call-arg]

    def _by_zone(self, values: Array, zone: Array) -> Array:
        places = self.zones * np.arange(len(values))[:, None] + zone
        return np.bincount(places.ravel(), values.ravel(), len(values) * self.zones).reshape(-1, self.zones)


def lower_bound(case: Case, buses: int) -> float:
    """Without the grid or any minimum. Losses may go up to their ceiling, since at a negative price they earn."""
    periods, link = len(case.clock), case.link
    supply_mw = (
        link.supplier_mw[1] + link.buy_mw[1] + case.offers.most_mw.sum(axis=1) + case.fleet.max_discharge_mw.sum(axis=1)
    )
    loss_mw = np.array([np.zeros(periods), np.minimum(case.most_loss_mw, supply_mw)])
    dual = Dual(case, np.zeros(buses, np.int64), loss_mw, np.empty((0, periods)), np.empty(0))
    state = dual.descend(dual.start(), FIRST_SOFTNESS * dual.level, BOUND_SOFTNESS * dual.level)
    return float(state.bound * case.clock.hours + case.fixed_cost)
