"""The time to read a year's charging log against its size, and to take a further day from it."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import build_instance

SIZES = (1_000, 25_000, 100_000, 400_000)  # sessions; the first only warms up
PROBLEM = {"kind": "energy-resources", "case": {"buses": 30, "vehicles": 0}}
TABLE = {"file": "log.csv", "defaults": {"bus": 2, "power_kw": 11}}
SECONDS_A_YEAR = 365 * 24 * 3600


def write_log(path: Path, sessions: int) -> None:
    """Write a log whose times are to the second, so that hardly any cell is like another."""
    rng = np.random.default_rng(1)
    arrival = pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(0, SECONDS_A_YEAR, sessions), "s")
    departure = arrival + pd.to_timedelta(rng.integers(3600, 15 * 3600, sessions), "s")
    energy_kwh = rng.uniform(0, 11, sessions).round(3)
    pd.DataFrame({"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh}).to_csv(path, index=False)


def seconds_to_build(day: str, sources: Sources) -> float:
    """Return the processor's time for building the problem of one day."""
    started = time.process_time()
    build_instance(PROBLEM | {"day": day, "tables": {"sessions": TABLE}}, sources)
    return time.process_time() - started


def main() -> None:
    """Print the times for each size."""
    for sessions in SIZES:
        with tempfile.TemporaryDirectory() as scratch:
            write_log(Path(scratch, "log.csv"), sessions)
            sources = Sources(Path(scratch))
            first_s = seconds_to_build("2023-06-15", sources)
            next_s = seconds_to_build("2023-06-16", sources)
        if sessions != SIZES[0]:
            print(f"{sessions:,} sessions: {first_s:.1f} s for the first day, and {next_s:.2f} s for the next")


if __name__ == "__main__":
    main()
