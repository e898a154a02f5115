"""Batches of 1,024 power flows on one thread, through each tool's public method, with every load varied."""

import copy
import tracemalloc
import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
import power_grid_model as pgm
from threadpoolctl import threadpool_limits

from benchmarks.measure import race
from dist_lem.grid import PowerFlow
from dist_lem.problems.network_market.case import bisite13

CASES, IN_A_ROW = 1024, 10  # batches in one turn, as a search sends them
BRANCH_RESULTS = ("va_degree", "loading_percent")


def feeder(buses: int) -> Any:
    """A synthetic radial 20 kV network with 4 MW of load."""
    rng, net = np.random.default_rng(1), pp.create_empty_network()
    rest = pp.create_buses(net, buses, 20)[1:]
    pp.create_ext_grid(net, 0)
    parents = np.maximum(rest - rng.integers(1, 12, buses - 1), 0)
    pp.create_lines_from_parameters(net, parents, rest, 100 / buses, 0.2, 0.12, 250, 0.4)
    pp.create_loads(net, rest, 4 / buses, 1 / buses)
    return net


def thirteen() -> Any:
    net = bisite13()
    pp.create_loads(net, net.bus.index[1:], 0.75, 0.22)
    return net


def with_power_grid_model(net: Any, p_mw: Any, q_mvar: Any, everything: bool) -> dict[str, Any]:
    """One entrant for each of its batch methods that is not an approximation."""

    def table(kind: str, first: int, count: int, **columns: Any) -> Any:
        rows = pgm.initialize_array("input", kind, count)
        for name, values in {"id": first + np.arange(count), **columns}.items():
            rows[name] = values
        return rows

    place, line, load = net.bus.index.get_indexer, net.line[net.line.in_service], net.load
    ends = {"from_node": place(line.from_bus), "to_node": place(line.to_bus), "from_status": 1, "to_status": 1}
    per_km = {"r1": line.r_ohm_per_km, "x1": line.x_ohm_per_km, "c1": line.c_nf_per_km * 1e-9}
    data = {
        "node": table("node", 0, len(net.bus), u_rated=net.bus.vn_kv * 1e3),
        "line": table(
            "line", 10**5, len(line), **ends, **{k: v * line.length_km for k, v in per_km.items()}, tan1=0, i_n=400
        ),
        "sym_load": table("sym_load", 2 * 10**5, len(load), node=place(load.bus), status=1, type=0),
        "source": table("source", 3 * 10**5, 1, node=place(net.ext_grid.bus), status=1, u_ref=1, sk=1e20),
    }
    model = pgm.PowerGridModel(data, system_frequency=net.f_hz)
    columns = {"p_specified": (load.p_mw, p_mw), "q_specified": (load.q_mvar, q_mvar)}
    update = {
        k: np.ascontiguousarray(1e6 * (own.to_numpy() + more[:, place(load.bus)])) for k, (own, more) in columns.items()
    }
    output = {"node": ["u_pu"]}
    if everything:
        output = {"node": ["u_pu", "u_angle"], "line": ["p_from", "q_from", "p_to", "q_to", "loading"]}

    def entrant(method: str) -> Any:
        settings = {"calculation_method": method, "output_component_types": output, "threading": -1}
        return lambda: model.calculate_power_flow(update_data={"sym_load": update}, **settings)["node"]["u_pu"]

    return {method: entrant(method) for method in ("iterative_current", "newton_raphson")}


def with_lightsim2grid(net: Any, p_mw: Any, q_mvar: Any) -> Any:
    from lightsim2grid.lightsim2grid_cpp import TimeSeriesCPP
    from lightsim2grid.network import init_from_pandapower

    net, places = copy.deepcopy(net), net.bus.index.get_indexer(net.load.bus)
    pp.toolbox.create_continuous_bus_index(net)
    pp.runpp(net, numba=False, lightsim2grid=False)
    series = TimeSeriesCPP(model := init_from_pandapower(net))
    p, q = (
        np.ascontiguousarray(net.load[k].to_numpy() + more[:, places])
        for k, more in (("p_mw", p_mw), ("q_mvar", q_mvar))
    )
    generators, none = np.zeros((len(p), len(model.get_generators()))), np.zeros((len(p), 0))

    def entrant() -> Any:
        series.compute_Vs(generators, none, p, q, np.ones(model.total_bus(), complex), 10, 1e-8)
        return np.abs(series.get_voltages())[:, : len(net.bus)]

    return entrant


def injections(net: Any) -> Any:
    own = net.load.groupby("bus")[["p_mw", "q_mvar"]].sum().reindex(net.bus.index, fill_value=0).to_numpy().T
    return np.ascontiguousarray(own[:, None] * np.random.default_rng(1).uniform(-0.5, 0.5, (CASES, len(net.bus))))


def compare(net: Any) -> None:
    flow, (p, q) = PowerFlow(net), injections(net)

    def everything() -> Any:
        result = flow.solve(p, q)
        return [getattr(result, name) for name in BRANCH_RESULTS] and result.vm_pu

    for title, ours in (("voltages", lambda: flow.solve(p, q).vm_pu), ("all results", everything)):
        peers = with_power_grid_model(net, p, q, ours is everything)
        if ours is not everything:
            peers["lightsim2grid"] = with_lightsim2grid(net, p, q)
        for peer in peers.values():
            np.testing.assert_allclose(peer(), ours(), atol=1e-6)
        entrants = {"ours": ours, **peers}
        lone = race(entrants, 9)  # each batch finds the caches full of another tool's data
        runs = race({name: lambda one=one: [one().size for _ in range(IN_A_ROW)] for name, one in entrants.items()}, 3)
        us = {name: 1e6 * seconds / CASES / IN_A_ROW for name, seconds in runs.items()}
        best = min(us["iterative_current"], us["newton_raphson"])
        print(
            f"{len(net.bus):4} buses, {title}: {us['ours']:.2f} µs, "
            f"power-grid-model {best:.1f} µs, {best / us['ours']:.0f} times; "
            f"{min(lone['iterative_current'], lone['newton_raphson']) / lone['ours']:.0f} times for a lone batch"
        )
        if "lightsim2grid" in us:
            runpp = race({"": lambda: pp.runpp(net, lightsim2grid=False)})[""]
            print(f"{'':12}lightsim2grid {us['lightsim2grid']:.1f} µs, runpp {1000 * runpp:.1f} ms")


def growth(buses: int) -> None:
    flow, (p, q) = PowerFlow(net := feeder(buses)), injections(net)
    seconds = race({"": lambda: flow.solve(p, q)})[""]
    tracemalloc.start()
    flow.solve(p, q)
    print(
        f"{buses:4} buses: {1e9 * seconds / p.size:.0f} ns "
        f"and {tracemalloc.get_traced_memory()[1] / p.size:.0f} bytes a bus and case"
    )
    tracemalloc.stop()


warnings.simplefilter("ignore")
with threadpool_limits(1):
    for network in (thirteen(), pandapower.networks.case33bw(), feeder(180)):
        compare(network)
    for size in (100, 300, 1000, 3000):
        growth(size)
