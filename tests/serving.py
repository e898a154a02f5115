"""A real server on loopback."""

from contextlib import contextmanager

import httpx
from support import started


@contextmanager
def server(*arguments, **options):
    """Yields the process, and a client for it."""
    with started("serve", "--port", "0", *arguments, **options) as process:
        line = process.stdout.readline()
        assert line.startswith("Serving"), process.communicate()[1]
        with httpx.Client(base_url=line.split()[-1], timeout=100, trust_env=False) as client:
            yield process, client


def large_request(prosumers):
    """Demand response over 24 hours, with synthetic profiles."""

    def series(value):
        return [{"value": value(hour), "timestamp": f"2024-05-12T{hour:02}:00:00"} for hour in range(24)]

    members = [
        {
            "prosumerId": f"p{k}",
            "predictedProfile": {"values": series(lambda hour, k=k: 1 + (7 * k + hour * (k % 11)) % 90 / 10)},
            "uncertainty": {"min": 0.8, "max": 1.2},
            "prosumerDetails": {"type": "DEG", "specification": {"costPerKwh": 0.02 + k % 7 / 100}},
        }
        for k in range(prosumers)
    ]
    goal = {"targetProfile": series(lambda hour: prosumers * (2 + hour / 50)), "priceSignal": series(lambda _: 0.1)}
    return {"prosumers": members, "goal": goal}
