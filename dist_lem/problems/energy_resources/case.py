"""A day's resources as arrays. Powers are in MW, energies in MWh, and prices for a MWh."""

from dataclasses import dataclass
from typing import NamedTuple

from dist_lem.arrays import Array
from dist_lem.inputs.clock import Clock
from dist_lem.problems.batteries import Fleet

UNIT, REDUCTION, RENEWABLE, UNSERVED = range(4)  # kinds of offer, in the order that they are stored


class Offers(NamedTuple):
    """Whatever relieves the balance at a price. A renewable's is minus that of curtailing it."""

    most_mw: Array  # (periods, offers)
    least_mw: Array  # (offers,) while it is on, as are the rest
    price: Array
    kind: Array
    bus: Array
    mvar_per_mw: Array  # the reactive demand that goes with a load
    order: Array  # cheapest first


class Link(NamedTuple):
    """The slack bus. Each range is (least, most), and 0 is allowed besides."""

    supplier_mw: tuple[float, float]
    buy_mw: tuple[float, float]
    sell_mw: tuple[float, float]
    supplier_price: float
    market_price: Array  # (periods,)
    mvar: tuple[float, float]


@dataclass(frozen=True)
class Case:
    clock: Clock
    fleet: Fleet  # storage, then vehicles
    offers: Offers
    link: Link
    battery_names: Array
    storage: int  # how many of the batteries
    offer_names: Array
    offer_types: Array
    unit_mvar: Array  # (2, units): least and most, while on
    load_names: Array
    load_bus: Array
    load_mva: Array  # (periods, loads) complex
    reducible: Array  # (loads,) bool
    renewable_price: Array  # (renewables,) paid on the whole forecast
    most_loss_mw: float  # in any period of a feasible schedule

    def of_kind(self, kind: int) -> slice:
        return slice(*self.offers.kind.searchsorted([kind, kind + 1]).tolist())

    @property
    def fixed_cost(self) -> float:
        """The forecasts, and the price of curtailing all of them, which each MWh taken earns back."""
        own = self.of_kind(RENEWABLE)
        return float(
            (self.offers.most_mw[:, own] * (self.renewable_price - self.offers.price[own])).sum() * self.clock.hours
        )
