"""From proposed powers to ones that keep every battery within its limits and every period in balance.

The battery kernels work on WIDTH batteries at a time, and so choose with `where` in place of `if`.

The helpers are `shared` because that compiles sooner than `inline`, which also builds a way in from Python.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
from dist_lem.compiled.lanes import WIDTH, every_lane, load, maximum, minimum, store, total, where
from dist_lem.problems.batteries import Fleet
from dist_lem.problems.energy_resources.balancing import FleetPower, FleetShares, PeriodToBalance, balance
from dist_lem.problems.energy_resources.case import Case, PowerRange, SlackBus, SupplyOffers
from dist_lem.problems.energy_resources.schedule import ProposedPowers


class StorageRates(NamedTuple):
    """How each battery's power over a period and its stored energy convert, so that the kernels need not divide."""

    mwh_per_charge_mw: Array
    mwh_per_discharge_mw: Array
    charge_mw_per_mwh: Array
    discharge_mw_per_mwh: Array


class DayToDecode(NamedTuple):
    """The part of a `Case` that the kernels read."""

    fleet: Fleet
    rates: StorageRates
    offers: SupplyOffers
    slack: SlackBus
    load_mw: Array  # (periods,) of all loads and fixed elements


class FleetState(NamedTuple):
    """The batteries in the period that is being decoded."""

    energy_mwh: Array  # (candidates, batteries)
    power_mw: Array  # (batteries,) of the candidate at hand; positive charges
    forced_charge_mw: Array  # (batteries,) the part of that which later trips and minima call for


class DecodedDays(NamedTuple):
    """What decoding finds for several candidates. The arrays are as in `Schedule`."""

    battery_mw: Array
    added_demand: Array
    hourly_cost: Array  # (candidates,) of all but the slack bus, as if each period lasted an hour


def day_to_decode(case: Case) -> DayToDecode:
    """Return the case as the kernels take it."""
    mwh_per_charge_mw = case.clock.hours * case.fleet.charge_efficiency
    mwh_per_discharge_mw = case.clock.hours / case.fleet.discharge_efficiency
    rates = StorageRates(mwh_per_charge_mw, mwh_per_discharge_mw, 1 / mwh_per_charge_mw, 1 / mwh_per_discharge_mw)
    return DayToDecode(case.fleet, rates, case.offers, case.slack, load_mw=case.demand_mw)


def without_balancing(day: DayToDecode) -> DayToDecode:
    """Return the day with a market that takes and gives any power, so that decoding moves no offer."""
    unlimited = PowerRange(0.0, np.inf)
    return day._replace(slack=day.slack._replace(supplier_mw=PowerRange(0.0, 0.0), buy_mw=unlimited, sell_mw=unlimited))


def decode(
    day: DayToDecode, proposed: ProposedPowers, buses: int, headroom_mw: float, keep_battery_mw: bool
) -> DecodedDays:
    """Repair and balance several candidates' days. Their proposed `offer_mw` and `unit_mvar` are changed in place."""
    candidates, periods = proposed.market_mw.shape
    batteries = len(day.fleet.initial_mwh)
    state = FleetState(
        energy_mwh=day.fleet.initial_mwh[None].repeat(candidates, axis=0),
        power_mw=np.empty(batteries),
        forced_charge_mw=np.empty(batteries),
    )
    decoded = DecodedDays(
        battery_mw=np.empty((candidates if keep_battery_mw else 0, periods, batteries)),
        added_demand=np.zeros((candidates, periods, 2 * buses)),
        hourly_cost=np.zeros(candidates),
    )
    _decode(day, proposed, headroom_mw, state, decoded)
    return decoded


@kernel
def _decode(
    day: DayToDecode, proposed: ProposedPowers, headroom_mw: float, state: FleetState, decoded: DecodedDays
) -> None:
    """Fill `decoded`. The periods are the outer loop, so that the candidates share a period's data in the cache."""
    candidates, periods = proposed.market_mw.shape
    batteries = len(state.power_mw)
    for t in range(periods):
        for k in range(candidates):
            battery_mw = proposed.battery_mw[k, t * batteries : (t + 1) * batteries]
            offer_mw = proposed.offer_mw[k, t]
            period = PeriodToBalance(t, day.load_mw[t], proposed.market_mw[k, t], headroom_mw)

            fleet_power = _repair_batteries(day.fleet, day.rates, t, battery_mw, state, k)
            shares = balance(day.offers, day.slack, period, fleet_power, offer_mw)
            cost = _run_batteries(day.rates, day.fleet.discharge_price, shares, state, k)
            for o in range(len(offer_mw)):
                cost += offer_mw[o] * day.offers.price[o]
            decoded.hourly_cost[k] += cost

            demand = decoded.added_demand[k, t]
            _add_battery_demand(day.fleet.bus[t], state.power_mw, demand)
            _subtract_supply(day.offers, t, offer_mw, proposed.unit_mvar[k, t], demand)
            if len(decoded.battery_mw) > 0:
                for b in range(0, batteries, WIDTH):
                    store(decoded.battery_mw, (k, t, b), load(state.power_mw, b))


