"""Each battery's best answer to prices, by dynamic programming on the worth μ of a stored MWh.

A battery minimises Σ price × power + its own costs + softness / 2 × power² / rate. The last term makes its
answer move smoothly with the prices, so that prices alone can share a fleet's charging between two hours.
The energy held after a period is then a rising, piecewise-linear function of μ, kept as knots where its slope changes.
"""

from typing import Any, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel

AT, SLOPE = 0, 1  # columns of `knots`
LOW, HIGH, WORTH, PULL = range(4)  # rows of `notes`, (4, periods + 1)


class Fleet(NamedTuple):
    """The first six are (periods, batteries), and the rest (batteries,)."""

    charge_mw: Array  # the most
    discharge_mw: Array
    trip: Array
    least: Array  # at the period's end
    need: Array  # the least that also leaves later trips and minima possible
    bus: Array
    capacity: Array
    initial: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    price: Array  # of discharge
    charge_price: Array


class Response(NamedTuple):
    flow: Array  # (periods, batteries)
    value: float  # the least of the softened cost, for an hour a period
    bound: float  # no schedule has a lower plain cost
    curvature: Array  # (periods × zones,) × 2: minus the zones' demand's derivative by their prices


def respond(fleet: Fleet, hours: float, zone: Array, prices: Array, softness: float, curved: bool = False) -> Response:
    """prices: (periods, zones). zone: (buses,)."""
    flow, curvature = np.empty(fleet.trip.shape), np.zeros((prices.size * curved,) * 2)
    room = np.empty((8 * len(flow) + 4, 2)), np.zeros((4, len(flow) + 1)), np.empty(len(flow), np.int64)
    return Response(flow, *_respond(fleet, hours, zone, prices, softness, room, flow, curvature), curvature)


@inline
def _add_ramp(knots: Array, first: int, end: int, start: float, width: float, rise: float) -> int:
    for side in range(2):
        at, k = start + side * width, end + side
        while k > first and knots[k - 1, AT] > at:
            knots[k, AT], knots[k, SLOPE] = knots[k - 1, AT], knots[k - 1, SLOPE]
            k -= 1
        knots[k, AT], knots[k, SLOPE] = at, (1 - 2 * side) * rise / width
    return end + 2


@inline
def _cut(knots: Array, k: int, last: int, way: int, lack: float) -> int:
    """Flatten the function from one end until it has risen by `lack`. Returns the new end's knot."""
    slope = way * knots[k, SLOPE]
    while k != last and slope * abs(knots[k + way, AT] - knots[k, AT]) < lack:
        lack -= slope * abs(knots[k + way, AT] - knots[k, AT])
        k += way
        slope += way * knots[k, SLOPE]
    knots[k, AT], knots[k, SLOPE] = knots[k, AT] + (way * lack / slope if k != last else 0.0), way * slope * (k != last)
    return k


@kernel
def _respond(
    fleet: Any, hours: float, zone: Array, prices: Array, softness: float, room: Any, flow: Array, curvature: Array
) -> tuple[float, float]:
    (knots, notes, signal), periods, value, bound = room, len(flow), 0.0, 0.0
    for b in range(flow.shape[1]):
        inward, outward, cost = fleet.charge_efficiency[b], fleet.discharge_efficiency[b], fleet.price[b]
        first, end, least, most = 0, 0, fleet.initial[b], fleet.initial[b]
        for t in range(periods):
            price, need = prices[t, zone[fleet.bus[t, b]]], fleet.need[t, b]
            gain, loss = hours * inward * fleet.charge_mw[t, b], hours * fleet.discharge_mw[t, b] / outward
            if loss > 0:
                end = _add_ramp(knots, first, end, (price - cost - softness) * outward, softness * outward, loss)
            if gain > 0:
                end = _add_ramp(knots, first, end, (price + fleet.charge_price[b]) / inward, softness / inward, gain)
            least, most = least - loss - fleet.trip[t, b], most + gain - fleet.trip[t, b]
            notes[LOW, t], notes[HIGH, t] = -np.inf, np.inf
            if least < need and end > first:
                first = _cut(knots, first, end - 1, 1, need - least)
                least, notes[LOW, t] = need, knots[first, AT]
            if most > fleet.capacity[b] and end > first:
                end = _cut(knots, end - 1, first, -1, most - fleet.capacity[b]) + 1
                most, notes[HIGH, t] = fleet.capacity[b], knots[end - 1, AT]

        block_end, stiffness = 0, 0.0  # of the periods that share a μ which a limit sets
        for t in range(periods - 1, -1, -1):
            later, own = notes[WORTH, t + 1], zone[fleet.bus[t, b]]
            notes[WORTH, t] = worth = min(max(later, notes[LOW, t]), notes[HIGH, t])
            price, charge_mw, discharge_mw = prices[t, own], fleet.charge_mw[t, b], fleet.discharge_mw[t, b]
            buying, selling = worth * inward - price - fleet.charge_price[b], price - cost - worth / outward
            charge, discharge = min(max(buying / softness, 0.0), 1.0), min(max(selling / softness, 0.0), 1.0)
            flow[t, b] = charge * charge_mw - discharge * discharge_mw
            held = (worth - later) * (fleet.need[t, b] if worth > later else fleet.capacity[b]) + worth * fleet.trip[
                t, b
            ]
            bound += held / hours - charge_mw * max(buying, 0.0) - discharge_mw * max(selling, 0.0)
            value += held / hours + charge_mw * charge * (0.5 * softness * charge - buying)
            value += discharge_mw * discharge * (0.5 * softness * discharge - selling)
            if len(curvature):
                if worth != later:
                    _couple(curvature, notes, signal, t + 1, block_end, stiffness)
                    block_end, stiffness = t + 1, 0.0
                up, down = charge_mw / softness * (0 < charge < 1), discharge_mw / softness * (0 < discharge < 1)
                signal[t], notes[PULL, t] = t * prices.shape[1] + own, up * inward + down / outward
                curvature[signal[t], signal[t]] += up + down
                stiffness += up * inward * inward + down / (outward * outward)
        if len(curvature):
            _couple(curvature, notes, signal, 0, block_end, stiffness)
        value -= notes[WORTH, 0] * fleet.initial[b] / hours
        bound -= notes[WORTH, 0] * fleet.initial[b] / hours
    return value, bound


@inline
def _couple(curvature: Array, notes: Array, signal: Array, first: int, end: int, stiffness: float) -> None:
    """Between two limits the energy is fixed, so what one period gives up the others take."""
    for t in range(first, end):
        if notes[PULL, t] > 0:
            for other in range(first, end):
                curvature[signal[t], signal[other]] -= notes[PULL, t] * notes[PULL, other] / stiffness
