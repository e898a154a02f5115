"""From wishes to a schedule that keeps every battery whole and every period in balance."""

from typing import Any

import numpy as np

from dist_lem.compiled import inline, kernel
from dist_lem.interfaces import Array
from dist_lem.lanes import WIDTH, every_lane, load, maximum, minimum, store, total, where
from dist_lem.problems.energy_resources.case import RENEWABLE, UNIT, UNSERVED

NEGLIGIBLE_MW = 1e-10
ENERGY, FLOOR = range(2)  # rows of `room`, (2, batteries)


@inline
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


@inline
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


@inline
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


@inline
def _repair(t: int, hours: float, fleet: Any, flow: Array, room: Array) -> tuple[float, float, float]:
    """Bring each wish within its battery's limits. Returns the net charge, and the charge and discharge that can go."""
    net = charge = discharge = every_lane(0.0)
    for b in range(0, flow.shape[1], WIDTH):
        inward = maximum(load(fleet.charge_efficiency, b), 1e-9) * hours
        outward = load(fleet.discharge_efficiency, b) * (1 / hours)
        left = load(room, (ENERGY, b)) - load(fleet.trip, (t, b))
        lack, space = load(fleet.need, (t, b)) - left, load(fleet.capacity, b) - left
        per_mwh = 1.0 / inward
        ceiling = minimum(maximum(space, 0.0) * per_mwh, load(fleet.charge_mw, (t, b)))
        floor = minimum(maximum(lack * where(lack > 0, per_mwh, outward), -load(fleet.discharge_mw, (t, b))), ceiling)
        power = minimum(maximum(load(flow, (t, b)), floor), ceiling)
        store(flow, (t, b), power)
        store(room, (FLOOR, b), maximum(floor, 0.0))
        net, charge = net + power, charge + maximum(power - maximum(floor, 0.0), 0.0)
        discharge += maximum(-power, 0.0)
    return total(net), total(charge), total(discharge)


@inline
def _apply(
    t: int, hours: float, fleet: Any, flow: Array, room: Array, charge_kept: float, discharge_kept: float
) -> float:
    """Scale the flows back, and move the energies on. Returns the cost of an hour."""
    cost = every_lane(0.0)
    for b in range(0, flow.shape[1], WIDTH):
        power, floor = load(flow, (t, b)), load(room, (FLOOR, b))
        power = where(power > 0, floor + charge_kept * (power - floor), discharge_kept * power)
        store(flow, (t, b), power)
        stored = where(power > 0, power * load(fleet.charge_efficiency, b), power / load(fleet.discharge_efficiency, b))
        store(room, (ENERGY, b), load(room, (ENERGY, b)) + hours * stored - load(fleet.trip, (t, b)))
        cost += maximum(-power, 0.0) * load(fleet.price, b)
    return total(cost)


@kernel
def decode(
    flow: Array, out: Array, market: Array, case: Any, hours: float, headroom: float, room: Array, demand: Array
) -> float:
    """Turn wishes into a schedule in place, and return the cost of all but the slack.

    flow: (periods, batteries), positive charges. out: (periods, offers). market: (periods,), NaN where the merit
    order is to choose. demand: (periods, 2 × buses) gets the MW and then the Mvar that this adds at each bus.
    """
    fleet, offers, link, load_mw = case
    buses, cost = demand.shape[1] // 2, 0.0
    for b in range(flow.shape[1]):
        room[ENERGY, b] = fleet.initial[b]
    for t in range(len(flow)):
        need, charge, discharge = _repair(t, hours, fleet, flow, room)
        need += load_mw[t]
        for o in range(out.shape[1]):
            need -= out[t, o]
        if need > market[t]:  # running units that beat the supplier go first
            need -= _raise(need - market[t], t, offers, out, UNIT, UNIT, link.supplier_price, False)
        elif need < market[t]:
            need += _lower(market[t] - need, t, offers, out, RENEWABLE, False)
        supplier, bought = _split(need, t, link, headroom)
        over, less_charge, less_discharge = need - supplier - bought, 0.0, 0.0
        if over < -NEGLIGIBLE_MW:
            over += _lower(-over, t, offers, out, RENEWABLE, True)
            less_discharge = max(min(-over, discharge), 0.0)
            over += less_discharge + _lower(-over - less_discharge, t, offers, out, -1, True)
        if abs(need - supplier - bought) > NEGLIGIBLE_MW:  # a unit that stopped may have left a gap
            need = supplier + bought + over
            supplier, bought = _split(need, t, link, headroom)
            over = need - supplier - bought
        if over > NEGLIGIBLE_MW:
            over -= _raise(over, t, offers, out, UNIT, RENEWABLE, np.inf, True)
            less_charge = max(min(over, charge), 0.0)
            _raise(over - less_charge - headroom, t, offers, out, UNSERVED, UNSERVED, np.inf, True)
        kept = 1 - less_charge / max(charge, 1e-300), 1 - less_discharge / max(discharge, 1e-300)
        cost += _apply(t, hours, fleet, flow, room, kept[0], kept[1])
        for b in range(flow.shape[1]):
            demand[t, np.uint32(fleet.bus[t, b])] += flow[t, b]
        for o in range(out.shape[1]):
            cost += out[t, o] * offers.price[o]
            demand[t, offers.bus[o]] -= out[t, o]
            demand[t, buses + offers.bus[o]] -= out[t, o] * offers.mvar_per_mw[o]
    return cost * hours


@kernel
def settle(slack_mw: Array, market: Array, link: Any, supplier: Array) -> None:
    """Share each period's slack power, losses and all. A market's wish stands if the supplier can give the rest."""
    for t in range(len(slack_mw)):
        rest = slack_mw[t] - market[t]
        if link.supplier_mw[0] <= rest <= link.supplier_mw[1]:
            supplier[t] = rest
        else:
            supplier[t], market[t] = _split(slack_mw[t], t, link, 0.0)
