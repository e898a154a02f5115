"""All that can be chosen in a day, as ranges, and one such choice.

Whatever is no battery is a lever: a power with a range and a price in each period, which does not affect other periods.
The levers are, in this order, the case's offers, the units' reactive powers, the supplier, and the market.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid.limits import Limits
from dist_lem.problems.batteries import Fleet
from dist_lem.problems.energy_resources.case import RENEWABLE, UNIT, Case
from dist_lem.problems.energy_resources.flows import voltage_dependent_offers, with_own_sources
from dist_lem.problems.energy_resources.schedule import Schedule

SUPPLIER, MARKET = -2, -1  # the last two levers
TRADES = slice(SUPPLIER, None)

LEAST_SCALE_MW = 1e-6  # for a case without any power
# The trades move as if their range were so many times the case's scale. They change no flow, so they need no holding.
TRADE_RANGE = 10


class Ranges(NamedTuple):
    """What the levers and the batteries may do. Settling a choice between on and off narrows them."""

    low: Array  # (periods, levers) MW or Mvar
    high: Array
    fleet: Fleet


class Dispatch(NamedTuple):
    """What the levers and the batteries do."""

    levers: Array  # (periods, levers)
    charge_mw: Array  # (periods, batteries). A battery may do both in a period, until its direction is settled
    discharge_mw: Array

    @property
    def battery_mw(self) -> Array:
        """Each battery's net power. Positive charges."""
        return self.charge_mw - self.discharge_mw

    def towards(self, other: "Dispatch", share: Array) -> "Dispatch":
        """Return this dispatch moved by that share, (periods,), of the way to another."""
        return Dispatch._make(own + share[:, None] * (theirs - own) for own, theirs in zip(self, other, strict=True))


