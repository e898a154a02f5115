"""Batches of 1,024 power flows on one thread, through each tool's public method, with every load varied."""

import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandapower as pp
import pandapower.networks
import power_grid_model as pgm
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from benchmarks.lightsim import Lightsim
from benchmarks.measure import race
from dist_lem.arrays import Array
from dist_lem.grid import PowerFlow
from dist_lem.problems.network_market.case import bisite13

Entrant: TypeAlias = Callable[[], Array]  # it solves one batch, and returns the voltages' magnitudes

CASES = 1024
BATCHES_IN_A_ROW = 10  # in one turn, as a search sends them
PGM_METHODS = ("iterative_current", "newton_raphson")  # power-grid-model's other methods are approximations
PGM_ID_SPACING = 10**5  # its components share one range of ids, so each kind starts at a multiple of this


class Batch(NamedTuple):
    """Added demand, (cases, buses)."""

    p_mw: Array
    q_mvar: Array


def feeder(buses: int) -> pp.pandapowerNet:
    """Return a synthetic radial 20 kV network with 4 MW of load."""
    rng = np.random.default_rng(1)
    net = pp.create_empty_network()
    loaded = pp.create_buses(net, buses, vn_kv=20)[1:]
    pp.create_ext_grid(net, 0)
    parents = np.maximum(loaded - rng.integers(1, 12, buses - 1), 0)
    pp.create_lines_from_parameters(
        net, parents, loaded, length_km=100 / buses, r_ohm_per_km=0.2, x_ohm_per_km=0.12, c_nf_per_km=250, max_i_ka=0.4
    )
    pp.create_loads(net, loaded, p_mw=4 / buses, q_mvar=1 / buses)
    return net


def thirteen_buses() -> pp.pandapowerNet:
    """Return the network market's built-in network, with equal loads."""
    net = bisite13()
    pp.create_loads(net, net.bus.index[1:], p_mw=0.75, q_mvar=0.22)
    return net


def varied_loads(net: pp.pandapowerNet, spread: float = 0.5) -> Batch:
    """Return a batch that varies each bus's load by up to that share, either way."""
    own = net.load.groupby("bus")[["p_mw", "q_mvar"]].sum().reindex(net.bus.index, fill_value=0)
    shares = np.random.default_rng(1).uniform(-spread, spread, (CASES, len(net.bus)))
    return Batch(own["p_mw"].to_numpy() * shares, own["q_mvar"].to_numpy() * shares)


def whole_load(net: pp.pandapowerNet, column: str, added: Array) -> Array:
    """Return each load's own power with what is added at its bus, (cases, loads), as the other tools take it."""
    rows = net.bus.index.get_indexer(net.load.bus)
    return np.ascontiguousarray(net.load[column].to_numpy() + added[:, rows])


def with_dist_lem(flow: PowerFlow, batch: Batch, all_results: bool) -> Entrant:
    """Return the entrant of this package."""

    def entrant() -> Array:
        result = flow.solve(batch.p_mw, batch.q_mvar)
        if all_results:  # these are worked out when they are first read
            _ = result.va_degree, result.loading_percent
        return result.vm_pu

    return entrant


def pgm_table(kind: str, first_id: int, count: int, **columns: ArrayLike) -> Array:
    """Return power-grid-model's input for one kind of component."""
    rows = pgm.initialize_array("input", kind, count)
    rows["id"] = first_id + np.arange(count)
    for name, values in columns.items():
        rows[name] = values
    return rows


def pgm_model(net: pp.pandapowerNet) -> pgm.PowerGridModel:
    """Return a network of lines and loads in power-grid-model, fed by an ideal source."""
    node_of = net.bus.index.get_indexer
    line = net.line[net.line.in_service]
    lines = pgm_table(
        "line",
        PGM_ID_SPACING,
        len(line),
        from_node=node_of(line.from_bus),
        to_node=node_of(line.to_bus),
        from_status=1,
        to_status=1,
        r1=line.r_ohm_per_km * line.length_km,
        x1=line.x_ohm_per_km * line.length_km,
        c1=line.c_nf_per_km * 1e-9 * line.length_km,
        tan1=0,
        i_n=400,
    )
    nodes = pgm_table("node", 0, len(net.bus), u_rated=net.bus.vn_kv * 1e3)
    loads = pgm_table("sym_load", 2 * PGM_ID_SPACING, len(net.load), node=node_of(net.load.bus), status=1, type=0)
    source = pgm_table("source", 3 * PGM_ID_SPACING, 1, node=node_of(net.ext_grid.bus), status=1, u_ref=1, sk=1e20)
    components = {"node": nodes, "line": lines, "sym_load": loads, "source": source}
    return pgm.PowerGridModel(components, system_frequency=net.f_hz)


