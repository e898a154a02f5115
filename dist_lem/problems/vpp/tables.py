"""A coalition in the user's terms."""

from typing import TypeAlias

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.model import Tables
from dist_lem.problems.vpp.case import BATTERY, ENERGY_TRADING, PROSUMER_TYPES, REACTIVE_POWER, Case
from dist_lem.problems.vpp.model import Vpp
from dist_lem.problems.vpp.revenue import member_revenues, revenues_alone

Columns: TypeAlias = dict[str, Array | list[str]]


def plant_tables(model: Vpp, x: Array) -> Tables:
    """Return a table with a row for each member, one for each period, and one for each member in each period."""
    import pandas as pd

    schedule = model.decode(x)
    members = np.flatnonzero(schedule.taken)
    # Adding 0 turns −0 into 0.
    delivered_kwh = schedule.delivered_kwh[members] + 0.0
    reactive_kvarh = schedule.reactive_kvarh[members] + 0.0
    return {
        "coalition": pd.DataFrame(_coalition(model.case, members, delivered_kwh, reactive_kvarh)),
        "totals": pd.DataFrame(_totals(model.case, delivered_kwh, reactive_kvarh)),
        "schedule": pd.DataFrame(_schedule(model.case, members, delivered_kwh, reactive_kvarh)),
    }


def _labels(case: Case, prosumers: Array) -> Columns:
    """Return the columns that say who each of those prosumers is."""
    return {
        "prosumer_id": case.ids[prosumers],
        "type": np.array(PROSUMER_TYPES, object)[case.portfolio.prosumers.kind[prosumers]],
        "technology": case.technologies[prosumers],
    }


def _coalition(case: Case, members: Array, delivered_kwh: Array, reactive_kvarh: Array) -> Columns:
    columns = _labels(case, members)
    columns["delivered_kwh"] = delivered_kwh.sum(axis=1)
    if case.goal.service == REACTIVE_POWER:
        columns["reactive_kvarh"] = reactive_kvarh.sum(axis=1)
    columns["revenue"] = member_revenues(case.goal, delivered_kwh, reactive_kvarh) + 0.0
    if case.goal.service == ENERGY_TRADING:
        columns["revenue_alone"] = revenues_alone(case, members)
    return columns


def _totals(case: Case, delivered_kwh: Array, reactive_kvarh: Array) -> Columns:
    goal = case.goal
    columns: Columns = {
        "period": np.arange(case.periods) + 1,
        "time": case.times,
        "delivered_kwh": delivered_kwh.sum(axis=0),
    }
    if goal.service == REACTIVE_POWER:
        active_kwh = goal.grid_active_kwh
        added_kvarh = reactive_kvarh.sum(axis=0)
        columns["reactive_kvarh"] = added_kvarh
        columns["power_factor_before"] = active_kwh / np.hypot(active_kwh, goal.grid_reactive_kvarh)
        columns["power_factor"] = active_kwh / np.hypot(active_kwh, goal.grid_reactive_kvarh + added_kvarh)
        columns["target_power_factor"] = goal.target
        return columns

    if goal.service == ENERGY_TRADING:
        columns["min_trade_kwh"] = goal.min_trade_kwh
    else:
        columns["target_kwh"] = goal.target
    columns["price"] = goal.price
    return columns


def _schedule(case: Case, members: Array, delivered_kwh: Array, reactive_kvarh: Array) -> Columns:
    columns = _labels(case, np.repeat(members, case.periods))
    columns["period"] = np.tile(np.arange(case.periods) + 1, len(members))
    columns["delivered_kwh"] = delivered_kwh.ravel()
    columns["stored_kwh"] = _stored_kwh(case, members, delivered_kwh).ravel()
    if case.goal.service == REACTIVE_POWER:
        columns["reactive_kvarh"] = reactive_kvarh.ravel()
    return columns


def _stored_kwh(case: Case, members: Array, delivered_kwh: Array) -> Array:
    """Return what each member holds after each period, or NaN where it is no battery."""
    records = case.portfolio.prosumers[members].view(np.recarray)
    discharging = delivered_kwh > 0
    factor = np.where(discharging, records.discharge_draw[:, None], records.charge_efficiency[:, None])
    stored_kwh = records.initial_kwh[:, None] - (delivered_kwh * factor).cumsum(axis=1)
    return np.where(records.kind[:, None] == BATTERY, stored_kwh, np.nan)
