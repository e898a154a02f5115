"""A clearing and its grid as charts."""

from dist_lem.contract.charts import Chart
from dist_lem.contract.problem import Tables
from dist_lem.problems.contract_market.figures import market_charts
from dist_lem.problems.figures import grid_chart


def network_charts(currency: str, tables: Tables) -> list[Chart]:
    return [*market_charts(currency, tables), grid_chart(tables, {"_before": "before", "_after": "after"})]
