"""A small synthetic request for each service."""

from typing import Any, TypeAlias

from dist_lem.problems.vpp.case import ProsumerType, Service

JsonObject: TypeAlias = dict[str, Any]

FIRST_HOUR = 10  # the examples run for four hours from this one


def example(service: Service) -> JsonObject:
    """Return the body of a request with five prosumers. The caller may change it freely."""
    return {"prosumers": _prosumers(), "goal": _goal(service)}


def _prosumers() -> list[JsonObject]:
    power_factors = {"leadingPf": [0.9, 1], "laggingPf": [0.9, 1]}
    return [
        _prosumer("pv", "DEG", (4.1, 5.7, 6.8, 6.2), costPerKwh=0.02, distanceKm=1, **power_factors),
        _prosumer("wind", "DEG", (8.4, 6.6, 4.2, 3.5), costPerKwh=0.03, distanceKm=7, **power_factors),
        _prosumer("chp", "DEG", (7, 7, 7, 7), costPerKwh=0.08, distanceKm=2, **power_factors),
        _prosumer("battery", "ESS", (), capacityKwh=12, chargeLoss=0.05, dischargeLoss=0.05, chargeCost=0.02),
        _prosumer("laundry", "FDA", (3, 5, 6, 4)),
    ]


def _prosumer(technology: str, kind: ProsumerType, profile_kwh: tuple[float, ...], **figures: object) -> JsonObject:
    prosumer: JsonObject = {"prosumerId": f"{technology}-1"}
    if profile_kwh:
        prosumer["predictedProfile"] = {"values": _series(*profile_kwh), "profileGranularityMinutes": 60}
        prosumer["uncertainty"] = {"min": 0.8, "max": 1.2}
    prosumer["prosumerDetails"] = {"type": kind, "specification": {"technology": technology, **figures}}
    return prosumer


def _goal(service: Service) -> JsonObject:
    match service:
        case "energy-trading":
            return {"type": "ENERGY TRADING", "priceSignal": _series(0.06, 0.09, 0.25, 0.3)}
        case "capacity-bidding":
            return {
                "type": "CAPACITY BIDDING",
                "targetProfile": _series(11, 11, 11, 11),
                "priceSignal": _series(0.15, 0.15, 0.15, 0.15),
            }
        case "demand-response":
            return {
                "type": "DEMAND RESPONSE",
                "targetProfile": _series(9, 11, 14, 12),
                "priceSignal": _series(0.1, 0.1, 0.2, 0.2),
                "reward": 8,
            }
        case "reactive-power":
            return {
                "type": "SPINNING RESERVE",
                "gridActive": _series(40, 44, 50, 48),
                "gridReactive": _series(17, 19, 21, 20),
                "distanceWeight": 0.1,
            }


def _series(*values: float) -> list[JsonObject]:
    return [{"value": value, "timestamp": f"2018-09-08T{hour}:00:00"} for hour, value in enumerate(values, FIRST_HOUR)]
