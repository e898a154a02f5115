"""A clearing and its grid in the user's terms."""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.grid.result import FlowResult
from dist_lem.problems.contract_market.tables import market_tables
from dist_lem.problems.network_market.model import NetworkMarket

if TYPE_CHECKING:
    import pandas as pd


def network_tables(model: NetworkMarket, x: Array) -> Tables:
    """Return the contract market's tables of one point, and the grid's before and after the market."""
    from dist_lem.grid.tables import element_tables, violations_table  # it loads pandas

    delivered_kw = model.delivered_kw(x)
    before = model.assessor.solve(np.zeros_like(delivered_kw))
    after = model.assessor.solve(delivered_kw)
    limits = model.assessor.limits
    period_numbers = model.grid_periods + 1

    tables = market_tables(model.without_grid, model.direct_point(x), out_of_merit=True)
    tables["network"] = _network_table(period_numbers, before, after)
    tables |= element_tables(limits, {"_before": before, "_after": after})
    tables["violations"] = violations_table(limits, after, period_numbers)
    return tables


def _network_table(period_numbers: Array, before: FlowResult, after: FlowResult) -> "pd.DataFrame":
    """Return two rows for each grid period, with its peak, losses, voltages and loading before and after."""
    import pandas as pd

    from dist_lem.grid.tables import period_figures

    rows_before = pd.DataFrame({"period": period_numbers, "when": "before", **period_figures(before)})
    rows_after = pd.DataFrame({"period": period_numbers, "when": "after", **period_figures(after)})
    return pd.concat([rows_before, rows_after]).sort_values("period", kind="stable", ignore_index=True)
