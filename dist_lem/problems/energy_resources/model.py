"""The day ahead as a problem."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.charts import Chart
from dist_lem.contract.problem import Advice, Heuristic, Metrics, Proof, Tables
from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor
from dist_lem.grid.kernels import EXCESS, LOSS, SLACK, SLACK_MVAR
from dist_lem.grid.limits import Limits
from dist_lem.problems.energy_resources import kernels
from dist_lem.problems.energy_resources.case import REDUCTION, RENEWABLE, UNSERVED, Case
from dist_lem.problems.energy_resources.encodings import Direct, Prices
from dist_lem.problems.energy_resources.exact import lower_bound
from dist_lem.problems.energy_resources.network import zones_of
from dist_lem.problems.energy_resources.options import EnergyResourcesOptions

AT_A_TIME = 5  # candidates
MOST_SIGNALS = 3200  # periods × zones


class Schedule(NamedTuple):
    """Each array has a row for each period."""

    flow: Array  # of the batteries; positive charges
    out: Array  # of the offers
    unit_mvar: Array
    supplier: Array
    market: Array  # positive buys
    demand: Array  # MW and then Mvar added at each bus
    figures: Array  # (5, periods), the power flow's
    imbalance_mw: Array  # positive is short
    violation: Array
    cost: Any


class EnergyResources:
    objective_name = "Cost of the day (m.u.)"

    def __init__(self, case: Case, flow: PowerFlow, limits: Limits, options: EnergyResourcesOptions) -> None:
        self.case, self.penalty, self.is_direct = case, options.penalty, options.encoding == "direct"
        self.buses, periods = len(limits.min_vm_pu), len(case.clock)
        demand_mva = np.zeros((self.buses, periods), complex)
        np.add.at(demand_mva, case.load_bus, case.load_mva.T)
        each = sparse.eye_array(self.buses, dtype=complex)
        self.assessor = Assessor(flow, limits, demand_mva.T, sparse.vstack([each, 1j * each]))
        weight = sum(map(self.flexibility, range(0, periods, max(periods // 8, 1))))
        self.zone = zones_of(limits.layout, weight, min(options.zones, MOST_SIGNALS // periods))  # type: ignore[arg-type]
        self.encoding = Direct(case) if self.is_direct else Prices(case, self.zone)
        self.lower, self.upper, self.integer = self.encoding.lower, self.encoding.upper, self.encoding.integer
        self.advice = (
            Advice({"kind": "heuristic"}, 10_000, 5) if self.is_direct else Advice({"kind": "heuristic"}, 2000, 20)
        )
        self._fixed_cost = case.fixed_cost
        rates = kernels.rates_of(case.fleet, case.clock.hours)
        self._arrays = case.fleet, rates, case.offers, case.link, case.load_mva.real.sum(axis=1)

    def flexibility(self, t: int) -> Array:
        """(buses,): the MW that can move in a period, short of shedding load."""
        fleet, offers = self.case.fleet, self.case.offers
        movable_mw = offers.most_mw[t] * np.where(offers.kind == UNSERVED, 1e-3, 1)
        return np.bincount(fleet.bus[t], fleet.max_charge_mw[t], self.buses) + np.bincount(
            offers.bus, movable_mw, self.buses
        )

    def _schedules(self, encoding: Direct | Prices, x: Array, whole: bool) -> Schedule:
        """With a first axis for the candidates. Unless `whole`, the batteries' flows are not kept."""
        case, link, wishes = self.case, self.case.link, encoding.wishes(x)
        shape, batteries, market = wishes.market.shape, len(case.fleet.initial_mwh), wishes.market
        demand, supplier, cost = np.zeros((*shape, 2 * self.buses)), np.empty(shape), np.zeros(len(x))
        room, flow = np.empty((len(x), 3, batteries)), np.empty((len(x) * whole, shape[1], batteries))
        kernels.decode(wishes, self._arrays, encoding.headroom, room, flow, demand, cost)
        figures = self.assessor.figures(demand.reshape(market.size, -1)).reshape(-1, *shape)
        kernels.settle(figures[SLACK].ravel(), market.ravel(), link, supplier.ravel())
        imbalance_mw, mvar = figures[SLACK] - supplier - market, figures[SLACK_MVAR]
        beyond = np.abs(imbalance_mw) + np.abs(mvar - np.clip(mvar, *link.mvar))
        cost += (supplier * link.supplier_price + market * link.market_price).sum(axis=1)
        violation = 1000 * np.where(beyond < kernels.NEGLIGIBLE_MW / 10, 0, beyond) + figures[EXCESS]
        powers = flow, wishes.out, wishes.unit_mvar, supplier, market, demand
        return Schedule(
            *powers, figures.swapaxes(0, 1), imbalance_mw, violation, self._fixed_cost + case.clock.hours * cost
        )

    def schedule_of(self, encoding: Direct | Prices, x: Array) -> Schedule:
        return Schedule(*(part[0] for part in self._schedules(encoding, x[None].copy(), whole=True)))

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        scores = np.empty((2, len(x)))
        for start in range(0, len(x), AT_A_TIME):
            schedules = self._schedules(self.encoding, x[start : start + AT_A_TIME], whole=False)
            scores[:, start : start + AT_A_TIME] = schedules.cost, schedules.violation.sum(axis=1)
        return scores[0], scores[1]

    def warm_up(self) -> None:
        self.evaluate(self.upper[None] / 2)

    def lower_bound(self, time_limit_s: float) -> Proof:
        return Proof("relaxation", lower_bound(self.case, self.buses))

    def heuristic(self, rng: np.random.Generator) -> Heuristic:
        from dist_lem.problems.energy_resources.heuristic import Pricing

        return Pricing(self, rng)

    def metrics(self, x: Array) -> Metrics:
        case, schedule = self.case, self.schedule_of(self.encoding, x)
        out, vehicles, renewables = schedule.out, schedule.flow[:, case.storage :], case.of_kind(RENEWABLE)
        powers = {
            "load_mwh": case.load_mva.real,
            "ev_charge_mwh": np.maximum(vehicles, 0),
            "ev_discharge_mwh": np.maximum(-vehicles, 0),
            "reduced_mwh": out[:, case.of_kind(REDUCTION)],
            "curtailed_mwh": case.offers.most_mw[:, renewables] - out[:, renewables],
            "unserved_mwh": out[:, case.of_kind(UNSERVED)],
            "loss_mwh": schedule.figures[LOSS],
            "imbalance_mwh": np.abs(schedule.imbalance_mw).round(9),
        }
        return {name: float(power.sum() * case.clock.hours) for name, power in powers.items()}

    def tables(self, x: Array) -> Tables:
        from dist_lem.problems.energy_resources.tables import schedule_tables

        return schedule_tables(self.case, self.assessor, self.schedule_of(self.encoding, x))

    def charts(self, tables: Tables) -> list[Chart]:
        from dist_lem.problems.energy_resources.figures import schedule_charts

        return schedule_charts(tables)

    @cached_property
    def audit(self) -> Callable[[Metrics, Tables], Audit]:
        from dist_lem.problems.energy_resources.audit import ScheduleAudit

        return ScheduleAudit(self.case, self.assessor)
