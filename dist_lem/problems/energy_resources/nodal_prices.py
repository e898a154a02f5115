"""What one more MWh would cost at each bus in each period, and what every resource earns at those prices.

The prices are those of the cheapest schedule that keeps a point's choices between on and off. For the exact solver's
point, that is the point itself.
"""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.grid.limits import HIGHEST_VOLTAGE, LOWEST_VOLTAGE
from dist_lem.problems.energy_resources.case import REDUCTION, RENEWABLE, UNIT, UNSERVED
from dist_lem.problems.energy_resources.model import EnergyResources
from dist_lem.problems.energy_resources.optimum.choices import Levers
from dist_lem.problems.energy_resources.optimum.descent import Descent, Diverged
from dist_lem.problems.energy_resources.optimum.rounding import settle_the_rest, with_choices_of
from dist_lem.problems.energy_resources.schedule import Schedule
from dist_lem.problems.energy_resources.scope import optimising_obstacle
from dist_lem.problems.price_parts import PriceParts, nodal_prices_table

if TYPE_CHECKING:
    import pandas as pd

TOLERANCE = 1e-9  # of the descent. A price is off by about the root of this, and a cost by this itself
MOST_STEPS = 15


def price_tables(model: EnergyResources, x: Array) -> Tables:
    """Return the tables `nodal_prices` and `earnings`, or none for a case that the exact solver cannot take."""
    if optimising_obstacle(model.case, model.assessor) is not None:
        return {}
    schedule = model.schedule_of(x)
    try:
        descent = _best_with_same_choices(model, schedule)
    except Diverged:
        return {}
    parts = _parts_of(descent)
    periods = np.arange(model.case.periods) + 1
    return {
        "nodal_prices": nodal_prices_table(model.assessor.limits.layout, periods, parts),
        "earnings": _earnings_table(model, schedule, parts.price),
    }


def _best_with_same_choices(model: EnergyResources, schedule: Schedule) -> Descent:
    levers = Levers(model.case, model.assessor.limits)
    start = levers.dispatch_of(schedule)
    ranges = with_choices_of(levers, start)
    descent = Descent(model.assessor, levers, deadline=np.inf, start=start)
    descent.ranges = ranges
    descent.step()
    settle_the_rest(descent)
    descent.converge(MOST_STEPS, TOLERANCE)
    return descent


def _parts_of(descent: Descent) -> PriceParts:
    """Split the prices by the planes that they come from. A period in which a limit cannot be met has none."""
    planes = descent.planes
    multipliers = np.where(descent.breaks_a_limit[planes.period], np.nan, descent.multipliers)
    kind, _ = descent.assessor.limits.kinds_of(np.maximum(planes.limit, 0))
    is_of_reactive_power = (planes.limit < 0) & ~planes.is_balance
    is_of_voltage = is_of_reactive_power | ((planes.limit >= 0) & np.isin(kind, [LOWEST_VOLTAGE, HIGHEST_VOLTAGE]))
    is_of_flow = ~planes.is_balance & ~is_of_voltage

    energy = multipliers[planes.is_balance, None]
    return PriceParts(
        energy=energy,
        losses=energy * (planes.by_bus[planes.is_balance] - 1),
        congestion=planes.prices(planes.by_bus, multipliers * is_of_flow),
        voltage=planes.prices(planes.by_bus, multipliers * is_of_voltage),
    )


def _earnings_table(model: EnergyResources, schedule: Schedule, price: Array) -> "pd.DataFrame":
    """Return a row for each resource, with the energy that it feeds in and what that is worth. Drawing is negative."""
    import pandas as pd

    case = model.case
    served_mw = case.load_mva.real - schedule.offer_mw[:, case.of_kind(UNSERVED)]
    served_mw[:, case.reducible] -= schedule.offer_mw[:, case.of_kind(REDUCTION)]

    def rows(kind: str, names: Array, bus: Array, fed_mw: Array) -> pd.DataFrame:
        bus = np.broadcast_to(bus, fed_mw.shape)
        fed_mwh = case.clock.hours * fed_mw
        earned = np.where(fed_mwh != 0, fed_mwh * np.take_along_axis(price, bus, axis=1), 0.0)
        bus_ids = model.assessor.limits.layout.bus_ids[bus[0]]
        columns = {"name": names, "kind": kind, "bus": bus_ids, "mwh": fed_mwh.sum(axis=0) + 0.0}
        return pd.DataFrame(columns | {"earnings": earned.sum(axis=0) + 0.0})

    groups = []
    for kind, offers in (("generator", case.of_kind(UNIT)), ("renewable", case.of_kind(RENEWABLE))):
        groups.append(rows(kind, case.offer_names[offers], case.offers.bus[offers], schedule.offer_mw[:, offers]))
    for kind, which in (("storage", slice(case.storage_count)), ("vehicle", slice(case.storage_count, None))):
        groups.append(rows(kind, case.battery_names[which], case.fleet.bus[:, which], -schedule.battery_mw[:, which]))
    groups.append(rows("load", case.load_names, case.load_bus, -served_mw))
    return pd.concat(groups, ignore_index=True)
