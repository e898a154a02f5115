"""The four objectives and their gradients.

A row of genes holds, for each prosumer: whether it is taken, what it is to deliver in each period, and for reactive
power a setting from −1 (most leading) to 1 (most lagging) in each period. A battery does what its energy allows.
"""

from typing import Any

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import inline, kernel
from dist_lem.problems.vpp.case import CAPACITY, DEG, ESS, REACTIVE, RESPONSE, TRADING


@inline
def _sign(value: float) -> float:
    return 1.0 * (value > 0) - 1.0 * (value < 0)


@inline
def _ratio(p: Any, k: int, setting: float) -> tuple[float, float]:
    """Reactive energy for each active kWh, and its slope."""
    if setting < 0:
        return -p.leading[k, 0] + setting * (p.leading[k, 1] - p.leading[k, 0]), p.leading[k, 1] - p.leading[k, 0]
    return p.lagging[k, 0] + setting * (p.lagging[k, 1] - p.lagging[k, 0]), p.lagging[k, 1] - p.lagging[k, 0]


@inline
def _cost(p: Any, goal: Any, k: int, t: int, energy: float) -> tuple[float, float]:
    """Of delivering that, and its slope."""
    if goal.service == REACTIVE:
        return p.cost[k] * energy, p.cost[k]
    if p.kind[k] == DEG:
        off = energy - p.forecast[k, t]
        return p.cost[k] * energy + goal.uncertainty_risk * abs(off), p.cost[k] + goal.uncertainty_risk * _sign(off)
    rate = p.wear[k, int(energy > 0)] if p.kind[k] == ESS else goal.price[t] * (goal.service == RESPONSE)
    return rate * abs(energy), rate * _sign(energy)


@kernel
def run_plant(x: Array, p: Any, goal: Any, room: Any) -> tuple[float, float]:
    """One candidate's objective without its mismatch, and the mismatch.

    `room` gets what each delivers and its reactive energy, both (prosumers, periods); their totals, (periods,); the
    objective's slope by the total that the service is about; and the members of each technology.
    """
    delivered, reactive, total, total_reactive, slope, counts = room
    (prosumers, periods), cost, size = delivered.shape, 0.0, 0.0
    total[:], total_reactive[:], counts[:] = 0.0, 0.0, 0.0
    for k in range(prosumers):
        at = k * (len(x) // prosumers)
        if x[at] < 0.5:
            continue
        size, held = size + 1, p.energy[k, 1]
        counts[p.technology[k]] += 1
        for t in range(periods):
            energy = x[at + 1 + t]
            if p.kind[k] == ESS:
                spare = held - max(p.energy[k, 0], p.energy[k, 1] + (periods - 1 - t) * p.kept[k, 0] * p.low[k, t])
                energy = min(max(energy, (held - p.energy[k, 2]) / p.kept[k, 0]), spare / p.kept[k, int(spare > 0)])
                held -= energy * p.kept[k, int(energy > 0)]
            delivered[k, t] = energy
            total[t] += energy
            cost += _cost(p, goal, k, t, energy)[0]
            if goal.service == REACTIVE:
                reactive[k, t] = abs(energy) * _ratio(p, k, x[at + 1 + periods + t])[0]
                total_reactive[t] += reactive[k, t]
        cost += goal.distance_weight * p.distance_km[k] * (goal.service == REACTIVE)
    uneven = squares = 0.0
    for count in counts:
        uneven += (size / len(counts) - count) ** 2
    cost += goal.diversity_risk * np.sqrt(uneven) * (goal.service != REACTIVE) - goal.reward * (
        goal.service >= RESPONSE
    )
    for t in range(periods):
        if goal.service == REACTIVE:
            active, q = goal.grid_active[t], goal.grid_reactive[t] + total_reactive[t]
            factor = active / np.sqrt(active * active + q * q)
            off, pull = factor - goal.target[t], -factor * q / (active * active + q * q)
        else:
            off, pull = (total[t] - goal.target[t]) * (goal.service != TRADING), 1.0
        squares, slope[t] = squares + off * off, off * pull
    for t in range(periods):
        slope[t] *= goal.mismatch_price / np.sqrt(squares) if squares > 0 else 0.0
        if goal.service == TRADING or (goal.service == CAPACITY and total[t] < goal.target[t]):
            cost, slope[t] = cost - goal.price[t] * total[t], slope[t] - goal.price[t]
        elif goal.service == CAPACITY:
            cost -= goal.price[t] * goal.target[t]
    return cost, np.sqrt(squares)


@kernel
def score(x: Array, objective: Array, short_kwh: Array, p: Any, goal: Any, room: Any) -> int:
    for i in range(len(x)):
        cost, mismatch = run_plant(x[i], p, goal, room)
        objective[i], short_kwh[i] = cost + goal.mismatch_price * mismatch, 0.0
        for t in range(len(goal.price) * (goal.service == TRADING)):
            short_kwh[i] += max(goal.min_trade[t] - room[2][t], 0.0)
    return 0


@kernel
def constraints(x: Array, objective: Array, values: Array, p: Any, goal: Any, room: Any) -> None:
    for i in range(len(x)):
        cost, mismatch = run_plant(x[i], p, goal, room)
        objective[i] = cost + goal.mismatch_price * mismatch
        for t in range(values.shape[1]):
            values[i, t] = goal.min_trade[t] - room[2][t]


@kernel
def gradient(x: Array, share: float, weights: Array, out: Array, p: Any, goal: Any, room: Any) -> None:
    """Of share × objective + weights · constraints, by the continuous genes. `out` starts at 0."""
    delivered, slope = room[0], room[4]
    prosumers, periods = delivered.shape
    for i in range(len(x)):
        run_plant(x[i], p, goal, room)
        for k in range(prosumers):
            at, worth = k * (x.shape[1] // prosumers), 0.0  # of a kWh more in the battery after this period
            for t in range(periods * (x[i, at] > 0.5) - 1, -1, -1):
                energy, pull = delivered[k, t], slope[t]
                if goal.service == REACTIVE:
                    ratio, turning = _ratio(p, k, x[i, at + 1 + periods + t])
                    out[i, at + 1 + periods + t], pull = (
                        share * pull * abs(energy) * turning,
                        pull * ratio * _sign(energy),
                    )
                pull = share * (pull + _cost(p, goal, k, t, energy)[1]) - (weights[i, t] if weights.shape[1] else 0.0)
                if p.kind[k] == ESS:
                    pull -= worth * p.kept[k, int(energy > 0)]
                    if energy != x[i, at + 1 + t]:  # a limit set it, so it moves with the energy held
                        worth, pull = worth + pull / p.kept[k, int(energy > 0)], 0.0
                out[i, at + 1 + t] = pull
