"""The day ahead as a problem: from genes to a schedule, its cost and its violation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Advice, Box, Metrics
from dist_lem.grid import PowerFlow
from dist_lem.grid.limits import Limits
from dist_lem.problems.energy_resources.balancing import share_slack_power
from dist_lem.problems.energy_resources.case import REDUCTION, RENEWABLE, UNSERVED, Case
from dist_lem.problems.energy_resources.constraints import KEEP_BATTERY_MW, violation_kva
from dist_lem.problems.energy_resources.decoding import day_to_decode, decode, without_balancing
from dist_lem.problems.energy_resources.encodings import DirectEncoding, Encoding, PriceEncoding, StatedPowers
from dist_lem.problems.energy_resources.flows import (
    assessor_of,
    unforeseen_mw,
    voltage_dependent_offers,
    with_own_sources,
)
from dist_lem.problems.energy_resources.network import zones_of
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions
from dist_lem.problems.energy_resources.schedule import Schedule
from dist_lem.problems.energy_resources.scope import is_quick_to_optimise

CANDIDATES_AT_A_TIME = 5  # more would share a period's data in the cache, and need more memory
MOST_PRICES = 3200  # periods × zones. The dual's curvature is a dense matrix with that many rows and columns
SAMPLED_PERIODS = 8  # about so many periods tell where the flexible power is, for cutting the grid into zones
IMBALANCE_DECIMALS = 9  # of a MW: what lies beyond is rounding, and is not shown


class EnergyResources:
    """One day's resources on a grid, with the encoding that a search works in."""

    objective_name = "Cost of the day (m.u.)"

    def __init__(self, case: Case, flow: PowerFlow, limits: Limits, options: EnergyResourcesOptions) -> None:
        self.case = case
        self.penalty = options.penalty
        self.wants_grid_bound = options.bound == "grid"
        self.assessor = assessor_of(case, flow, limits)
        self.zone = zones_for(case, limits, options.zones)  # (buses,)

        self.encoding: DirectEncoding | PriceEncoding
        if options.encoding == "direct":
            self.encoding = DirectEncoding(case)
            self.advice = Advice({"kind": "heuristic"}, evaluations=10_000, population=5)  # the published budget
        else:
            self.encoding = PriceEncoding(case, self.zone)
            self.advice = Advice({"kind": "heuristic"}, evaluations=2000, population=20)
        if is_quick_to_optimise(case, self.assessor):
            self.advice = replace(self.advice, algorithm={"kind": "exact"}, old_default="heuristic")
        self.lower = self.encoding.lower
        self.upper = self.encoding.upper
        self.integer = self.encoding.integer
        self.stated = StatedPowers(case, len(self.lower))

        self._day = day_to_decode(case)
        self._fixed_cost = case.fixed_cost
        self._voltage_dependent_offers = voltage_dependent_offers(case, limits)
        if (case.least_loss_mw < 0).any():
            self._day = self._day._replace(load_mw=case.demand_mw - self._usual_relief_mw())

    def _usual_relief_mw(self) -> Array:
        """Return by how much the grid draws less than its nominal demand in each period, at the usual prices.

        Loads of constant impedance do so at a low voltage. Decoding would otherwise shed load that can be served.
        """
        encoding = PriceEncoding(self.case, self.zone)
        no_reactive_power = np.zeros(self.case.periods)
        x = encoding.genes_of(np.tile(encoding.usual_price, encoding.zones), no_reactive_power, softness=0.0)
        return np.nan_to_num(np.maximum(-unforeseen_mw(self.case, self.schedule_of(x, encoding)), 0))

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """Return each candidate's cost, and its violation in kW and kVA."""
        cost = np.empty(len(x))
        violation = np.empty(len(x))
        for batch, schedules in self.in_batches(x):
            cost[batch] = schedules.cost
            violation[batch] = violation_kva(self.case, schedules).sum(axis=1)
        return cost, violation

    def in_batches(self, x: Array) -> Iterator[tuple[slice, Schedule]]:
        """Yield a few of the candidates' rows at a time, with their schedules."""
        for start in range(0, len(x), CANDIDATES_AT_A_TIME):
            batch = slice(start, start + CANDIDATES_AT_A_TIME)
            yield batch, self._schedules(x[batch], self._encoding_of(x), KEEP_BATTERY_MW)

    def schedule_of(self, x: Array, encoding: Encoding | None = None) -> Schedule:
        """Return the whole schedule of one point. It is a point of this model, unless another encoding is given."""
        return self._schedules(x[None].copy(), encoding or self._encoding_of(x), keep_battery_mw=True).select(0)

    def _encoding_of(self, x: Array) -> Encoding:
        """Return the encoding of some points. The exact solver's are longer than a search's."""
        return self.stated if x.shape[-1] > len(self.lower) else self.encoding

    def _schedules(self, x: Array, encoding: Encoding, keep_battery_mw: bool) -> Schedule:
        """Return the candidates' schedules: propose, decode, solve the power flows, and pay for the slack power."""
        case = self.case
        proposed = encoding.propose(x)
        day = without_balancing(self._day) if encoding is self.stated else self._day
        decoded = decode(day, proposed, case.buses, encoding.headroom_mw, keep_battery_mw)

        market_mw = proposed.market_mw
        added_demand = decoded.added_demand
        if len(self._voltage_dependent_offers) > 0:
            added_demand = with_own_sources(case, added_demand, proposed.offer_mw, self._voltage_dependent_offers)
        demand_of_each_flow = added_demand.reshape(market_mw.size, -1)
        grid = self.assessor.assess(demand_of_each_flow).reshaped(market_mw.shape)  # equations 3 to 8

        supplier_mw = np.empty(market_mw.shape)
        share_slack_power(case.slack, grid.slack_mw, market_mw, supplier_mw)
        slack_cost = supplier_mw * case.slack.supplier_price + market_mw * case.slack.market_price
        hourly_cost = decoded.hourly_cost + slack_cost.sum(axis=1)
        return Schedule(
            battery_mw=decoded.battery_mw,
            offer_mw=proposed.offer_mw,
            unit_mvar=proposed.unit_mvar,
            supplier_mw=supplier_mw,
            market_mw=market_mw,
            added_demand=added_demand,
            grid=grid,
            imbalance_mw=grid.slack_mw - supplier_mw - market_mw,
            cost=self._fixed_cost + case.clock.hours * hourly_cost,  # equation 1
        )

    def stated_box(self) -> Box:
        """Return the bounds of the exact solver's points."""
        return self.stated.box(self.lower, self.upper)

    def warm_up(self) -> None:
        """Load the kernels, by scoring a point."""
        self.evaluate(self.upper[None] / 2)

    def metrics(self, x: Array) -> Metrics:
        """Return the day's energies, its turnover and the grid's extremes for one point."""
        case = self.case
        schedule = self.schedule_of(x)
        vehicle_mw = schedule.battery_mw[:, case.storage_count :]
        renewables = case.of_kind(RENEWABLE)
        powers_mw = {
            "load_mwh": case.load_mva.real,
            "renewable_mwh": schedule.offer_mw[:, renewables],
            "ev_charge_mwh": np.maximum(vehicle_mw, 0),
            "ev_discharge_mwh": np.maximum(-vehicle_mw, 0),
            "reduced_mwh": schedule.offer_mw[:, case.of_kind(REDUCTION)],
            "curtailed_mwh": case.offers.max_mw[:, renewables] - schedule.offer_mw[:, renewables],
            "unserved_mwh": schedule.offer_mw[:, case.of_kind(UNSERVED)],
            "loss_mwh": schedule.grid.loss_mw,
            "imbalance_mwh": np.abs(schedule.imbalance_mw).round(IMBALANCE_DECIMALS),
        }
        energies: Metrics = {name: float(power_mw.sum() * case.clock.hours) for name, power_mw in powers_mw.items()}
        flows = self.assessor.solve(schedule.added_demand)
        return energies | {
            "turnover": case.turnover(schedule.offer_mw, schedule.battery_mw, schedule.supplier_mw, schedule.market_mw),
            # fmin and fmax pass over the NaN of a bus without supply, and of a flow that diverges.
            "max_loading_percent": float(np.fmax.reduce(flows.loading_percent, axis=None, initial=0)),
            "min_vm_pu": float(np.fmin.reduce(flows.vm_pu, axis=None)),
            "max_vm_pu": float(np.fmax.reduce(flows.vm_pu, axis=None)),
        }


def zones_for(case: Case, limits: Limits, wanted: int) -> Array:
    """Return each bus's zone. The zones hold about equal shares of the flexible power."""
    flexible_mw = np.zeros(case.buses)
    stride = max(case.periods // SAMPLED_PERIODS, 1)
    for t in range(0, case.periods, stride):
        flexible_mw += case.flexible_mw(t)
    return zones_of(limits.layout, flexible_mw, min(wanted, MOST_PRICES // case.periods))
