"""A real server on loopback."""

from contextlib import contextmanager

import httpx
from support import started


@contextmanager
def server(*arguments, **options):
    """Start a server, and yield its process and a client for it."""
    with started("serve", "--port", "0", *arguments, **options) as process:
        line = process.stdout.readline()
        assert line.startswith("Serving"), process.communicate()[1]
        with httpx.Client(base_url=line.split()[-1], timeout=100, trust_env=False) as client:
            yield process, client


def kill_a_worker(process):
    """Kill the server's largest child. The smaller one is multiprocessing's own helper."""
    max(process.children(), key=lambda child: child.memory_info().rss).kill()


def large_request(prosumers):
    """Return a body for demand response over 24 hours, with synthetic profiles of 1 to 10 kWh."""
    members = [
        {
            "prosumerId": f"p{k}",
            "predictedProfile": {"values": _hourly([1 + (7 * k + hour * (k % 11)) % 90 / 10 for hour in range(24)])},
            "uncertainty": {"min": 0.8, "max": 1.2},
            "prosumerDetails": {"type": "DEG", "specification": {"costPerKwh": 0.02 + k % 7 / 100}},
        }
        for k in range(prosumers)
    ]
    target_kwh = [prosumers * (2 + hour / 50) for hour in range(24)]
    return {"prosumers": members, "goal": {"targetProfile": _hourly(target_kwh), "priceSignal": _hourly([0.1] * 24)}}


def _hourly(values):
    return [{"value": value, "timestamp": f"2024-05-12T{hour:02}:00:00"} for hour, value in enumerate(values)]
