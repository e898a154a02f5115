"""Tables and series in JSON. The publishers' own layouts are in test_layouts.py."""

import json
from pathlib import Path

import pytest

from dist_lem import InputError
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.headings import Column
from dist_lem.inputs.series import SeriesFile, read_series
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import read_table


def hours(first):
    return [{"time": f"2024-06-15T{hour:02}:00", "price": first + hour} for hour in range(24)]


def prices(content, **keys):
    Path("export.json").write_text(content if isinstance(content, str) else json.dumps(content))
    return read_series(SeriesFile(file="export.json", **keys), Sources(Path.cwd()), "MWh").values.tolist()


def test_a_bare_list_of_records():
    assert prices(hours(50.125)) == [50.125 + hour for hour in range(24)]


@pytest.mark.parametrize("around", [{"unit": "ct/kWh"}, {"meta": {"unit": "ct/kWh"}}])
def test_a_unit_outside_the_list_is_not_lost(around):
    assert prices({"interval": 60, "data": hours(5)} | around)[:2] == [50, 60]


def test_objects_within_records_give_columns_and_lists_are_left_out():
    records = [
        hour | {"price": {"net": 1, "gross": hour["price"]}, "edits": ["2024-01-01 09:00"]} for hour in hours(50)
    ]
    assert prices({"market": {"values": records}}, column="gross")[:2] == [50, 51]


def test_several_lists_are_chosen_as_sheets_are():
    content = {"today": hours(50), "tomorrow": hours(80), "errors": []}
    assert prices(content, sheet="tomorrow")[0] == 80
    with pytest.raises(InputError, match=r"today.*tomorrow.*Add sheet"):
        prices(content)


def test_a_line_of_json_above_a_table_is_a_title():
    rows = [f"{hour['time']},{hour['price']}" for hour in hours(50)]
    assert prices("\n".join(['{"source": "a meter"}', "time,price", *rows]))[0] == 50


@pytest.mark.parametrize("around", ["// prices\n# of June\n{}", "```json\n{}\n```\n"])
def test_comments_and_a_markdown_fence_are_passed_over(around):
    assert prices(around.format(json.dumps(hours(50), indent=2)))[:2] == [50, 51]


def test_a_table_keeps_long_identifiers_and_fills_absent_fields():
    Path("loads.json").write_text('[{"id": 12345678901234567891, "load_mw": 0.002}, {"id": "\\ud800"}]')
    columns = [Column("id", "text"), Column("load_kw", unit="kW")]
    table = read_table(TableFile(file="loads.json", defaults={"load_kw": 7}), Sources(Path.cwd()), columns)
    table.raise_faults()
    assert table["id"].tolist() == ["12345678901234567891", "?"]
    assert table["load_kw"].tolist() == [2, 7]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(hours(50), indent=2)[:-40], r"line \d+: its JSON is faulty or cut short"),
        ({"price": [1, 2, 3]}, "no list of records"),
        ([{}], "no rows with numbers"),
        ([*hours(50)[:23], {"time": "2024-06-15T23:00", "price": None}], r"no value .* at 23:00 \(row 24\)"),
        ([*hours(50)[:23], {"time": "2024-06-15T23:00", "price": float("nan")}], "no value"),
        ([{f"field {number}": 1} for number in range(1001)], "more than 1,000 fields"),
        ('{"a":' * 100_000, "nested too deeply"),
    ],
    ids=["cut short", "columns", "empty", "null", "NaN", "wide", "deep"],
)
def test_what_is_no_table_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        prices(content)
