"""A day's resources as arrays. Powers are in MW, energies in MWh, and prices for a MWh."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.inputs.clock import Clock
from dist_lem.problems.batteries import Fleet

KILO = 1000  # kW in a MW, and likewise for kWh, kvar and kVA

# The kinds of offer, in the order in which they are stored.
UNIT = 0  # a dispatchable generator
REDUCTION = 1  # a load that is paid to use less
RENEWABLE = 2  # a generator with a forecast, which may be curtailed
UNSERVED = 3  # the rest of a load, which is shed as a last resort

LOWEST_LEVEL = 1e-3  # of the dearest offer's price: the price level of a day on which trade is free of charge
SHEDDING_WEIGHT = 1e-3  # load that could be shed is hardly flexible, but gives a bus with nothing else some weight


class SupplyOffers(NamedTuple):
    """Whatever adds supply or takes away demand at a price, apart from batteries and the slack bus."""

    max_mw: Array  # (periods, offers); the other fields but `mvar_per_mw` are (offers,)
    min_mw: Array  # while it is on
    price: Array  # a renewable's is minus the price of curtailing it, as its forecast is paid for in any case
    kind: Array
    bus: Array
    mvar_per_mw: Array  # (periods, offers): the reactive demand that goes away with a MW of load
    merit_order: Array  # the offers' numbers, cheapest first


class PowerRange(NamedTuple):
    """The least and the most of a power."""

    low: float
    high: float


class SlackBus(NamedTuple):
    """The supplier and the market. Each active power is either 0 or within its range."""

    supplier_mw: PowerRange
    buy_mw: PowerRange
    sell_mw: PowerRange
    supplier_mvar: PowerRange
    supplier_price: float
    market_price: Array  # (periods,)


class TakenOver(NamedTuple):
    """The network's own elements that are resources, by their indices in its tables. There are none by default."""

    loads: Array = np.empty(0, np.int64)  # if there are any, they are all of the case's loads, in order
    sgens: Array = np.empty(0, np.int64)  # these and then the gens are all of its units, if there are any
    gens: Array = np.empty(0, np.int64)
    carried_mw: float = 0.0  # the largest of them if `runpp` solves the network as saved, which shows that it fits


@dataclass(frozen=True, kw_only=True)
class Case:
    """All that an aggregator knows of the next day, apart from the grid itself."""

    clock: Clock
    buses: int  # how many the grid has. A bus is known by its row in pandapower's table
    slack: SlackBus

    taken: TakenOver
    fixed_mw: float  # the nominal demand of the network's other elements, less their generation
    has_other_demand: bool  # whether anything but the resources and the branches draws or feeds in active power
    least_loss_mw: Array  # (periods,) in a feasible schedule, as losses.py counts them; minus infinity if unknown
    most_loss_mw: Array

    fleet: Fleet  # storage, then vehicles, then charging sessions
    battery_names: Array
    storage_count: int

    offers: SupplyOffers
    offer_names: Array
    offer_types: Array
    unit_min_mvar: Array  # (units,) while it is on
    unit_max_mvar: Array
    renewable_price: Array  # (renewables,) paid on the whole forecast

    load_names: Array
    load_bus: Array
    load_mva: Array  # (periods, loads) complex. A network's own profile may make a load feed in for a while
    reducible: Array  # (loads,) bool: those that have a REDUCTION offer

    @property
    def periods(self) -> int:
        """How many periods the day has."""
        return len(self.clock)

    @property
    def demand_mw(self) -> Array:
        """The nominal demand of all loads and fixed elements in each period."""
        return self.load_mva.real.sum(axis=1) + self.fixed_mw

    def of_kind(self, kind: int) -> slice:
        """Return where the offers of one kind lie among all offers."""
        start, stop = self.offers.kind.searchsorted([kind, kind + 1]).tolist()
        return slice(start, stop)

    @property
    def fixed_cost(self) -> float:
        """The cost of the renewables' forecasts and of curtailing all of them. Each MWh taken earns some back."""
        renewables = self.of_kind(RENEWABLE)
        price = self.renewable_price - self.offers.price[renewables]
        return float((self.offers.max_mw[:, renewables] * price).sum() * self.clock.hours)

    @property
    def usual_price(self) -> Array:
        """The price of buying at the slack bus in each period: the market's if it sells, or else the supplier's."""
        if self.slack.buy_mw.high > 0:
            return self.slack.market_price
        return np.full(self.periods, self.slack.supplier_price)

    @property
    def price_level(self) -> float:
        """A typical price, of which softnesses and price genes are shares."""
        mean_market_price = float(np.abs(self.slack.market_price).mean())
        dearest_offer = np.abs(self.offers.price).max(initial=1)
        return max(mean_market_price, abs(self.slack.supplier_price), LOWEST_LEVEL * dearest_offer)

    def turnover(self, offer_mw: Array, battery_mw: Array, supplier_mw: Array, market_mw: Array) -> float:
        """Return the sum of all that is paid and earned in a day with those powers, each taken as positive."""
        renewables = self.of_kind(RENEWABLE)
        forecast_mw = self.offers.max_mw[:, renewables]
        for_offers = offer_mw * self.offers.price
        for_offers[:, renewables] -= forecast_mw * self.offers.price[renewables]  # which leaves the price of curtailing
        payments = [
            for_offers,
            forecast_mw * self.renewable_price,
            np.minimum(battery_mw, 0) * self.fleet.discharge_price,
            supplier_mw * self.slack.supplier_price,
            market_mw * self.slack.market_price,
        ]
        return float(self.clock.hours * sum(np.abs(paid).sum() for paid in payments))

    def flexible_mw(self, t: int) -> Array:
        """Return the power that can move at each bus in period t."""
        offered_mw = self.offers.max_mw[t] * np.where(self.offers.kind == UNSERVED, SHEDDING_WEIGHT, 1)
        of_batteries = np.bincount(self.fleet.bus[t], self.fleet.max_charge_mw[t], self.buses)
        of_offers = np.bincount(self.offers.bus, offered_mw, self.buses)
        return of_batteries + of_offers