@shared
def _repair_batteries(
    fleet: Fleet, rates: StorageRates, t: int, proposed_mw: Array, state: FleetState, k: int
) -> FleetPower:
    """Bring candidate k's proposed powers within the batteries' rates and energy limits (equations 18–23, 26–31)."""
    net_mw = optional_charge_mw = discharge_mw = every_lane(0.0)
    for b in range(0, len(proposed_mw), WIDTH):
        energy_mwh = load(state.energy_mwh, (k, b)) - load(fleet.trip_mwh, (t, b))
        charge_mw_per_mwh = load(rates.charge_mw_per_mwh, b)

        # The most power: what fills the battery, within its rate.
        space_mwh = maximum(load(fleet.capacity_mwh, b) - energy_mwh, 0.0)
        most_mw = minimum(space_mwh * charge_mw_per_mwh, load(fleet.max_charge_mw, (t, b)))

        # The least power: what leaves it the energy that it needs. That is a discharge if it has more.
        lack_mwh = load(fleet.needed_mwh, (t, b)) - energy_mwh
        least_mw = lack_mwh * where(lack_mwh > 0, charge_mw_per_mwh, load(rates.discharge_mw_per_mwh, b))
        least_mw = minimum(maximum(least_mw, -load(fleet.max_discharge_mw, (t, b))), most_mw)

        power_mw = minimum(maximum(load(proposed_mw, b), least_mw), most_mw)
        forced_charge_mw = maximum(least_mw, 0.0)
        store(state.energy_mwh, (k, b), energy_mwh)
        store(state.power_mw, b, power_mw)
        store(state.forced_charge_mw, b, forced_charge_mw)

        net_mw += power_mw
        optional_charge_mw += maximum(power_mw - forced_charge_mw, 0.0)
        discharge_mw += maximum(-power_mw, 0.0)
    return FleetPower(total(net_mw), total(optional_charge_mw), total(discharge_mw))


@shared
def _run_batteries(
    rates: StorageRates, discharge_price: Array, shares: FleetShares, state: FleetState, k: int
) -> float:
    """Scale the powers back to their shares and move the energies on (equations 17, 25). Return an hour's cost."""
    cost = every_lane(0.0)
    for b in range(0, len(state.power_mw), WIDTH):
        power_mw = load(state.power_mw, b)
        forced_mw = load(state.forced_charge_mw, b)
        if_charging_mw = forced_mw + shares.charge * (power_mw - forced_mw)
        power_mw = where(power_mw > 0, if_charging_mw, shares.discharge * power_mw)
        store(state.power_mw, b, power_mw)

        mwh_per_mw = where(power_mw > 0, load(rates.mwh_per_charge_mw, b), load(rates.mwh_per_discharge_mw, b))
        store(state.energy_mwh, (k, b), load(state.energy_mwh, (k, b)) + power_mw * mwh_per_mw)
        cost += maximum(-power_mw, 0.0) * load(discharge_price, b)
    return total(cost)


@shared
def _add_battery_demand(bus: Array, power_mw: Array, demand: Array) -> None:
    """Add each battery's power at the bus where it is."""
    for b in range(len(power_mw)):
        demand[np.uint32(bus[b])] += power_mw[b]  # an unsigned index is not tested for counting from the end


@shared
def _subtract_supply(offers: SupplyOffers, t: int, offer_mw: Array, unit_mvar: Array, demand: Array) -> None:
    """Take the offers' active and reactive power in period t off the demand at their buses."""
    buses = len(demand) // 2
    for o in range(len(offer_mw)):
        demand[np.uint32(offers.bus[o])] -= offer_mw[o]
        demand[np.uint32(buses + offers.bus[o])] -= offer_mw[o] * offers.mvar_per_mw[t, o]
    for unit in range(len(unit_mvar)):  # the units are the first offers
        if offer_mw[unit] <= 0:
            unit_mvar[unit] *= 0.0  # a unit that is off gives no reactive power (equation 13)
        demand[buses + offers.bus[unit]] -= unit_mvar[unit]
