"""Each member's rules and the service's objective, worked out from the schedule table without the kernels."""

import math
from collections import Counter
from typing import TYPE_CHECKING

from dist_lem.contract.audit import TOLERANCE, Audit
from dist_lem.contract.problem import Metrics, Tables
from dist_lem.problems.vpp.case import (
    BATTERY,
    CAPACITY_BIDDING,
    DEMAND_RESPONSE,
    ENERGY_TRADING,
    GENERATOR,
    REACTIVE_POWER,
    Case,
)
from dist_lem.problems.vpp.model import Vpp

if TYPE_CHECKING:
    import pandas as pd


def audit_plant(model: Vpp, metrics: Metrics, tables: Tables) -> Audit:
    """Check the schedule row by row, and recompute its objective and violation."""
    case = model.case
    auditor = _Auditor(case)
    number_of = {name: k for k, name in enumerate(case.ids)}
    for name, rows in tables["schedule"].groupby("prosumer_id", sort=False):
        auditor.add_member(number_of[name], rows)

    audit = auditor.audit
    if case.goal.service == ENERGY_TRADING:
        auditor.check_minimum_trade()
        audit.objective = auditor.energy_trading()
    elif case.goal.service == CAPACITY_BIDDING:
        audit.objective = auditor.capacity_bidding()
    elif case.goal.service == DEMAND_RESPONSE:
        audit.objective = auditor.demand_response()
    else:
        audit.objective = auditor.reactive_power()
    return audit


class _Auditor:
    """The sums over the members so far, and the rules that they break."""

    def __init__(self, case: Case) -> None:
        self.portfolio = case.portfolio
        self.goal = case.goal
        self.ids = case.ids
        self.periods = range(case.periods)
        self.audit = Audit()

        self.total_kwh = [0.0 for _ in self.periods]
        self.grid_kvarh = list(case.goal.grid_reactive_kvarh)  # the members' reactive energy is added to it
        self.generation_cost = 0.0
        self.other_costs = 0.0  # forecast risk, battery wear, and the pay of flexible demand
        self.distance_km = 0.0
        self.members_by_technology = Counter(dict.fromkeys(case.portfolio.prosumers.technology.tolist(), 0))

    # --- The members ---

    def add_member(self, k: int, rows: "pd.DataFrame") -> None:
        """Check prosumer k's rows of the schedule, and add them to the sums."""
        portfolio = self.portfolio
        prosumer = portfolio.prosumers[k]
        self.members_by_technology[prosumer.technology] += 1
        self.distance_km += prosumer.distance_km
        held_kwh = prosumer.initial_kwh
        for row in rows.itertuples():
            t = row.period - 1
            energy_kwh = row.delivered_kwh
            least_kwh = portfolio.min_delivery_kwh[k, t]
            most_kwh = portfolio.max_delivery_kwh[k, t]
            self.audit.within(energy_kwh, least_kwh, most_kwh, self._named(k, t, "energy"))
            self.total_kwh[t] += energy_kwh

            if prosumer.kind == GENERATOR:
                self.generation_cost += prosumer.cost_per_kwh * energy_kwh
                self.other_costs += self.goal.uncertainty_risk * abs(energy_kwh - portfolio.forecast_kwh[k, t])
            elif prosumer.kind == BATTERY:
                held_kwh = self._add_battery_period(k, t, energy_kwh, held_kwh)
            elif self.goal.service == DEMAND_RESPONSE:
                self.other_costs += self.goal.price[t] * abs(energy_kwh)

            if self.goal.service == REACTIVE_POWER:
                self.grid_kvarh[t] += row.reactive_kvarh
                self._check_power_factor(k, t, energy_kwh, row.reactive_kvarh)

    def _add_battery_period(self, k: int, t: int, energy_kwh: float, held_kwh: float) -> float:
        """Add battery k's wear in period t. Check and return what it holds afterwards."""
        battery = self.portfolio.prosumers[k]
        charge_kwh = max(-energy_kwh, 0)
        discharge_kwh = max(energy_kwh, 0)
        self.other_costs += battery.charge_wear * charge_kwh + battery.discharge_wear * discharge_kwh

        held_kwh += battery.charge_efficiency * charge_kwh - battery.discharge_draw * discharge_kwh
        least_kwh = battery.initial_kwh if t == self.periods[-1] else battery.min_stored_kwh
        self.audit.within(held_kwh, least_kwh, battery.capacity_kwh, self._named(k, t, "stored energy"))
        return held_kwh

    def _check_power_factor(self, k: int, t: int, energy_kwh: float, reactive_kvarh: float) -> None:
        """Require the reactive energy to lie in the prosumer's lagging range or in its leading range."""
        prosumer = self.portfolio.prosumers[k]

        def fits(kvarh: float, min_ratio: float, max_ratio: float) -> bool:
            return abs(energy_kwh) * min_ratio - TOLERANCE <= kvarh <= abs(energy_kwh) * max_ratio + TOLERANCE

        lagging = fits(reactive_kvarh, prosumer.min_lagging_ratio, prosumer.max_lagging_ratio)
        leading = fits(-reactive_kvarh, prosumer.min_leading_ratio, prosumer.max_leading_ratio)
        self.audit.require(lagging or leading, f"{self._named(k, t, 'power factor')} is out of range")

    def _named(self, k: int, t: int, quantity: str) -> str:
        return f"{self.ids[k]}'s {quantity} in period {t + 1}"

    # --- The services, once every member has been added ---

    def check_minimum_trade(self) -> None:
        """Count what each period trades below its minimum as violation."""
        for t in self.periods:
            shortfall_kwh = self.goal.min_trade_kwh[t] - self.total_kwh[t]
            self.audit.limit(shortfall_kwh, f"period {t + 1} trades less than min_trade_kwh")

    def energy_trading(self) -> float:
        """Return the objective of energy trading."""
        sales = sum(self.goal.price[t] * self.total_kwh[t] for t in self.periods)
        return self._costs() - sales

    def capacity_bidding(self) -> float:
        """Return the objective of capacity bidding."""
        compensation = sum(self.goal.price[t] * min(self.total_kwh[t], self.goal.target[t]) for t in self.periods)
        return self._mismatch_cost(self.total_kwh) + self._costs() - compensation

    def demand_response(self) -> float:
        """Return the objective of demand response."""
        return self._mismatch_cost(self.total_kwh) + self._costs() - self.goal.reward

    def reactive_power(self) -> float:
        """Return the objective of reactive power."""
        active_kwh = self.goal.grid_active_kwh
        power_factors = [active_kwh[t] / math.hypot(active_kwh[t], self.grid_kvarh[t]) for t in self.periods]
        costs = self.generation_cost + self.goal.distance_weight * self.distance_km
        return self._mismatch_cost(power_factors) + costs - self.goal.reward

    def _costs(self) -> float:
        """Return the costs that the three energy services have in common."""
        counts = self.members_by_technology
        mean = counts.total() / len(counts)
        deviations = [mean - count for count in counts.values()]
        return self.generation_cost + self.other_costs + self.goal.diversity_risk * math.hypot(*deviations)

    def _mismatch_cost(self, achieved: list[float]) -> float:
        return self.goal.mismatch_price * math.dist(achieved, self.goal.target)
