"""Reading one day from a file of 5-minute prices, at four sizes, beside pandas.read_csv on the same file."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import race
from dist_lem.arrays import Array
from dist_lem.inputs.series import SeriesFile, read_series
from dist_lem.inputs.sources import Sources

SIZES_IN_DAYS = (46, 91, 182, 365)
PERIODS_A_DAY = 288
DAY = "2023-01-20"
TIME_FORMAT = "%Y/%m/%d %H:%M:%S"
MOST_GROWTH = 1.5  # of the cost of a row, from the smallest file to the largest. A quadratic reader's would be 8


def write_prices(path: Path, days: int) -> None:
    """Write a file in AEMO's layout, whose times are the ends of its periods."""
    ends = pd.date_range("2023-01-01 00:05", periods=days * PERIODS_A_DAY, freq="5min")
    rng = np.random.default_rng(1)
    columns = {
        "REGION": "NSW1",
        "SETTLEMENTDATE": ends.strftime(TIME_FORMAT),
        "TOTALDEMAND": rng.uniform(5000, 9000, len(ends)).round(2),
        "RRP": rng.uniform(-50, 300, len(ends)).round(2),
        "PERIODTYPE": "TRADE",
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def with_dist_lem(path: Path) -> Array:
    """Return the day's prices, with nothing said about the layout."""
    source = SeriesFile(file=path.name, column="RRP", day=DAY)
    return read_series(source, Sources(path.parent), "MWh").values


def with_pandas(path: Path) -> Array:
    """Return the day's prices, as a script does that knows the layout."""
    table = pd.read_csv(path)
    starts = pd.to_datetime(table["SETTLEMENTDATE"], format=TIME_FORMAT) - pd.Timedelta(minutes=5)
    return table["RRP"][starts.dt.normalize() == DAY].to_numpy()


def peak_bytes(read: Callable[[], Array]) -> int:
    """Return the most memory that Python and NumPy hold at once while reading."""
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    """Print the time and memory at each size, and fail if a row costs more in a large file."""
    seconds_a_row = []
    bytes_a_row = []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "prices.csv")
        for days in SIZES_IN_DAYS:
            write_prices(path, days)
            assert np.array_equal(with_dist_lem(path), with_pandas(path))
            entrants = {"dist-lem": partial(with_dist_lem, path), "pandas": partial(with_pandas, path)}
            seconds = race(entrants, rounds=5, warm=False)
            peak = peak_bytes(entrants["dist-lem"])
            rows = days * PERIODS_A_DAY
            seconds_a_row.append(seconds["dist-lem"] / rows)
            bytes_a_row.append(peak / rows)
            print(
                f"{rows:>7,} rows, {path.stat().st_size / 2**20:.1f} MB: {seconds['dist-lem']:.2f} s and "
                f"{peak / 2**20:.0f} MB, or {1e6 * seconds_a_row[-1]:.1f} µs and {bytes_a_row[-1]:.0f} bytes a row; "
                f"pandas {seconds['pandas']:.3f} s, {seconds['dist-lem'] / seconds['pandas']:.0f} times as fast"
            )
    assert seconds_a_row[-1] < MOST_GROWTH * seconds_a_row[0], "the time grows faster than the file"
    assert bytes_a_row[-1] < MOST_GROWTH * bytes_a_row[0], "the memory grows faster than the file"


if __name__ == "__main__":
    main()
