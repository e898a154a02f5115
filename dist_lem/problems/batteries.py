"""Each battery's best answer to prices, by dynamic programming on the worth μ of a stored MWh.

A battery minimises Σ price × power + its own costs + softness / 2 × power² / rate. The last term makes its
answer move smoothly with the prices, so that prices alone can share a fleet's charging between two hours.

The energy that it would hold after a period is a rising, piecewise-linear function of μ. A forward pass builds that
function and notes where the battery's limits cut it off. A backward pass then reads off μ, and from μ the power.
docs/methods.md derives both.

The helpers are `shared` because that compiles sooner than `inline`, which also builds a way in from Python.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared

UPWARD, DOWNWARD = 1, -1  # the two ways to walk along the knots


class Fleet(NamedTuple):
    """Batteries as arrays. The names say MW and MWh, but kW and kWh work as well if prices are for a kWh."""

    # (periods, batteries)
    max_charge_mw: Array  # 0 while a vehicle is away
    max_discharge_mw: Array
    trip_mwh: Array  # what driving takes from the battery
    min_mwh: Array  # at the period's end
    needed_mwh: Array  # the least at the period's end that also leaves later trips and minima possible
    bus: Array  # int32

    # (batteries,)
    capacity_mwh: Array
    initial_mwh: Array
    charge_efficiency: Array
    discharge_efficiency: Array
    discharge_price: Array  # paid for each MWh discharged, as for wear
    charge_price: Array  # likewise for each MWh charged


class Response(NamedTuple):
    """What a fleet does at given prices. Its costs are summed over the periods, as if each lasted an hour."""

    flow: Array  # (periods, batteries) MW; positive charges
    value: float  # the least softened cost
    bound: float  # no schedule has a lower cost without softening
    curvature: Array  # (periods × zones, periods × zones): minus the derivative of the zones' demand by their prices


class PriceSignal(NamedTuple):
    """What the batteries answer to."""

    prices: Array  # (periods, zones)
    zone: Array  # (buses,)
    softness: float
    hours: float  # of each period


class Knots(NamedTuple):
    """The points at which the function from μ to energy bends. Those in use are `first` up to `end`, by rising μ."""

    worth: Array  # μ
    bend: Array  # how much the slope grows there


class BatteryPlan(NamedTuple):
    """One battery's day, period by period. Each battery overwrites the last one's."""

    lowest_worth: Array  # at a lower μ it would end the period with less than it needs
    highest_worth: Array  # at a higher μ it would overflow
    worth: Array  # μ. One more entry, which stays 0, is the worth of energy left after the day
    charge_share: Array  # of its rate
    discharge_share: Array


class Coupling(NamedTuple):
    """How one battery ties the periods' prices together, period by period."""

    place: Array  # of the price that the battery sees, among the curvature's rows
    pull: Array  # the derivative of its power by μ


class BatteryWorkspace(NamedTuple):
    """The kernel's scratch arrays."""

    knots: Knots
    plan: BatteryPlan
    coupling: Coupling


class FleetCosts(NamedTuple):
    """`Response.value` and `Response.bound`, summed over the batteries so far."""

    value: float
    bound: float


def respond(fleet: Fleet, hours: float, zone: Array, prices: Array, softness: float, curved: bool = False) -> Response:
    """Return every battery's cheapest softened schedule at the prices.

    Args:
        fleet: The batteries.
        hours: The length of a period.
        zone: Each bus's zone, (buses,) int64.
        prices: The price in each period and zone, (periods, zones).
        softness: The change of price that takes a battery from rest to its full rate.
        curved: Whether to find the curvature. If not, it is empty.
    """
    flow = np.empty(fleet.trip_mwh.shape)
    curvature = np.zeros((prices.size, prices.size) if curved else (0, 0))
    signal = PriceSignal(prices, zone, float(softness), float(hours))
    value, bound = _respond(fleet, signal, _workspace(len(flow)), flow, curvature)
    return Response(flow, value, bound, curvature)


@lru_cache(maxsize=1)
def _workspace(periods: int) -> BatteryWorkspace:
    """Return the kernel's scratch arrays. Calls can share them, as a kernel holds Python's lock while it runs."""
    most_knots = 4 * periods  # each period adds two slopes, of two knots each
    knots = Knots(worth=np.empty(most_knots), bend=np.empty(most_knots))
    plan = BatteryPlan(
        lowest_worth=np.empty(periods),
        highest_worth=np.empty(periods),
        worth=np.zeros(periods + 1),
        charge_share=np.empty(periods),
        discharge_share=np.empty(periods),
    )
    coupling = Coupling(place=np.empty(periods, np.int64), pull=np.empty(periods))
    return BatteryWorkspace(knots, plan, coupling)


