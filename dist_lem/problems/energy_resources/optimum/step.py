"""One step towards the optimum: the cheapest dispatch near the last one that keeps to the planes.

The step is found through its dual, which has a multiplier for each plane whatever the number of resources. The
multipliers give each bus a price, and every resource answers to the price at its bus.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
from dist_lem.problems.energy_resources.optimum.battery_step import (
    BatteryPrices,
    BatteryStep,
    energy_terms,
    step_batteries,
)
from dist_lem.problems.energy_resources.optimum.choices import Dispatch, Levers, Ranges, share_of
from dist_lem.problems.energy_resources.optimum.planes import Planes
from dist_lem.problems.soft_dual import DualState, SoftDual

# No multiplier passes so many times the dearest price. That stops the one of a limit that nothing can mend.
CEILING = 100


class StepAnswer(NamedTuple):
    """What the resources do at some multipliers."""

    dispatch: Dispatch
    worth: Array  # (periods + 1, batteries) of a stored MWh


class PlaneTable(NamedTuple):
    """The planes as the kernels take them."""

    first: Array  # (periods + 1,): the planes of period t are first[t] up to first[t + 1]
    by_lever: Array
    by_bus: Array


def highest_price(levers: Levers) -> float:
    """Return the price at which a limit is given up."""
    return CEILING * max(np.abs(levers.price).max(), levers.case.price_level)


class StepDual(SoftDual[StepAnswer]):
    """The dual of a step from `last`, at which the planes were laid.

    A resource that moves through its whole range pays half the softness for each MWh, on top of its price.
    """

    def __init__(self, levers: Levers, ranges: Ranges, planes: Planes, last: Dispatch, surcharge: Array) -> None:
        """`surcharge`, (periods, buses), is added to the price of active power."""
        self.levers = levers
        self.ranges = ranges
        self.planes = planes
        self.last = last
        self.surcharge = surcharge
        self.scale = levers.scale_mw
        self.ceiling = np.full(len(planes.limit), highest_price(levers))
        self.floor = np.where(planes.is_balance, -self.ceiling, 0.0)

        fleet = ranges.fleet
        self._lever_price = levers.price + surcharge[:, levers.bus] * levers.mva.real
        self._last_charge_share = share_of(last.charge_mw, fleet.max_charge_mw)
        self._last_discharge_share = share_of(last.discharge_mw, fleet.max_discharge_mw)
        self._last_demand_mw = levers.sum_by_bus(last.battery_mw)
        first = np.append(np.flatnonzero(planes.is_balance), len(planes.limit))
        self._table = PlaneTable(first, np.ascontiguousarray(planes.by_lever), np.ascontiguousarray(planes.by_bus))

    def state(self, multipliers: Array, softness: float) -> DualState[StepAnswer]:
        """Let every resource answer to the prices, and return the dual's value and derivatives."""
        planes = self.planes
        ranges = self.ranges
        bus_price = planes.prices(planes.by_bus, multipliers) + self.surcharge
        lever_loss = self._lever_price + planes.prices(planes.by_lever, multipliers)  # for each MWh more

        wanted = self.last.levers - self.levers.size * lever_loss / softness
        levers = np.clip(wanted, ranges.low, ranges.high)
        moved = levers - self.last.levers
        lever_response = np.where((wanted > ranges.low) & (wanted < ranges.high), self.levers.size / softness, 0.0)
        of_levers = (moved * (lever_loss + 0.5 * softness * moved / self.levers.size)).sum()

        batteries, of_batteries = self._step_batteries(bus_price, softness)
        dispatch = Dispatch(
            levers,
            charge_mw=batteries.charge_share * ranges.fleet.max_charge_mw,
            discharge_mw=batteries.discharge_share * ranges.fleet.max_discharge_mw,
        )
        moved_demand_mw = self.levers.sum_by_bus(dispatch.battery_mw) - self._last_demand_mw
        by_levers = np.einsum("pl,pl->p", planes.by_lever, moved[planes.period])
        by_batteries = np.einsum("pb,pb->p", planes.by_bus, moved_demand_mw[planes.period])

        value = multipliers @ planes.excess_mw + of_levers + of_batteries - (bus_price * self._last_demand_mw).sum()
        return DualState(
            multipliers=multipliers,
            value=value,
            bound=-np.inf,  # planes prove nothing
            excess=planes.excess_mw + by_levers + by_batteries,
            curvature=self._curvature(lever_response, batteries),
            answer=StepAnswer(dispatch, batteries.worth),
        )

    def _step_batteries(self, bus_price: Array, softness: float) -> tuple[BatteryStep, float]:
        """Return the batteries' step at those prices, and their part of the dual's value."""
        fleet = self.ranges.fleet
        hours = self.levers.case.clock.hours
        price = np.take_along_axis(bus_price, fleet.bus, axis=1)
        prices = BatteryPrices(
            charge=price - softness * self._last_charge_share,
            discharge=price - fleet.discharge_price + softness * self._last_discharge_share,
        )
        step = step_batteries(fleet, hours, prices, softness)

        worth = step.worth[:-1]
        charge_loss = prices.charge - worth * fleet.charge_efficiency + 0.5 * softness * step.charge_share
        discharge_loss = worth / fleet.discharge_efficiency - prices.discharge + 0.5 * softness * step.discharge_share
        of_charging = (fleet.max_charge_mw * step.charge_share * charge_loss).sum()
        of_discharging = (fleet.max_discharge_mw * step.discharge_share * discharge_loss).sum()
        return step, of_charging + of_discharging + energy_terms(fleet, hours, step.worth)

    def _curvature(self, lever_response: Array, batteries: BatteryStep) -> Array:
        """Return by how much each plane's excess falls as each multiplier rises."""
        count = len(self.planes.limit)
        curvature = np.zeros((count, count))
        _add_within_periods(self._table.first, self._table.by_lever, lever_response, curvature)
        bus_response = self.levers.sum_by_bus(batteries.response)
        _add_within_periods(self._table.first, self._table.by_bus, bus_response, curvature)
        _take_back(self._table, self.ranges.fleet.bus, batteries, np.empty(count), curvature)
        return curvature


