"""Files in publishers' shapes, with made-up numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dist_lem import InputError
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.series import SeriesFile, read_series
from dist_lem.inputs.sources import Sources

PRICES = [round(7.25 * hour - 30, 2) for hour in range(24)]


def read(lines, encoding="utf-8", **options):
    Path("series.csv").write_text("\n".join(lines), encoding)
    return read_series(SeriesFile(file="series.csv", **options), Sources(Path.cwd()))


def comma(value):
    return str(value).replace(".", ",")


def zones(day, hours):
    return [
        f"{day} {hour:02}:00;{day} {hour + 1:02}:00;{comma(PRICES[hour] + k)};1.234,5;-" for k, hour in enumerate(hours)
    ]


ZONES = "Von;Bis;Nordland [€/MWh];Südland 1 [€/MWh];Südland 2 [€/MWh]"


def test_zones_side_by_side_over_days_of_23_24_and_25_hours():
    days = {"31.03.2024": [0, 1, *range(3, 24)], "12.05.2024": range(24), "27.10.2024": [0, 1, 2, *range(2, 24)]}
    lines = [ZONES, *(line for day, hours in days.items() for line in zones(day, hours))]
    for day, hours in days.items():
        series = read(lines, "utf-8-sig", column="nordl", day=day)
        assert series.values.tolist() == [PRICES[hour] + k for k, hour in enumerate(hours)]
        assert series.clock.starts.tolist() == [60 * hour for hour in hours]
    assert read(lines, column="sudland 1", day="2024-05-12").values[0] == 1234.5
    for options, words in [
        ({"column": "Südland", "day": "2024-05-12"}, "Give more of the name"),
        ({"column": "Südland 2", "day": "2024-05-12"}, "no values for 2024-05-12"),
        ({"column": "Nordland"}, "Choose one with day"),
        ({"day": "2024-05-12"}, "Choose one with column"),
    ]:
        with pytest.raises(InputError, match=words):
            read(lines, **options)


@pytest.mark.parametrize("day", ["31.03.2024", "30.03.2024"])
def test_a_blank_hour_is_skipped_only_when_the_clocks_change(day):
    lines = [f'"{day} {h:02}:00 - {day} {h + 1:02}:00","{"" if h == 2 else PRICES[h]}","EUR"' for h in range(24)]
    lines.insert(0, '"MTU","Price [EUR/MWh]","Currency","Zone"')
    if day == "31.03.2024":
        assert read(lines).values.tolist() == PRICES[:2] + PRICES[3:]
    else:
        with pytest.raises(InputError, match=r"no value on 2024-03-30 at 02:00 \(row 4\)"):
            read(lines)


@pytest.mark.parametrize(
    ("hours", "words"),
    [([0, *range(2, 24)], "no row for 01:00"), ([0, 1, 2, *range(2, 24)], "02:00 on 2024-05-12 is given twice")],
)
def test_a_lost_or_doubled_row_is_refused_by_its_time(hours, words):
    with pytest.raises(InputError, match=words):
        read([ZONES, *zones("12.05.2024", hours)], column="Nordland")


def test_hours_across():
    lines = [
        "Mercado;Emisión :28/03/2020 - 13:52;;29/03/2020;Precios;",
        "",
        ";" + ";".join(map(str, range(1, 24))) + ";",
    ]
    lines += [
        f"Precio {name} (EUR/MWh);" + ";".join(f"  {comma(price + k)}" for price in PRICES[:23]) + ";"
        for k, name in enumerate(["español", "portugués"])
    ]
    series = read(lines, "latin-1", column="portugues", day="2020-03-29")
    assert series.values.tolist() == [price + 1 for price in PRICES[:23]] and series.clock.times()[2] == "03:00"
    with pytest.raises(InputError, match="holds 2020-03-29, and not 2020-03-28"):
        read(lines, column="español", day="2020-03-28")


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S+02:00",
        "%m/%d/%Y %I:%M %p",
        "%d/%m/%y %H:%M",
        "%b %d, %Y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%Y%m%d %H:%M",
        "%H:%M",
        "%Y-%m-%d\t%H:%M",
    ],
)
def test_dates_in_any_spelling(form):
    times = pd.date_range("2024-05-12", periods=24, freq="h").strftime(form)
    header = "date\t" * ("\t" in form) + "time\tPrice (ct/kWh)"
    lines = ["Prices", header, *(f"{time}\t{price}" for time, price in zip(times, PRICES, strict=True))]
    assert read(lines, day="2024-05-12").per_mwh == pytest.approx(10 * np.array(PRICES))


def test_counted_hours_bare_numbers_and_a_workbook():
    counted = ["date,hour,price", *(f"2024-05-12,{h + 1},{price}" for h, price in enumerate(PRICES))]
    assert read(counted).values.tolist() == read(["Preis", *map(comma, PRICES)]).values.tolist() == PRICES
    with pytest.raises(InputError, match="period 6 is missing"):
        read(counted[:6] + counted[7:])
    pd.DataFrame({"time": pd.date_range("2024-05-12", periods=24, freq="h"), "price": PRICES}).to_excel(
        "p.xlsx", index=False
    )
    assert read_series(SeriesFile(file="p.xlsx"), Sources(Path.cwd())).values.tolist() == PRICES


def test_an_ambiguous_date_is_refused():
    lines = ["time,price", *(f"{day} {h}:00,1" for day in ("05/12/2024", "12/05/2024") for h in range(24))]
    with pytest.raises(InputError, match="day or the month first"):
        read(lines, day="2024-05-12")


def test_alignment_goes_by_the_clock():
    day, short, quarters = Clock.plain(24, 60), Clock.of_day(23), Clock.plain(96, 15)
    assert day.aligned(np.arange(24.0), short).tolist() == [0, 1, *range(3, 24)]
    assert short.aligned(np.arange(23.0), day).tolist() == [0, 1, 1, *range(2, 23)]
    assert quarters.aligned(np.arange(96.0), day).tolist() == [4 * hour + 1.5 for hour in range(24)]


def test_the_end_may_come_first_and_units_may_have_their_own_row():
    starts = pd.date_range("2024-05-11", periods=72, freq="h")
    lines = ["End,Start,Nord", ",,ct/kWh", *(f"{start + pd.Timedelta('1h')},{start},{start.hour}" for start in starts)]
    assert read(lines, column="Nord", day="2024-05-12").per_mwh.tolist() == list(range(0, 240, 10))
