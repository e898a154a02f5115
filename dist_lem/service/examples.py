"""A small synthetic request for each service."""

from typing import Any

from dist_lem.problems.vpp.case import Service
from dist_lem.problems.vpp.request import GOAL_TYPES


def _series(*values: float) -> list[dict[str, Any]]:
    return [{"value": value, "timestamp": f"2018-09-08T{10 + hour}:00:00"} for hour, value in enumerate(values)]


def _prosumer(name: str, kind: str, profile: tuple[float, ...], **specification: Any) -> dict[str, Any]:
    own = {
        "predictedProfile": {"values": _series(*profile), "profileGranularityMinutes": 60},
        "uncertainty": {"min": 0.8, "max": 1.2},
    }
    details = {"type": kind, "specification": {"technology": name.partition("-")[0], **specification}}
    return {"prosumerId": name, **(own if profile else {}), "prosumerDetails": details}


def example(service: Service) -> dict[str, Any]:
    factors = {"leadingPf": [0.9, 1], "laggingPf": [0.9, 1]}
    prosumers = [
        _prosumer("pv-1", "DEG", (4.1, 5.7, 6.8, 6.2), costPerKwh=0.02, distanceKm=1, **factors),
        _prosumer("wind-1", "DEG", (8.4, 6.6, 4.2, 3.5), costPerKwh=0.03, distanceKm=7, **factors),
        _prosumer("chp-1", "DEG", (7, 7, 7, 7), costPerKwh=0.08, distanceKm=2, **factors),
        _prosumer("battery-1", "ESS", (), capacityKwh=12, chargeLoss=0.05, dischargeLoss=0.05, chargeCost=0.02),
        _prosumer("laundry-1", "FDA", (3, 5, 6, 4)),
    ]
    goals = {
        "energy-trading": {"priceSignal": _series(0.06, 0.09, 0.25, 0.3)},
        "capacity-bidding": {"targetProfile": _series(11, 11, 11, 11), "priceSignal": _series(0.15, 0.15, 0.15, 0.15)},
        "demand-response": {
            "targetProfile": _series(9, 11, 14, 12),
            "priceSignal": _series(0.1, 0.1, 0.2, 0.2),
            "reward": 8,
        },
        "reactive-power": {
            "gridActive": _series(40, 44, 50, 48),
            "gridReactive": _series(17, 19, 21, 20),
            "distanceWeight": 0.1,
        },
    }
    kind = next(name for name, meant in GOAL_TYPES.items() if meant == service)
    return {"prosumers": prosumers, "goal": {"type": kind, **goals[service]}}  # type: ignore[dict-item]