@kernel
def _add_within_periods(first: Array, slopes: Array, response: Array, curvature: Array) -> None:
    """Add how resources that answer to a price by `response`, (periods, columns), tie their period's planes."""
    periods, columns = response.shape
    for t in range(periods):
        for plane in range(first[t], first[t + 1]):
            for other in range(first[t], first[t + 1]):
                tie = 0.0
                for column in range(columns):
                    tie += slopes[plane, column] * response[t, column] * slopes[other, column]
                curvature[plane, other] += tie


@kernel
def _take_back(planes: PlaneTable, bus: Array, step: BatteryStep, pull: Array, curvature: Array) -> None:
    """Add the ties between periods. `pull`, (planes,), is scratch space.

    A block is a run of a battery's periods with one μ that ends at a limit. Its energy is fixed at both ends, so what
    one of its periods gives up, the others take.
    """
    periods, batteries = bus.shape
    for b in range(batteries):
        start = 0
        stiffness = 0.0
        for t in range(periods):
            stiffness += step.stiffness[t, b]
            for plane in range(planes.first[t], planes.first[t + 1]):
                pull[plane] = step.pull[t, b] * planes.by_bus[plane, bus[t, b]]
            if step.worth[t, b] != step.worth[t + 1, b]:
                _tie_block(pull, planes.first[start], planes.first[t + 1], stiffness, curvature)
                start = t + 1
                stiffness = 0.0


@shared
def _tie_block(pull: Array, first: int, end: int, stiffness: float, curvature: Array) -> None:
    """Take one block's ties off the curvature of the planes `first` up to `end`."""
    for plane in range(first, end):
        if pull[plane] != 0:
            taken_back = pull[plane] / stiffness
            row = curvature[plane, first:end]
            others = pull[first:end]
            for other in range(end - first):
                row[other] -= taken_back * others[other]