class Levers:
    """The levers of a day, with their prices and their effect on the grid.

    Attributes:
        price: (periods, levers), for a MWh.
        widest: The ranges with every choice between on and off left open.
        scale_mw: A typical power of the case, against which an excess is small or large.
        size: (periods, levers), the range against which a lever's move is small or large.
    """

    def __init__(self, case: Case, limits: Limits, spare: int = 0) -> None:
        """`spare` more levers come before the trades. They have no range and no price until a subclass sets them."""
        self.case = case
        self.offers = slice(len(case.offers.price))
        self.units = case.of_kind(UNIT)
        self.unit_mvar = slice(self.offers.stop, self.offers.stop + self.units.stop)
        self.spare = slice(self.unit_mvar.stop, self.unit_mvar.stop + spare)
        self.count = self.spare.stop + 2

        self.price = np.zeros((case.periods, self.count))
        self.price[:, self.offers] = case.offers.price
        self.price[:, SUPPLIER] = case.slack.supplier_price
        self.price[:, MARKET] = case.slack.market_price
        self.widest = self._widest_ranges(case)
        self.scale_mw = _scale_mw(case)
        self.size = np.maximum(self.widest.high - self.widest.low, np.finfo(float).tiny)
        self.size[:, TRADES] = TRADE_RANGE * self.scale_mw

        # The demand that one MW or Mvar of each lever adds at its bus. The trades add none.
        self.bus = np.concatenate([case.offers.bus, case.offers.bus[self.units], np.zeros(spare + 2, np.int64)])
        self.mva = np.zeros(self.price.shape, complex)
        self.mva[:, self.offers] = -(1 + 1j * case.offers.mvar_per_mw)
        self.mva[:, self.unit_mvar] = -1j
        self.voltage_dependent = voltage_dependent_offers(case, limits)
        each = np.arange(self.count)
        self._to_buses = sparse.csr_array((np.ones(self.count), (each, self.bus)), shape=(self.count, case.buses))

    def _widest_ranges(self, case: Case) -> Ranges:
        low = np.zeros(self.price.shape)
        high = np.zeros(self.price.shape)
        high[:, self.offers] = case.offers.max_mw
        low[:, self.unit_mvar] = np.minimum(case.unit_min_mvar, 0)
        high[:, self.unit_mvar] = np.maximum(case.unit_max_mvar, 0)
        high[:, SUPPLIER] = case.slack.supplier_mw.high
        low[:, MARKET] = -case.slack.sell_mw.high
        high[:, MARKET] = case.slack.buy_mw.high
        return Ranges(low, high, case.fleet)

    def amounts(self, dispatch: Dispatch) -> Array:
        """Return a dispatch as the assessor's sources, (periods, sources). flows.py says what those are."""
        added_mva = (dispatch.levers * self.mva) @ self._to_buses + self.sum_by_bus(dispatch.battery_mw)
        added_demand = np.hstack([added_mva.real, added_mva.imag])
        return with_own_sources(self.case, added_demand, dispatch.levers, self.voltage_dependent)

    def slopes(self, by_source: Array, periods: Array) -> Array:
        """Return some figures' slopes by source, in those periods, as slopes by lever, (figures, levers)."""
        buses = self.case.buses
        mva = self.mva[periods]
        slopes = by_source[:, self.bus] * mva.real + by_source[:, buses + self.bus] * mva.imag
        by_own_mw, by_own_mvar = np.hsplit(by_source[:, 2 * buses :], 2)
        slopes[:, self.voltage_dependent] += by_own_mw - by_own_mvar * mva.imag[:, self.voltage_dependent]
        return slopes

    def sum_by_bus(self, of_batteries: Array) -> Array:
        """Sum values, (periods, batteries), into (periods, buses), by where each battery is."""
        case = self.case
        places = case.buses * np.arange(case.periods)[:, None] + case.fleet.bus
        return np.bincount(places.ravel(), of_batteries.ravel(), case.periods * case.buses).reshape(-1, case.buses)

    def hourly_cost(self, dispatch: Dispatch) -> Array:
        """Return what each period's dispatch would cost in an hour, without the case's fixed cost."""
        return (dispatch.levers * self.price).sum(axis=1) + dispatch.discharge_mw @ self.case.fleet.discharge_price

    def cost(self, dispatch: Dispatch) -> float:
        """Return the cost of the day."""
        return float(self.case.fixed_cost + self.case.clock.hours * self.hourly_cost(dispatch).sum())

    def distance(self, one: Dispatch, other: Dispatch) -> float:
        """Return the sum over all resources and periods of their range times the square of the share that they move."""
        fleet = self.case.fleet
        charge_mw = one.charge_mw - other.charge_mw
        discharge_mw = one.discharge_mw - other.discharge_mw
        of_levers = ((one.levers - other.levers) ** 2 / self.size).sum()
        of_charging = share_of(charge_mw**2, fleet.max_charge_mw).sum()
        return float(of_levers + of_charging + share_of(discharge_mw**2, fleet.max_discharge_mw).sum())

    def dispatch_of(self, schedule: Schedule) -> Dispatch:
        """Return what a schedule does."""
        trades_mw = np.nan_to_num(np.column_stack([schedule.supplier_mw, schedule.market_mw]))
        levers = np.hstack([schedule.offer_mw, schedule.unit_mvar, trades_mw])
        return Dispatch(levers, np.maximum(schedule.battery_mw, 0), np.maximum(-schedule.battery_mw, 0))


def share_of(power_mw: Array, rate_mw: Array) -> Array:
    """Return powers as shares of their rates, and 0 where there is no rate."""
    return np.divide(power_mw, rate_mw, out=np.zeros(rate_mw.shape), where=rate_mw > 0)


def _scale_mw(case: Case) -> float:
    peak_generation_mw = case.offers.max_mw[:, case.of_kind(RENEWABLE)].sum(axis=1).max()
    peak_charge_mw = case.fleet.max_charge_mw.sum(axis=1).max()
    return float(max(np.abs(case.demand_mw).max(), peak_generation_mw, peak_charge_mw, LEAST_SCALE_MW))
