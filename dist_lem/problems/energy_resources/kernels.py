"""From wishes to a schedule that keeps every battery whole and every period in balance."""

from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.compiled.lanes import WIDTH, every_lane, load, maximum, minimum, store, total, where
from dist_lem.problems.batteries import Fleet
from dist_lem.problems.energy_resources.case import RENEWABLE, UNIT, UNSERVED

NEGLIGIBLE_MW = 1e-10
ENERGY, FLOOR, POWER = range(3)  # rows of a candidate's `room`, (3, batteries)
TO_STORE, FROM_STORE, PER_CHARGE, PER_DISCHARGE = range(4)  # rows of `rates`: MWh for a MW, and MW for a MWh


@kernel
def _split(need: float, t: int, link: Any, headroom: float) -> tuple[float, float]:
    """The supplier's and the market's cheapest shares of a need, or of the nearest one that they can meet."""
    best = np.inf, np.inf, 0.0, 0.0
    for supplies in range(2):
        s_low, s_high = link.supplier_mw if supplies else (0.0, 0.0)
        for side in range(3):
            m_low, m_high = (
                (0.0, 0.0) if side == 0 else link.buy_mw if side == 1 else (-link.sell_mw[1], -link.sell_mw[0])
            )
            met = max(min(need, s_high + m_high - headroom), s_low + m_low)
            cheaper = link.supplier_price < link.market_price[t]
            supplier = min(s_high, met - m_low) if cheaper else max(s_low, met - m_high)
            miss, cost = abs(need - met), supplier * link.supplier_price + (met - supplier) * link.market_price[t]
            if miss < best[0] or (miss == best[0] and cost < best[1]):
                best = miss, cost, supplier, met - supplier
    return best[2], best[3]


@kernel
def _raise(
    amount: float, t: int, offers: Any, out: Array, first_kind: int, last_kind: int, below: float, starting: bool
) -> float:
    """Take up to that much more from the cheapest offers of those kinds. Returns what was taken."""
    taken = 0.0
    for o in offers.order:
        if taken >= amount or offers.price[o] >= below:
            break
        if first_kind <= offers.kind[o] <= last_kind and (starting or out[t, o] > 0):
            new = max(min(out[t, o] + amount - taken, offers.most_mw[t, o]), offers.least_mw[o])
            taken, out[t, o] = taken + new - out[t, o], new
    return taken


@kernel
def _lower(amount: float, t: int, offers: Any, out: Array, spared: int, stopping: bool) -> float:
    """Give back up to that much, dearest first, sparing one kind. Returns what was given."""
    given = 0.0
    for k in range(len(offers.order) - 1, -1, -1):
        o = offers.order[k]
        if given >= amount:
            break
        if offers.kind[o] != spared and out[t, o] > 0 and (stopping or offers.kind[o] == UNIT):
            new = out[t, o] - (amount - given)
            new = 0.0 if stopping and new < offers.least_mw[o] else max(new, offers.least_mw[o])
            given, out[t, o] = given + out[t, o] - new, new
    return given


def rates_of(fleet: Fleet, hours: float) -> Array:
    stored = np.array([hours * fleet.charge_efficiency, hours / fleet.discharge_efficiency])
    return np.vstack([stored, 1 / stored])


@inline
def _repair(t: int, fleet: Any, rates: Array, wishes: Array, room: Array) -> tuple[float, float, float]:
    """Bring each wish within its battery's limits. Returns the net charge, and the charge and discharge that can go."""
    net = charge = discharge = every_lane(0.0)
    for b in range(0, room.shape[1], WIDTH):
        left = load(room, (ENERGY, b)) - load(fleet.trip_mwh, (t, b))
        lack, space, per_mwh = (
            load(fleet.needed_mwh, (t, b)) - left,
            load(fleet.capacity_mwh, b) - left,
            load(rates, (PER_CHARGE, b)),
        )
        ceiling = minimum(maximum(space, 0.0) * per_mwh, load(fleet.max_charge_mw, (t, b)))
        floor = lack * where(lack > 0, per_mwh, load(rates, (PER_DISCHARGE, b)))
        floor = minimum(maximum(floor, -load(fleet.max_discharge_mw, (t, b))), ceiling)
        power = minimum(maximum(load(wishes, t * room.shape[1] + b), floor), ceiling)  # 0 past the last battery
        store(room, (ENERGY, b), left)
        store(room, (POWER, b), power)
        store(room, (FLOOR, b), maximum(floor, 0.0))
        net, charge = net + power, charge + maximum(power - maximum(floor, 0.0), 0.0)
        discharge += maximum(-power, 0.0)
    return total(net), total(charge), total(discharge)


