"""A portfolio and its goal as arrays. Energy is in kWh a period, and what a prosumer delivers is positive."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from dist_lem.arrays import Array

Service = Literal["energy-trading", "capacity-bidding", "demand-response", "reactive-power"]
SERVICES: tuple[Service, ...] = get_args(Service)
TRADING, CAPACITY, RESPONSE, REACTIVE = range(4)
TYPES = ("DEG", "ESS", "FDA")
DEG, ESS, FDA = range(3)

MAX_PROSUMERS, MAX_PERIODS = 20_000, 400
MAX_FIGURE = 1e9


class Portfolio(NamedTuple):
    """The first three are (prosumers, periods), and the rest (prosumers,) or pairs of those."""

    low: Array  # the least and the most that each can deliver
    high: Array
    forecast: Array  # a generator's; else 0
    kind: Array
    technology: Array  # numbered from 0
    cost: Array  # a generator's, for each kWh
    distance_km: Array
    leading: Array  # (prosumers, 2): the least and the most reactive energy for each active kWh
    lagging: Array
    energy: Array  # (prosumers, 3): a battery's least, initial and most
    kept: Array  # (prosumers, 2): what a kWh charged adds to it, and what a kWh discharged takes
    wear: Array  # (prosumers, 2): for each kWh charged, and discharged


class Goal(NamedTuple):
    service: int
    price: Array  # (periods,), as are the next four
    target: Array  # energy, or the power factor
    min_trade: Array
    grid_active: Array
    grid_reactive: Array
    reward: float
    mismatch_price: float
    uncertainty_risk: float
    diversity_risk: float
    distance_weight: float


@dataclass(frozen=True)
class Case:
    portfolio: Portfolio
    goal: Goal
    ids: Array
    technologies: Array  # each prosumer's
    times: list[str]  # timestamps as given, or else the periods' numbers


def price_level(portfolio: Portfolio, goal: Goal) -> float:
    """About the most that one more kWh can cost."""
    own = max(np.abs(portfolio.cost).max() + goal.uncertainty_risk, portfolio.wear.sum(axis=1).max())
    return float(own + np.abs(goal.price).max()) or 1.0


def tracking_first(portfolio: Portfolio, goal: Goal) -> float:
    """A mismatch price at which no saving is worth a deviation."""
    if goal.service == REACTIVE:
        everything = (np.abs(portfolio.cost[:, None]) * portfolio.high).sum()
        return 100 * max(float(everything + goal.distance_weight * portfolio.distance_km.sum()), 1.0)
    return 20 * len(goal.price) ** 0.5 * price_level(portfolio, goal)
