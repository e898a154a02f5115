"""Reading networks: MATPOWER's files, pandapower's, and those that come with pandapower."""

import json
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandapower.networks as pn
import pytest
from scipy.io import savemat

from dist_lem import InputError
from dist_lem.grid import PowerFlow
from dist_lem.grid.matlab import read_case
from dist_lem.grid.networks import load_network
from dist_lem.inputs.sources import Sources

pytestmark = pytest.mark.filterwarnings("ignore")

# A synthetic feeder in kW and ohms. Its last branch steps up, with a tap and charging.
CASE = """function mpc = feeder
%{
mpc.baseMVA = 1; it's a comment
%}
mpc.version = '2'; mpc.baseMVA = 10;
mpc.bus = [ %% kW; converted below
  7 3 0 0 0 0 1 1 0 12.66 1 1 1;
  8 1 900 400 0 0 1 1 0 12.66 1 1.1 0.9
  9, 1, 1200, 500, 0, 0.1, 1, 1, 0, ...
     12.66, 1, 1.1, 0.9;
  4 1 300 100 0 0 1 1 0 60/2 1 1.1 0.9;
];
mpc.gen = [7 0 0 10 -10 1.01 100 1 10 0];
mpc.branch = [
  7 8 0.9 0.5 0 0 0 0 0 0 1; 8 9 1.4 1.1 0.001 5 0 0 0 0 1
  9 4 0.2 1.5 0.02 0 0 0 0.97 4 1];
mpc.bus_name = {'a;%'; 'b'};
[F_BUS, T_BUS, BR_R, ...
    BR_X] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) ./ 1e3;
"""


def loaded(name):
    return load_network(name, Sources(Path()))


def voltages(net):
    """Return the complex voltages of a network's base case."""
    result = PowerFlow(net).solve(np.zeros(len(net.bus)))
    return result.vm_pu[0] * np.exp(1j * np.radians(result.va_degree[0]))


@pytest.mark.parametrize("name", ["case.m", "case.mat"])
def test_matpower_cases_meet_matpowers_equations(name):
    Path("case.m").write_text(CASE, newline="\r\n")
    savemat("case.mat", {"anything": read_case(CASE)})
    net = loaded(name)
    assert net.bus.index.tolist() == [7, 8, 9, 4]
    v = voltages(net)
    current = np.zeros(4, complex)
    current[2] = 0.01j * v[2]  # the shunt at bus 9
    branches = [(0.9 + 0.5j, 0, 1), (1.4 + 1.1j, 0.001, 1), (0.2 + 1.5j, 0.02, 0.97 * np.exp(1j * np.radians(4)))]
    for i, (ohms, charging, tap) in enumerate(branches):
        y = 12.66**2 / 10 / ohms
        current[i] += (y + 0.5j * charging) / abs(tap) ** 2 * v[i] - y / np.conj(tap) * v[i + 1]
        current[i + 1] += (y + 0.5j * charging) * v[i + 1] - y / tap * v[i]
    assert v[0] == 1.01
    demand_mva = -10 * v * current.conj()
    assert demand_mva[1:] == pytest.approx([0.9 + 0.4j, 1.2 + 0.5j, 0.3 + 0.1j])
    assert PowerFlow(net).solve(np.zeros(4)).loading_percent[0, 0] < 0.01  # a zero rating is no limit


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CASE + "mpc = scale_load(2, mpc);", "line 23.*scale_load.*save the case as .mat"),
        (CASE + "for k = 1:4", "line 23"),
        (CASE + "x = __import__('os').getcwd()", "not plain arithmetic"),
        (CASE.replace("8 1 900 400 0", "8 1 900 400"), "row 2 has 12 values"),
        (CASE[:250], "never closed"),
        (CASE.replace("  9 4 0.2", "  9 5 0.2"), "bus 5, which mpc.bus lacks"),
    ],
    ids=range(6),
)
def test_a_matpower_file_that_cannot_be_followed_is_refused(text, words):
    Path("case.m").write_text(text)
    with pytest.raises(InputError, match=f"case.m: .*{words}"):
        loaded("case.m")


