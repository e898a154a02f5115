"""A day's powers, first as genes propose them and then as they are scheduled."""

from typing import NamedTuple

from dist_lem.arrays import Array
from dist_lem.grid.kernels.records import GridFigures


class ProposedPowers(NamedTuple):
    """What several candidates' genes ask for. It may overfill a battery, or leave a period out of balance."""

    battery_mw: Array  # (candidates, periods × batteries or more); positive charges. Further columns are not read
    offer_mw: Array  # (candidates, periods, offers)
    unit_mvar: Array  # (candidates, periods, units), should the unit be on
    market_mw: Array  # (candidates, periods); positive buys, and NaN leaves the choice to the merit order


class Schedule(NamedTuple):
    """What every resource does, and what comes of it. Several candidates' schedules have one more axis in front."""

    battery_mw: Array  # (periods, batteries); positive charges. A search leaves it empty, see `KEEP_BATTERY_MW`
    offer_mw: Array  # (periods, offers); `Case.of_kind` tells which are the units
    unit_mvar: Array  # (periods, units)
    supplier_mw: Array  # (periods,)
    market_mw: Array  # (periods,); positive buys
    added_demand: Array  # (periods, sources): first each bus's MW that the resources add to the loads; see flows.py
    grid: GridFigures  # each (periods,), from the power flow
    imbalance_mw: Array  # (periods,); positive is short of supply
    cost: Array  # of the day, one number

    def select(self, candidate: int) -> "Schedule":
        """Return one of several candidates' schedules."""
        return Schedule(
            battery_mw=self.battery_mw[candidate],
            offer_mw=self.offer_mw[candidate],
            unit_mvar=self.unit_mvar[candidate],
            supplier_mw=self.supplier_mw[candidate],
            market_mw=self.market_mw[candidate],
            added_demand=self.added_demand[candidate],
            grid=self.grid.select(candidate),
            imbalance_mw=self.imbalance_mw[candidate],
            cost=self.cost[candidate],
        )
