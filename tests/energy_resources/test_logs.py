"""The keys `day` and `tables`, and charging logs in the layouts of public data sets. All numbers are invented."""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import write_job

import dist_lem
from dist_lem import InputError
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import build_instance

DAY = datetime.date(2024, 6, 15)
HEADER = "bus,arrival,departure,energy_kwh,power_kw"
NETWORK = str(Path(__file__).parents[2] / "jobs/data/day/network.m")
BASE = {"kind": "energy-resources", "network": NETWORK, "supplier": {"price": 100}}
AT_BUS = {"bus": 2, "power_kw": 11}


def built(sources=None, **keys):
    return build_instance(BASE | keys, sources or Sources(Path.cwd()))


def fleet_of(*rows, header=HEADER, keys=None, sources=None, **options):
    Path("log.csv").write_text("\n".join([header, *rows]), "utf-8")
    tables = {"sessions": {"file": "log.csv", **(keys or {})}}
    return built(sources, tables=tables, **options).problem.model.case.fleet


def kwh(fleet):
    return pytest.approx((1000 * fleet.min_mwh[-1]).tolist())


def hours_plugged(fleet):
    return [np.flatnonzero(column).tolist() for column in fleet.max_charge_mw.T]


def write_prices(day=DAY, hours=range(24), days=1):
    dates = [day + datetime.timedelta(days=n) for n in range(days)]
    rows = [f"{date} {hour:02}:00,{100 * n + 50 + hour}" for n, date in enumerate(dates) for hour in hours]
    Path("prices.csv").write_text("\n".join(["time,price", *rows]))
    return {"file": "prices.csv"}


THREE_DAYS = [f"2,2024-06-{day} 08:00,2024-06-{day} 16:00,{day},11" for day in (14, 15, 16)]
NIGHT_BEFORE = [
    "2,2024-06-14 22:00,2024-06-15 06:00,16,11",
    "2,2024-06-15 08:00,2024-06-15 16:00,20,11",
    "2,2024-06-15 09:00,2024-06-15 12:00,10,11",
]


def test_the_day_is_the_tables_own_or_the_jobs_or_that_of_the_prices():
    prices = write_prices() | {"day": DAY}
    assert kwh(fleet_of(*THREE_DAYS, prices=prices)) == [15]
    assert kwh(fleet_of(*THREE_DAYS, prices=prices, day="14.06.2024")) == [14]
    assert kwh(fleet_of(*THREE_DAYS, keys={"day": "2024-06-16"}, day=DAY)) == [16]


@pytest.mark.parametrize("options", [{"day": DAY}, {}])
def test_a_session_of_the_night_before_gets_the_days_share(options):
    sources = Sources(Path.cwd())
    fleet = fleet_of(*NIGHT_BEFORE, sources=sources, **options)
    assert kwh(fleet) == [12, 20, 10] and hours_plugged(fleet)[0] == [0, 1, 2, 3, 4, 5]
    line = "log.csv: times as written, 2024-06-15, 3 of 3 sessions, 42 kWh; 1 cut at the day's ends"
    assert line in sources.readings


def test_the_days_of_a_log_add_up_to_its_energy():
    rng = np.random.default_rng(1)
    arrival = pd.Timestamp(DAY) + pd.to_timedelta(rng.integers(0, 4 * 1440, 60), "min")
    minutes = rng.choice([0, 1, 45, 600, 1440, 3000], 60)
    energy_kwh = (rng.random(60) * 11 * np.maximum(minutes, 1) / 60).round(3)
    departure = arrival + pd.to_timedelta(minutes, "min")
    rows = [f"2,{a},{b},{e},11" for a, b, e in zip(arrival, departure, energy_kwh, strict=True)]
    sources = Sources(Path.cwd())
    days = pd.date_range(DAY, departure.max()).date
    total_kwh = sum(1000 * fleet_of(*rows, day=day, sources=sources).min_mwh[-1].sum() for day in days)
    assert total_kwh == pytest.approx(energy_kwh.sum())


