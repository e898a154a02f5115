"""Synthetic portfolios with profiles of 1 to 10 kWh."""

from typing import Any

import numpy as np
from pydantic import Field

from dist_lem.options import Options
from dist_lem.problems.vpp.assembly import Draft
from dist_lem.problems.vpp.case import MAX_PERIODS, MAX_PROSUMERS, Service
from dist_lem.problems.vpp.request import Prosumer

MIX = ("pv", "wind", "battery", "chp", "demand", "pv", "wind", "demand", "chp", "battery")
COSTS = {"pv": (0.01, 0.04), "wind": (0.02, 0.05), "chp": (0.05, 0.09)}
UNCERTAINTY = {"pv": 0.1, "wind": 0.15, "chp": 0.05, "demand": 0.15}


class Generated(Options):
    prosumers: int = Field(50, ge=1, le=MAX_PROSUMERS)
    periods: int = Field(24, ge=1, le=MAX_PERIODS)
    reachable: bool = True  # whether some subset can meet the target
    seed: int = Field(1, ge=0)


def generate(size: Generated, service: Service) -> Draft:
    """The target is what a random half of the generators and loads deliver. Which half is not kept."""
    rng, hours = np.random.default_rng(size.seed), (np.arange(size.periods) + 0.5) * 24 / size.periods
    prosumers, series = [], []
    target, most = np.zeros((2, size.periods))
    for k in range(size.prosumers):
        technology, leaning = MIX[k % len(MIX)], float(rng.choice([0.85, 0.9, 0.95]))
        own: dict[str, Any] = {"technology": technology, "distanceKm": round(rng.uniform(0.5, 15), 1)}
        spread, kind = UNCERTAINTY.get(technology, 0.0), {"battery": "ESS", "demand": "FDA"}.get(technology, "DEG")
        weather = np.interp(hours, np.linspace(0, 24, 7), rng.uniform(0.2, 1, 7))
        shapes = {
            "pv": np.interp(hours, [5, 10, 14, 20], [0, 1, 1, 0]) * (0.6 + 0.4 * weather),
            "chp": 0.7 + 0.3 * weather,
        }
        profile = (1 + 9 * rng.uniform(0.4, 1) * shapes.get(technology, weather)).round(2)
        if kind == "ESS":
            capacity = int(rng.integers(4, 11))
            own |= {
                "capacityKwh": capacity,
                "initialKwh": 0.7 * capacity,
                "maxChargeKwh": capacity / 4,
                "maxDischargeKwh": capacity / 4,
            }
            own |= {"chargeLoss": 0.05, "dischargeLoss": 0.05, "chargeCost": 0.02, "dischargeCost": 0.02}
        elif kind == "DEG":
            own |= {
                "costPerKwh": round(rng.uniform(*COSTS[technology]), 4),
                "leadingPf": [leaning, 1],
                "laggingPf": [leaning, 1],
            }
        delivered = profile * ((kind == "DEG") + spread * rng.uniform(-1, 1, size.periods)) * (kind != "ESS")
        target, most = (
            target + delivered * (k == 0 or rng.random() < 0.5),
            most + profile * (kind == "DEG") + profile * spread,
        )
        body = {"prosumerId": f"{technology}-{k + 1}", "uncertainty": {"min": 1 - spread, "max": 1 + spread}}
        prosumers.append(Prosumer.model_validate(body | {"prosumerDetails": {"type": kind, "specification": own}}))
        series.append({} if kind == "ESS" else {"profile": profile.tolist()})
    if not size.reachable:  # an evening block above all that the pool has, and a night that needs little of it
        target = np.interp(hours, [5, 8, 16, 18], [0.3, 0.6, 0.6, 1.2]) * most.mean()
        target[-1] = max(target[-1], 1.2 * most[-1])
    price = np.interp(hours, [0, 4, 8, 13, 19, 24], [0.07, 0.03, 0.12, 0.04, 0.2, 0.08]).round(4)
    goal: dict[str, Any] = {"price_signal": price.tolist(), "target_profile": target.tolist(), "diversity_risk": 0.1}
    if service == "reactive-power":
        active = 2 * most.mean() + 0 * target
        goal = {
            "grid_active": active.tolist(),
            "grid_reactive": (0.3287 * active + 0.3 * target).tolist(),
            "distance_weight": 0.1,
        }
    return Draft(prosumers, series, goal)
