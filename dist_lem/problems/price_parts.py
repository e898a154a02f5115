"""Nodal prices and their four parts, as both problems with a grid report them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.layout import Layout

if TYPE_CHECKING:
    import pandas as pd


class PriceParts(NamedTuple):
    """What a MWh more of demand at each bus costs, by cause. The arrays broadcast to (periods, buses)."""

    energy: Array  # the price at the slack bus
    losses: Array
    congestion: Array  # of the branches' loadings and the angles
    voltage: Array  # of the voltages and the slack's reactive power

    @property
    def price(self) -> Array:
        """The sum of the parts."""
        return self.energy + self.losses + self.congestion + self.voltage


def nodal_prices_table(layout: Layout, periods: Array, parts: PriceParts) -> "pd.DataFrame":
    """Return a row for each of those periods and each bus with supply."""
    import pandas as pd

    columns = {"period": periods[:, None], "bus": layout.bus_ids}
    columns |= {name: values + 0.0 for name, values in {"price": parts.price, **parts._asdict()}.items()}  # no −0
    shape = (len(periods), len(layout.bus_ids))
    return pd.DataFrame(
        {name: np.broadcast_to(values, shape)[:, layout.supplied].ravel() for name, values in columns.items()}
    )
