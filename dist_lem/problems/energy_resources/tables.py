"""A schedule in the user's terms: one row for each period and resource.

Adding 0.0 to a column turns −0 into 0, which would otherwise be shown with its sign.
"""

from typing import TYPE_CHECKING

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.grid.result import FlowResult
from dist_lem.problems.energy_resources.case import KILO, REDUCTION, RENEWABLE, UNIT, UNSERVED, Case
from dist_lem.problems.energy_resources.flows import other_mw
from dist_lem.problems.energy_resources.model import IMBALANCE_DECIMALS, EnergyResources
from dist_lem.problems.energy_resources.schedule import Schedule

if TYPE_CHECKING:
    import pandas as pd


def schedule_tables(model: EnergyResources, x: Array) -> Tables:
    """Return the tables of one point."""
    from dist_lem.grid.tables import element_tables, violations_table  # it imports pandas, which is slow to load

    case = model.case
    limits = model.assessor.limits
    bus_ids = limits.layout.bus_ids
    schedule = model.schedule_of(x)
    flows = model.assessor.solve(schedule.added_demand)
    market = market_table(case, schedule.supplier_mw, schedule.market_mw)
    return {
        "market": market.assign(supplier_mvar=schedule.grid.slack_mvar),
        "network": _network_table(case, schedule, flows),
        "generators": unit_table(case, bus_ids, schedule.offer_mw, schedule.unit_mvar),
        "renewables": _renewable_table(case, bus_ids, schedule),
        "loads": _load_table(case, bus_ids, schedule),
        "storage": battery_table(case, bus_ids, schedule.battery_mw, slice(case.storage_count)),
        "vehicles": battery_table(case, bus_ids, schedule.battery_mw, slice(case.storage_count, None)),
        **element_tables(limits, {"": flows}),
        "violations": violations_table(limits, flows, _period_numbers(case)),
    }


def market_table(case: Case, supplier_mw: Array, market_mw: Array) -> "pd.DataFrame":
    """Return the trades at the slack bus."""
    import pandas as pd

    columns = {
        "period": _period_numbers(case),
        "time": case.clock.times(),
        "price": case.slack.market_price,
        "bought_mw": np.maximum(market_mw, 0),
        "sold_mw": np.maximum(-market_mw, 0) + 0.0,
        "supplier_mw": supplier_mw,
    }
    return pd.DataFrame(columns)


def _network_table(case: Case, schedule: Schedule, flows: FlowResult) -> "pd.DataFrame":
    """Return the grid's extremes, its losses and the imbalance."""
    import pandas as pd

    from dist_lem.grid.tables import period_figures

    columns = {"period": _period_numbers(case), **period_figures(flows)}
    columns["loss_mw"] = schedule.grid.loss_mw  # the very losses that the balance was struck with
    if case.has_other_demand:
        columns["other_mw"] = other_mw(case, schedule)
    columns["imbalance_mw"] = schedule.imbalance_mw.round(IMBALANCE_DECIMALS) + 0.0
    return pd.DataFrame(columns)


def unit_table(case: Case, bus_ids: Array, offer_mw: Array, unit_mvar: Array) -> "pd.DataFrame":
    """Return the dispatchable units' active and reactive power."""
    units = case.of_kind(UNIT)
    columns = {"type": case.offer_types[units], "mw": offer_mw[:, units], "mvar": unit_mvar}
    return resource_table(case, bus_ids, case.offer_names[units], case.offers.bus[units], columns)


def _renewable_table(case: Case, bus_ids: Array, schedule: Schedule) -> "pd.DataFrame":
    """Return what the renewables give, and what is curtailed."""
    renewables = case.of_kind(RENEWABLE)
    taken_mw = schedule.offer_mw[:, renewables]
    curtailed_mw = case.offers.max_mw[:, renewables] - taken_mw
    columns = {"type": case.offer_types[renewables], "mw": taken_mw, "curtailed_mw": curtailed_mw}
    return resource_table(case, bus_ids, case.offer_names[renewables], case.offers.bus[renewables], columns)


def _load_table(case: Case, bus_ids: Array, schedule: Schedule) -> "pd.DataFrame":
    """Return the loads, and how much of each is reduced or not served."""
    reduced_mw = np.zeros(case.load_mva.shape)
    reduced_mw[:, case.reducible] = schedule.offer_mw[:, case.of_kind(REDUCTION)]
    unserved_mw = schedule.offer_mw[:, case.of_kind(UNSERVED)]
    columns = {"load_mw": case.load_mva.real, "reduced_mw": reduced_mw, "unserved_mw": unserved_mw}
    return resource_table(case, bus_ids, case.load_names, case.load_bus, columns)


def battery_table(case: Case, bus_ids: Array, battery_mw: Array, which: slice) -> "pd.DataFrame":
    """Return the powers of some of the batteries, and their energies at each period's end (equations 17 and 25)."""
    fleet = case.fleet
    charge_mw = np.maximum(battery_mw[:, which], 0)
    discharge_mw = np.maximum(-battery_mw[:, which], 0)
    stored_mw = charge_mw * fleet.charge_efficiency[which] - discharge_mw / fleet.discharge_efficiency[which]
    gained_mwh = stored_mw * case.clock.hours - fleet.trip_mwh[:, which]
    energy_mwh = fleet.initial_mwh[which] + gained_mwh.cumsum(axis=0)
    columns = {
        "charge_kw": KILO * charge_mw + 0.0,
        "discharge_kw": KILO * discharge_mw + 0.0,
        "energy_kwh": KILO * energy_mwh + 0.0,
    }
    return resource_table(case, bus_ids, case.battery_names[which], fleet.bus[:, which], columns)


def resource_table(case: Case, bus_ids: Array, names: Array, bus: Array, columns: dict[str, Array]) -> "pd.DataFrame":
    """Return a row for each period and resource. `bus` and each column are (resources,) or (periods, resources)."""
    import pandas as pd

    columns = {"period": _period_numbers(case)[:, None], "name": names, "bus": bus_ids[bus], **columns}
    shape = (case.periods, len(names))
    return pd.DataFrame({heading: np.broadcast_to(values, shape).ravel() for heading, values in columns.items()})


def _period_numbers(case: Case) -> Array:
    """Return the periods as users count them, from 1."""
    return np.arange(case.periods) + 1
