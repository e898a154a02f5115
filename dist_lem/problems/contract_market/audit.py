"""The market's rules and cost, from a clearing's tables."""

import pandas as pd

from dist_lem.contract.audit import Audit
from dist_lem.contract.problem import Metrics
from dist_lem.problems.contract_market.market import Market


def audit_market(market: Market, metrics: Metrics, tables: dict[str, pd.DataFrame]) -> Audit:
    audit = Audit()
    if metrics["service"] not in market.services:
        audit.require(tables["schedule"].empty, "power is scheduled though no service clears")
        return audit
    s = market.services.index(str(metrics["service"]))
    reserve, dispatch = -market.benefit[:, s]
    offers = {name: i for i, name in enumerate(market.conventional)}
    delivered = [0.0] * market.periods
    owed: dict[tuple[str, int], float] = {}

    blocks = {(market.thermal[owner], market.blocks[b]): b for b, owner in enumerate(market.block_owner)}
    audit.require(tables["blocks"]["aggregator"].is_unique, "an aggregator delivers more than one of its blocks")
    for name, block, count in tables["blocks"].itertuples(index=False):
        b = blocks[name, block]
        audit.within(count, 0, market.block_max_count[b], f"the count of {name}'s block {block}")
        reserve += count * market.block_cost[0, s, b]
        dispatch += count * market.block_cost[1, s, b]
        owed |= {(name, t): count * kw for t, kw in enumerate(market.block_kw[b])}

    for period, _, name, _, kw in tables["schedule"].itertuples(index=False):
        t = period - 1
        delivered[t] += kw
        if name in offers:
            audit.within(kw, 0, market.offer_kw[s, offers[name], t], f"{name}'s power in period {period}")
            reserve += kw * market.offer_cost[0, s, offers[name], t]
            dispatch += kw * market.offer_cost[1, s, offers[name], t]
        else:
            owed[name, t] = owed.get((name, t), 0.0) - kw
    for (name, t), kw in owed.items():
        audit.require(abs(kw) < 1e-6, f"{name}'s power in period {t + 1} is not its block's")

    for t, rebound_kw in enumerate(tables["prices"]["rebound_kw"]):
        audit.within(rebound_kw, 0, market.offer_kw[s, -1, t], f"the rebound in period {t + 1}")
        reserve += rebound_kw * market.offer_cost[0, s, -1, t]
        dispatch += rebound_kw * market.offer_cost[1, s, -1, t]
        short_kw = market.request_kw[s, t] - delivered[t] - rebound_kw
        audit.limit(short_kw, f"period {t + 1} is {short_kw:g} kW short of the request")
    audit.objective = reserve + market.probability[s] * dispatch
    return audit
