"""Each member's rules and the service's objective, from the schedule."""

import math
from collections import Counter

import pandas as pd

from dist_lem.contract.audit import Audit
from dist_lem.problems.vpp.case import CAPACITY, DEG, ESS, REACTIVE, RESPONSE, TRADING, Case


def audit_plant(case: Case, schedule: pd.DataFrame) -> Audit:
    p, goal, audit = case.portfolio, case.goal, Audit()
    numbers, periods = {name: k for k, name in enumerate(case.ids)}, range(len(goal.price))
    delivered, reactive = [0.0] * len(periods), list(goal.grid_reactive)
    generation = risks = distance = 0.0
    mix = Counter(dict.fromkeys(p.technology.tolist(), 0))
    for name, rows in schedule.groupby("prosumer_id", sort=False):
        k = numbers[name]
        least, held, most = p.energy[k]
        mix[p.technology[k]] += 1
        distance += p.distance_km[k]
        for row in rows.itertuples():
            t, energy, when = row.period - 1, row.delivered_kwh, f"in period {row.period}"
            audit.within(energy, p.low[k, t], p.high[k, t], f"{name}'s energy {when}")
            delivered[t] += energy
            if p.kind[k] == DEG:
                generation += p.cost[k] * energy
                risks += goal.uncertainty_risk * abs(energy - p.forecast[k, t])
            elif p.kind[k] == ESS:
                charge, discharge = max(-energy, 0), max(energy, 0)
                held += p.kept[k, 0] * charge - p.kept[k, 1] * discharge
                audit.within(
                    held, p.energy[k, 1] if t == periods[-1] else least, most, f"{name}'s stored energy {when}"
                )
                risks += p.wear[k, 0] * charge + p.wear[k, 1] * discharge
            elif goal.service == RESPONSE:
                risks += goal.price[t] * abs(energy)
            if goal.service == REACTIVE:
                reactive[t] += row.reactive_kvarh
                ranges = [
                    (sign * row.reactive_kvarh, *(abs(energy) * side[k]))
                    for sign, side in ((1, p.lagging), (-1, p.leading))
                ]
                audit.require(
                    any(low - 1e-6 <= q <= high + 1e-6 for q, low, high in ranges),
                    f"{name}'s power factor {when} is out of range",
                )
    costs = (
        generation
        + risks
        + goal.diversity_risk * math.hypot(*(mix.total() / len(mix) - count for count in mix.values()))
    )
    if goal.service == TRADING:
        audit.objective = costs - sum(goal.price[t] * delivered[t] for t in periods)
        for t in periods:
            audit.limit(goal.min_trade[t] - delivered[t], f"period {t + 1} trades less than min_trade_kwh")
        return audit
    if goal.service == REACTIVE:
        delivered = [goal.grid_active[t] / math.hypot(goal.grid_active[t], reactive[t]) for t in periods]
        costs = generation + goal.distance_weight * distance
    earned = (
        sum(goal.price[t] * min(delivered[t], goal.target[t]) for t in periods)
        if goal.service == CAPACITY
        else goal.reward
    )
    audit.objective = goal.mismatch_price * math.dist(delivered, goal.target) + costs - earned
    return audit
