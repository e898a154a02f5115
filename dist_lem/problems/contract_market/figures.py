"""A clearing as charts."""

import numpy as np
import pandas as pd

from dist_lem.contract.charts import Chart, Plot, Series
from dist_lem.problems.figures import largest, stacked

MOST_PAID_SHOWN = 16


def market_charts(currency: str, tables: dict[str, pd.DataFrame]) -> list[Chart]:
    prices, payments = tables["prices"], tables["payments"]
    t, times = np.arange(len(prices)), list(prices["time"])
    power = stacked(tables["schedule"], "aggregator", "kw", len(t))
    power += [Series("request", t, prices["request_kw"], "reference")]
    if prices["rebound_kw"].any():
        power.insert(-1, Series("accepted rebound", t, prices["rebound_kw"], "stack"))
    paid = largest(payments, "cost", MOST_PAID_SHOWN)
    who = np.arange(len(paid))
    money = [Series(name.replace("_", " "), who, paid[name], "stack") for name in ("payment", "side_payment")]
    return [
        Chart(
            "schedule",
            "Up-regulation above the axis and rebound below it, against the request.",
            [Plot("Time", "Power (kW)", power, ticks=times)],
        ),
        Chart(
            "settlement",
            "Each period's price, and the payments to the aggregators with the highest costs.",
            [
                Plot("Time", f"Price ({currency}/kW)", [Series("price", t, prices["price"], "bar")], ticks=times),
                Plot(
                    "Aggregator",
                    f"Amount ({currency})",
                    [*money, Series("cost", who, paid["cost"], "points")],
                    ticks=list(paid["aggregator"]),
                ),
            ],
        ),
    ]