@kernel
def _respond(
    fleet: Fleet, signal: PriceSignal, work: BatteryWorkspace, flow: Array, curvature: Array
) -> tuple[float, float]:
    """Fill `flow` and `curvature`, battery by battery, and return the response's value and bound."""
    costs = FleetCosts(0.0, 0.0)
    for b in range(flow.shape[1]):
        _forward_pass(fleet, b, signal, work.knots, work.plan)
        costs = _backward_pass(fleet, b, signal, work.plan, flow, costs)
        if len(curvature) > 0:
            _add_curvature(fleet, b, signal, work.plan, work.coupling, curvature)
    return costs.value, costs.bound


@shared
def _forward_pass(fleet: Fleet, b: int, signal: PriceSignal, knots: Knots, plan: BatteryPlan) -> None:
    """Find for each period the range of μ in which battery b keeps within its limits."""
    charge_efficiency = fleet.charge_efficiency[b]
    discharge_efficiency = fleet.discharge_efficiency[b]
    capacity_mwh = fleet.capacity_mwh[b]
    first = end = 0
    emptiest_mwh = fullest_mwh = fleet.initial_mwh[b]  # the function's values at its two flat ends

    for t in range(len(plan.lowest_worth)):
        price = signal.prices[t, signal.zone[fleet.bus[t, b]]]
        most_out_mwh = signal.hours * fleet.max_discharge_mw[t, b] / discharge_efficiency
        most_in_mwh = signal.hours * charge_efficiency * fleet.max_charge_mw[t, b]
        if most_out_mwh > 0:  # as μ rises, the battery first stops discharging ...
            start = (price - fleet.discharge_price[b] - signal.softness) * discharge_efficiency
            end = add_slope(knots, first, end, start, signal.softness * discharge_efficiency, most_out_mwh)
        if most_in_mwh > 0:  # ... and then starts charging
            start = (price + fleet.charge_price[b]) / charge_efficiency
            end = add_slope(knots, first, end, start, signal.softness / charge_efficiency, most_in_mwh)
        emptiest_mwh = emptiest_mwh - most_out_mwh - fleet.trip_mwh[t, b]
        fullest_mwh = fullest_mwh + most_in_mwh - fleet.trip_mwh[t, b]

        plan.lowest_worth[t] = -np.inf
        needed_mwh = fleet.needed_mwh[t, b]
        if emptiest_mwh < needed_mwh and end > first:
            first = cut_off(knots, first, end - 1, UPWARD, needed_mwh - emptiest_mwh)
            emptiest_mwh = needed_mwh
            plan.lowest_worth[t] = knots.worth[first]

        plan.highest_worth[t] = np.inf
        if fullest_mwh > capacity_mwh and end > first:
            end = cut_off(knots, end - 1, first, DOWNWARD, fullest_mwh - capacity_mwh) + 1
            fullest_mwh = capacity_mwh
            plan.highest_worth[t] = knots.worth[end - 1]


@shared
def add_slope(knots: Knots, first: int, end: int, start: float, width: float, rise_mwh: float) -> int:
    """Make the function rise by `rise_mwh` more while μ goes from `start` to `start + width`. Return the new end."""
    slope = rise_mwh / width
    upper = _insert_knot(knots, first, end, 2, start + width, -slope)  # it leaves a place free below itself
    _insert_knot(knots, first, upper - 1, 1, start, slope)
    return end + 2


@shared
def _insert_knot(knots: Knots, first: int, end: int, places: int, worth: float, bend: float) -> int:
    """Move the knots above `worth` up by some places, put a new knot right below them, and return its place."""
    k = end
    while k > first and knots.worth[np.uint64(k - 1)] > worth:
        k -= 1
        old = np.uint64(k)  # an unsigned index is not tested for counting from the end, which saves a quarter
        new = np.uint64(k + places)
        knots.worth[new] = knots.worth[old]
        knots.bend[new] = knots.bend[old]
    place = k + places - 1
    knots.worth[place] = worth
    knots.bend[place] = bend
    return place


@shared
def cut_off(knots: Knots, k: int, last: int, way: int, surplus_mwh: float) -> int:
    """Flatten `surplus_mwh` of the function, from the end at knot k towards `last`. Return the new end's knot."""
    slope = way * knots.bend[k]
    while k != last:
        rise_mwh = slope * abs(knots.worth[k + way] - knots.worth[k])
        if rise_mwh >= surplus_mwh:  # the cut ends between this knot and the next
            knots.worth[k] += way * surplus_mwh / slope
            knots.bend[k] = way * slope
            return k
        surplus_mwh -= rise_mwh
        k += way
        slope += way * knots.bend[k]
    knots.bend[k] = 0.0  # the whole function is flat
    return k


