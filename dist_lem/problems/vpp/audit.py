"""Each member's rules and revenue, and the objectives, worked out from the schedule table without the kernels."""

import math
from collections import Counter
from collections.abc import Collection
from typing import TYPE_CHECKING

from dist_lem.contract.audit import TOLERANCE, Audit
from dist_lem.contract.model import Metrics, Tables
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
    """Check the schedule row by row, recompute its objectives and violation, and check the members' revenues."""
    case = model.case
    auditor = _Auditor(case)
    number_of = {name: k for k, name in enumerate(case.ids)}
    for name, rows in tables["schedule"].groupby("prosumer_id", sort=False):
        auditor.add_member(number_of[name], rows)

    if case.goal.service == ENERGY_TRADING:
        auditor.check_minimum_trade()
    auditor.find_objectives()
    if "coalition" in tables:  # a schedule can be audited alone, such as that of an HTTP reply
        auditor.check_revenues(tables["coalition"], number_of)
    return auditor.audit


def _unevenness(counts: Collection[int]) -> float:
    """Return the Euclidean distance of the technologies' numbers of members from their mean."""
    mean = sum(counts) / len(counts)
    return math.hypot(*[mean - count for count in counts])


class _Auditor:
    """The sums over the members so far, and the rules that they break."""

    def __init__(self, case: Case) -> None:
        self.portfolio = case.portfolio
        self.goal = case.goal
        self.ids = case.ids
        self.periods = range(case.periods)
        self.audit = Audit()

        self.total_kwh = [0.0 for _ in self.periods]
        self.supplied_kwh = [0.0 for _ in self.periods]  # by those members that deliver more than 0
        self.given: dict[int, list[float]] = {}  # each member's kWh by period, or its kvarh for reactive power
        self.grid_kvarh = list(case.goal.grid_reactive_kvarh)  # the members' reactive energy is added to it
        self.generation_cost = 0.0
        self.other_costs = 0.0  # battery wear, and the pay of flexible demand
        self.off_forecast_kwh = 0.0
        self.distance_km = 0.0
        self.members_by_technology = Counter(dict.fromkeys(case.portfolio.prosumers.technology.tolist(), 0))

    # --- The members ---

    def add_member(self, k: int, rows: "pd.DataFrame") -> None:
        """Check prosumer k's rows of the schedule, and add them to the sums."""
        portfolio = self.portfolio
        prosumer = portfolio.prosumers[k]
        self.members_by_technology[prosumer.technology] += 1
        self.distance_km += prosumer.distance_km
        self.given[k] = rows["reactive_kvarh" if self.goal.service == REACTIVE_POWER else "delivered_kwh"].tolist()
        held_kwh = prosumer.initial_kwh
        for row in rows.itertuples():
            t = row.period - 1
            energy_kwh = row.delivered_kwh
            least_kwh = portfolio.min_delivery_kwh[k, t]
            most_kwh = portfolio.max_delivery_kwh[k, t]
            self.audit.within(energy_kwh, least_kwh, most_kwh, self._named(k, t, "energy"))
            self.total_kwh[t] += energy_kwh
            self.supplied_kwh[t] += max(energy_kwh, 0)

            if prosumer.kind == GENERATOR:
                self.generation_cost += prosumer.cost_per_kwh * energy_kwh
                self.off_forecast_kwh += abs(energy_kwh - portfolio.forecast_kwh[k, t])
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

    def find_objectives(self) -> None:
        """Note the objectives of a front, and the one objective that weighs them by w, ρ and σ."""
        goal = self.goal
        audit = self.audit
        net_cost = self._costs() - self._plant_revenue()
        audit.find("profit", net_cost)
        audit.objective = net_cost

        if goal.service != ENERGY_TRADING:
            mismatch = math.dist(self._achieved(), goal.target)
            audit.objective += goal.mismatch_price * mismatch
            if any(goal.target):
                audit.find("tracking_error", mismatch / math.hypot(*goal.target))

        if goal.service != REACTIVE_POWER:
            unevenness = _unevenness(self.members_by_technology.values())
            audit.objective += goal.uncertainty_risk * self.off_forecast_kwh + goal.diversity_risk * unevenness
            risks = [(self.off_forecast_kwh, self._most_off_forecast_kwh()), (unevenness, self._most_unevenness())]
            shares = [risk / most for risk, most in risks if most > 0]
            if shares:
                audit.find("risk", sum(shares) / 2)

    def _costs(self) -> float:
        """Return what the members cost, without any charge for risk."""
        if self.goal.service == REACTIVE_POWER:
            return self.generation_cost + self.goal.distance_weight * self.distance_km
        return self.generation_cost + self.other_costs

    def _plant_revenue(self) -> float:
        """Return the plant's sales, compensation or reward."""
        goal = self.goal
        if goal.service == ENERGY_TRADING:
            return sum(goal.price[t] * self.total_kwh[t] for t in self.periods)
        if goal.service == CAPACITY_BIDDING:
            return sum(goal.price[t] * min(self.total_kwh[t], goal.target[t]) for t in self.periods)
        return goal.reward

    def _achieved(self) -> list[float]:
        """Return the series that is to follow the target."""
        if self.goal.service != REACTIVE_POWER:
            return self.total_kwh
        active_kwh = self.goal.grid_active_kwh
        return [active_kwh[t] / math.hypot(active_kwh[t], self.grid_kvarh[t]) for t in self.periods]

    def _most_off_forecast_kwh(self) -> float:
        """Return the kWh off their forecasts if all the portfolio's generators go as far from them as they can."""
        portfolio = self.portfolio
        down_kwh = abs(portfolio.min_delivery_kwh - portfolio.forecast_kwh)
        up_kwh = abs(portfolio.max_delivery_kwh - portfolio.forecast_kwh)
        return float(down_kwh.clip(min=up_kwh)[portfolio.prosumers.kind == GENERATOR].sum())

    def _most_unevenness(self) -> float:
        """Return the most unevenness, by adding whole technologies, the largest first."""
        sizes = Counter(self.portfolio.prosumers.technology.tolist())
        counts = dict.fromkeys(sizes, 0)
        most = 0.0
        for technology, size in sizes.most_common():
            counts[technology] = size
            most = max(most, _unevenness(counts.values()))
        return most

    # --- The members' revenues ---

    def check_revenues(self, coalition: "pd.DataFrame", number_of: dict[str, int]) -> None:
        """Require each member's revenue to be its due, and all of them to add up to the plant's."""
        listed = [number_of[name] for name in coalition["prosumer_id"]]
        if sorted(listed) != sorted(self.given):
            self.audit.faults.append("the tables coalition and schedule have different members")
            return
        if not listed:  # a plant without members has nobody to pay
            return

        dues = self._dues()
        for k, row in zip(listed, coalition.itertuples(), strict=True):
            self._require_equal(row.revenue, dues[k], f"{self.ids[k]}'s revenue")
            if self.goal.service == ENERGY_TRADING:
                self._require_equal(row.revenue_alone, self._revenue_alone(k), f"{self.ids[k]}'s revenue alone")
        self._require_equal(coalition["revenue"].sum(), self._plant_revenue(), "the sum of the members' revenues")

    def _dues(self) -> dict[int, float]:
        """Return what each member is due: the worth of its energy, or its part of the reward."""
        if self.goal.service in (ENERGY_TRADING, CAPACITY_BIDDING):
            return {k: sum(self.goal.price[t] * self._paid_kwh(k, t) for t in self.periods) for k in self.given}
        efforts = {k: sum(abs(amount) for amount in amounts) for k, amounts in self.given.items()}
        all_efforts = sum(efforts.values())
        return {k: self.goal.reward * self._share(effort, all_efforts) for k, effort in efforts.items()}

    def _paid_kwh(self, k: int, t: int) -> float:
        """Return what member k delivers in period t, less its part of any surplus over a capacity bid."""
        energy_kwh = self.given[k][t]
        surplus_kwh = self.total_kwh[t] - self.goal.target[t]
        if self.goal.service == CAPACITY_BIDDING and surplus_kwh > 0:
            return energy_kwh - surplus_kwh * self._share(max(energy_kwh, 0), self.supplied_kwh[t])
        return energy_kwh

    def _share(self, part: float, whole: float) -> float:
        return part / whole if whole > 0 else 1 / len(self.given)

    def _revenue_alone(self, k: int) -> float:
        portfolio = self.portfolio
        if portfolio.prosumers[k].kind != GENERATOR:
            return 0.0
        produced_kwh = [min(portfolio.forecast_kwh[k, t], portfolio.max_delivery_kwh[k, t]) for t in self.periods]
        return sum(self.goal.price[t] * produced_kwh[t] for t in self.periods)

    def _require_equal(self, stated: float, due: float, what: str) -> None:
        is_equal = math.isclose(stated, due, rel_tol=TOLERANCE, abs_tol=TOLERANCE)
        self.audit.require(is_equal, f"{what} is {stated:g}, and should be {due:g}")
