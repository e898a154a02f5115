"""Publishers' layouts with made-up numbers, on an ordinary day and on the days on which their clocks change.

pandas works out the periods from the time zone. Each period's price tells its place in the day.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest

from dist_lem import InputError
from dist_lem.inputs.series import SeriesFile, read_series
from dist_lem.inputs.sources import Sources

EUROPE = ("2024-06-15", "2024-03-31", "2024-10-27")
AMERICA = ("2024-06-15", "2024-03-10", "2024-11-03")
UNCHANGING = ("2024-06-15",)


class Period(NamedTuple):
    start: pd.Timestamp
    end: pd.Timestamp
    number: int  # in its day, from 1
    price: float  # for a MWh

    @property
    def utc(self):
        return self.start.tz_convert("UTC")

    @property
    def utc_end(self):
        return self.end.tz_convert("UTC")

    @property
    def comma(self):
        return str(self.price).replace(".", ",")

    @property
    def repeated(self):
        return self.start.to_pydatetime().fold == 1


class Layout(NamedTuple):
    head: str
    row: Callable[[Period], str]
    keys: dict
    zone: str = "Europe/Berlin"
    minutes: int = 60
    foot: str = ""
    order: Callable[[list], list] = list

    @property
    def days(self):
        return {"Europe": EUROPE, "America": AMERICA}.get(self.zone.split("/")[0], UNCHANGING)


def newest_first(rows):
    return rows[::-1]


def shuffled(rows):
    return rows[::2] + rows[1::2][::-1]


def ercot_hour(p):
    return f"{p.start:%m/%d/%Y},{p.start.hour + 1:02}:00"


def pjm_time(time):
    return f"{time.month}/{time.day}/{time.year} {time.hour % 12 or 12}:{time:%M:%S %p}"


RTE_HEAD = "Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J\tEch. comm. Suisse"


def rte_row(p):
    half_hourly = "" if p.start.minute % 30 else p.price
    return f"France\tDonnées temps réel\t{p.start:%F}\t{p.start:%R}\t{p.price}\tND\t{half_hourly}\t"


LAYOUTS = {
    "ENTSO-E": Layout(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
        lambda p: f'"{p.start:%d/%m/%Y %T} - {p.end:%d/%m/%Y %T}","BZN|NO1","Without Sequence","{p.price}",""',
        {"column": "Day-ahead"},
        minutes=15,
    ),
    "ENTSO-E, saved again": Layout(
        "MTU (CET/CEST),Area,Day-ahead Price (EUR/MWh)",
        lambda p: f"{p.start:%d/%m/%Y %T} - {p.end:%d/%m/%Y %T},BZN|FI,{p.price}",
        {},
    ),
    "Energinet": Layout(
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        lambda p: f"{p.utc:%F %R};{p.start:%F %R};DK1;1,5;2,5\n{p.utc:%F %R};{p.start:%F %R};DK2;7,5;{p.comma}",
        {"column": "EUR", "where": {"PriceArea": "DK2"}},
        order=newest_first,
    ),
    "Ember": Layout(
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        lambda p: f"Finland,FIN,{p.utc:%F %T},{p.start:%F %T},{p.price}",
        {},
        "Europe/Helsinki",
        order=shuffled,
    ),
    "Open Power System Data": Layout(
        "utc_timestamp,cet_cest_timestamp,AT_load_actual,AT_price_day_ahead",
        lambda p: f"{p.utc:%FT%TZ},{p.start:%FT%T%z},,{p.price}",
        {"column": "AT_price"},
    ),
    "Open Power System Data, several rows of headings": Layout(
        "region,,AT,AT,DE\nvariable,,load,price,price\nutc_timestamp,cet_cest_timestamp,,,",
        lambda p: f"{p.utc:%FT%TZ},{p.start:%FT%T%z},5,{p.price},7",
        {"column": "AT price"},
    ),
    "Renewables.ninja": Layout(
        '# Solar PV (Point API) - 52.5, 13.4\n# {"units": {"time": "UTC"}}\ntime,local_time,electricity',
        lambda p: f"{p.utc:%F %R},{p.start:%F %R},{p.price}",
        {},
    ),
    "Nord Pool": Layout(
        "Elspot Prices in EUR/kWh,,,\nData was last updated 31-12-2024,,,\n,Hours,SYS,DK1",
        lambda p: f"{p.start:%d-%m-%Y},{p.start:%H}\u00a0-\u00a0{(p.start.hour + 1) % 24:02},1.5,{p.price / 1000:.6f}",
        {"column": "DK1"},
    ),
    "Forbrukerrådet": Layout(
        "Dato/klokkeslett,NO1,NO2",
        lambda p: f"{p.start:%F} Kl. {p.start:%H}-{p.end:%H},{p.price / 1000:.6f},0.5",
        {"column": "NO1", "unit": "NOK/kWh"},
    ),
    "OMIE's marginalpdbc": Layout(
        "MARGINALPDBC;",
        lambda p: f"{p.start:%Y;%m;%d};{p.number};1.25;{p.price};",
        {"column": "column 6"},
        foot="*",
    ),
    "Netztransparenz": Layout(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
        lambda p: f"{p.utc:%d.%m.%Y;%R};UTC;{p.utc_end:%R};UTC;" + f"{p.price / 10:.4f}".replace(".", ","),
        {"utc_to": "Europe/Berlin"},
    ),
    "aWATTar": Layout(
        "start_timestamp,end_timestamp,marketprice,unit",
        lambda p: f"{p.start.value // 10**6},{p.end.value // 10**6},{p.price},Eur/MWh",
        {"utc_to": "Europe/Vienna"},
    ),
    "Fingrid": Layout(
        '"startTime";"endTime";"Imbalance price"',
        lambda p: f'"{p.utc:%FT%T}.000Z";"{p.utc_end:%FT%T}.000Z";{p.price}',
        {"utc_to": "Europe/Helsinki"},
        "Europe/Helsinki",
        minutes=15,
    ),
    "Octopus": Layout(
        "value_exc_vat,value_inc_vat,valid_from,valid_to",
        lambda p: f"1.5,{p.price / 10},{p.utc:%FT%TZ},{p.utc_end:%FT%TZ}",
        {"column": "inc_vat", "unit": "p/kWh", "utc_to": "Europe/London"},
        "Europe/London",
        minutes=30,
        order=newest_first,
    ),
    "a time in UTC and a local one, without headings": Layout(
        "", lambda p: f"{p.utc:%FT%TZ},{p.start:%R},A,Eastern_England,{p.price}", {}, "Europe/London", minutes=30
    ),
    "Elexon": Layout(
        "SettlementDate,SettlementPeriod,StartTime,CreatedDateTime,SystemSellPrice,NetImbalanceVolume",
        lambda p: f"{p.start:%F},{p.number},{p.utc:%FT%TZ},{p.utc_end:%FT%H}:44:00Z,{p.price},-3.5",
        {"column": "Sell"},
        "Europe/London",
        minutes=30,
        order=newest_first,
    ),
    "PSE": Layout("Data;Godzina;RCE", lambda p: f"{p.start:%Y%m%d};{p.number};{p.comma}", {}),
    "GME": Layout("Data;Ora;PUN;NORD", lambda p: f"{p.start:%d/%m/%Y};{p.number};{p.comma};1,5", {"column": "PUN"}),
    "a meter's ends, on the new clock": Layout(
        "Timestamp;Price", lambda p: f"{p.end:%d.%m.%Y %R};{p.comma}", {}, minutes=15
    ),
    "CAISO": Layout(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,LMP_TYPE,POS,MW,GROUP",
        lambda p: "\n".join(
            f"{p.utc:%FT%T}-00:00,{p.utc_end:%FT%T}-00:00,{p.start:%F},{25 if p.repeated else p.start.hour + 1},0,"
            f"TH_NP15,{part},0,{price},1"
            for part, price in [("MCC", 0.5), ("LMP", p.price)]
        ),
        {"column": "MW", "where": {"LMP_TYPE": "LMP"}},
        "America/Los_Angeles",
        order=shuffled,
    ),
    "CAISO, in quarter hours": Layout(
        ",INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,POS,MW,OPR_INTERVAL,GROUP",
        lambda p: "\n".join(
            f"{p.number},{p.utc:%FT%T}-00:00,{p.utc_end:%FT%T}-00:00,{p.start:%F},"
            f"{25 if p.repeated else p.start.hour + 1},NODE_5_N1,{part},1,{price},{p.start.minute // 15 + 1},5"
            for part, price in [("MCC", 0.5), ("LMP", p.price)]
        ),
        {"column": "MW", "where": {"LMP_TYPE": "LMP"}},
        "America/Los_Angeles",
        minutes=15,
        order=shuffled,
    ),
    "Energy-Charts": Layout(
        'Date (GMT+1),Renewable,Day Ahead Auction\n,Power (MW),"Price (EUR/MWh, EUR/tCO2)"',
        lambda p: f"{p.start.isoformat(timespec='minutes')},30000.5,{p.price}",
        {"column": "Day Ahead"},
    ),
    "ESIOS": Layout(
        "id;name;geoid;geoname;value;datetime",
        lambda p: f"1001;Precio de la tarifa 2.0TD;8741;Península;{p.price};{p.start.isoformat()}",
        {"column": "value"},
        "Europe/Madrid",
    ),
    "RTE": Layout(RTE_HEAD, rte_row, {"column": "Consommation"}, "Etc/GMT-1", minutes=15, foot="Sans garantie, etc."),
    "NYISO, a day ahead, without quotes": Layout(
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)",
        lambda p: "\n".join(
            f"{p.start:%m/%d/%Y %R},{zone},{price},0.50,0.00"
            for zone, price in [("H Q,61844", 1.5), ("N.Y.C.,61761", p.price)]
        ),
        {"column": "LBMP", "where": {"Name": "N.Y.C."}},
        "America/New_York",
    ),
    "NYISO, a day ahead": Layout(
        '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"',
        lambda p: f'"{p.start:%m/%d/%Y %R}","WEST",61752,1.5,0\n"{p.start:%m/%d/%Y %R}","N.Y.C.",61761,{p.price},0',
        {"column": "LBMP", "where": {"PTID": 61761}},
        "America/New_York",
    ),
    "NYISO, in real time": Layout(
        '"Time Stamp","Name","PTID","LBMP ($/MWHr)"',
        lambda p: f'"{p.end:%m/%d/%Y %T}","WEST",61752,{p.price}',
        {"column": "LBMP"},
        "America/New_York",
        minutes=5,
    ),
    "PJM": Layout(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_name,total_lmp_da",
        lambda p: "\n".join(
            f"{p.utc.month}/{p.utc.day}/{p.utc:%Y %I:%M:%S %p},{p.start:%m/%d/%Y %I:%M:%S %p},{hub},{price}"
            for hub, price in [("HUB A", 1.5), ("HUB B", p.price)]
        ),
        {"column": "HUB B"},
        "America/New_York",
    ),
    "PJM, with all its columns": Layout(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
        "system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da,row_is_current,version_nbr",
        lambda p: f"{pjm_time(p.utc)},{pjm_time(p.start)},1,PJM-RTO,,,ZONE,,1.50,{p.price:.6f},-0.25,0.25,True,1",
        {"column": "total_lmp"},
        "America/New_York",
    ),
    "ERCOT, a day ahead": Layout(
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag",
        lambda p: f"{ercot_hour(p)},HB_NORTH, {p.price},N\n{ercot_hour(p)},HB_WEST,1.5,N",
        {"where": {"SettlementPoint": "HB_NORTH"}},
        "America/Chicago",
    ),
    "ERCOT, in real time": Layout(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag",
        lambda p: f"{p.start:%m/%d/%Y},{p.start.hour + 1},{p.start.minute // 15 + 1},HB_NORTH,{p.price},N",
        {},
        "America/Chicago",
        minutes=15,
    ),
    "ISO New England": Layout(
        '"C","Hourly LMP Report"\n"C","Report generated: 03/16/2024 13:07:54 EDT"\n'
        '"H","Date","Hour Ending","Location ID","Locational Marginal Price","Energy Component"\n'
        '"H","Date","HE","String","Number","Number"',
        lambda p: f'"D","{p.start:%m/%d/%Y}","{p.start.hour + 1:02}{"X" * p.repeated}","4000",{p.price},1.5',
        {"column": "Marginal Price", "where": {"Location ID": 4000}},
        "America/New_York",
        foot='"T","72 lines"',
    ),
    "AESO": Layout(
        'Pool Price\n\n""\n\nDate (HE),Price ($),30Ravg ($),AIL Demand (MW)',
        lambda p: f'"{p.start:%m/%d/%Y} {p.start.hour + 1:02}{"*" * p.repeated}","{p.price}","51.98","9809.0"',
        {"column": "Price"},
        "America/Edmonton",
        order=newest_first,
    ),
    "IESO": Layout(
        "\\\\Yearly HOEP Report,,,\n\\\\Created at 2025-01-31 08:02:20,,,\n\\\\For 2024,,,\n"
        "Date,Hour,HOEP,Hour 1 Predispatch",
        lambda p: f"{p.start:%F},{p.number},{p.price},1.5",
        {"column": "HOEP"},
        "Etc/GMT+5",
    ),
    "AEMO": Layout(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda p: f"NSW1,{p.end:%Y/%m/%d %T},7000.5,{p.price},TRADE",
        {"column": "RRP"},
        "Australia/Brisbane",
        minutes=5,
    ),
    "JEPX": Layout(
        "受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh)",
        lambda p: f"{p.start:%Y/%m/%d},{p.number},{20150312 + 50 * p.number},{p.price / 1000:.6f}",
        {"column": "システム"},
        "Asia/Tokyo",
        minutes=30,
    ),
    "PVGIS": Layout(
        "Latitude (decimal degrees):\t50.000\nElevation (m):\t11\n\n\nSlope: 35 deg. \ntime,P,G(i)",
        lambda p: f"{p.start:%Y%m%d:%H}11,{p.price},1.5",
        {"column": "P"},
        "Etc/UTC",
        foot="\nP: PV system power (W)\nG(i): Irradiance (W/m2)\n\n\nPVGIS (c) European Union, 2001-2024",
    ),
    "NSRDB": Layout(
        "Source,Location ID,Latitude,Longitude,Time Zone,GHI Units\nNSRDB,123456,33.45,-111.98,-7,w/m2\n"
        "Year,Month,Day,Hour,Minute,GHI",
        lambda p: f"{p.start.year},{p.start.month},{p.start.day},{p.start.hour},30,{p.price}",
        {"column": "GHI"},
        "Etc/GMT+7",
    ),
    "a date on each day's first row only, and totals": Layout(
        "Date;Time;Price\n;;[€/MWh]",
        lambda p: f"{p.start:%d.%m.%Y}" * (p.number == 1) + f";{p.start:%R};{p.comma}",
        {},
        foot="Average;;52,3\nMax;;73,1\nDownloaded on 2024-12-31 10:15",
    ),
}
CASES = [(name, day) for name, layout in LAYOUTS.items() for day in layout.days]


def periods_of(day, zone, minutes):
    bounds = [pd.Timestamp(day) + pd.Timedelta(days=days) for days in (0, 1)]
    times = pd.date_range(*bounds, freq=f"{minutes}min", tz=zone)
    return [Period(times[k], times[k + 1], k + 1, times[0].day * 100 + k + 0.25) for k in range(len(times) - 1)]


def three_days(layout, day):
    days = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=1), periods=3)
    return [period for day in days for period in periods_of(day, layout.zone, layout.minutes)]


def read(lines, day, keys, encoding="utf-8"):
    Path("export.csv").write_text("\n".join(lines), encoding)
    return read_series(SeriesFile(file="export.csv", day=day, **keys), Sources(Path.cwd()), "MWh")


def read_layout(layout, periods, day):
    return read([layout.head, *layout.order([layout.row(period) for period in periods]), layout.foot], day, layout.keys)


def assert_is(series, periods):
    assert series.values == pytest.approx([period.price for period in periods])
    assert series.clock.times() == [f"{period.start:%R}" for period in periods]


@pytest.mark.parametrize(("name", "day"), CASES)
def test_a_publishers_layout_gives_the_local_day(name, day):
    layout = LAYOUTS[name]
    assert_is(read_layout(layout, three_days(layout, day), day), periods_of(day, layout.zone, layout.minutes))


@pytest.mark.parametrize("lost", [15, -1])
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_day_that_lacks_an_hour_is_refused(name, lost):
    layout = LAYOUTS[name]
    day = layout.days[0]
    lost_hour = f"{day} {lost % 24}"
    periods = [period for period in three_days(layout, day) if f"{period.start:%F %H}" != lost_hour]
    with pytest.raises(InputError, match=r"no row for|is missing|and that day has"):
        read_layout(layout, periods, day)


@pytest.mark.parametrize("day", EUROPE)
@pytest.mark.parametrize("quarters", [[""], [" Q1", " Q2", " Q3", " Q4"]])
def test_epex_with_a_row_for_each_day(day, quarters):
    hours = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    headings = [f"Hour {hour}{quarter}" for hour in hours for quarter in quarters]
    minutes = 60 // len(quarters)
    lines = ["# Prices - EPEX Spot Market Auction", ",".join(["Delivery day", *headings, "Minimum", "Baseload"])]
    for each in EUROPE:
        prices = {}
        for p in periods_of(each, "Europe/Berlin", minutes):
            twin = "AB"[p.repeated] if p.start.hour == 2 else ""
            prices[f"Hour {p.start.hour + 1}{twin}{quarters[p.start.minute // 15]}"] = str(p.price)
        lines.append(",".join([f"{pd.Timestamp(each):%d/%m/%Y}", *(prices.get(h, "") for h in headings), "1", "2"]))
    assert_is(read(lines, day, {}), periods_of(day, "Europe/Berlin", minutes))


def test_miso_with_a_row_for_each_node_and_part():
    periods = periods_of("2024-06-15", "Etc/GMT+5", 60)
    lines = ["Day Ahead Market ExPost LMPs", "06/15/2024", "", ",,,All Hours-Ending are Eastern Standard Time (EST)"]
    lines.append("Node,Type,Value," + ",".join(f"HE {p.number}" for p in periods))
    for node, part, shift in [("A.HUB", "LMP", 1), ("B.HUB", "LMP", 0), ("B.HUB", "MCC", 2)]:
        lines.append(f"{node},Hub,{part}," + ",".join(str(p.price + shift) for p in periods))
    assert_is(read(lines, "2024-06-15", {"column": "B.HUB", "where": {"Value": "LMP"}}), periods)


@pytest.mark.parametrize(
    "label", [lambda p: f"{p.start:%R}", lambda p: f"{p.end:%R}", lambda p: f"{p.start:%R}-{p.end:%R}"]
)
def test_times_along_a_row(label):
    periods = periods_of("2024-06-15", "Etc/UTC", 30)
    lines = ["Meter,Date," + ",".join(map(label, periods)), "7,14.06.2024" + ",1" * 48]
    lines.append("7,15.06.2024," + ",".join(str(p.price) for p in periods))
    assert_is(read(lines, "2024-06-15", {}), periods)


@pytest.mark.parametrize("name", ["Ember", "Energinet", "Netztransparenz", "Open Power System Data", "PJM", "CAISO"])
def test_times_in_utc_show_that_the_repeated_hour_is_lost(name):
    layout = LAYOUTS[name]
    autumn = layout.days[-1]
    with pytest.raises(InputError, match="missing or doubled after"):
        read_layout(layout, [period for period in three_days(layout, autumn) if not period.repeated], autumn)


def test_24_numbered_hours_on_a_day_that_may_have_25_get_a_notice(caplog):
    read_layout(LAYOUTS["GME"], periods_of("2024-10-27", "Europe/Rome", 60)[:-1], "2024-10-27")
    assert "one is missing" in caplog.text


def test_a_column_of_half_hours_in_a_file_of_quarter_hours():
    quarters = three_days(LAYOUTS["RTE"], "2024-06-15")
    series = read([RTE_HEAD, *map(rte_row, quarters)], "2024-06-15", {"column": "Suisse"}, "cp1252")
    assert_is(series, quarters[96:192:2])
    assert series.clock.minutes == 30


@pytest.mark.parametrize("day", EUROPE)
def test_a_column_of_hours_in_a_file_of_quarter_hours(day):
    quarters = periods_of(day, "Europe/Berlin", 15)
    rows = [f"{p.start.isoformat()},5,{'' if p.start.minute else p.price}" for p in quarters]
    assert_is(read(["Date,Load,Price", *rows], day, {"column": "Price"}), quarters[::4])


@pytest.mark.parametrize(
    ("has_value", "message"),
    [
        (lambda time: time.minute == 0 and time.hour != 15, r"at 15:00 \(row 62\)\. Add it"),
        (lambda time: time.minute == 0 or f"{time:%R}" == "15:15", "at 00:15"),
        (lambda time: time.minute == 15, "at 00:00"),
        (lambda time: time.minute == 0 and time.hour % 2 == 0, "at 00:15"),
    ],
)
def test_other_gaps_are_not_taken_for_longer_periods(has_value, message):
    rows = [f"{p.start:%F %R},{p.price if has_value(p.start) else ''}" for p in periods_of("2024-06-15", "UTC", 15)]
    with pytest.raises(InputError, match=message):
        read(["Time,Price", *rows], "2024-06-15", {})


def test_caisos_outlook_from_midnight_to_midnight(caplog):
    periods = periods_of("2024-06-15", "Etc/UTC", 5)
    lines = ["Time,Day ahead forecast,Current demand,Demand response"]
    lines += [f"{p.start:%R},{p.price},{p.price}," for p in periods]
    lines.append("00:00,77,,")
    assert_is(read(lines, None, {"column": "Current"}), periods)
    as_ends = read(lines, None, {"column": "Day ahead", "stamps": "end"})
    assert as_ends.values.tolist() == [*(p.price for p in periods[1:]), 77]
    assert as_ends.clock.times()[0] == "00:00" and not caplog.text

    assert_is(read(lines, "2024-06-15", {"column": "Day ahead"}), periods)
    assert "the last row is left out" in caplog.text


def test_jepx_in_shift_jis(caplog):
    layout = LAYOUTS["JEPX"]
    periods = periods_of("2024-06-15", layout.zone, layout.minutes)
    assert_is(read([layout.head, *map(layout.row, periods)], "2024-06-15", layout.keys, "cp932"), periods)
    assert not caplog.text


def awattar_json(periods):
    records = [
        {
            "start_timestamp": p.start.value // 10**6,
            "end_timestamp": p.end.value // 10**6,
            "marketprice": p.price,
            "unit": "Eur/MWh",
        }
        for p in periods
    ]
    return {"object": "list", "data": records, "url": "/at/v1/marketdata"}


def octopus_json(periods):
    records = [
        {
            "value_exc_vat": 1.5,
            "value_inc_vat": p.price / 10,
            "valid_from": f"{p.utc:%FT%TZ}",
            "valid_to": f"{p.utc_end:%FT%TZ}",
            "payment_method": None,
        }
        for p in newest_first(periods)
    ]
    return {"count": len(records), "next": None, "previous": None, "results": records}


@pytest.mark.parametrize("day", EUROPE)
@pytest.mark.parametrize(("name", "as_json"), [("aWATTar", awattar_json), ("Octopus", octopus_json)])
def test_a_publishers_json(name, as_json, day):
    layout = LAYOUTS[name]
    text = json.dumps(as_json(three_days(layout, day)), indent=2)
    assert_is(read([text], day, layout.keys), periods_of(day, layout.zone, layout.minutes))


def test_24_hours_of_json_on_a_day_of_25_are_refused():
    periods = periods_of("2024-10-27", "Europe/Vienna", 60)[:24]
    with pytest.raises(InputError, match="no row for 23:00"):
        read([json.dumps(awattar_json(periods))], "2024-10-27", {"utc_to": "Europe/Vienna"})
