"""The map of a grid, against `runpp` and the solution's own tables."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from profiled_network import problem_on, profiled_network
from random_networks import random_network
from support import problem_of, sweep

from dist_lem.grid import PowerFlow, read_network
from dist_lem.grid.shape import shape_of
from dist_lem.report.drawing import draw, rendered

pytestmark = pytest.mark.filterwarnings("ignore")


def map_of(problem, tables):
    (chart,) = [chart for chart in problem.charts(tables) if chart.name == "map"]
    return chart


def shape_in(net):
    return shape_of(net, PowerFlow(net, "pandapower")._layout)


def peaked_feeder():
    """Return a feeder with a peak in period 8, and a higher one in period 20."""
    net = profiled_network()
    net.profiles["load"].loc[[7, 19], "G1_pload"] = 4.0
    net.profiles["load"].loc[19, "H0_pload"] = 1.2
    return net


def fixed_day(net, **options):
    """Return the problem and the tables of a day on which nothing can be chosen but to shed load."""
    net.storage["in_service"] = False
    net.sgen["in_service"] = False
    problem = problem_of(**problem_on(net, **options))
    return problem, problem.tables((problem.lower + problem.upper) / 2)


def test_it_shows_runpps_results_in_the_worst_period_and_names_what_binds():
    net = peaked_feeder()
    _, tables = fixed_day(net)
    loading = tables["network"].set_index("period")["max_loading_percent"]
    assert loading.idxmax() == 20

    net.load["p_mw"] = tables["loads"].query("period == 20").eval("load_mw - unserved_mw").to_numpy()
    net.load["q_mvar"] *= net.load["scaling"] * [*net.profiles["load"].loc[19, ["H0_qload", "G1_qload"]], 1]
    net.load["q_mvar"] *= net.load["p_mw"] / tables["loads"].query("period == 20")["load_mw"].to_numpy()
    net.load["scaling"] = 1.0
    pp.runpp(net, numba=False)
    percent = net.res_line["loading_percent"]

    for limit, relation in [(percent[0] - 1, "beyond"), (percent[0] + 0.1, "at"), (percent[0] + 5, "within")]:
        limit = round(limit, 2)
        chart = map_of(*fixed_day(peaked_feeder(), max_loading_percent=limit))
        loadings, voltages = chart.panels
        assert loadings.values == pytest.approx(percent.to_numpy(), abs=1e-3)
        assert voltages.values == pytest.approx(net.res_bus["vm_pu"].to_numpy(), abs=1e-6)
        assert chart.notes[1] == (
            f'1. Line 0 "Cable 1" (bus 0 to 1) is loaded to {percent[0]:.1f} % in period 20 (19:00), '
            f"{relation} its limit of {limit:g} %."
        )
        assert [(mark.label, mark.is_ringed) for mark in loadings.marks] == [("1", relation != "within")]


def test_a_limit_of_another_period_is_named_with_that_period():
    net = peaked_feeder()
    net.profiles["load"].loc[3, "G1_pload"] = -4.0
    net.bus["max_vm_pu"] = [1.0, 1.1, 1.1, 1.005]  # the slack sits at its limit, which binds nothing
    chart = map_of(*fixed_day(net, max_loading_percent=80))
    assert "The grid in period 20 (19:00)" in chart.caption
    assert "reaches or breaks 2 limits" in chart.caption
    assert 'Bus 3 "Bus 3" is at 1.00' in chart.notes[2]
    assert "in period 4 (03:00), beyond its upper limit of 1.005 pu." in chart.notes[2]
    assert [mark.is_ringed for mark in chart.panels[1].marks] == [False]


def test_prices_get_a_panel_if_there_is_a_table_of_them():
    problem, tables = fixed_day(peaked_feeder())
    tables.pop("nodal_prices", None)
    assert len(map_of(problem, tables).panels) == 2
    rows = [(period, bus, 100 * period + bus) for period in range(24, 0, -1) for bus in (3, 1, 0)]
    chart = map_of(problem, tables | {"nodal_prices": pd.DataFrame(rows, columns=["period", "bus", "price"])})
    assert chart.panels[2].values == pytest.approx([2000, 2001, np.nan, 2003], nan_ok=True)
    assert rendered(draw(chart), "png")


@pytest.mark.parametrize(
    "table",
    [
        {"kind": "energy-resources", "case": {"buses": 30, "vehicles": 200}},
        {"kind": "network-market", "encoding": "direct"},
    ],
)
def test_the_maps_flows_are_those_of_the_tables(table):
    problem = problem_of(**table)
    tables = problem.tables(np.where(problem.integer, problem.upper, 0.3 * problem.lower + 0.7 * problem.upper))
    chart = map_of(problem, tables)
    period = int(chart.caption.split()[4])
    row = tables["network"].query(f"period == {period}").iloc[-1]
    assert np.nanmax(chart.panels[0].values) == pytest.approx(row["max_loading_percent"])
    assert np.nanmin(chart.panels[1].values) == pytest.approx(row["min_vm_pu"])


def test_users_names_stay_text():
    net = peaked_feeder()
    net.line.loc[0, "name"] = "<b>$\\frac{$</b>\x1b[31m\n" + "x" * 500
    page = sweep({"problem": problem_on(net)}).report().read_text("utf-8")
    assert "&lt;b&gt;$\\frac{$&lt;/b&gt;\\x1b[31m xxx" in page
    assert "<b>" not in page
    assert "x" * 50 not in page.split('<figure id="map">')[1].split("<figcaption>")[1].split("</figcaption>")[0]
    assert Path("run/figures/map.pdf").exists()


def point(x, y):
    return json.dumps({"type": "Point", "coordinates": [x, y]})


def test_own_coordinates_are_used_and_gaps_are_filled():
    net = read_network("case33bw")
    net.bus["geo"] = [point(10 + bus / 100, 60) for bus in net.bus.index]
    net.bus.loc[[5, 20], "geo"] = [None, "{broken"]
    shape = shape_in(net)
    assert shape.is_to_scale
    assert shape.bus_xy[7] == pytest.approx([10.07 / 2, 60])  # at 60 degrees north, a degree east is half as long
    assert (shape.bus_xy[[5, 20]] == shape.bus_xy[[4, 19]]).all()
    assert list(shape.is_open) == list(~net.line["in_service"])


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_gives_each_bus_with_supply_a_place_of_its_own(seed):
    net = random_network(seed)
    net.bus["geo"] = point(0, 0)
    shape = shape_in(net)
    pp.runpp(net, numba=False)
    placed = shape.bus_xy[net.res_bus["vm_pu"].notna()]
    assert not shape.is_to_scale
    assert len(np.unique(placed, axis=0)) == len(placed) == np.isfinite(shape.bus_xy[:, 0]).sum()
    assert (shape.bus_xy[shape.slack, 0] == 0).all()


def test_a_grid_of_one_bus_has_a_map():
    net = profiled_network()
    net.line = net.line.iloc[:0]
    net.load["bus"] = 0
    assert rendered(draw(map_of(*fixed_day(net))), "png")
