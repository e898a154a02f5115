"""The market's audit, and the grid's limits and benefits by pandapower."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dist_lem.contract.audit import Audit
from dist_lem.contract.problem import Metrics
from dist_lem.problems.contract_market.audit import audit_market
from dist_lem.problems.grid_audit import GridAudit, branch_figures

if TYPE_CHECKING:
    from dist_lem.problems.network_market.model import NetworkMarket


class NetworkAudit:
    def __init__(self, problem: "NetworkMarket") -> None:
        self.problem, assessor = problem, problem.assessor
        self.grid = GridAudit(assessor.flow._reference.net, assessor.limits)
        self.before = np.array([branch_figures(self.grid.flow(demand)) for demand in assessor.demand_mva])
        if problem.against_highest:
            self.before[:, 0] = self.before[:, 0].max()

    def __call__(self, metrics: Metrics, tables: dict[str, pd.DataFrame]) -> Audit:
        problem, market, schedule = self.problem, self.problem.market, tables["schedule"]
        audit = audit_market(market, metrics, tables)
        services = [s for s, name in enumerate(market.services) if name == metrics["service"]] or slice(None)
        shares = dict(zip(market.conventional + market.thermal, problem.assessor.spread.toarray(), strict=True))
        for place, t in enumerate(problem.periods):
            now = schedule[schedule["period"] == t + 1]
            change = sum(kw * shares[name] for name, kw in zip(now["aggregator"], now["kw"], strict=True))
            net = self.grid.check(audit, problem.assessor.demand_mva[place] + change, t + 1)
            if net is not None and market.request_kw[services, t].any():
                audit.objective -= np.dot(problem.benefits, self.before[place] - branch_figures(net))
        audit.objective_slack += 1e-6 * sum(problem.benefits) * len(problem.periods)  # a watt in each flow
        return audit
