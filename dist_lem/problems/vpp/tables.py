"""A coalition in the user's terms."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dist_lem.contract.problem import Tables
from dist_lem.problems.vpp.case import ESS, REACTIVE, TRADING, TYPES, Case

if TYPE_CHECKING:
    from dist_lem.problems.vpp.model import Plant


def plant_tables(case: Case, plant: "Plant") -> Tables:
    p, goal, who = case.portfolio, case.goal, np.flatnonzero(plant.taken)
    delivered, reactive, periods = plant.delivered[who] + 0.0, plant.reactive[who] + 0.0, np.arange(len(goal.price)) + 1
    members = {
        "prosumer_id": case.ids[who],
        "type": np.array(TYPES, object)[p.kind[who]],
        "technology": case.technologies[who],
    }
    held = p.energy[who, 1:2] - (delivered * np.where(delivered > 0, p.kept[who, 1:], p.kept[who, :1])).cumsum(axis=1)
    schedule = {name: np.repeat(values, len(periods)) for name, values in members.items()} | {
        "period": np.tile(periods, len(who)),
        "delivered_kwh": delivered.ravel(),
        "stored_kwh": np.where(p.kind[who, None] == ESS, held, np.nan).ravel(),
    }
    totals = {"period": periods, "time": case.times, "delivered_kwh": delivered.sum(axis=0)}
    members["delivered_kwh"] = delivered.sum(axis=1)
    if goal.service == REACTIVE:
        members["reactive_kvarh"], schedule["reactive_kvarh"] = reactive.sum(axis=1), reactive.ravel()
        totals["reactive_kvarh"] = added = reactive.sum(axis=0)
        for name, change in {"power_factor_before": 0, "power_factor": added}.items():
            totals[name] = goal.grid_active / np.hypot(goal.grid_active, goal.grid_reactive + change)
        totals["target_power_factor"] = goal.target
    else:
        totals |= {"min_trade_kwh": goal.min_trade} if goal.service == TRADING else {"target_kwh": goal.target}
        totals["price"] = goal.price
    return {"coalition": pd.DataFrame(members), "totals": pd.DataFrame(totals), "schedule": pd.DataFrame(schedule)}