def test_blemishes_stop_nothing_and_those_of_the_day_are_told(caplog):
    sources = Sources(Path.cwd())
    fleet = fleet_of(
        *THREE_DAYS * 3,
        "2,2024-06-15 09:41,2024-06-15 09:41,0.02,11",  # row 11
        "2,2024-06-15 10:00,,5,11",
        "2,2024-06-15 10:00,1970-01-01 00:00,5,11",
        "2,2024-06-15 10:00,2024-06-15 10:59,50,11",
        "2,31/02/2024 10:00,31/02/2024 12:00,5,11",
        "99,2024-06-14 10:00,2024-06-14 12:00,none,-3",
        "2,2024-06-16 10:00,NA,5,11",
        "2,2024-06-14 20:00,2024-06-15 00:00,5,11",
        day=DAY,
        sources=sources,
    )
    assert kwh(fleet) == [15, 15, 15, 0.02, 11]
    assert "rows 12, 13, 15: left out" in caplog.text and "row 14: lowered by 39 kWh" in caplog.text
    assert sources.readings[-1].endswith("56.02 kWh; 1 lowered to what their power gives; 3 left out for their times")


def test_a_quiet_day_has_no_sessions():
    assert kwh(fleet_of(THREE_DAYS[0], THREE_DAYS[2], day=DAY)) == []


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (THREE_DAYS, {}, "from 2024-06-14 to 2024-06-16. Choose one in .problem., such as day = 2024-06-14"),
        (THREE_DAYS, {"day": "2023-06-15"}, "and not 2023-06-15"),
        (THREE_DAYS, {"day": "03/04/2024"}, "day: got .* Give a date such as"),
        ([*THREE_DAYS, "2,2024-06-15 08:00,2024-06-15 09:00,much,11"], {"day": DAY}, 'row 5, column "energy_kwh"'),
        (["2,2024-06-15 08:00,2024-06-15 09:00,9000,11"], {"day": DAY}, "11 kW for 1 h gives 11 of 9000 kWh"),
        (["2,2024-06-15 09:00,2024-06-15 08:00,9,11"], {"day": DAY}, "departure is not after its arrival"),
        (["2,2024-06-15,2024-06-15,9,11"], {"day": DAY}, "has dates, but no times"),
        (["2,15/06 08:00,15/06 09:00,9,11"], {"day": DAY}, "this is no time"),
        (["2,15 août 2024 08:00,15 août 2024 09:00,9,11"], {"day": DAY}, "this is no time"),
        (["2,13/04/2024 08:00,04/13/2024 09:00,9,11"], {"day": DAY}, "some of its dates have the day first"),
    ],
)
def test_what_cannot_be_used_is_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        fleet_of(*rows, **options)


def on(date, energy_kwh):
    return f"2,{date}/2024 08:00,{date}/2024 16:00,{energy_kwh},11"


def test_the_order_of_day_and_month_is_settled_by_other_rows_or_the_day_and_never_guessed():
    both = [on("03/04", 1), on("04/03", 2)]
    assert kwh(fleet_of(*both, on("13/04", 3), day="2024-04-03")) == [1]
    assert kwh(fleet_of(*both, on("04/13", 3), day="2024-04-03")) == [2]
    assert kwh(fleet_of(on("03/04", 1), on("03/05", 2), day="2024-03-04")) == [1]
    assert kwh(fleet_of(on("03/04", 1), on("03/05", 2), day="2024-05-03")) == [2]
    assert kwh(fleet_of(*both, on("05/05", 3), day="2024-05-05")) == [3]

    overnight = "2,04/03/2024 22:00,04/04/2024 06:00,8,11"  # of 8 hours, or of a month
    for rows, options in [(both[:1], {}), (both, {"day": "2024-04-03"}), ([overnight], {"day": "2024-04-04"})]:
        with pytest.raises(InputError, match="could have the day or the month first"):
            fleet_of(*rows, **options)


def named(arrival, departure, energy_kwh, **more):
    return {
        "columns": {"arrival": arrival, "departure": departure, "energy_kwh": energy_kwh},
        "defaults": AT_BUS,
    } | more


