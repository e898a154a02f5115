from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dist_lem import InputError
from dist_lem.inputs.cells import TableFile
from dist_lem.inputs.headings import Column
from dist_lem.inputs.sources import Sources
from dist_lem.inputs.table import read_table
from dist_lem.job.identity import chosen

COLUMNS = [
    Column("name", "text"),
    Column("slot", "whole"),
    Column("load_kw", unit="kW"),
    Column("min_slots", default=1),
]
CLEAN = "name,slot,load_kw\n007,1,1250.5\nÉvora,2,-3\n"
EXPECTED = {"name": ["007", "Évora"], "slot": [1, 2], "load_kw": [1250.5, -3], "min_slots": [1, 1]}


def read(content=None, encoding="utf-8", file="t.csv", columns=COLUMNS, columns_of_job=None, **options):
    if content is not None:
        Path(file).write_bytes(content.encode(encoding))
    table = read_table(TableFile(file=file, columns=columns_of_job or {}, **options), Sources(Path()), columns)
    table.raise_faults()
    return {name: values.tolist() for name, values in table.columns.items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n"),
        "name;slot;load_kw\n007;1;1.250,5\nÉvora;2;-3\n",
        "sep=|\nname|slot|load_kw\n007|1.0|1'250.5\nÉvora|2|-3",
        "Export, March; 2026\n\n NAME \tSlot\tLoad (kW)\tnote\n\n007\t1\t1 250,5 kW\tx\n\t\t\t\nÉvora\t2\t-3,0\n",
        'note,Load [MW],Name,Slot,Min Slots\n"a,\nb",1.2505,007,1,\n,-3e-3, Évora ,2,n/a\n',
        '# a remark\n"name","slot","load kW"\n"007","1","1,250.5"\n"name","slot","load kW"\nÉvora,2,-3,\n',
        "name  slot load_kw\n007   1    1250.5\nÉvora 2    -3\n",
    ],
    ids=range(8),
)
def test_however_it_was_saved(text, encoding):
    assert read(text, encoding) == EXPECTED


def test_workbooks_and_parquet():
    frame = pd.DataFrame(EXPECTED)
    frame.to_parquet("t.parquet")
    with pd.ExcelWriter("t.xlsx") as book:
        pd.DataFrame({"read me": [1]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="data", startrow=3, startcol=2, index=False)
    assert read(file="t.parquet") == read(file="t.xlsx") == EXPECTED
    book = openpyxl.load_workbook("t.xlsx")
    book.copy_worksheet(book["data"])["E6"] = "many"
    book.save("t.xlsx")
    with pytest.raises(InputError, match=r"all fit. Choose one"):
        read(file="t.xlsx")
    with pytest.raises(InputError, match='sheet "data Copy", row 6, column "load_kw": "many" is not a number'):
        read(file="t.xlsx", sheet="data copy")


def test_another_code_page_is_named():
    Path("t.csv").write_bytes(CLEAN.replace("Évora", "Łódź").encode("cp1250"))
    table = read_table(TableFile(file="t.csv", encoding="cp1250"), Sources(Path()), COLUMNS)
    assert table["name"][1] == "Łódź"


@pytest.mark.parametrize(
    ("text", "decimal", "value"), [("1,250", ",", 1.25), ("1,250", ".", 1250), ("1.250", ",", 1250)]
)
def test_an_ambiguous_number_is_refused_until_the_option_settles_it(text, decimal, value):
    content = f"name;slot;load_kw\na;1;{text}\n"
    with pytest.raises(InputError, match=r"row 2.*could be .*decimal = "):
        read(content)
    assert read(content, decimal=decimal)["load_kw"] == [value]
    assert read(content + f"b;2;0{decimal}5\n")["load_kw"] == [value, 0.5]


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=4),
    st.sampled_from([".", ",", ".,", ",.", ", "]),
    st.integers(0, 4),
)
def test_a_number_is_read_rightly_or_refused(numbers, marks, decimals):
    values = [number / 10**decimals for number in numbers]
    spelt = [f"{v:,.{decimals}f}".translate({ord("."): marks[0], ord(","): marks[1:]}) for v in values]
    try:
        assert read("name;slot;load_kw\n" + "".join(f"a;1;{text}\n" for text in spelt))["load_kw"] == values
    except InputError as error:
        assert "could be" in str(error) and decimals in (0, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "It is empty"),
        ("name,slot,load_kw\n", "no rows"),
        ("name;slot;power\na;1;2", 'no column is headed "load_kw". Its headings are .*"power"'),
        ("name,slot,load\na,1,2", 'no column is headed "load_kw"'),
        ("name,slot,load (kWh)\na,1,2", 'no column is headed "load_kw"'),
        ("name,slot,load_kw,Load MW\na,1,2,3", "both mean"),
        ("name,slot,load_mw\na,1,5 kW", '"5 kW" is not a number'),
        ("name,slot,load_kw\na,1,12,5", "row 2 has more cells"),
        ('name,slot,load_kw\n\na,1,"12,5 kWh"', 'row 3, column "load_kw": "12,5 kWh" is not a number in kW'),
        ("name;slot;load_kw\na;1;1.5\nb;1;1,5", "mixes decimal points and commas"),
        ("name,slot,load_kw\n,1.5,inf\nb,2", r"(?s)is empty.*not a whole.*not a number.*row 3.*no value"),
        ('name,slot,load_kw\n"a,1,2\n' + "b,1,2\n" * 30, "row 2: .*unclosed quote"),
        ("name,slot,load_kw\n" + "a,1,x\n" * 100, "and 75 more"),
        ("\n" * 5_000_001, "the limit is 5,000,000"),
    ],
    ids=range(14),
)
def test_faults_are_named(text, words):
    with pytest.raises(InputError, match=f"t.csv(.|\n)*{words.removeprefix('(?s)').replace('.*', '(?s:.*)')}"):
        read(text)