def with_power_grid_model(net: pp.pandapowerNet, batch: Batch, all_results: bool) -> dict[str, Entrant]:
    """Return an entrant for each of PGM_METHODS."""
    model = pgm_model(net)
    loads = {
        "p_specified": 1e6 * whole_load(net, "p_mw", batch.p_mw),
        "q_specified": 1e6 * whole_load(net, "q_mvar", batch.q_mvar),
    }
    output = {"node": ["u_pu"]}
    if all_results:
        output = {"node": ["u_pu", "u_angle"], "line": ["p_from", "q_from", "p_to", "q_to", "loading"]}

    def solve(method: str) -> Array:
        results = model.calculate_power_flow(
            update_data={"sym_load": loads}, calculation_method=method, output_component_types=output, threading=-1
        )
        return results["node"]["u_pu"]

    return {method: partial(solve, method) for method in PGM_METHODS}


def with_lightsim2grid(net: pp.pandapowerNet, batch: Batch) -> Entrant:
    """Return the entrant of lightsim2grid's time series at its quickest settings. It gives only voltages."""
    _, entrant = Lightsim(net).quickest(whole_load(net, "p_mw", batch.p_mw), whole_load(net, "q_mvar", batch.q_mvar))
    return entrant


def in_a_row(entrant: Entrant) -> None:
    """Solve several batches with no other tool in between."""
    for _ in range(BATCHES_IN_A_ROW):
        entrant()


def compare(net: pp.pandapowerNet, all_results: bool) -> None:
    """Check that the tools agree on a network, and print the time that each takes for a case."""
    batch = varied_loads(net)
    ours = with_dist_lem(PowerFlow(net), batch, all_results)
    peers = with_power_grid_model(net, batch, all_results)
    if not all_results:
        peers["lightsim2grid"] = with_lightsim2grid(net, batch)
    for peer in peers.values():
        np.testing.assert_allclose(peer(), ours(), atol=1e-6)

    entrants = {"ours": ours, **peers}
    lone_s = race(entrants, 9)  # each batch finds the caches full of another tool's data
    in_a_row_s = race({name: partial(in_a_row, entrant) for name, entrant in entrants.items()}, 3)
    case_us = {name: 1e6 * seconds / CASES / BATCHES_IN_A_ROW for name, seconds in in_a_row_s.items()}
    pgm_us = min(case_us[method] for method in PGM_METHODS)
    pgm_lone_s = min(lone_s[method] for method in PGM_METHODS)
    title = "all results" if all_results else "voltages"
    print(
        f"{len(net.bus):4} buses, {title}: {case_us['ours']:.2f} µs, "
        f"power-grid-model {pgm_us:.1f} µs, {pgm_us / case_us['ours']:.0f} times; "
        f"{pgm_lone_s / lone_s['ours']:.0f} times for a lone batch"
    )
    if not all_results:
        runpp_s = race({"runpp": lambda: pp.runpp(net, lightsim2grid=False)})["runpp"]
        print(f"{'':12}lightsim2grid {case_us['lightsim2grid']:.1f} µs, runpp {1000 * runpp_s:.1f} ms")


def growth(buses: int) -> None:
    """Print the time and the memory that a feeder of that size takes, for each bus and case."""
    net = feeder(buses)
    ours = with_dist_lem(PowerFlow(net), varied_loads(net), all_results=False)
    seconds = race({"ours": ours})["ours"]
    tracemalloc.start()
    ours()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    size = buses * CASES
    print(f"{buses:4} buses: {1e9 * seconds / size:.0f} ns and {peak_bytes / size:.0f} bytes a bus and case")


def main() -> None:
    """Run the comparisons, and then the larger feeders."""
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for net in (thirteen_buses(), pandapower.networks.case33bw(), feeder(180)):
            compare(net, all_results=False)
            compare(net, all_results=True)
        for buses in (100, 300, 1000, 3000):
            growth(buses)


if __name__ == "__main__":
    main()
