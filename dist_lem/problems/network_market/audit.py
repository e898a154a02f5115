"""The contract market's audit, and the grid's limits and benefits once more by pandapower."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.contract.model import Metrics, Tables
from dist_lem.problems.contract_market.audit import audit_clearing
from dist_lem.problems.contract_market.market import Market
from dist_lem.problems.grid_audit import BranchFigures, GridAudit, branch_figures
from dist_lem.problems.network_market.model import NetworkMarket
from dist_lem.problems.network_market.objectives import KW_PER_MW, LOSS_REDUCTION, MARKET_COST, PEAK_REDUCTION

if TYPE_CHECKING:
    import pandas as pd

FLOW_SLACK_MW = 1e-6  # two power flows stop at slightly different points, so each figure may be off by a watt


class AuditSetUp(NamedTuple):
    """What all audits of one model share."""

    grid: GridAudit
    before: list[BranchFigures]  # what each grid period's figures are compared with
    mva_per_kw: dict[str, Array]  # aggregator → the demand that its delivery adds at each bus


def audit_on_grid(model: NetworkMarket, metrics: Metrics, tables: Tables) -> Audit:
    """Check the market's constraints and the grid's limits, and work out the objectives."""
    audit = audit_clearing(model.without_grid, metrics, tables)
    set_up = _set_up(model)
    requested = _requested_periods(model.market, str(metrics["service"]))
    schedule = tables["schedule"]
    market_cost = audit.objective
    peak_reduction_mw = 0.0
    loss_reduction_mw = 0.0

    for grid_period, t in enumerate(model.grid_periods):
        from_market_mva = _demand_of(schedule[schedule["period"] == t + 1], set_up)
        solved_net = set_up.grid.check(audit, model.assessor.demand_mva[grid_period] + from_market_mva, t + 1)
        if solved_net is not None and requested[t]:
            before = set_up.before[grid_period]
            after = branch_figures(solved_net)
            peak_reduction_mw += before.peak_mw - after.peak_mw
            loss_reduction_mw += before.loss_mw - after.loss_mw

    benefits = model.benefits
    slack_mw = FLOW_SLACK_MW * len(model.grid_periods)
    audit.objective -= benefits.per_peak_mw * peak_reduction_mw + benefits.per_loss_mw * loss_reduction_mw
    audit.objective_slack += slack_mw * (benefits.per_peak_mw + benefits.per_loss_mw)

    audit.objectives.clear()  # those are the contract market's
    audit.find(MARKET_COST.name, market_cost)
    audit.find(PEAK_REDUCTION.name, -KW_PER_MW * peak_reduction_mw, KW_PER_MW * slack_mw)
    audit.find(LOSS_REDUCTION.name, -KW_PER_MW * loss_reduction_mw, KW_PER_MW * slack_mw)
    return audit


@lru_cache(maxsize=1)
def _set_up(model: NetworkMarket) -> AuditSetUp:
    """Copy the network, and solve it without the market. That is slow, and a run audits many points of one model."""
    assessor = model.assessor
    grid = GridAudit(assessor.net, assessor.limits)
    before = [branch_figures(grid.flow(demand_mva)) for demand_mva in assessor.demand_mva]
    if model.benefits.against_highest_peak:
        highest_mw = max(figures.peak_mw for figures in before)
        before = [figures._replace(peak_mw=highest_mw) for figures in before]
    mva_per_kw = dict(zip(model.market.aggregators, assessor.spread.toarray(), strict=True))
    return AuditSetUp(grid, before, mva_per_kw)


def _requested_periods(market: Market, service: str) -> Array:
    """Say of each period whether the service has a request in it. If nothing clears, any service's counts."""
    if service in market.services:
        return market.request_kw[market.services.index(service)] > 0
    return market.request_kw.max(axis=0) > 0


def _demand_of(rows: "pd.DataFrame", set_up: AuditSetUp) -> Array:
    """Return the complex MVA that one period's rows of the schedule add to each bus's demand."""
    demand_mva = np.zeros(len(set_up.grid.limits.layout.bus_ids), complex)
    for row in rows.itertuples():
        demand_mva += row.kw * set_up.mva_per_kw[row.aggregator]
    return demand_mva
