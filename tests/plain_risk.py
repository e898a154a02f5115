"""A day under scenarios on a lossless grid, as one linear program for SciPy. It shares no code with the product."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog


class PlainDay(NamedTuple):
    probability: np.ndarray  # (scenarios,)
    load_mw: np.ndarray  # (scenarios, periods)
    sun_mw: np.ndarray
    real_time: np.ndarray
    day_ahead: np.ndarray  # (periods,)
    market_mw: float  # either way
    unit: tuple[float, float]  # its MW and its price
    battery: tuple[float, float]  # its MWh and its MW. It is lossless, and begins and ends half full
    short_surcharge: float
    long_discount: float
    curtailment_price: float
    alpha: float
    weight: float


def plain_optimum(day, with_caps=False):
    """Return the least objective, and whether the sun is ever curtailed.

    Without caps it may be curtailed anew in each scenario. With them, whole numbers say in which ones a cap binds.
    """
    scenarios, periods = day.load_mw.shape
    count = 0

    def new(*shape):
        nonlocal count
        count += int(np.prod(shape))
        return np.arange(count - np.prod(shape), count).reshape(shape)

    bought, unit, charge = new(periods), new(periods), new(periods)
    sun, short, long = new(scenarios, periods), new(scenarios, periods), new(scenarios, periods)
    var, excess = new(1), new(scenarios)
    cap, binds = new(periods), new(scenarios, periods)
    bounds = np.tile([0, np.inf], (count, 1))
    bounds[bought] = -day.market_mw, day.market_mw
    bounds[unit, 1] = day.unit[0]
    bounds[charge] = -day.battery[1], day.battery[1]
    bounds[sun, 1] = day.sun_mw
    bounds[var, 0] = -np.inf
    bounds[binds, 1] = 1

    cost = np.zeros((scenarios, count))
    balance = np.zeros((scenarios, periods, count))
    for s in range(scenarios):
        cost[s, bought] = day.day_ahead
        cost[s, unit] = day.unit[1]
        cost[s, sun[s]] = -day.curtailment_price
        cost[s, short[s]] = day.real_time[s] + day.short_surcharge
        cost[s, long[s]] = -(day.real_time[s] - day.long_discount)
        for t in range(periods):
            balance[s, t, [bought[t], unit[t], sun[s, t], short[s, t]]] = 1
            balance[s, t, [charge[t], long[s, t]]] = -1
    fixed = day.curtailment_price * day.sun_mw.sum(axis=1)

    above_var = cost.copy()
    above_var[:, var] = -1
    above_var[np.arange(scenarios), excess] = -1
    stored = np.zeros((periods, count))
    stored[:, charge] = np.tril(np.ones((periods, periods)))
    half = np.full(periods, day.battery[0] / 2)
    objective = (1 - day.weight) * day.probability @ cost
    objective[var] += day.weight
    objective[excess] += day.weight * day.probability / (1 - day.alpha)
    # sun ≤ cap, and sun ≥ cap if the cap binds, or else sun ≥ what is available, which is at most 1 MW.
    capped = np.zeros((3, scenarios, periods, count))
    for s, t in np.ndindex(scenarios, periods):
        capped[0, s, t, [sun[s, t], cap[t]]] = 1, -1
        capped[1, s, t, [sun[s, t], cap[t], binds[s, t]]] = -1, 1, 1
        capped[2, s, t, [sun[s, t], binds[s, t]]] = -1
    most = np.ravel([np.zeros(sun.shape), np.ones(sun.shape), -day.sun_mw]) + (0 if with_caps else 9)
    result = linprog(
        objective,
        A_ub=np.vstack([above_var, stored, -stored, capped.reshape(-1, count)]),
        b_ub=np.concatenate([-fixed, half, half[:-1], [0], most]),
        A_eq=balance.reshape(-1, count),
        b_eq=day.load_mw.ravel(),
        bounds=bounds,
        integrality=np.isin(np.arange(count), binds) * with_caps,
        options={"mip_rel_gap": 1e-9},
    )
    is_curtailed = (result.x[sun] < day.sun_mw - 1e-9).any()
    return result.fun + (1 - day.weight) * day.probability @ fixed, is_curtailed
