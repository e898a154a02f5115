"""The audit of the test on unseen scenarios.

Those are many, and every trial is audited. So only a sample of them is worked out anew, evenly spread from the dearest
to the cheapest. The table's values are then worked out by their definitions, from the kernels' results in all of them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import TOLERANCE, Audit
from dist_lem.contract.model import Tables
from dist_lem.problems.energy_resources.case import RENEWABLE
from dist_lem.problems.energy_resources.schedule import ProposedPowers
from dist_lem.problems.energy_resources.uncertain.model import UncertainDay
from dist_lem.problems.energy_resources.uncertain.outlook import Outlook
from dist_lem.problems.energy_resources.uncertain.plain_flow import can_solve
from dist_lem.problems.energy_resources.uncertain.replay import Decided, figures_by_definition, replay_scenario
from dist_lem.problems.energy_resources.uncertain.tables import risk_tables
from dist_lem.problems.energy_resources.uncertain.unseen import (
    DIFFERENCE,
    FORECAST,
    THIS,
    UnseenResults,
    forecast_point,
    results_in,
    unseen_table,
)

# The power flows of one schedule's sample. Either solver needs a second or two for them.
PLAIN_FLOWS = 2400
PANDAPOWER_FLOWS = 72


class Sampled(NamedTuple):
    """The kernels' results for one schedule, and what a sample of them shows to be wrong."""

    results: UnseenResults
    faults: list[str]


def check_unseen(audit: Audit, model: UncertainDay, tables: Tables) -> None:
    """Check the table `unseen`. If the tables lack it, it is made for the schedule that they describe."""
    if model.unseen is None:
        return
    decided = Decided.read(tables, model.case.periods)
    this = _sampled(model, _point_of(model, decided), decided, THIS)
    forecast = _sampled_for_forecast(model)
    audit.faults += this.faults + forecast.faults

    table = tables.get("unseen")
    if table is None:
        table = unseen_table(this.results, forecast.results, model.unseen.probability, model.risk.alpha)
    found = _values(this.results, forecast.results, model.unseen, model.risk.alpha)
    for row in table.itertuples():
        value = found[row.schedule][row.figure]
        tolerance = TOLERANCE * (1 + abs(found[THIS][row.figure]))  # a difference is no more exact than its terms
        is_same = np.isclose(row.value, value, rtol=TOLERANCE, atol=tolerance) or np.isnan([row.value, value]).all()
        audit.require(is_same, f'in unseen scenarios, the {row.figure} of "{row.schedule}" is {value:.9g}')


@lru_cache(maxsize=1)
def _sampled_for_forecast(model: UncertainDay) -> Sampled:
    """Check the forecast's schedule. It takes long to find, so the audits of a problem's trials share the answer."""
    x = forecast_point(model)
    return _sampled(model, x, Decided.read(risk_tables(model, x), model.case.periods), FORECAST)


def _sampled(model: UncertainDay, x: Array, decided: Decided, schedule: str) -> Sampled:
    """Let the kernels score a point in the unseen scenarios, and work out some of those from its tables."""
    assert model.unseen is not None
    results = results_in(model.unseen, model, x)
    plainly = can_solve(model.assessor.limits.layout)
    count = math.ceil((PLAIN_FLOWS if plainly else PANDAPOWER_FLOWS) / model.case.periods)
    with_cost = np.flatnonzero(np.isfinite(results.cost))
    dearest_first = with_cost[np.argsort(-results.cost[with_cost], kind="stable")]
    ranks = np.linspace(0, len(with_cost) - 1, min(count, len(with_cost))).round().astype(int)

    audit = Audit()
    for s in dearest_first[ranks]:
        replay = replay_scenario(model, model.unseen, s, decided, plainly=plainly)
        replay.check(audit, f'unseen scenario {s + 1} of "{schedule}"', results.cost[s], results.is_violated[s])
    return Sampled(results, audit.faults)


def _point_of(model: UncertainDay, decided: Decided) -> Array:
    """Return the point that states what the tables say."""
    case = model.case
    stated = decided.stated
    cap_mw = np.minimum(decided.cap_mw, case.offers.max_mw[:, case.of_kind(RENEWABLE)])
    powers = ProposedPowers(
        battery_mw=stated.charge_mw - stated.discharge_mw,
        offer_mw=np.hstack([stated.unit_mw, stated.reduced_mw[:, case.reducible], cap_mw, stated.unserved_mw]),
        unit_mvar=stated.unit_mvar,
        market_mw=decided.bought_mw,
    )
    return model.stated.point_of(model.lower, powers)


def _values(this: UnseenResults, forecast: UnseenResults, unseen: Outlook, alpha: float) -> dict[str, dict[str, float]]:
    """Return the table's values, by schedule and figure."""
    has_cost = np.isfinite(this.cost) & np.isfinite(forecast.cost)
    probability = unseen.probability[has_cost] / unseen.probability[has_cost].sum()
    values = {}
    for schedule, results in [(THIS, this), (FORECAST, forecast)]:
        figures = {"expected_cost": np.nan, "cvar": np.nan}
        if has_cost.any():
            figures = figures_by_definition(results.cost[has_cost], probability, alpha)
        values[schedule] = figures | {"violation_share": float(unseen.probability @ results.is_violated)}
    values[DIFFERENCE] = {name: value - values[FORECAST][name] for name, value in values[THIS].items()}
    return values
