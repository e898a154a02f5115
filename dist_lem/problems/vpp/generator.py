"""Synthetic portfolios over one day, with profiles of 1 to 10 kWh a period as in eDREAM's experiments.

The other figures are invented, to be plausible. A change to any of them, or to the order of the random draws,
changes every generated case and so needs a new `revision`.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from dist_lem.arrays import Array
from dist_lem.options import Options
from dist_lem.problems.vpp.case import MAX_PERIODS, MAX_PROSUMERS, ProsumerType, Service
from dist_lem.problems.vpp.draft import Draft, GoalFields
from dist_lem.problems.vpp.request import Prosumer


class Technology(NamedTuple):
    """What the synthetic prosumers of one technology have in common."""

    type: ProsumerType
    uncertainty: float = 0.0  # the share by which it can leave its profile, up or down
    min_cost_per_kwh: float = 0.0
    max_cost_per_kwh: float = 0.0


TECHNOLOGIES = {
    "pv": Technology("DEG", uncertainty=0.1, min_cost_per_kwh=0.01, max_cost_per_kwh=0.04),
    "wind": Technology("DEG", uncertainty=0.15, min_cost_per_kwh=0.02, max_cost_per_kwh=0.05),
    "chp": Technology("DEG", uncertainty=0.05, min_cost_per_kwh=0.05, max_cost_per_kwh=0.09),
    "demand": Technology("FDA", uncertainty=0.15),
    "battery": Technology("ESS"),
}
MIX = ("pv", "wind", "battery", "chp", "demand", "pv", "wind", "demand", "chp", "battery")  # repeated as needed
LOWEST_POWER_FACTORS = [0.85, 0.9, 0.95]  # a generator has one of these

# Curves over the day, as hour: value, with straight lines between.
SUNLIGHT = {5: 0.0, 10: 1.0, 14: 1.0, 20: 0.0}
PRICE = {0: 0.07, 4: 0.03, 8: 0.12, 13: 0.04, 19: 0.2, 24: 0.08}
# In multiples of the most that the pool has on average: a night that needs little of it, and an evening above it.
UNREACHABLE_TARGET = {5: 0.3, 8: 0.6, 16: 0.6, 18: 1.2}
OUT_OF_REACH = 1.2  # the last period's target is at least this multiple of what the pool has then
WEATHER_HOURS = np.linspace(0, 24, 7)  # each prosumer's weather is drawn at these

TARGET_REACTIVE_RATIO = 0.3287  # tan(arccos 0.95), the kvarh for each kWh at the default target
EXCESS_REACTIVE_RATIO = 0.3  # for each kWh of a reachable target; even a power factor of 0.95 can make up for it


class Generated(Options):
    """The size and the seed of a synthetic case."""

    prosumers: int = Field(50, ge=1, le=MAX_PROSUMERS)
    periods: int = Field(24, ge=1, le=MAX_PERIODS)
    reachable: bool = True  # whether some subset can meet the target
    seed: int = Field(1, ge=0)


class DrawnProsumer(NamedTuple):
    """A synthetic prosumer. Each array is (periods,)."""

    prosumer: Prosumer
    profile_kwh: Array
    possible_kwh: Array  # one delivery that it could make; 0 for a battery


def generate(size: Generated, service: Service) -> Draft:
    """Return a synthetic case. Its target is what a random half of the prosumers deliver; which half is not kept."""
    rng = np.random.default_rng(size.seed)
    hours = (np.arange(size.periods) + 0.5) * 24 / size.periods  # the middle of each period
    draft = Draft(prosumers=[], series=[])
    target_kwh = np.zeros(size.periods)
    most_kwh = np.zeros(size.periods)  # that all generators and flexible demand can deliver together
    for k in range(size.prosumers):
        name = MIX[k % len(MIX)]
        technology = TECHNOLOGIES[name]
        drawn = _draw_prosumer(rng, name, f"{name}-{k + 1}", hours)
        draft.prosumers.append(drawn.prosumer)
        draft.series.append({} if technology.type == "ESS" else {"profile": drawn.profile_kwh.tolist()})

        if k == 0 or rng.random() < 0.5:  # the first always counts, so that the target is never 0
            target_kwh += drawn.possible_kwh
        if technology.type == "DEG":
            most_kwh += drawn.profile_kwh
        most_kwh += drawn.profile_kwh * technology.uncertainty

    if not size.reachable:
        target_kwh = _over_the_day(UNREACHABLE_TARGET, hours) * most_kwh.mean()
        target_kwh[-1] = max(target_kwh[-1], OUT_OF_REACH * most_kwh[-1])
    if service == "reactive-power":
        draft.goal = _reactive_goal(target_kwh, most_kwh)
    else:
        draft.goal = _energy_goal(target_kwh, hours)
    return draft


def _over_the_day(curve: dict[int, float], hours: Array) -> Array:
    return np.interp(hours, list(curve), list(curve.values()))


def _draw_prosumer(rng: np.random.Generator, technology_name: str, prosumer_id: str, hours: Array) -> DrawnProsumer:
    technology = TECHNOLOGIES[technology_name]
    lowest_power_factor = float(rng.choice(LOWEST_POWER_FACTORS))
    specification: dict[str, object] = {"technology": technology_name, "distanceKm": round(rng.uniform(0.5, 15), 1)}
    profile_kwh = _draw_profile(rng, technology_name, hours)
    if technology.type == "ESS":
        specification |= _draw_battery(rng)
    elif technology.type == "DEG":
        specification["costPerKwh"] = round(rng.uniform(technology.min_cost_per_kwh, technology.max_cost_per_kwh), 4)
        specification["leadingPf"] = [lowest_power_factor, 1]
        specification["laggingPf"] = [lowest_power_factor, 1]

    # A generator delivers its profile and a deviation from it, and flexible demand only the deviation.
    share_delivered = technology.uncertainty * rng.uniform(-1, 1, len(hours))
    if technology.type == "DEG":
        share_delivered += 1
    body = {
        "prosumerId": prosumer_id,
        "uncertainty": {"min": 1 - technology.uncertainty, "max": 1 + technology.uncertainty},
        "prosumerDetails": {"type": technology.type, "specification": specification},
    }
    return DrawnProsumer(Prosumer.model_validate(body), profile_kwh, possible_kwh=profile_kwh * share_delivered)


def _draw_profile(rng: np.random.Generator, technology_name: str, hours: Array) -> Array:
    """Return a profile of 1 to 10 kWh. Wind and demand follow their weather, PV also the sun, and CHP is steadier."""
    weather = np.interp(hours, WEATHER_HOURS, rng.uniform(0.2, 1, len(WEATHER_HOURS)))
    if technology_name == "pv":
        shape = _over_the_day(SUNLIGHT, hours) * (0.6 + 0.4 * weather)
    elif technology_name == "chp":
        shape = 0.7 + 0.3 * weather
    else:
        shape = weather
    peak_above_least_kwh = 9 * rng.uniform(0.4, 1)
    return (1 + peak_above_least_kwh * shape).round(2)


def _draw_battery(rng: np.random.Generator) -> dict[str, object]:
    """Return the specification of a battery of 4 to 10 kWh that takes four periods to fill."""
    capacity_kwh = int(rng.integers(4, 10, endpoint=True))
    return {
        "capacityKwh": capacity_kwh,
        "initialKwh": 0.7 * capacity_kwh,
        "maxChargeKwh": capacity_kwh / 4,
        "maxDischargeKwh": capacity_kwh / 4,
        "chargeLoss": 0.05,
        "dischargeLoss": 0.05,
        "chargeCost": 0.02,
        "dischargeCost": 0.02,
    }


def _energy_goal(target_kwh: Array, hours: Array) -> GoalFields:
    price = _over_the_day(PRICE, hours).round(4)
    return {"price_signal": price.tolist(), "target_profile": target_kwh.tolist(), "diversity_risk": 0.1}


def _reactive_goal(target_kwh: Array, most_kwh: Array) -> GoalFields:
    """Return a grid twice the pool's size, which lags by as much as members that deliver the target can make up."""
    active_kwh = np.full(len(target_kwh), 2 * most_kwh.mean())
    reactive_kvarh = TARGET_REACTIVE_RATIO * active_kwh + EXCESS_REACTIVE_RATIO * target_kwh
    return {"grid_active": active_kwh.tolist(), "grid_reactive": reactive_kvarh.tolist(), "distance_weight": 0.1}