@shared
def _backward_pass(
    fleet: Fleet, b: int, signal: PriceSignal, plan: BatteryPlan, flow: Array, costs: FleetCosts
) -> FleetCosts:
    """Find battery b's μ and power in each period, and return the costs with its own added."""
    value, bound = costs
    softness = signal.softness
    for t in range(len(flow) - 1, -1, -1):
        # μ is the next period's, unless that would break a limit.
        later_worth = plan.worth[t + 1]
        worth = min(max(later_worth, plan.lowest_worth[t]), plan.highest_worth[t])
        plan.worth[t] = worth

        price = signal.prices[t, signal.zone[fleet.bus[t, b]]]
        max_charge_mw = fleet.max_charge_mw[t, b]
        max_discharge_mw = fleet.max_discharge_mw[t, b]
        charge_margin = worth * fleet.charge_efficiency[b] - price - fleet.charge_price[b]
        discharge_margin = price - fleet.discharge_price[b] - worth / fleet.discharge_efficiency[b]
        charge_share = min(max(charge_margin / softness, 0.0), 1.0)
        discharge_share = min(max(discharge_margin / softness, 0.0), 1.0)
        plan.charge_share[t] = charge_share
        plan.discharge_share[t] = discharge_share
        flow[t, b] = charge_share * max_charge_mw - discharge_share * max_discharge_mw

        # The period's terms of the Lagrangian. μ falls after a period that ends empty, and rises after a full one.
        limit_mwh = fleet.needed_mwh[t, b] if worth > later_worth else fleet.capacity_mwh[b]
        energy_cost = ((worth - later_worth) * limit_mwh + worth * fleet.trip_mwh[t, b]) / signal.hours
        bound += energy_cost - max_charge_mw * max(charge_margin, 0.0) - max_discharge_mw * max(discharge_margin, 0.0)
        value += energy_cost + max_charge_mw * charge_share * (0.5 * softness * charge_share - charge_margin)
        value += max_discharge_mw * discharge_share * (0.5 * softness * discharge_share - discharge_margin)

    initial_worth = plan.worth[0] * fleet.initial_mwh[b] / signal.hours
    return FleetCosts(value - initial_worth, bound - initial_worth)


@shared
def _add_curvature(
    fleet: Fleet, b: int, signal: PriceSignal, plan: BatteryPlan, coupling: Coupling, curvature: Array
) -> None:
    """Add how battery b's powers answer to small changes of the prices.

    A block is a run of periods with one μ that ends at a limit. The periods after the last limit are in none.
    """
    charge_efficiency = fleet.charge_efficiency[b]
    discharge_efficiency = fleet.discharge_efficiency[b]
    zones = signal.prices.shape[1]
    block_end = 0
    stiffness = 0.0  # the derivative of the block's stored power by μ
    for t in range(len(coupling.pull) - 1, -1, -1):
        if plan.worth[t] != plan.worth[t + 1]:
            _couple_block(coupling, t + 1, block_end, stiffness, curvature)
            block_end = t + 1
            stiffness = 0.0

        # A power answers to its price only while it is neither at rest nor at its full rate.
        charge_slope = discharge_slope = 0.0
        if 0 < plan.charge_share[t] < 1:
            charge_slope = fleet.max_charge_mw[t, b] / signal.softness
        if 0 < plan.discharge_share[t] < 1:
            discharge_slope = fleet.max_discharge_mw[t, b] / signal.softness

        place = t * zones + signal.zone[fleet.bus[t, b]]
        curvature[place, place] += charge_slope + discharge_slope
        coupling.place[t] = place
        coupling.pull[t] = charge_slope * charge_efficiency + discharge_slope / discharge_efficiency
        charge_stiffness = charge_slope * charge_efficiency * charge_efficiency
        stiffness += charge_stiffness + discharge_slope / (discharge_efficiency * discharge_efficiency)
    _couple_block(coupling, 0, block_end, stiffness, curvature)


@shared
def _couple_block(coupling: Coupling, first: int, end: int, stiffness: float, curvature: Array) -> None:
    """Add the ties within a block. Its energy is fixed at both ends, so what one period gives up the others take."""
    for t in range(first, end):
        if coupling.pull[t] > 0:
            for other in range(first, end):
                taken_back = coupling.pull[t] * coupling.pull[other] / stiffness
                curvature[coupling.place[t], coupling.place[other]] -= taken_back