def test_an_optional_column_is_not_passed_over_for_a_slip(caplog):
    read("name,slot,load_kw,min_slot\na,1,2,3")
    assert 'Did you mean "min_slots"' in caplog.text
    with pytest.raises(InputError, match=r"unit of .*is unclear"):
        read("name,load\na,2", columns=[COLUMNS[0], Column("load_kw", unit="kW", default=0)])


LOG = """session;Site;Kunde;Takt;MaxPowerMW;Load;id
1;North;007;1;1,2505;x;a
2;South;other;many;;x;b
3;north ;Évora;2;-0,003;x;c
"""
OWN_HEADINGS = {"name": "kunde", "slot": "Takt", "load_kw": "MaxPowerMW"}


def test_a_file_with_its_own_headings_is_used_as_it_is():
    assert read(LOG, columns_of_job=OWN_HEADINGS, where={"session": [1, 3]}) == EXPECTED
    assert read(LOG, columns_of_job=OWN_HEADINGS, where={"site": "North"}) == EXPECTED
    assert read(LOG, columns_of_job=OWN_HEADINGS, where={"name": "007", "Site": "North"})["slot"] == [1]


@pytest.mark.parametrize(
    ("unit", "heading", "value"),
    [
        ("kWh", "El_kWh", 2),
        ("kWh", "kWhDelivered", 2),
        ("kWh", "Energy (Wh)", 0.002),
        ("kWh", "TotalEnergyMWh", 2000),
        ("kWh", "TotalEnergy", 2),
        ("kW", "Phase A [W]", 0.002),
        ("/MWh", "Tarif [ct/kWh]", 20),
        ("/kWh", "LMP ($/MWh)", 0.002),
        ("kWh", "Power (kW)", None),
        ("kWh", "Energy (MJ)", None),
        ("kW", "Current (A)", None),
        ("/MWh", "Gas (p/therm)", None),
    ],
)
def test_a_unit_in_a_mapped_heading_is_converted_or_refused(unit, heading, value):
    arguments = {"columns": [Column("x", unit=unit)], "columns_of_job": {"x": heading}}
    if value is None:
        with pytest.raises(InputError, match="does not convert"):
            read(f"{heading};y\n2;3", **arguments)
    else:
        assert read(f"{heading};y\n2;3", **arguments)["x"] == [pytest.approx(value)]


@pytest.mark.parametrize("heading", ["Price (ct/kWh)", "price_cents_per_kwh", "Price [øre/kWh]", "Price p/kWh"])
def test_a_price_in_hundredths_is_converted(heading):
    assert read(f"{heading}\n25", columns=[Column("price", unit="/kWh")]) == {"price": [0.25]}


def test_defaults_stand_in_for_columns_and_cells():
    table = read("load_kw,slot\n5,\n6,2", defaults={"name": 4, "slot": 9})
    assert table == {"name": ["4", "4"], "slot": [9, 2], "load_kw": [5, 6], "min_slots": [1, 1]}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": {"name": "Evra"}}, 'where, name: unknown value "Evra". Did you mean "Évora"'),
        ({"where": {"nam": "a"}}, 'where: unknown heading "nam"'),
        ({"columns_of_job": {"lod_kw": "a"}}, 'columns: unknown column "lod_kw". Did you mean "load_kw"'),
        ({"columns_of_job": {"min_slots": "Least"}}, 'no column is headed "Least"'),
        ({"defaults": {"min_slots": "two"}}, 'defaults: got min_slots = "two". Give a number'),
        ({"defaults": {"slot": 1.5}}, "Give a whole number"),
    ],
)
def test_a_slip_in_the_keys_is_named(options, words):
    with pytest.raises(InputError, match=words):
        read(CLEAN, **options)


def test_keys_at_their_defaults_stay_out_of_a_jobs_identity():
    file = TableFile(file="t.csv", where={}, columns={}, defaults={})
    assert chosen(file) == {"file": "t.csv"} and {file: 1}[TableFile(file="t.csv")] == 1


def test_a_whole_number_is_whole_in_the_columns_unit():
    columns = [Column("size_kw", "whole", unit="kW")]
    assert read("Size (MW)\n1.001\n0.5", columns=columns) == {"size_kw": [1001, 500]}
    with pytest.raises(InputError, match="not a whole number of kW"):
        read("Size (W)\n1500", columns=columns)


def test_parquet_cells_that_hold_lists():
    pd.DataFrame(EXPECTED | {"tags": [[1], [2, 3]]}).to_parquet("t.parquet")
    assert read(file="t.parquet", where={"tags": "[1]"})["slot"] == [1]
    with pytest.raises(InputError, match=r'row 1, column "tags": "\[1\]" is not a number'):
        read(file="t.parquet", columns_of_job={"slot": "tags"})


@pytest.mark.parametrize(("heading", "units"), [("Load", ";;MW"), ("load", "-;[1];[MW]"), ("Load (AC)", "text;#;(MW)")])
def test_a_row_of_units_below_the_headings(heading, units):
    text = f"Export\nname;slot;{heading}\n{units}\n007;1;1,2505\nÉvora;2;-0,003\n"
    assert read(text) == read(text, columns_of_job={"load_kw": heading}) == EXPECTED


def test_prices_that_look_like_those_for_a_kwh_get_a_notice(caplog):
    columns = [Column("price", unit="/MWh")]
    read("price\n0.25\n40", columns=columns)
    read("price (EUR/MWh)\n0.25", columns=columns)
    assert not caplog.text
    read("price\n0.25", columns=columns)
    assert "a thousand times too small" in caplog.text
