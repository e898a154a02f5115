"""Every scenario's cost and limits, and the figures of risk, worked out anew from a schedule's tables.

Each scenario is made a day of its own, and checked as `energy_resources.audit` checks one. pandapower solves its
power flows. If those are too many, it takes the dearest scenario, and a plain solver takes the others.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.problem import Metrics, Tables
from dist_lem.grid.reference import slack_mva
from dist_lem.problems.energy_resources.audit import (
    StatedSchedule,
    check_batteries,
    check_trades,
    check_units,
    cost_of,
    demand_mva_of,
    forbid,
    read_tables,
    served_mva_of,
    set_own_elements,
)
from dist_lem.problems.energy_resources.case import KILO, RENEWABLE, Case
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.outlook import Scaled
from dist_lem.problems.energy_resources.uncertain.plain_flow import can_solve, plain_flows
from dist_lem.problems.grid_audit import SLACK_KVA, GridAudit

MOST_FOR_PANDAPOWER = 200  # power flows, which take it about five seconds
AGREEMENT_MW = 1e-6  # between the slack's power here and in the kernels, for each MW of it and for one more
ROUNDING = 1e-9  # of a sum of probabilities


class ScenarioDay(NamedTuple):
    """One scenario as a day without uncertainty, and what the resources do in it."""

    case: Case
    stated: StatedSchedule


class Replay(NamedTuple):
    """What one scenario's power flows show."""

    slack_mw: Array  # (periods,)
    excess_kva: float
    broken: list[str]


def audit_risk(model: UncertainDay, metrics: Metrics, tables: Tables) -> Audit:
    """Return the objective and the violation as the tables give them, and every rule that they break."""
    case = model.case
    stated = read_tables(tables, case.periods)
    cap_mw = tables["renewables"]["cap_mw"].fillna(np.inf).to_numpy(float).reshape(stated.renewable_mw.shape)
    audit = Audit()
    check_batteries(audit, case, stated)
    check_units(audit, case, stated)
    check_trades(audit, case, stated)
    forbid(audit, cap_mw < 0, case.offer_names[case.of_kind(RENEWABLE)], "has a cap below 0")
    forbid(audit, np.minimum(stated.reduced_mw, stated.unserved_mw) < 0, case.load_names, "is told to draw more")

    told = tables["scenarios"]
    grid = GridAudit(model.assessor.net, model.assessor.limits)
    is_large = len(told) * case.periods > MOST_FOR_PANDAPOWER and can_solve(grid.limits.layout)
    dearest = told["cost"].to_numpy().argmax()
    costs = np.empty(len(told))
    replays = []
    for s, row in enumerate(told.itertuples()):
        day = _day_of(model, s, stated, cap_mw)
        replay = _plain_replay(day, grid) if is_large and s != dearest else None
        replay = replay or _replay_in_pandapower(audit, day, grid)
        imbalance_mw = replay.slack_mw - (stated.supplier_mw + stated.bought_mw - stated.sold_mw).ravel()
        short_mwh = case.clock.hours * np.maximum(imbalance_mw, 0)
        long_mwh = case.clock.hours * np.maximum(-imbalance_mw, 0)
        short_price = model.seen.price[s] + model.imbalance.short_surcharge
        long_price = model.seen.price[s] - model.imbalance.long_discount
        costs[s] = cost_of(*day) + short_mwh @ short_price - long_mwh @ long_price
        replays.append(replay)

        slack_mwh = case.clock.hours * AGREEMENT_MW * (1 + np.abs(replay.slack_mw)).sum()
        slack_cost = slack_mwh * np.abs([short_price, long_price]).max()
        audit.objective_slack = max(audit.objective_slack, slack_cost)
        has_same_energies = np.allclose([short_mwh.sum(), long_mwh.sum()], [row.short_mwh, row.long_mwh], 0, slack_mwh)
        audit.require(has_same_energies, f"scenario {row.scenario} has another imbalance")
        audit.require(abs(costs[s] - row.cost) <= slack_cost, f"scenario {row.scenario} costs {costs[s]:.9g}")
        is_as_told = replay.excess_kva > 0 if row.violated else not replay.broken
        audit.require(is_as_told, f"scenario {row.scenario} is wrongly marked as to its limits")

    _check_risk(audit, model, metrics, costs)
    _check_share(audit, model, metrics, replays, told["violated"].to_numpy())
    return audit


