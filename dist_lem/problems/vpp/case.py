"""A portfolio of prosumers and the plant's goal, as the arrays that kernels and solvers read.

Energy is in kWh a period and money in monetary units (m.u.). What a prosumer delivers to the plant is positive, so
a charging battery delivers a negative amount.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from dist_lem.arrays import Array

Service = Literal["energy-trading", "capacity-bidding", "demand-response", "reactive-power"]
SERVICES: tuple[Service, ...] = get_args(Service)
# Kernels know a service by its place in SERVICES.
ENERGY_TRADING, CAPACITY_BIDDING, DEMAND_RESPONSE, REACTIVE_POWER = range(4)

# These are eDREAM's names for a distributed energy generator, an energy storage system and a flexible demand asset.
ProsumerType = Literal["DEG", "ESS", "FDA"]
PROSUMER_TYPES: tuple[ProsumerType, ...] = get_args(ProsumerType)
# Kernels know a type by its place in PROSUMER_TYPES.
GENERATOR, BATTERY, FLEXIBLE_DEMAND = range(3)

# The solvers hold several arrays of prosumers × periods, so these two limits bound their memory.
MAX_PROSUMERS = 20_000
MAX_PERIODS = 400
MAX_FIGURE = 1e9  # for any number of the input, so that sums of squares stay far from overflow

# The default mismatch price is this many times what a deviation could save.
ENERGY_TRACKING_MARGIN = 20
REACTIVE_TRACKING_MARGIN = 100

# One prosumer's figures that are the same in every period. They are one record and not an array each, since the time
# to compile and to call a kernel grows with its number of arrays. Read them as prosumers[k].kind or prosumers.kind.
PROSUMER_RECORD = np.dtype(
    [
        ("kind", np.int64),  # GENERATOR, BATTERY or FLEXIBLE_DEMAND
        ("technology", np.int64),  # wind, PV and so on, numbered from 0
        ("distance_km", float),
        # The kvarh that it can give with each kWh, which is tan(arccos pf).
        ("min_leading_ratio", float),
        ("max_leading_ratio", float),
        ("min_lagging_ratio", float),
        ("max_lagging_ratio", float),
        # A generator's; 0 for the others.
        ("cost_per_kwh", float),
        # A battery's; 0 for the others.
        ("min_stored_kwh", float),  # depth of discharge × capacity
        ("initial_kwh", float),  # it must hold this much again after the last period
        ("capacity_kwh", float),
        ("max_charge_kwh", float),  # in one period
        ("max_discharge_kwh", float),
        ("charge_efficiency", float),  # the kWh that it gains for each kWh charged: 1 − charge loss
        ("discharge_draw", float),  # the kWh that it loses for each kWh discharged: 1 + discharge loss
        ("charge_wear", float),  # m.u. for each kWh charged
        ("discharge_wear", float),  # m.u. for each kWh discharged
    ]
)


class Portfolio(NamedTuple):
    """The prosumers from which a coalition is chosen."""

    prosumers: np.recarray  # (prosumers,) of PROSUMER_RECORD
    min_delivery_kwh: Array  # (prosumers, periods), as are the next two
    max_delivery_kwh: Array
    forecast_kwh: Array  # 0 but for generators


class Goal(NamedTuple):
    """The service that the plant is to give, and what it is paid. Each array is (periods,)."""

    service: int  # its place in SERVICES
    price: Array  # for each kWh traded or bid
    flexibility_price: Array  # paid to flexible demand for each kWh shifted: the price in demand response, else 0
    target: Array  # kWh, or the power factor for reactive power
    min_trade_kwh: Array
    grid_active_kwh: Array  # the grid's own energy, without the plant
    grid_reactive_kvarh: Array
    reward: float  # for demand response and reactive power
    mismatch_price: float  # w, for each unit of the distance from the target
    uncertainty_risk: float  # ρ, for each kWh that a generator commits off its forecast
    diversity_risk: float  # σ, for an uneven mix of technologies
    distance_weight: float  # for each km of each member, for reactive power


@dataclass(frozen=True)
class Case:
    """A portfolio and its goal, with the names that tables give to prosumers and periods."""

    portfolio: Portfolio
    goal: Goal
    ids: Array  # (prosumers,)
    technologies: Array  # (prosumers,) as the user spelt them
    times: list[str]  # the timestamps as given, or else the periods' numbers

    @property
    def prosumer_count(self) -> int:
        """The number of prosumers."""
        return len(self.ids)

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.times)

    @property
    def technology_count(self) -> int:
        """The number of different technologies in the portfolio."""
        return int(self.portfolio.prosumers.technology.max()) + 1


class RiskWeights(NamedTuple):
    """What turns the two risks into the one objective `risk`. A risk that no coalition can run has the weight 0."""

    off_forecast: float  # for each kWh that a generator commits off its forecast
    unevenness: float


def risk_weights(portfolio: Portfolio) -> RiskWeights:
    """Return the weights with which each risk adds a half at the most that this portfolio can run."""
    furthest_kwh = np.maximum(
        portfolio.max_delivery_kwh - portfolio.forecast_kwh, portfolio.forecast_kwh - portfolio.min_delivery_kwh
    )
    most_off_forecast_kwh = float(furthest_kwh[portfolio.prosumers.kind == GENERATOR].sum())

    # The most uneven coalition takes all of the few largest technologies, and nothing of the rest.
    sizes = np.sort(np.bincount(portfolio.prosumers.technology))[::-1]
    squares = np.cumsum(sizes**2) - np.cumsum(sizes) ** 2 / len(sizes)
    most_unevenness = float(np.sqrt(squares.max()))
    return RiskWeights(
        off_forecast=0.5 / most_off_forecast_kwh if most_off_forecast_kwh > 0 else 0.0,
        unevenness=0.5 / most_unevenness if most_unevenness > 0 else 0.0,
    )


def price_level(portfolio: Portfolio, goal: Goal) -> float:
    """Return about the most that one more kWh can cost. Tolerances and default prices are multiples of it."""
    prosumers = portfolio.prosumers
    generation = np.abs(prosumers.cost_per_kwh).max() + goal.uncertainty_risk
    cycling = (prosumers.charge_wear + prosumers.discharge_wear).max()
    level = float(max(generation, cycling) + np.abs(goal.price).max())
    if level == 0:  # everything is free, so any scale will do
        return 1.0
    return level


def default_mismatch_price(portfolio: Portfolio, goal: Goal) -> float:
    """Return a mismatch price at which no saving is worth a deviation from the target."""
    if goal.service == REACTIVE_POWER:
        all_generation = (np.abs(portfolio.prosumers.cost_per_kwh[:, None]) * portfolio.max_delivery_kwh).sum()
        all_distances = goal.distance_weight * portfolio.prosumers.distance_km.sum()
        return REACTIVE_TRACKING_MARGIN * max(float(all_generation + all_distances), 1.0)
    # A deviation of length 1 moves at most √periods kWh in all.
    periods = len(goal.price)
    return ENERGY_TRACKING_MARGIN * periods**0.5 * price_level(portfolio, goal)
