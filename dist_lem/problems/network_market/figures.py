"""A clearing and its grid as charts."""

from dist_lem.contract.charts import Chart
from dist_lem.contract.problem import Tables
from dist_lem.problems.contract_market.figures import market_charts
from dist_lem.problems.network_market.model import NetworkMarket


def network_charts(model: NetworkMarket, tables: Tables) -> list[Chart]:
    """Return the contract market's charts, and one of the grid before and after the market."""
    from dist_lem.problems.figures import grid_chart  # it loads pandas

    charts = market_charts(model.without_grid, tables)
    charts.append(grid_chart(tables, {"_before": "before", "_after": "after"}))
    return charts
