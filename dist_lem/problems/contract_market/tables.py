"""A clearing in the user's terms: schedule, prices and payments."""

import numpy as np
import pandas as pd

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.problems.contract_market.market import Clearing, Market

NO_POWER_KW = 1e-9


def period_prices(market: Market, clearing: Clearing) -> Array:
    """The dual of each period's balance with the blocks fixed: the price of the dearest offer needed.

    Where the need ends exactly at the end of an offer the dual is a range, and this is its low end.
    A period that cannot be balanced has no price.
    """
    service = clearing.service
    cheapest = market.fill(service, clearing.counts).taken_kw
    price = np.where(cheapest > NO_POWER_KW, market.offer_price[service], 0).max(axis=0, initial=0)
    short_kw = market.residual_kw(service, clearing.counts) - cheapest.sum(axis=0)
    return np.where(short_kw > FEASIBLE_VIOLATION, np.nan, price)


def aggregator_kw(market: Market, clearing: Clearing) -> Array:
    """(conventional + thermal, periods): what each aggregator delivers."""
    thermal_kw = np.zeros((len(market.thermal), market.periods))
    np.add.at(thermal_kw, market.block_owner, clearing.counts[:, None] * market.block_kw)
    return np.vstack([clearing.taken_kw[:-1], thermal_kw])


def market_tables(
    market: Market, clearing: Clearing | None, activation_share: float | None, out_of_merit: bool = False
) -> dict[str, pd.DataFrame]:
    """With `out_of_merit`, a conventional aggregator may be used above the price, and gets a side payment too."""
    cleared = clearing is not None
    if clearing is None:
        clearing = Clearing(0, np.zeros(len(market.blocks), int), np.zeros_like(market.offer_kw[0]))
    prices = period_prices(market, clearing) if cleared else np.zeros(market.periods)
    power_kw = aggregator_kw(market, clearing)
    names, times = np.array(market.conventional + market.thermal, object), np.array(market.times(), object)
    kinds = np.repeat(["conventional", "thermal"], [len(market.conventional), len(market.thermal)])
    period, who = np.nonzero(np.abs(power_kw.T) > NO_POWER_KW)
    used = np.flatnonzero(clearing.counts)
    columns = {
        "blocks": {
            "aggregator": [market.thermal[owner] for owner in market.block_owner[used]],
            "block": [market.blocks[block] for block in used],
            "count": clearing.counts[used],
        },
        "schedule": {
            "period": period + 1,
            "time": times[period],
            "aggregator": names[who],
            "kind": kinds[who],
            "kw": power_kw[who, period],
        },
        "prices": {
            "period": np.arange(market.periods) + 1,
            "time": times,
            "price": prices,
            "request_kw": market.request_kw[clearing.service],
            "delivered_kw": power_kw.sum(axis=0),
            "rebound_kw": clearing.taken_kw[-1],
        },
        "payments": {
            "aggregator": names,
            **_payments(market, clearing, prices, power_kw, activation_share, out_of_merit),
        },
    }
    return {name: pd.DataFrame(table) for name, table in columns.items()}


def _payments(
    market: Market,
    clearing: Clearing,
    prices: Array,
    power_kw: Array,
    activation_share: float | None,
    out_of_merit: bool,
) -> dict[str, Array]:
    service, probability = clearing.service, market.probability[clearing.service]
    thermal_cost = np.zeros((len(market.thermal), 2))
    np.add.at(thermal_cost, market.block_owner, (market.block_cost[:, service] * clearing.counts).T)
    offer_cost = (market.offer_cost[:, service, :-1] * clearing.taken_kw[:-1]).sum(axis=2)
    reserve, dispatch = np.hstack([offer_cost, thermal_cost.T])
    cost = reserve + probability * dispatch
    payment = np.where(power_kw != 0, power_kw * prices, 0).sum(axis=1)
    side_payment = np.maximum(cost - payment, 0)
    side_payment[: len(market.conventional)] *= out_of_merit
    change = 0 if activation_share is None else (activation_share - probability) * dispatch
    return {"payment": payment + change, "side_payment": side_payment, "cost": cost + change}
