"""Every scenario's cost and limits, and the figures of risk, worked out anew from a schedule's tables.

pandapower solves the power flows. If those are too many, it takes the dearest scenario, and a plain solver takes the
others. unseen_audit.py checks the test on unseen scenarios.
"""

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.model import Metrics, Tables
from dist_lem.problems.energy_resources.audit import (
    check_batteries,
    check_trades,
    check_units,
    find_peak_import,
    forbid,
)
from dist_lem.problems.energy_resources.case import RENEWABLE, Case
from dist_lem.problems.energy_resources.objectives import COST, CURTAILMENT, CVAR
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.plain_flow import can_solve
from dist_lem.problems.energy_resources.uncertain.replay import (
    ROUNDING,
    Decided,
    Replay,
    figures_by_definition,
    replay_scenario,
)
from dist_lem.problems.energy_resources.uncertain.tables import PERCENTILES, risk_tables
from dist_lem.problems.energy_resources.uncertain.unseen_audit import check_unseen

MOST_FOR_PANDAPOWER = 200  # power flows, which take it about five seconds


def audit_risk(model: UncertainDay, metrics: Metrics, tables: Tables) -> Audit:
    """Return the objective and the violation as the tables give them, and every rule that they break."""
    audit = _audit_in_seen(model, metrics, tables)
    if not audit.faults:  # else the tables describe no schedule that could be tested
        check_unseen(audit, model, tables)
    return audit


def broken_limits(model: UncertainDay, x: Array) -> list[str]:
    """Name the limits that a point breaks. The unseen scenarios have no part in that, so their audit is spared."""
    return _audit_in_seen(model, {}, risk_tables(model, x)).broken


def _audit_in_seen(model: UncertainDay, metrics: Metrics, tables: Tables) -> Audit:
    """Check what is decided, and what comes of it in the scenarios of the search."""
    decided = Decided.read(tables, model.case.periods)
    audit = Audit()
    _check_decided(audit, model.case, decided)
    replays = _checked_scenarios(audit, model, tables, decided)
    _check_risk(audit, model, metrics, replays)
    find_peak_import(audit, np.array([replay.slack_mw for replay in replays]))
    audit.find(CURTAILMENT.name, model.seen.probability @ np.array([replay.curtailed_mwh for replay in replays]))
    _check_fan(audit, model.seen.probability, tables, replays)
    _check_share(audit, model, metrics, replays, tables["scenarios"]["violated"].to_numpy())
    return audit


def _check_decided(audit: Audit, case: Case, decided: Decided) -> None:
    """Check the rules that hold whatever the scenario."""
    stated = decided.stated
    check_batteries(audit, case, stated)
    check_units(audit, case, stated)
    check_trades(audit, case, stated)
    forbid(audit, decided.cap_mw < 0, case.offer_names[case.of_kind(RENEWABLE)], "has a cap below 0")
    forbid(audit, np.minimum(stated.reduced_mw, stated.unserved_mw) < 0, case.load_names, "is told to draw more")


def _checked_scenarios(audit: Audit, model: UncertainDay, tables: Tables, decided: Decided) -> list[Replay]:
    """Work out each scenario, and compare it with its row of the table `scenarios`."""
    told = tables["scenarios"]
    hours = model.case.clock.hours
    is_large = len(told) * model.case.periods > MOST_FOR_PANDAPOWER and can_solve(model.assessor.limits.layout)
    dearest = told["cost"].to_numpy().argmax()
    replays = []
    for s, row in enumerate(told.itertuples()):
        replay = replay_scenario(model, model.seen, s, decided, plainly=is_large and s != dearest)
        replays.append(replay)
        audit.faults += replay.limits.faults
        audit.objective_slack = max(audit.objective_slack, replay.cost_tolerance)

        short_mwh = hours * np.maximum(replay.imbalance_mw, 0).sum()
        long_mwh = hours * np.maximum(-replay.imbalance_mw, 0).sum()
        tolerance_mwh = hours * replay.tolerance_mw.sum()
        is_same = np.allclose([short_mwh, long_mwh], [row.short_mwh, row.long_mwh], rtol=0, atol=tolerance_mwh)
        audit.require(is_same, f"scenario {row.scenario} has another imbalance")
        replay.check(audit, f"scenario {row.scenario}", row.cost, row.violated)
    return replays


def _check_risk(audit: Audit, model: UncertainDay, metrics: Metrics, replays: list[Replay]) -> None:
    """Check the figures of risk, and work out the objectives from them."""
    risk = model.risk
    costs = np.array([replay.cost for replay in replays])
    found = figures_by_definition(costs, model.seen.probability, risk.alpha)
    audit.objective = (1 - risk.weight) * found["expected_cost"] + risk.weight * found["cvar"]
    audit.find(COST.name, found["expected_cost"], audit.objective_slack)
    audit.find(CVAR.name, found["cvar"], audit.objective_slack)
    for name, value in found.items():
        _check_metric(audit, metrics, name, value, audit.objective_slack)


def _check_metric(audit: Audit, metrics: Metrics, name: str, value: float, tolerance: float) -> None:
    """Require that a metric has that value, if it is given."""
    told = metrics.get(name)
    if told is not None:
        audit.require(abs(float(told) - value) <= tolerance, f"its {name} is {value:.9g}")


def _check_fan(audit: Audit, probability: Array, tables: Tables, replays: list[Replay]) -> None:
    """Check the mean and the percentiles of each period's imbalance."""
    told = tables["imbalance"]
    imbalance_mw = np.array([replay.imbalance_mw for replay in replays])
    tolerance_mw = np.max([replay.tolerance_mw for replay in replays], axis=0)
    is_mean = np.abs(probability @ imbalance_mw - told["mean_mw"].to_numpy()) <= tolerance_mw
    audit.require(is_mean.all(), "the imbalance has another mean")
    for percent in PERCENTILES:
        told_mw = told[f"p{percent}_mw"].to_numpy()
        chance_below = probability @ (imbalance_mw < told_mw - tolerance_mw)
        chance_up_to = probability @ (imbalance_mw <= told_mw + tolerance_mw)
        is_percentile = (chance_below - ROUNDING <= percent / 100) & (percent / 100 <= chance_up_to + ROUNDING)
        audit.require(is_percentile.all(), f"the imbalance has another {percent}th percentile")


def _check_share(audit: Audit, model: UncertainDay, metrics: Metrics, replays: list[Replay], violated: Array) -> None:
    """Forgive the worst scenarios up to the allowed share, and count the others' broken limits."""
    probability = model.seen.probability
    _check_metric(audit, metrics, "violation_share", probability[violated].sum(), ROUNDING)

    left = model.risk.violation_share
    for s in sorted(range(len(replays)), key=lambda s: -replays[s].limits.violation):
        limits = replays[s].limits
        forgiven = probability[s] if left > probability[s] - ROUNDING else left
        left = max(left - forgiven, 0.0)
        if forgiven < probability[s]:
            audit.violation += limits.violation * (1 - forgiven / probability[s])
            audit.broken += [f"in scenario {model.names[s]}, {rule}" for rule in limits.broken]
            audit.slack += limits.slack
