"""One scenario worked out anew from a schedule's tables, with no code of the kernels.

The scenario is made a day of its own, whose cost and demand are those of `energy_resources.audit`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.model import Tables
from dist_lem.grid.reference import slack_mva
from dist_lem.problems.energy_resources.audit import (
    AGREEMENT_MW,
    StatedSchedule,
    cost_of,
    demand_mva_of,
    grid_audit_of,
    read_tables,
    served_mva_of,
    set_own_elements,
)
from dist_lem.problems.energy_resources.case import KILO, RENEWABLE, Case, TakenOver
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.outlook import Outlook, Scaled
from dist_lem.problems.energy_resources.uncertain.plain_flow import plain_flows
from dist_lem.problems.grid_audit import SLACK_KVA, GridAudit

ROUNDING = 1e-9  # of a sum of probabilities


class Decided(NamedTuple):
    """What a schedule's tables say is decided the day before."""

    stated: StatedSchedule
    cap_mw: Array  # (periods, renewables); infinite for one that has no cap

    @classmethod
    def read(cls, tables: Tables, periods: int) -> "Decided":
        """Return what those tables say."""
        stated = read_tables(tables, periods)
        cap_mw = tables["renewables"]["cap_mw"].fillna(np.inf).to_numpy(float)
        return cls(stated, cap_mw.reshape(stated.renewable_mw.shape))

    @property
    def bought_mw(self) -> Array:
        """Each period's whole purchase, less its sale."""
        return (self.stated.supplier_mw + self.stated.bought_mw - self.stated.sold_mw).ravel()


class ScenarioDay(NamedTuple):
    """One scenario as a day without uncertainty, and what the resources do in it."""

    case: Case
    stated: StatedSchedule


class Flows(NamedTuple):
    """What one scenario's power flows show."""

    slack_mva: Array  # (periods,); NaN where the flow diverges
    limits: Audit  # the violation, the broken limits, and a fault for each flow that diverges


class Replay(NamedTuple):
    """What comes of a schedule in one scenario, and how far the kernels' figures may be from that."""

    slack_mw: Array  # (periods,)
    imbalance_mw: Array
    tolerance_mw: Array
    cost: float
    cost_tolerance: float
    curtailed_mwh: float
    limits: Audit

    def check(self, audit: Audit, name: str, cost: float, is_violated: bool) -> None:
        """Require that the kernels' cost and their verdict on the limits agree with this."""
        audit.require(abs(self.cost - cost) <= self.cost_tolerance, f"{name} costs {self.cost:.9g}")
        is_as_told = self.limits.violation > 0 if is_violated else not self.limits.broken
        audit.require(is_as_told, f"{name} is wrongly marked as to its limits")


def replay_scenario(model: UncertainDay, outlook: Outlook, s: int, decided: Decided, *, plainly: bool) -> Replay:
    """Work out scenario s. pandapower solves its flows, unless the plain solver is asked for and converges."""
    day = _day_of(model.case, outlook, s, decided)
    grid = grid_audit_of(model.forecast)
    flows = _plain_flows(day, grid) if plainly else None
    if flows is None:
        flows = _flows_in_pandapower(day, grid)
    allowed = model.case.slack.supplier_mvar
    for t in np.flatnonzero(np.isfinite(flows.slack_mva)):
        mvar = flows.slack_mva[t].imag
        excess_kvar = KILO * max(allowed.low - mvar, mvar - allowed.high)
        flows.limits.limit(excess_kvar, f"the supplier gives {mvar:g} Mvar in period {t + 1}", SLACK_KVA)

    hours = model.case.clock.hours
    imbalance_mw = flows.slack_mva.real - decided.bought_mw
    short_price = outlook.price[s] + model.imbalance.short_surcharge
    long_price = outlook.price[s] - model.imbalance.long_discount
    for_imbalance = np.maximum(imbalance_mw, 0) @ short_price - np.maximum(-imbalance_mw, 0) @ long_price
    tolerance_mw = AGREEMENT_MW * (1 + np.abs(flows.slack_mva.real))
    return Replay(
        slack_mw=flows.slack_mva.real,
        imbalance_mw=imbalance_mw,
        tolerance_mw=tolerance_mw,
        cost=cost_of(day.case, day.stated) + hours * for_imbalance,
        cost_tolerance=hours * tolerance_mw.sum() * np.abs([short_price, long_price]).max(),
        curtailed_mwh=hours * day.stated.curtailed_mw.sum(),
        limits=flows.limits,
    )


def figures_by_definition(cost: Array, probability: Array, alpha: float) -> dict[str, float]:
    """Return the expected cost, the VaR, and the CVaR as the least of its formula over all costs."""
    rising = np.sort(cost)
    at_each = np.array([value + probability @ np.maximum(cost - value, 0) / (1 - alpha) for value in rising])
    chance_above = np.array([probability[cost > value].sum() for value in rising])
    return {
        "expected_cost": float(probability @ cost),
        "var": float(rising[np.argmax(chance_above <= 1 - alpha + ROUNDING)]),
        "cvar": float(at_each.min()),
    }


def _day_of(case: Case, outlook: Outlook, s: int, decided: Decided) -> ScenarioDay:
    """Return scenario s, with each renewable and each load giving what it can of what was decided."""

    def powers(scaled: Scaled) -> Array:
        return scaled.size * outlook.factor[s][:, scaled.column]

    load_mw = powers(outlook.load_mw)
    allowed_mw = np.maximum(powers(outlook.reduction_mw), 0)
    available_mw = powers(outlook.renewable_mw)
    stated = decided.stated._replace(
        renewable_mw=np.minimum(decided.cap_mw, available_mw),
        curtailed_mw=np.maximum(available_mw - decided.cap_mw, 0),
        reduced_mw=np.minimum(decided.stated.reduced_mw, allowed_mw),
        unserved_mw=np.minimum(decided.stated.unserved_mw, np.maximum(load_mw, 0) - allowed_mw),
    )
    max_mw = case.offers.max_mw.copy()
    max_mw[:, case.of_kind(RENEWABLE)] = available_mw
    load_mva = load_mw + 1j * powers(outlook.load_mvar)
    return ScenarioDay(replace(case, offers=case.offers._replace(max_mw=max_mw), load_mva=load_mva), stated)


def _flows_in_pandapower(day: ScenarioDay, grid: GridAudit) -> Flows:
    """Run pandapower in each period."""
    case, stated = day
    served_mva = served_mva_of(case, stated)
    demand_mva = demand_mva_of(case, stated, served_mva)
    flows = Flows(np.full(case.periods, np.nan, complex), Audit())
    for t in range(case.periods):
        set_own_elements(grid.net, case.taken, served_mva[t], stated.unit_mw[t])
        net = grid.check(flows.limits, demand_mva[t], t + 1)
        if net is not None:
            flows.slack_mva[t] = slack_mva(net)
    return flows


def _plain_flows(day: ScenarioDay, grid: GridAudit) -> Flows | None:
    """Run the plain solver in all periods, or return None if it does not converge in one."""
    case, stated = day
    as_tables = replace(case, taken=TakenOver())  # so that the network's own elements count as added demand
    solved = plain_flows(grid.limits, demand_mva_of(as_tables, stated, served_mva_of(case, stated)))
    if np.isnan(solved.slack_mva).any():
        return None
    limits = Audit(slack=SLACK_KVA * case.periods)
    for t, excess_kva in enumerate(solved.excess_kva):
        limits.limit(excess_kva, f"a limit is broken in period {t + 1}", SLACK_KVA)
    return Flows(solved.slack_mva, limits)