@inline
def _apply(fleet: Any, rates: Array, room: Array, charge_kept: float, discharge_kept: float) -> float:
    """Scale the flows back, and move the energies on. Returns the cost of an hour."""
    cost = every_lane(0.0)
    for b in range(0, room.shape[1], WIDTH):
        power, floor = load(room, (POWER, b)), load(room, (FLOOR, b))
        power = where(power > 0, floor + charge_kept * (power - floor), discharge_kept * power)
        stored = power * where(power > 0, load(rates, (TO_STORE, b)), load(rates, (FROM_STORE, b)))
        store(room, (POWER, b), power)
        store(room, (ENERGY, b), load(room, (ENERGY, b)) + stored)
        cost += maximum(-power, 0.0) * load(fleet.discharge_price, b)
    return total(cost)


@kernel
def _balance(t: int, fleet_mw: Any, case: Any, out: Array, market: float, headroom: float) -> tuple[float, float]:
    """Move the offers until the slack can give the rest. Returns the shares of charge and discharge that may stay."""
    (need, charge, discharge), (_, _, offers, link, load_mw) = fleet_mw, case
    need += load_mw[t]
    for o in range(out.shape[1]):
        need -= out[t, o]
    if need > market:  # running units that beat the supplier go first
        need -= _raise(need - market, t, offers, out, UNIT, UNIT, link.supplier_price, False)
    elif need < market:
        need += _lower(market - need, t, offers, out, RENEWABLE, False)
    supplier, bought = _split(need, t, link, headroom)
    over, less_charge, less_discharge = need - supplier - bought, 0.0, 0.0
    if over < -NEGLIGIBLE_MW:
        over += _lower(-over, t, offers, out, RENEWABLE, True)
        less_discharge = max(min(-over, discharge), 0.0)
        over += less_discharge + _lower(-over - less_discharge, t, offers, out, -1, True)
        need = supplier + bought + over  # a unit that stopped may have left a gap
        supplier, bought = _split(need, t, link, headroom)
        over = need - supplier - bought
    if over > NEGLIGIBLE_MW:
        over -= _raise(over, t, offers, out, UNIT, RENEWABLE, np.inf, True)
        less_charge = max(min(over, charge), 0.0)
        _raise(over - less_charge - headroom, t, offers, out, UNSERVED, UNSERVED, np.inf, True)
    return 1 - less_charge / max(charge, 1e-300), 1 - less_discharge / max(discharge, 1e-300)


@kernel
def decode(wishes: Any, case: Any, headroom: float, room: Array, flow: Array, demand: Array, cost: Array) -> None:
    """Turn several candidates' `Wishes` into schedules. They share each period's data while it is in the cache.

    Their `out` is changed in place. demand: (candidates, periods, 2 × buses) gets the MW and then the Mvar added at
    each bus, and cost that of an hour for all but the slack. flow: (candidates, periods, batteries), or empty.
    """
    (fleet, rates, offers, _, _), buses = case, demand.shape[2] // 2
    for t in range(demand.shape[1]):
        for k in range(len(demand)):
            own, out, added = room[k], wishes.out[k], demand[k, t]
            for b in range(0, own.shape[1] * (t == 0), WIDTH):
                store(own, (ENERGY, b), load(fleet.initial_mwh, b))
            fleet_mw = _repair(t, fleet, rates, wishes.flow[k], own)
            kept = _balance(t, fleet_mw, case, out, wishes.market[k, t], headroom)
            paid = _apply(fleet, rates, own, kept[0], kept[1])
            for b in range(own.shape[1]):
                added[np.uint32(fleet.bus[t, b])] += own[POWER, b]
            for b in range(0, own.shape[1] * (len(flow) > 0), WIDTH):
                store(flow, (k, t, b), load(own, (POWER, b)))
            for o in range(out.shape[1]):
                paid += out[t, o] * offers.price[o]
                added[np.uint32(offers.bus[o])] -= out[t, o]
                added[np.uint32(buses + offers.bus[o])] -= out[t, o] * offers.mvar_per_mw[o]
            for o in range(wishes.unit_mvar.shape[2]):
                wishes.unit_mvar[k, t, o] *= out[t, o] > 0
                added[buses + offers.bus[o]] -= wishes.unit_mvar[k, t, o]
            cost[k] += paid


@kernel
def settle(slack_mw: Array, market: Array, link: Any, supplier: Array) -> None:
    """Share each slack power, losses and all. A market's wish stands if the supplier can give the rest."""
    for t in range(len(slack_mw)):
        rest = slack_mw[t] - market[t]
        if link.supplier_mw[0] <= rest <= link.supplier_mw[1]:
            supplier[t] = rest
        else:
            supplier[t], market[t] = _split(slack_mw[t], t % len(link.market_price), link, 0.0)
