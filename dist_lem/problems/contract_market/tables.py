"""A clearing in the user's terms: its blocks, schedule, prices and payments."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.comparison.order import FEASIBLE_VIOLATION
from dist_lem.contract.model import Tables
from dist_lem.problems.contract_market.market import CONVENTIONAL, REBOUND, Clearing, Market
from dist_lem.problems.contract_market.model import ContractMarket

if TYPE_CHECKING:
    import pandas as pd

NO_POWER_KW = 1e-9  # a smaller power is the rounding of a sum, and neither sets a price nor enters the schedule


class PricedClearing(NamedTuple):
    """A clearing with the figures that its tables share."""

    clearing: Clearing
    prices: Array  # (periods,) per kW
    delivered_kw: Array  # (aggregators, periods)


def market_tables(model: ContractMarket, x: Array, *, out_of_merit: bool = False) -> Tables:
    """Return the tables of one point.

    `out_of_merit` says that a conventional aggregator may be used although it is dearer than the price, as on a
    grid. It then gets a side payment, as a thermal aggregator does.
    """
    market = model.market
    priced = price_clearing(market, model.clearing_of(x))
    return {
        "blocks": _blocks_table(market, priced.clearing),
        "schedule": _schedule_table(market, priced.delivered_kw),
        "prices": _prices_table(market, priced),
        "payments": _payments_table(model, priced, out_of_merit),
    }


def price_clearing(market: Market, clearing: Clearing | None) -> PricedClearing:
    """Work out prices and deliveries. If nothing clears, the tables show the first service with nothing taken."""
    if clearing is None:
        clearing = Clearing(0, counts=np.zeros(len(market.blocks), int), taken_kw=np.zeros_like(market.offer_kw[0]))
        prices = np.zeros(market.periods)
    else:
        prices = _period_prices(market, clearing)

    thermal_kw = np.zeros((len(market.thermal), market.periods))
    np.add.at(thermal_kw, market.block_owner, clearing.counts[:, None] * market.block_kw)
    return PricedClearing(clearing, prices, delivered_kw=np.vstack([clearing.taken_kw[CONVENTIONAL], thermal_kw]))


def _period_prices(market: Market, clearing: Clearing) -> Array:
    """Return the dual of each period's balance with the blocks fixed, which is the price of the dearest offer needed.

    Where the need ends exactly at the end of an offer the dual is a range, and this is its low end.
    A period that cannot be balanced has no price.
    """
    cheapest = market.fill(clearing.service, clearing.counts)
    prices_of_taken = np.where(cheapest.taken_kw > NO_POWER_KW, market.offer_price[clearing.service], 0)
    prices = prices_of_taken.max(axis=0, initial=0)
    return np.where(market.shortfall_kw(cheapest) > FEASIBLE_VIOLATION, np.nan, prices)


def _blocks_table(market: Market, clearing: Clearing) -> "pd.DataFrame":
    """Return a row for each block that is used."""
    import pandas as pd

    used = np.flatnonzero(clearing.counts)
    return pd.DataFrame(
        {
            "aggregator": [market.thermal[owner] for owner in market.block_owner[used]],
            "block": [market.blocks[block] for block in used],
            "count": clearing.counts[used],
        }
    )


def _schedule_table(market: Market, delivered_kw: Array) -> "pd.DataFrame":
    """Return a row for each period and each aggregator that delivers or rebounds in it."""
    import pandas as pd

    period, aggregator = np.nonzero(np.abs(delivered_kw.T) > NO_POWER_KW)
    return pd.DataFrame(
        {
            "period": period + 1,
            "time": np.array(market.times(), object)[period],
            "aggregator": np.array(market.aggregators, object)[aggregator],
            "kind": np.where(aggregator < len(market.conventional), "conventional", "thermal"),
            "kw": delivered_kw[aggregator, period],
        }
    )


def _prices_table(market: Market, priced: PricedClearing) -> "pd.DataFrame":
    """Return a row for each period, with its price and the terms of its balance."""
    import pandas as pd

    return pd.DataFrame(
        {
            "period": np.arange(market.periods) + 1,
            "time": market.times(),
            "price": priced.prices,
            "request_kw": market.request_kw[priced.clearing.service],
            "delivered_kw": priced.delivered_kw.sum(axis=0),
            "rebound_kw": priced.clearing.taken_kw[REBOUND],
        }
    )


def _payments_table(model: ContractMarket, priced: PricedClearing, out_of_merit: bool) -> "pd.DataFrame":
    """Return a row for each aggregator, with what it earns at the prices and what it needs on top to cover its cost."""
    import pandas as pd

    market = model.market
    clearing = priced.clearing
    probability = market.probability[clearing.service]
    reserve = _cost_by_aggregator(market, clearing, market.offer_cost.reserve, market.block_cost.reserve)
    dispatch = _cost_by_aggregator(market, clearing, market.offer_cost.dispatch, market.block_cost.dispatch)
    cost = reserve + probability * dispatch

    # A period without a price leaves unknown only the payments of those who deliver in it.
    payment = np.where(priced.delivered_kw != 0, priced.delivered_kw * priced.prices, 0).sum(axis=1)
    side_payment = np.maximum(cost - payment, 0)
    if not out_of_merit:
        side_payment[: len(market.conventional)] *= 0  # a product, so that an unknown payment stays unknown

    correction = 0.0
    if model.activation_share is not None:
        correction = (model.activation_share - probability) * dispatch

    return pd.DataFrame(
        {
            "aggregator": market.aggregators,
            "payment": payment + correction,
            "side_payment": side_payment,
            "cost": cost + correction,
        }
    )


def _cost_by_aggregator(market: Market, clearing: Clearing, offer_cost: Array, block_cost: Array) -> Array:
    """Return each aggregator's reserve or dispatch cost, (aggregators,), from that part of the market's costs."""
    conventional = (offer_cost[clearing.service, CONVENTIONAL] * clearing.taken_kw[CONVENTIONAL]).sum(axis=1)
    thermal = np.zeros(len(market.thermal))
    np.add.at(thermal, market.block_owner, block_cost[clearing.service] * clearing.counts)
    return np.concatenate([conventional, thermal])
