"""A row of demand takes the place of what the network has at its bus, and a line says what was replaced."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import plain_matpower as plain
import pytest

from dist_lem.grid import read_network
from dist_lem.inputs.sources import Sources
from dist_lem.job.instance import build_instance

pytestmark = pytest.mark.filterwarnings("ignore")

# Bus 2 has a load and two units that hold its voltage, bus 3 a negative load, and bus 4 a unit that holds none.
CASE = """mpc.baseMVA = 10;
mpc.bus = [
  1 3  0    0   0 0   1 1 0 20 1 1.1 0.9;
  2 2  2    0.8 0 0   1 1 0 20 1 1.1 0.9;
  3 1 -1   -0.2 0 0.3 1 1 0 20 1 1.1 0.9;
  4 1  0.5  0.1 0 0   1 1 0 20 1 1.1 0.9;
  5 1  0.5  0.1 0 0   1 1 0 20 1 1.1 0.9;
];
mpc.gen = [
  1 0   0   9 -9 1 10 1 20 0;
  2 1.5 0   9 -9 1 10 1 20 0;
  2 0.5 0   9 -9 1 10 1 20 0;
  4 0.8 0.4 9 -9 1 10 1 20 0;
];
mpc.branch = [
  1 2 0.03 0.06 0 0 0 0 0 0 1;
  2 3 0.04 0.07 0 0 0 0 0 0 1;
  3 4 0.04 0.07 0 0 0 0 0 0 1;
  4 5 0.04 0.07 0 0 0 0 0 0 0;
];
mpc.gencost = [2 0 0 2 20 0];
"""


def built(network, demand):
    """Return the power flow of the first period without the market, and the lines on what was read."""
    Path("demand.csv").write_text(demand)
    sources = Sources(Path.cwd())
    table = {"kind": "network-market", "case": {"seed": 2}, "network": network, "demand": "demand.csv"}
    model = build_instance(table, sources).problem.model
    return model.assessor.solve(np.zeros((1, model.aggregator_count))), sources.readings


@pytest.mark.parametrize(
    ("demand", "loads", "units"),
    [
        ("generation_mw\n1,2,0.7", {}, {1: (0.7, 0), 2: (0, 0)}),
        ("generation_mw\n1,4,0.4", {}, {3: (0.4, 0.2)}),
        ("generation_mw\n1,3,2", {2: (-2, -0.4)}, {}),
        ("load_mw\n1,3,-2", {2: (-2, -0.4)}, {}),
        ("load_mw,load_mvar\n1,3,0.6,0.1", {2: (0.6, 0.1)}, {}),
        ("load_mw,generation_mw\n1,3,0.6,0", {2: (0.6, 0)}, {}),
        ("load_mw\n1,2,1", {1: (1, 0.4)}, {}),
        ("load_mw,generation_mw\n1,2,1,3", {1: (1, 0.4)}, {1: (3, 0), 2: (0, 0)}),
    ],
)
def test_a_row_equals_writing_its_values_into_the_matpower_file(demand, loads, units):
    Path("case.m").write_text(CASE)
    result, _ = built("case.m", f"period,bus,{demand}\n")

    case = plain.parse(CASE)
    for row, power in loads.items():
        case.bus[row, [plain.PD, plain.QD]] = power
    for row, power in units.items():
        case.gen[row, [plain.PG, plain.QG]] = power
    grid = plain.Grid(case)
    voltages = grid.solve()
    assert result.vm_pu[0] == pytest.approx(abs(voltages), abs=1e-8, nan_ok=True)
    assert result.p_from_mw[0] == pytest.approx(grid.flows_mva(voltages)[:, 0].real, abs=1e-6)


def test_a_row_leaves_nothing_of_a_load_that_depends_on_the_voltage():
    net = pn.case33bw()
    at_the_end = net.load["bus"] == 17
    net.load.loc[at_the_end, ["const_z_p_percent", "const_z_q_percent"]] = 100.0
    pp.to_json(net, "net.json")
    result, _ = built("net.json", "period,bus,load_mw,load_mvar\n1,17,0,0\n")

    net.load = net.load[~at_the_end]
    pp.runpp(net, numba=False)
    assert result.vm_pu[0] == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-7)


def test_a_line_says_what_was_replaced_what_is_fixed_and_what_is_ignored():
    Path("case.m").write_text(CASE)
    _, readings = built("case.m", "period,bus,generation_mw\n1,2,0.7\n")
    assert (
        "case.m: 5 buses, 3 lines. Resources: only the market's aggregators. "
        "Replaced by the table of demand: 1 static generator, 1 voltage-controlled generator. "
        "Fixed: 1 external grid, 2 loads, 2 static generators, 1 shunt. "
        "Ignored: 1 bus without supply, mpc.gencost, limits of generators and of angles, 1 element out of service."
    ) in readings


def test_the_built_in_network_can_be_read_by_its_name():
    assert read_network("bisite13").bus.index.tolist() == list(range(1, 14))
