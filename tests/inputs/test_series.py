"""Files in publishers' shapes, with made-up numbers."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dist_lem import InputError
from dist_lem.inputs.clock import Clock
from dist_lem.inputs.series import SeriesFile, read_series
from dist_lem.inputs.sources import Sources

PRICES = [round(7.25 * hour - 30, 2) for hour in range(24)]


def read(lines, encoding="utf-8", price_per=None, **options):
    Path("series.csv").write_text("\n".join(lines), encoding)
    return read_series(SeriesFile(file="series.csv", **options), Sources(Path.cwd()), price_per)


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
    assert read(lines, price_per="MWh", day="2024-05-12").values == pytest.approx(10 * np.array(PRICES))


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
    assert read(lines, price_per="MWh", column="Nord", day="2024-05-12").values.tolist() == list(range(0, 240, 10))


HUNDREDTHS = ["øre", "öre", "Øre", "ore", "snt", "Rp.", "¢", "ct", "c€", "€ct", "Cent", "gr", "p", "GBp"]


def hourly(heading="price", values=PRICES, day="2024-06-15"):
    return [f"time;{heading}", *(f"{day} {hour:02}:00;{comma(value)}" for hour, value in enumerate(values))]


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        *[(f"Pris ({small}/kWh)", 10) for small in HUNDREDTHS],
        *[(name, 10) for name in ["price_ct_kwh", "price_p_per_kwh", "Price in cents (per kWh)", "priceCtPerKWh"]],
        *[(name, 1000) for name in ["NOK_per_kWh", "Price (kr/kWh)", "Preis pro kWh", "Price [£ / kWh]", "price_k_wh"]],
        *[(name, 1) for name in ["GR (EUR/MWh)", "CT $/MWh", "Zone C EUR/MWh", "Cena [zł/MWh]", "price_eur_mwh"]],
        *[(name, 1) for name in ["Price (EUR)", "DE/AT/LU", "Price (CET/CEST)", "LBMP ($/MWHr)"]],
        ("Price (cent/MWh)", 0.01),
    ],
)
def test_a_price_is_converted_by_its_heading(heading, factor):
    assert read(hourly(heading), price_per="MWh").values == pytest.approx(factor * np.array(PRICES))
    assert read(hourly(heading)).values.tolist() == PRICES


@pytest.mark.parametrize(
    "unit", ["xyz/kWh", "kEUR/MWh", "1000 EUR/MWh", "EUR/100 kWh", "EUR/GJ", "p/therm", "EUR/MW", "cents", "MW"]
)
def test_an_unknown_unit_is_refused_until_the_job_gives_one(unit):
    lines = hourly(f"Price ({unit})")
    with pytest.raises(InputError, match=r"no known price for energy.*unit = "):
        read(lines, price_per="MWh")
    with pytest.raises(ValueError, match=r"unknown unit|no unit of price"):
        read(hourly(), price_per="MWh", unit=unit)
    assert read(lines, price_per="MWh", unit="øre/kWh").values == pytest.approx(10 * np.array(PRICES))


def test_prices_for_a_problem_in_kwh():
    assert read(hourly("EUR/MWh"), price_per="kWh").values == pytest.approx(np.array(PRICES) / 1000)
    assert read(hourly("ct/kWh"), price_per="kWh").values == pytest.approx(np.array(PRICES) / 100)


def test_times_that_may_be_ends_get_a_notice(caplog):
    rows = [f"{time},1" for time in pd.date_range("2024-01-14 01:00", periods=60, freq="h")]
    read(["time,sun", *rows], day="2024-01-15", stamps="start")
    assert not caplog.text
    read(["time,sun", *rows], day="2024-01-15")
    assert 'stamps = "end"' in caplog.text


def test_the_unit_may_stand_in_a_title_a_legend_or_a_column():
    plain = hourly()
    with_column = [f"{plain[0]};unit", *(f"{line};ct/kWh" for line in plain[1:])]
    for lines in (["# in ct/kWh", *plain], [*plain, "All prices in ct/kWh."], with_column):
        assert read(lines, price_per="MWh").values == pytest.approx(10 * np.array(PRICES))
    with pytest.raises(InputError, match="states the units ct/kWh and EUR/MWh"):
        read(["Retail in ct/kWh and spot in EUR/MWh", *plain], price_per="MWh")


@pytest.mark.parametrize(
    ("heading", "price", "options", "words"),
    [
        ("NO1", 0.5, {"price_per": "MWh"}, 'too small. If the file has them for a kWh, add unit = "EUR/kWh"'),
        ("NO1 (EUR/MWh)", 0.05, {"price_per": "kWh"}, "too small"),
        ("NO1", 50.5, {"price_per": "kWh"}, "too large"),
        ("NO1", 0.5, {"price_per": "kWh"}, ""),
        ("NO1", 0.5, {"price_per": "MWh", "unit": "EUR/MWh"}, ""),
        ("NO1 (EUR/MWh)", 3.5, {"price_per": "MWh"}, ""),
        ("sun", 0.5, {}, ""),
    ],
)
def test_prices_of_a_doubtful_size_get_a_notice(caplog, heading, price, options, words):
    read(hourly(heading, [price] * 24), **options)
    assert words in caplog.text and bool(caplog.text) == bool(words)


def test_one_line_says_what_was_read():
    times = pd.date_range("2024-06-15", periods=24, freq="h")
    rows = [f"{time - pd.Timedelta('2h')};{time};DK2;{time.hour + 50},5" for time in times]
    Path("p.csv").write_text("\n".join(["HourUTC;HourDK;Area;Pris (øre/kWh)", *rows]), "utf-8")
    sources = Sources(Path.cwd())
    read_series(SeriesFile(file="p.csv", where={"Area": "DK2"}), sources, "MWh")
    assert sources.readings == [
        'p.csv: "Pris (øre/kWh)" where Area = "DK2", starts in "HourDK" (local time), 2024-06-15, '
        "24 periods of 60 min, values 505 to 735 for a MWh (from øre/kWh)"
    ]


def two_clocks(header, ahead):
    times = pd.date_range("2024-01-14", periods=72, freq="h")
    return [header, *(f"{time},{time + pd.Timedelta(hours=ahead)},{k}" for k, time in enumerate(times))]


def test_the_job_may_name_the_clock():
    lines = two_clocks("a,b,price", ahead=2)
    with pytest.raises(InputError, match=r'"a" and "b" have different times. Name the local one with time = '):
        read(lines, day="2024-01-15")
    assert read(lines, day="2024-01-15", time="b").values[0] == 22
    assert read(two_clocks("UTC,b,price", ahead=2), day="2024-01-15", time="utc").values[0] == 24
    with pytest.raises(InputError, match='time: unknown heading "c"'):
        read(lines, time="c")


def test_two_unnamed_times_an_hour_apart_get_a_notice(caplog):
    assert read(two_clocks("a,b,sun", ahead=1), day="2024-01-15").values[0] == 24
    assert "If they are two clocks" in caplog.text


def test_whole_days_of_utc_do_not_pass_for_ends_in_central_europe():
    assert read(two_clocks("time,local_time,price", ahead=1), day="2024-01-15").values[0] == 23
    times = pd.date_range("2024-01-14", periods=72, freq="h", tz="UTC").tz_convert("Europe/Berlin")
    assert read(["time,price", *(f"{time},{k}" for k, time in enumerate(times))], day="2024-01-15").values[0] == 23


def test_the_job_or_the_heading_may_say_that_times_are_ends():
    rows = [f"{time},{k}" for k, time in enumerate(pd.date_range("2024-01-14 12:00", periods=48, freq="h"))]
    assert read(["time,price", *rows], day="2024-01-15").values[0] == 12
    assert read(["time,price", *rows], day="2024-01-15", stamps="end").values[0] == 13
    for heading in ("Period ending", "SETTLEMENTDATE", "IntervalEnd", "Zeit bis"):
        assert read([f"{heading},price", *rows], day="2024-01-15").values[0] == 13
        assert read([f"{heading},price", *rows], day="2024-01-15", stamps="start").values[0] == 12


@pytest.mark.parametrize("midnight", ["00:00", "24:00"])
@pytest.mark.parametrize("days", [[""], ["2024-06-15;"], ["2024-06-14;", "2024-06-15;"], ["2024-06-15 "]])
def test_the_last_end_may_have_the_date_of_its_day(midnight, days):
    ends = [*(f"{hour:02}:00" for hour in range(1, 24)), midnight]
    lines = [f"{day}{end};{price}" for day in days for end, price in zip(ends, PRICES, strict=True)]
    assert read(lines, day="2024-06-15").values.tolist() == PRICES


def ranges(day, hours):
    return ["Date,Hours,DK1", *(f"{day},{hour:02} - {(hour + 1) % 24:02},{PRICES[hour]}" for hour in hours)]


def test_hours_as_ranges_on_days_of_23_and_25_hours():
    spring = ranges("31-03-2024", range(24))
    spring[3] = "31-03-2024,02 - 03,"
    assert read(spring).values.tolist() == PRICES[:2] + PRICES[3:]
    with pytest.raises(InputError, match="no row for 23:00 on 2024-10-27"):
        read(ranges("27-10-2024", [0, 1, 2, *range(2, 23)]))


@pytest.mark.parametrize("months", [",Mai,Mai,Juni,Juni", ",Mai,,Juni,"])
def test_two_rows_of_headings(months):
    lines = [months, "[kWh],SA,WT,SA,WT", *(f"{h:02}:00-{(h + 1) % 24:02}:00,1.5,{PRICES[h]},2,3" for h in range(24))]
    assert read(lines, column="Mai WT").values.tolist() == read(lines, column="wt, mai").values.tolist() == PRICES


@pytest.mark.parametrize(
    ("above", "label", "below"),
    [
        (["From;15.06.2024 00:00;", "To;16.06.2024 00:00;", "time;sun"], "{start}:00", []),
        (["Latitude;50.1", "Longitude;3.2", "hour;sun"], "{end}", ["Base;52.5", "Peak;60"]),
        (["Label;sun"], "Hour {end}", ["", "Another table", "Label;wind", "Hour 1;5", "Hour 2;6"]),
        (["date;hour;sun"], "2024-06-15;{end}", ["2024-06-15;Base;52.5"]),
        (["time;sun"], "2024-06-15 {start}:00", ["Updated 2024-06-15 10:00;"]),
        ([], "{end}", ["Source: made up"]),
        (["time;name;sun"], '{start}:00;"a, 1|2"', ["*"]),
    ],
)
def test_what_stands_around_the_data_is_left_out(above, label, below):
    rows = [f"{label.format(start=hour, end=hour + 1)};{price}" for hour, price in enumerate(PRICES)]
    assert read([*above, *rows, *below]).values.tolist() == PRICES


def test_columns_that_tabs_align_by_eye():
    lines = ["\tHour\t\tSMALL HYDRO\tWIND TOTAL\tSOLAR", *(f"\t{h + 1}\t\t170\t\t{PRICES[h]}\t\t0" for h in range(24))]
    assert read(lines, column="wind").values.tolist() == PRICES


def test_local_hours_beside_hours_in_utc():
    times = pd.date_range("2024-06-14", periods=72, freq="h")
    rows = [f"{time - pd.Timedelta('2h'):%F,%H},{time:%F,%H},{time.hour}.5" for time in times]
    lines = ["Date (UTC),Hour (UTC),Local date,Local hour,price", *rows]
    assert read(lines, day="2024-06-15").values[0] == 0.5
    assert read(lines, day="2024-06-15", time="Hour (UTC)").values[0] == 2.5


def test_a_spreadsheets_numbers_for_dates():
    series = read(["Date,price", *(f"{45458 + hour / 24:.5f},{price}" for hour, price in enumerate(PRICES))])
    assert series.values.tolist() == PRICES and series.day == datetime.date(2024, 6, 15)


def test_croatia_is_no_hour():
    assert read(["hour,HR,SI", *(f"{h + 1},{50 + h},1" for h in range(24))], column="HR").values[0] == 50


def test_headings_that_are_numbers():
    lines = ["time," + ",".join(map(str, range(1, 31))), *(f"{h}:00" + f",{PRICES[h]}" * 30 for h in range(24))]
    assert read(lines, column="7").values.tolist() == PRICES


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["time;price", "0O:OO;1", *(f"{h}:00;1" for h in range(1, 6))], 'row 2: "0O:OO" is not a time'),
        (["time;price", *(f"{h}:00;1" for h in range(5)), "5:OO;1"], 'row 7: "5:OO" is not a time'),
        (["price", "1", "n/a", *["1"] * 22], r"no value on 2024-06-15 at 01:00 \(row 3\)"),
        (["time,price", "0:00,#DIV/0!", *(f"{h}:00,1" for h in range(1, 24))], r'row 2\): "#DIV/0!" is not a number'),
        (["price", *["1"] * 23, "l2"], '"l2" is not a number'),
        (["time,price", "2024-06-15,1", "2024-06-15 00:00,2", "2024-06-16 01:00,2"], "only 00:00"),
        (["time,price", *(f"{h}:00,1,5" for h in range(24))], "row 2 has more cells"),
        (["date;price", *["2024-06-15;1"] * 23], "23 periods on 2024-06-15, and that day has 24"),
        (["date;hour;price", *(f"2024-06-15;{h};1" for h in range(1, 13))], "12 periods on 2024-06-15"),
        (
            ["time,zone,price", *(f"{h}:00,{zone},{h}" for h in range(24) for zone in "NS")],
            'rows for each "zone": "N", "S". Choose with where = { "zone" = "N" }',
        ),
        (["time,price", *(f"2024-06-15T{h:02}:00Z,1" for h in range(22))], "no row for 22:00, 23:00.*utc_to"),
    ],
    ids=range(11),
)
def test_a_faulty_series_is_refused_by_its_cause(lines, words):
    with pytest.raises(InputError, match=words):
        read(lines, day="2024-06-15")


def test_a_sheet_is_chosen_by_its_headings_and_not_by_how_its_cells_print():
    times = pd.date_range("2024-05-12", periods=24, freq="h")
    with pd.ExcelWriter("p.xlsx") as book:
        pd.DataFrame({"About": ["Prices for AT, 2024"]}).to_excel(book, sheet_name="notes", index=False)
        pd.DataFrame({"start": times, "FR": 1}).to_excel(book, sheet_name="west", index=False)
        pd.DataFrame({"start": times, "ME spot": PRICES, "AT": 2}).to_excel(book, sheet_name="east", index=False)
    sources = Sources(Path.cwd())
    assert read_series(SeriesFile(file="p.xlsx", column="ME"), sources).values.tolist() == PRICES  # as in "datetime"
    assert read_series(SeriesFile(file="p.xlsx", column="AT"), sources).values.tolist() == [2] * 24


def test_parquet_with_a_time_zone_and_lists():
    times = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")
    pd.DataFrame({"time": times, "price": np.arange(25.0), "tags": [[1]] * 25}).to_parquet("p.parquet")
    series = read_series(SeriesFile(file="p.parquet"), Sources(Path.cwd()))
    assert series.values.tolist() == list(range(25)) and series.day == datetime.date(2024, 10, 27)
