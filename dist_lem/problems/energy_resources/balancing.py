"""Kernels that balance a period in merit order (equation 2), with each offer off or within its range (12, 14, 32).

Throughout, `need_mw` is what the slack bus would have to give, and `offer_mw` is one period's row of the offers'
powers, which is changed in place.

The helpers are `shared` because that compiles sooner than `inline`, which also builds a way in from Python.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
from dist_lem.problems.energy_resources.case import RENEWABLE, UNIT, UNSERVED, PowerRange, SlackBus, SupplyOffers

NEGLIGIBLE_MW = 1e-10  # a gap this small is rounding, for which no unit should start or stop
NOT_ZERO = 1e-300  # the least divisor, for a fleet that has nothing to give up


class PeriodToBalance(NamedTuple):
    """One period of one candidate."""

    t: int
    load_mw: float
    market_mw: float  # as proposed; NaN if it is left open
    headroom_mw: float  # of the slack bus, kept free for the losses, which are not known yet


class FleetPower(NamedTuple):
    """What the whole fleet would do in a period."""

    net_mw: float  # positive charges
    optional_charge_mw: float  # the charging that can be given up without stranding a battery
    discharge_mw: float  # all of which can be given up


class FleetShares(NamedTuple):
    """The shares of the fleet's optional charging and of its discharging that the balance can bear."""

    charge: float
    discharge: float


class SlackShares(NamedTuple):
    """What the supplier and the market each give."""

    supplier_mw: float
    market_mw: float  # positive buys


@shared
def balance(
    offers: SupplyOffers, slack: SlackBus, period: PeriodToBalance, fleet: FleetPower, offer_mw: Array
) -> FleetShares:
    """Move the offers until the slack bus can give the rest, and return how much of the fleet's power may stay."""
    t = period.t
    need_mw = fleet.net_mw + period.load_mw
    for power_mw in offer_mw:
        need_mw -= power_mw

    # Running units bring the need towards the proposed trade. If that is NaN, neither branch is taken.
    if need_mw > period.market_mw:
        need_mw -= _raise_running_units(offers, t, offer_mw, need_mw - period.market_mw, slack.supplier_price)
    elif need_mw < period.market_mw:
        need_mw += _lower_running_units(offers, offer_mw, period.market_mw - need_mw)
    shares = _cheapest_shares(slack, t, need_mw, period.headroom_mw)
    short_mw = need_mw - shares.supplier_mw - shares.market_mw

    # A surplus is met by giving back paid offers, then by discharging less, and last by curtailing.
    less_discharge_mw = 0.0
    if short_mw < -NEGLIGIBLE_MW:
        short_mw += _give_back(offers, offer_mw, -short_mw, curtail=False)
        less_discharge_mw = max(min(-short_mw, fleet.discharge_mw), 0.0)
        short_mw += less_discharge_mw + _give_back(offers, offer_mw, -short_mw - less_discharge_mw, curtail=True)
        need_mw = shares.supplier_mw + shares.market_mw + short_mw  # a unit that stopped may have left a gap
        shares = _cheapest_shares(slack, t, need_mw, period.headroom_mw)
        short_mw = need_mw - shares.supplier_mw - shares.market_mw

    # A shortage is met by taking more offers, then by charging less, and last by shedding load.
    less_charge_mw = 0.0
    if short_mw > NEGLIGIBLE_MW:
        short_mw -= _take_more(offers, t, offer_mw, short_mw, shed=False)
        less_charge_mw = max(min(short_mw, fleet.optional_charge_mw), 0.0)
        _take_more(offers, t, offer_mw, short_mw - less_charge_mw - period.headroom_mw, shed=True)

    return FleetShares(
        charge=1 - less_charge_mw / max(fleet.optional_charge_mw, NOT_ZERO),
        discharge=1 - less_discharge_mw / max(fleet.discharge_mw, NOT_ZERO),
    )


@shared
def _raise_running_units(offers: SupplyOffers, t: int, offer_mw: Array, wanted_mw: float, price_cap: float) -> float:
    """Take up to `wanted_mw` more from the running units that cost less than the cap. Return what was taken."""
    taken_mw = 0.0
    for o in offers.merit_order:
        if taken_mw >= wanted_mw or offers.price[o] >= price_cap:
            break
        if offers.kind[o] == UNIT and offer_mw[o] > 0:
            new_mw = max(min(offer_mw[o] + wanted_mw - taken_mw, offers.max_mw[t, o]), offers.min_mw[o])
            taken_mw = taken_mw + new_mw - offer_mw[o]
            offer_mw[o] = new_mw
    return taken_mw