# In each, a car stays from 22:00 on 14 June to 06:00 by the local clock and draws 16.4 kWh. Another comes on 20 June.
LAYOUTS = {
    "Norwegian flats": (
        named("Start_plugin", "End_plugout", "El_kWh", where={"Garage_ID": "A1"}),
        "session_ID;Garage_ID;User_ID;Shared_ID;Start_plugin;Start_plugin_hour;End_plugout;End_plugout_hour;El_kWh",
        "1;A1;A1-4;NA;14.06.2024 22:00;22;15.06.2024 06:00;6;16,4",
        "2;B2;B2-1;NA;15.06.2024 10:00;10;15.06.2024 12:00;12;3,1",
        "3;A1;A1-2;NA;20.06.2024 10:00;10;NA;NA;0,3",
    ),
    "ElaadNL": (
        named("UTCTransactionStart", "UTCTransactionStop", "TotalEnergy", utc_to="Europe/Amsterdam"),
        "TransactionId,ChargePoint,Connector,UTCTransactionStart,UTCTransactionStop,ChargeTime,TotalEnergy,MaxPower",
        "7,ab12,1,14/06/2024 20:00,15/06/202404:00,2.5,16.4,10.2",
        "8,ab12,2,20/06/2024 08:00,20/06/2024 09:00,1,3,3.4",
    ),
    "ElaadNL, with semicolons": (
        {
            "columns": {
                "arrival": "UTCTransactionStart",
                "departure": "UTCTransactionStop",
                "energy_kwh": "TotalEnergy",
                "power_kw": "MaxPower",
            },
            "defaults": {"bus": 2},
            "utc_to": "Europe/Amsterdam",
        },
        "TransactionId;ChargePoint;Connector;UTCTransactionStart;UTCTransactionStop;StartCard;ConnectedTime;"
        "ChargeTime;TotalEnergy;MaxPower",
        "8;ab12;2;20/06/2024 08:00;20/06/2024 09:00;cd34;1;1;3;3,4",
        "7;ab12;1;14/06/2024 20:00;15/06/2024 04:00;ef56;8;2,5;16,4;10,125",
    ),
    "ACN-Data, as JSON": (
        named("connectionTime", "disconnectTime", "kWhDelivered"),
        '{"_meta": {"end": "Sun, 30 Jun 2024 00:00:00 GMT", "min_kWh": null, "site": "town"}, "_items": [',
        '{"_id": "a1", "connectionTime": "Sat, 15 Jun 2024 05:00:04 GMT",',
        ' "disconnectTime": "Sat, 15 Jun 2024 13:00:10 GMT", "kWhDelivered": 16.4, "siteID": "0002",',
        ' "timezone": "America/Los_Angeles", "userID": "009", "userInputs": [{"kWhRequested": 50.0, "userID": 9}]},',
        '{"_id": "a2", "connectionTime": "Thu, 20 Jun 2024 15:00:00 GMT",',
        ' "disconnectTime": "Thu, 20 Jun 2024 18:00:00 GMT", "kWhDelivered": 3.0, "siteID": "0002",',
        ' "timezone": "America/Los_Angeles", "userID": null, "userInputs": null}]}',
    ),
    "Boulder, in UTC": (
        named("Start_Date___Time", "End_Date___Time", "Energy__kWh_", utc_to="America/Denver"),
        "Station_Name,Start_Date___Time,Start_Time_Zone,End_Date___Time,End_Time_Zone,Energy__kWh_,ObjectId",
        "TOWN / ST1,2024/06/15 04:00:00+00,MDT,2024/06/15 12:00:00+00,MDT,16.4,1",
        "TOWN / ST1,2024/06/20 14:15:00+00,MDT,2024/06/20 15:00:00+00,MDT,0,2",
    ),
    "Dundee and Perth, with dates at midnight": (
        named("Start Time", "End Time", "Total kWh"),
        "_id,Charging event,CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh,Cost,Site,Group",
        '1,902,,2,2024-06-20T00:00:00,08:00,,"",,,"",Maker; Council',
        '2,901,501,1,2024-06-14T00:00:00,22:00,2024-06-15T00:00:00,06:00,16.4,0,"Hub, Town",Maker; Council',
    ),
    "workplaces, with years that lack their century": (
        named("created", "ended", "kwhTotal"),
        "sessionId,kwhTotal,dollars,created,ended,startTime,endTime,chargeTimeHrs,distance,userId,stationId",
        "11,16.4,0,0024-06-14 22:00:26,0024-06-15 06:00:04,22,6,7.99,NA,31,501",
        "12,3,0.5,0024-06-20 08:00:00,0024-06-20 09:00:00,8,9,1,NA,32,501",
    ),
    "ACN-Data": (
        named("connectionTime", "disconnectTime", "kWhDelivered"),
        "_id,connectionTime,disconnectTime,doneChargingTime,kWhDelivered,sessionID,timezone,userID",
        'a1,"Sat, 15 Jun 2024 05:00:04 GMT","Sat, 15 Jun 2024 13:00:10 GMT",,16.4,2_1,America/Los_Angeles,',
        'a2,"Thu, 20 Jun 2024 15:00:00 GMT","Thu, 20 Jun 2024 18:00:00 GMT",,3,2_2,America/Los_Angeles,9',
    ),
    "Boulder": (
        named("Start_Date___Time", "End_Date___Time", "Energy__kWh_"),
        "Station_Name,Start_Date___Time,Start_Time_Zone,End_Date___Time,End_Time_Zone,Energy__kWh_,ObjectID",
        "TOWN / ST1,6/14/2024 22:00,MDT,6/15/2024 6:00,MDT,16.4,0",
        "TOWN / ST1,2024-06-20 08:15:30,MDT,2024-06-20 09:00:00,MDT,0,1",
    ),
    "Palo Alto": (
        named("Start Date", "End Date", "Energy (kWh)"),
        "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,Total Duration (hh:mm:ss),Energy (kWh),User ID",
        "TOWN #1,6/14/2024 22:00,PDT,45458.25,PDT,8:00:00,16.4,31",
        "TOWN #1,6/20/2024 8:00,PDT,6/20/2024 9:00,PDT,1:00:00,3,32",
    ),
    "Dundee": (
        named("Start Time", "End Time", "Total kWh"),
        "_id,CP ID,Connector,Start Date,Start Time,End Date,End Time,Total kWh,Site,Model",
        '1,501,1,14/06/2024,22:00,15/06/2024,06:00,16.4,"Hub, Town",APT 22kW',
        '2,501,2,20/06/2024,08:00,,,,"Hub, Town",APT 22kW',
    ),
    "one date, and Wh": (
        named("From", "To", "Meter (Wh)"),
        "Date,From,To,Meter (Wh)",
        "2024-06-14,10:00 PM,6:00 AM,16400",
        "2024-06-20,8:00 AM,9:00 AM,3000",
    ),
    "offsets": (
        named("start", "stop", "kWh"),
        "start,stop,kWh",
        "2024-06-14T22:00:00+02:00,2024-06-15T06:00:00+02:00,16.4",
        "2024-12-20T08:00:00+01:00,2024-12-20T09:00:00+01:00,3",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_public_layout(layout, caplog):
    keys, header, *rows = LAYOUTS[layout]
    fleet = fleet_of(*rows, header=header, keys=keys, day=DAY)
    assert kwh(fleet) == [12.3] and hours_plugged(fleet) == [[0, 1, 2, 3, 4, 5]]
    assert "log.csv" not in caplog.text


def nights(written):
    """Return a stay from 22:00 to 06:00 for each night of the summer. That of the 5th draws 5 times 8 kWh."""
    days = pd.date_range("2024-06-01", "2024-08-31")
    return [f"2,{written(day)} 22:00,{written(day + pd.Timedelta(days=1))} 06:00,{day.day * 8},50" for day in days]


def exchanged(day):
    return f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%F}"


@pytest.mark.parametrize(("day", "expected"), [("2024-07-08", [42, 16]), ("2024-08-07", [36, 14]), (DAY, [84, 30])])
def test_days_and_months_that_a_publisher_exchanged_are_changed_back(day, expected, caplog):
    sources = Sources(Path.cwd())
    assert kwh(fleet_of(*nights(exchanged), day=day, sources=sources)) == expected
    assert "the day and the month exchanged" in caplog.text and "days and months changed back" in sources.readings[-1]


def test_stays_of_a_month_do_not_exchange_the_dates_of_a_sound_log(caplog):
    months = [f"2,2024-0{month}-05 18:00,2024-0{month + 1}-05 08:00,9,11" for month in (1, 2, 3, 4)]
    assert kwh(fleet_of(*nights(lambda day: f"{day:%F}"), *months, day="2024-07-08")) == [42, 16]
    assert kwh(fleet_of(*THREE_DAYS, *months[:2] * 3, day=DAY)) == [15]
    assert "exchanged" not in caplog.text


def test_the_year_1_is_no_date(caplog):
    assert kwh(fleet_of(*THREE_DAYS, "2,0001-01-01 00:00,2024-06-15 09:00,5,11", day=DAY)) == [15]
    assert "row 5: left out" in caplog.text


def test_times_in_utc_without_a_zone_get_a_notice(caplog):
    fleet = fleet_of("2,2024-06-15T08:00:00Z,2024-06-15T10:00:00Z,5,11")
    assert hours_plugged(fleet) == [[8, 9]] and "utc_to" in caplog.text


def test_the_days_on_which_the_clocks_change():
    spring = write_prices(datetime.date(2024, 3, 31), [0, 1, *range(3, 24)])
    rows = ["2,2024-03-30 23:00,2024-03-31 04:00,8,11", "2,2024-03-31 02:10,2024-03-31 02:50,3,11"]
    fleet = fleet_of(*rows, prices=spring)
    assert kwh(fleet) == [6, 3] and hours_plugged(fleet) == [[0, 1, 2], [2]]

    autumn = write_prices(datetime.date(2024, 10, 27), [0, 1, 2, *range(2, 24)])
    rows = ["2,2024-10-26 23:00,2024-10-27 04:00,12,11", "2,2024-10-27 02:50,2024-10-27 02:10,3,11"]
    assert kwh(fleet_of(*rows, prices=autumn)) == [10, 3]


def test_the_day_picks_trips_and_the_rows_of_dated_profiles():
    Path("vans.csv").write_text("name,bus,capacity_kwh,charge_kw\nvan,2,80,22")
    trips = [f"van,2024-06-{day} 07:00,2024-06-{day} 09:00,{day}" for day in (14, 15, 16)]
    Path("tours.csv").write_text("\n".join(["vehicle,departure,arrival,energy_kwh", *trips]))
    write_prices(DAY - datetime.timedelta(days=1), days=3)
    tables = {"vehicles": "vans.csv", "trips": "tours.csv", "profiles": "prices.csv"}
    from_table = built(tables=tables, day=DAY).problem
    assert 1000 * from_table.model.case.fleet.trip_mwh.sum() == pytest.approx(15)

    del tables["profiles"]
    from_series = built(tables=tables, day=DAY, prices="prices.csv").problem
    for problem in (from_table, from_series):
        assert problem.tables(problem.lower)["market"]["price"].tolist() == list(range(150, 174))


def test_a_table_takes_the_place_of_a_generated_one():
    Path("log.csv").write_text("\n".join([HEADER, *THREE_DAYS]))
    table = {"kind": "energy-resources", "case": {"buses": 9, "vehicles": 0}, "tables": {"sessions": "log.csv"}}
    fleet = build_instance(table | {"day": DAY}, Sources(Path.cwd())).problem.model.case.fleet
    assert 1000 * fleet.min_mwh[-1, -1] == pytest.approx(15)


@pytest.mark.parametrize(
    ("tables", "message"),
    [({"session": "x.csv"}, 'unknown table "session"'), ({"loads": {"file": "x", "day": DAY}}, "has no dates")],
)
def test_a_wrong_key_of_tables(tables, message):
    with pytest.raises(InputError, match=message):
        built(tables=tables)


def test_swept_days_are_stored_resumed_and_verified(cli):
    Path("case").mkdir()
    Path("case/sessions.csv").write_text("The job's table takes the place of this one.")
    Path("log.csv").write_text("\n".join([HEADER, *THREE_DAYS]))
    problem = BASE | {"case": "case", "tables": {"sessions": {"file": "log.csv"}}}
    days = [datetime.date(2024, 6, 14), DAY]
    job = {"problem": problem | {"sweep": {"day": days}}, "algorithm": {"kind": "heuristic"}, "trials": 1}
    quickly = ["--cpus", "1", "--no-report"]
    assert cli("sweep", write_job(job), "--out", "run", *quickly).exit_code == 0
    first = dist_lem.open_run("run").trials
    assert first["problem_day"].tolist() == ["2024-06-14", "2024-06-15"]
    assert first["objective"].diff()[1] == pytest.approx(0.1, rel=0.05)  # a kWh more at 100 for a MWh
    assert json.loads(Path("run/run.json").read_text())["job"]["problem"]["sweep"]["day"][1] == "2024-06-15"

    assert cli("sweep", "job.toml", "--out", "run", *quickly).exit_code == 0
    pd.testing.assert_frame_equal(dist_lem.open_run("run").trials, first)
    assert cli("sweep", "job.toml", "--out", "set", "--set", "problem.day=2024-06-15", *quickly).exit_code == 0
    assert dist_lem.open_run("set").trials["trial_id"].tolist() == [first["trial_id"][1]]

    Path("log.csv").unlink()
    assert cli("verify", "run").exit_code == 0