@pytest.mark.parametrize(("name", "save"), [("net.json", pp.to_json), ("net.xlsx", pp.to_excel)])
def test_pandapowers_own_files(name, save, caplog):
    net = pn.create_cigre_network_mv("pv_wind")
    pp.control.ConstControl(net, "load", "p_mw", [0])
    save(net, name)
    np.testing.assert_allclose(voltages(loaded(name)), voltages(net), atol=1e-9)
    assert "controllers are not run" in caplog.text


def test_a_workbook_that_was_edited_by_hand():
    net = pn.simple_four_bus_system()
    pp.to_excel(net, "net.xlsx")
    book = openpyxl.load_workbook("net.xlsx")
    book["bus"].insert_rows(3)
    book["load"].insert_rows(3)
    book.save("net.xlsx")
    np.testing.assert_allclose(voltages(loaded("net.xlsx")), voltages(net), atol=1e-9)

    (heading,) = [cell for cell in book["line"][1] if cell.value == "length_km"]
    heading.offset(row=2).value = None
    book.save("net.xlsx")
    with pytest.raises(InputError, match=r"net\.xlsx: line 1 has no length_km"):
        loaded("net.xlsx")

    heading.value = "Length"
    book.save("net.xlsx")
    with pytest.raises(InputError, match="table line has no column length_km"):
        loaded("net.xlsx")


def test_bundled_networks_by_name():
    assert len(loaded("cigre_network_mv").bus) == 15
    assert loaded("kerber_dorfnetz").line.std_type.equals(loaded("kerber_dorfnetz").line.std_type)
    with pytest.raises(InputError, match='Did you mean "mv_oberrhein"'):
        loaded("oberrhein")


# What a file would hold to make pandapower import the module `planted`.
PLANTED = {"_module": "planted", "_class": "function", "_object": "x"}


def json_with_planted(hiding):
    """Write a network as JSON, with something hidden in it that must be refused, and return the file's name."""
    content = json.loads(pp.to_json(pn.simple_four_bus_system()))
    tables = content["_object"]
    bus = tables["bus"]
    if hiding == "top":
        tables["name"] = PLANTED
    elif hiding == "string":
        tables["name"] = PLANTED
        content["_object"] = json.dumps(tables)
    elif hiding == "cell":
        bus["_object"] = bus["_object"].replace('"bus2"', json.dumps(PLANTED))
    elif hiding == "escaped":
        bus["_object"] = bus["_object"].replace('"bus2"', json.dumps(PLANTED).replace("_m", r"\u005fm"))
    elif hiding == "path":
        Path("other.json").write_text(bus["_object"])
        bus["_object"] = str(Path("other.json").absolute())
    Path("net.json").write_text(json.dumps(content))
    return "net.json"


def workbook_with_planted():
    """Write a network as a workbook, with PLANTED in a cell, and return the file's name."""
    pp.to_excel(pn.simple_four_bus_system(), "net.xlsx")
    book = openpyxl.load_workbook("net.xlsx")
    book["bus"]["B1"] = "object"
    book["bus"]["B2"] = json.dumps(PLANTED)
    book.save("net.xlsx")
    return "net.xlsx"


@pytest.mark.parametrize("hiding", ["top", "cell", "escaped", "string", "path", "workbook"])
def test_a_network_file_imports_and_opens_nothing(hiding, monkeypatch):
    Path("planted.py").write_text("")
    monkeypatch.syspath_prepend(".")
    name = workbook_with_planted() if hiding == "workbook" else json_with_planted(hiding)
    with pytest.raises(InputError, match=r"not network data|is not JSON"):
        loaded(name)
    assert "planted" not in sys.modules