@shared
def _lower_running_units(offers: SupplyOffers, offer_mw: Array, unwanted_mw: float) -> float:
    """Give back up to `unwanted_mw` of the dearest running units, without stopping any. Return what was given."""
    given_mw = 0.0
    for o in offers.merit_order[::-1]:
        if given_mw >= unwanted_mw:
            break
        if offers.kind[o] == UNIT and offer_mw[o] > 0:
            new_mw = max(offer_mw[o] - (unwanted_mw - given_mw), offers.min_mw[o])
            given_mw = given_mw + offer_mw[o] - new_mw
            offer_mw[o] = new_mw
    return given_mw


@shared
def _take_more(offers: SupplyOffers, t: int, offer_mw: Array, wanted_mw: float, shed: bool) -> float:
    """Take `wanted_mw` more, cheapest first, either by shedding load or from all other offers. Return what was taken.

    A unit that starts gives at least its minimum, so more may be taken than was wanted.
    """
    taken_mw = 0.0
    for o in offers.merit_order:
        if taken_mw >= wanted_mw:
            break
        is_shedding = offers.kind[o] == UNSERVED
        if is_shedding == shed:
            new_mw = max(min(offer_mw[o] + wanted_mw - taken_mw, offers.max_mw[t, o]), offers.min_mw[o])
            taken_mw = taken_mw + new_mw - offer_mw[o]
            offer_mw[o] = new_mw
    return taken_mw


@shared
def _give_back(offers: SupplyOffers, offer_mw: Array, unwanted_mw: float, curtail: bool) -> float:
    """Give back `unwanted_mw`, dearest first, and renewables only if `curtail`. Return what was given.

    A unit that would fall below its minimum stops, so more may be given than was asked.
    """
    given_mw = 0.0
    for o in offers.merit_order[::-1]:
        if given_mw >= unwanted_mw:
            break
        if offer_mw[o] > 0 and (curtail or offers.kind[o] != RENEWABLE):
            new_mw = offer_mw[o] - (unwanted_mw - given_mw)
            if new_mw < offers.min_mw[o]:
                new_mw = 0.0
            given_mw = given_mw + offer_mw[o] - new_mw
            offer_mw[o] = new_mw
    return given_mw


@kernel
def _cheapest_shares(slack: SlackBus, t: int, need_mw: float, headroom_mw: float) -> SlackShares:
    """Return the supplier's and the market's cheapest shares of a need, or of the nearest one that they can meet.

    The supplier is off or on, and the market is off, buys or sells. All six combinations are tried.
    """
    off = PowerRange(0.0, 0.0)
    selling = PowerRange(-slack.sell_mw.high, -slack.sell_mw.low)
    market_price = slack.market_price[t]
    best = SlackShares(0.0, 0.0)
    best_miss_mw = best_cost = np.inf
    for supplier in (off, slack.supplier_mw):
        for market in (off, slack.buy_mw, selling):
            met_mw = max(min(need_mw, supplier.high + market.high - headroom_mw), supplier.low + market.low)
            if slack.supplier_price < market_price:
                supplier_mw = min(supplier.high, met_mw - market.low)
            else:
                supplier_mw = max(supplier.low, met_mw - market.high)
            market_mw = met_mw - supplier_mw

            miss_mw = abs(need_mw - met_mw)
            cost = supplier_mw * slack.supplier_price + market_mw * market_price
            if miss_mw < best_miss_mw or (miss_mw == best_miss_mw and cost < best_cost):
                best = SlackShares(supplier_mw, market_mw)
                best_miss_mw = miss_mw
                best_cost = cost
    return best


@kernel
def share_slack_power(slack: SlackBus, slack_mw: Array, market_mw: Array, supplier_mw: Array) -> None:
    """Share the power flow's slack power, losses and all, between the supplier and the market.

    The arrays are (candidates, periods). A proposed `market_mw` stands if the supplier can give the rest, and is
    overwritten if not. `supplier_mw` is filled.
    """
    candidates, periods = slack_mw.shape
    for k in range(candidates):
        for t in range(periods):
            rest_mw = slack_mw[k, t] - market_mw[k, t]
            if slack.supplier_mw.low <= rest_mw <= slack.supplier_mw.high:
                supplier_mw[k, t] = rest_mw
            else:
                shares = _cheapest_shares(slack, t, slack_mw[k, t], 0.0)
                supplier_mw[k, t] = shares.supplier_mw
                market_mw[k, t] = shares.market_mw
