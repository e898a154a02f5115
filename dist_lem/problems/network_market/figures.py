"""A clearing and its grid as charts."""

import numpy as np

from dist_lem.contract.charts import Chart
from dist_lem.contract.model import Tables
from dist_lem.grid.result import FlowResult
from dist_lem.problems.contract_market.figures import market_charts
from dist_lem.problems.network_market.model import NetworkMarket


def network_charts(model: NetworkMarket, tables: Tables) -> list[Chart]:
    """Return the contract market's charts, one of the grid before and after the market, and its map after it."""
    from dist_lem.problems.figures import grid_chart  # these load pandas
    from dist_lem.problems.grid_map import Periods, map_charts

    charts = market_charts(model.without_grid, tables)
    charts.append(grid_chart(tables, {"_before": "before", "_after": "after"}))
    times = model.market.times()
    periods = Periods(model.grid_periods + 1, [times[period] for period in model.grid_periods])
    return charts + map_charts(model.assessor, _flows_of(model, tables), periods, tables.get("nodal_prices"))


def _flows_of(model: NetworkMarket, tables: Tables) -> FlowResult:
    """Return the power flow of each grid period, with what the table `schedule` delivers."""
    delivered_kw = tables["schedule"].pivot(index="period", columns="aggregator", values="kw")
    delivered_kw = delivered_kw.reindex(index=model.grid_periods + 1, columns=model.market.aggregators)
    return model.assessor.solve(np.nan_to_num(delivered_kw.to_numpy(float)))
