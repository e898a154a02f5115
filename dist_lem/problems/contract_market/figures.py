"""A clearing's tables as charts."""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.contract.model import Tables
from dist_lem.problems.contract_market.model import ContractMarket

if TYPE_CHECKING:
    import pandas as pd

MOST_PAID_SHOWN = 16  # more aggregators' names would crowd the axis


def market_charts(model: ContractMarket, tables: Tables) -> list[Chart]:
    """Return the charts of the schedule and of the settlement."""
    currency = model.market.currency
    return [
        Chart(
            name="schedule",
            caption="Up-regulation above the axis and rebound below it, against the request.",
            panels=[_schedule_plot(tables["schedule"], tables["prices"])],
        ),
        Chart(
            name="settlement",
            caption="Each period's price, and the payments to the aggregators with the highest costs.",
            panels=[_price_plot(tables["prices"], currency), _payment_plot(tables["payments"], currency)],
        ),
    ]


def _schedule_plot(schedule: "pd.DataFrame", prices: "pd.DataFrame") -> Plot:
    """Stack the aggregators' powers and the accepted rebound, and draw the request over them."""
    from dist_lem.problems.figures import stacked  # it loads pandas

    periods = np.arange(len(prices))
    series = stacked(schedule, "aggregator", "kw", len(periods))
    if prices["rebound_kw"].any():
        series.append(Series("accepted rebound", periods, prices["rebound_kw"], "stack"))
    series.append(Series("request", periods, prices["request_kw"], "reference"))
    return Plot("Time", "Power (kW)", series, ticks=list(prices["time"]))


def _price_plot(prices: "pd.DataFrame", currency: str) -> Plot:
    """Draw a bar for each period's price."""
    bars = Series("price", np.arange(len(prices)), prices["price"], "bar")
    return Plot("Time", f"Price ({currency}/kW)", [bars], ticks=list(prices["time"]))


def _payment_plot(payments: "pd.DataFrame", currency: str) -> Plot:
    """Stack each aggregator's two payments, and mark its cost."""
    from dist_lem.problems.figures import largest  # it loads pandas

    shown = largest(payments, "cost", MOST_PAID_SHOWN)
    places = np.arange(len(shown))
    series = [
        Series("payment", places, shown["payment"], "stack"),
        Series("side payment", places, shown["side_payment"], "stack"),
        Series("cost", places, shown["cost"], "points"),
    ]
    return Plot("Aggregator", f"Amount ({currency})", series, ticks=list(shown["aggregator"]))