def _day_of(model: UncertainDay, s: int, decided: StatedSchedule, cap_mw: Array) -> ScenarioDay:
    """Return scenario s, with each renewable and each load giving what it can of what was decided."""
    outlook = model.seen

    def powers(scaled: Scaled) -> Array:
        return scaled.size * outlook.factor[s][:, scaled.column]

    load_mw = powers(outlook.load_mw)
    allowed_mw = np.maximum(powers(outlook.reduction_mw), 0)
    available_mw = powers(outlook.renewable_mw)
    stated = decided._replace(
        renewable_mw=np.minimum(cap_mw, available_mw),
        curtailed_mw=np.maximum(available_mw - cap_mw, 0),
        reduced_mw=np.minimum(decided.reduced_mw, allowed_mw),
        unserved_mw=np.minimum(decided.unserved_mw, np.maximum(load_mw, 0) - allowed_mw),
    )
    case = model.case
    max_mw = case.offers.max_mw.copy()
    max_mw[:, case.of_kind(RENEWABLE)] = available_mw
    load_mva = load_mw + 1j * powers(outlook.load_mvar)
    return ScenarioDay(replace(case, offers=case.offers._replace(max_mw=max_mw), load_mva=load_mva), stated)


def _replay_in_pandapower(audit: Audit, day: ScenarioDay, grid: GridAudit) -> Replay:
    """Run pandapower in each period. A flow that diverges is a fault of the whole audit."""
    case, stated = day
    served_mva = served_mva_of(case, stated)
    demand_mva = demand_mva_of(case, stated, served_mva)
    own = Audit()
    slack = np.full(case.periods, np.nan, complex)
    for t in range(case.periods):
        set_own_elements(grid.net, case.taken, served_mva[t], stated.unit_mw[t])
        net = grid.check(own, demand_mva[t], t + 1)
        if net is not None:
            slack[t] = slack_mva(net)
    own.limit(_excess_kvar(case, slack), "the supplier's reactive power is past its limit", SLACK_KVA)
    audit.faults += own.faults
    return Replay(slack.real, own.violation, own.broken)


def _plain_replay(day: ScenarioDay, grid: GridAudit) -> Replay | None:
    """Run the plain solver in all periods, or return None if it does not converge in one."""
    case, stated = day
    as_tables = replace(case, taken=type(case.taken)())  # so that the network's own elements count as added demand
    flows = plain_flows(grid.limits, demand_mva_of(as_tables, stated, served_mva_of(case, stated)))
    if np.isnan(flows.slack_mva).any():
        return None
    excess_kvar = _excess_kvar(case, flows.slack_mva)
    broken = [f"a limit is broken in period {t + 1}" for t in np.flatnonzero(flows.excess_kva > SLACK_KVA)]
    if excess_kvar > SLACK_KVA:
        broken.append("the supplier's reactive power is past its limit")
    return Replay(flows.slack_mva.real, flows.excess_kva.sum() + excess_kvar, broken)


def _excess_kvar(case: Case, slack: Array) -> float:
    allowed = case.slack.supplier_mvar
    return float(KILO * np.maximum(np.maximum(allowed.low - slack.imag, slack.imag - allowed.high), 0).sum())


def _check_risk(audit: Audit, model: UncertainDay, metrics: Metrics, costs: Array) -> None:
    """Work out the CVaR as the least of its formula over all costs, and from that the objective."""
    probability = model.seen.probability
    risk = model.risk
    rising = np.sort(costs)
    at_each = np.array([value + probability @ np.maximum(costs - value, 0) / (1 - risk.alpha) for value in rising])
    chance_above = np.array([probability[costs > value].sum() for value in rising])
    found = {
        "expected_cost": probability @ costs,
        "var": rising[np.argmax(chance_above <= 1 - risk.alpha + ROUNDING)],
        "cvar": at_each.min(),
    }
    audit.objective = float((1 - risk.weight) * found["expected_cost"] + risk.weight * found["cvar"])
    for name, value in found.items():
        is_same = abs(float(metrics.get(name) or value) - value) <= audit.objective_slack
        audit.require(is_same, f"its {name} is {value:.9g}")


def _check_share(audit: Audit, model: UncertainDay, metrics: Metrics, replays: list[Replay], violated: Array) -> None:
    """Forgive the worst scenarios up to the allowed share, and count the others' broken limits."""
    probability = model.seen.probability
    share = probability[violated].sum()
    told_share = metrics.get("violation_share", share)
    audit.require(abs(float(told_share or 0) - share) < ROUNDING, f"its violation_share is {share:.9g}")

    left = model.risk.violation_share
    for s in sorted(range(len(replays)), key=lambda s: -replays[s].excess_kva):
        forgiven = probability[s] if left > probability[s] - ROUNDING else left
        left = max(left - forgiven, 0.0)
        if forgiven < probability[s]:
            audit.violation += replays[s].excess_kva * (1 - forgiven / probability[s])
            audit.broken += [f"in scenario {model.names[s]}, {rule}" for rule in replays[s].broken]
            audit.slack += SLACK_KVA * model.case.periods
