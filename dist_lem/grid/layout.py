"""A pandapower network as plain arrays. This and `reference` are the only parts that run pandapower's solver code."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array

_FACTS = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc")
_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}


@dataclass(frozen=True)
class Layout:
    """Nodes are pandapower's own: buses with supply, fused over closed switches, and its auxiliary ones."""

    bus_ids: Array  # (buses,) net.bus.index
    node_of: Array  # (buses,); the count of nodes for a bus without supply
    admittance: sparse.csr_array  # (nodes, nodes), MVA per pu²
    slack: Array  # (slack nodes,)
    slack_voltage: Array  # (slack nodes,) complex
    demand: Array  # (nodes,) complex MVA: the network's own
    shunt: Array  # (nodes,) complex MVA drawn at 1 pu
    ends: Array  # (live branches, 2) nodes
    branch_admittance: Array  # (live branches, 4) complex: ff, ft, tf, tt
    rating_mva: Array  # (live branches, 2): what loads each end fully at 1 pu; infinite if nothing does
    live: Array  # (live branches,) rows of pandapower's branch matrix
    listed: Array  # (listed branches,) places among the live ones; their count for one that is out
    branches: dict[str, list[Any]]  # the listed ones: element, index, from_bus, to_bus
    unsupported: str | None  # what the compiled solver cannot model

    @property
    def supplied(self) -> Array:
        return self.node_of < len(self.demand)


def layout_of(net: Any) -> Layout:
    """`runpp` has been tried on the net, which sets its options."""
    from pandapower.auxiliary import _add_auxiliary_elements, _clean_up
    from pandapower.pd2ppc import _pd2ppc
    from pandapower.pypower import idx_brch, idx_bus, idx_gen
    from pandapower.pypower.makeYbus import branch_vectors, makeYbus

    _add_auxiliary_elements(net)
    whole, part = _pd2ppc(net)
    _clean_up(net, res=False)
    base, bus, branch, gen = part["baseMVA"], part["bus"], part["branch"], part["gen"]
    slack = np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == idx_bus.REF)
    magnitude = bus[:, idx_bus.VM].copy()
    magnitude[gen[:, idx_gen.GEN_BUS].astype(int)] = gen[:, idx_gen.VG]
    live = np.flatnonzero(part["internal"]["branch_is"])
    all_ends = whole["branch"][:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(np.int64)
    rows, branches, rating_mva = _listed(net, whole["bus"][all_ends, idx_bus.BASE_KV])
    place = np.full(len(all_ends), len(live))
    place[live] = np.arange(len(live))
    tt, ff, ft, tf = branch_vectors(branch, len(branch))
    node_of = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    return Layout(
        bus_ids=net.bus.index.to_numpy(np.int64),
        node_of=np.where((node_of >= 0) & (node_of < len(bus)), node_of, len(bus)),
        admittance=sparse.csr_array(makeYbus(base, bus, branch)[0] * base),
        slack=slack,
        slack_voltage=magnitude[slack] * np.exp(1j * np.radians(bus[slack, idx_bus.VA])),
        demand=bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD],
        shunt=bus[:, idx_bus.GS] - 1j * bus[:, idx_bus.BS],
        ends=branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(np.int64),
        branch_admittance=np.column_stack([ff, ft, tf, tt]) * base,
        rating_mva=rating_mva[live],
        live=live,
        listed=place[rows],
        branches=branches,
        unsupported=_unsupported(net, (bus[:, idx_bus.BUS_TYPE] == idx_bus.PV).any()),
    )


def _listed(net: Any, base_kv: Array) -> tuple[Array, dict[str, list[Any]], Array]:
    """The matrix rows and names of the branches that results list, and the ratings of all rows' ends."""
    spans, rating_mva = net._pd2ppc_lookups["branch"], np.full(base_kv.shape, np.inf)
    rows: list[int] = []
    names: dict[str, list[Any]] = {"element": [], "index": [], "from_bus": [], "to_bus": []}

    def add(element: str, table: Any, first: int, ends: tuple[str, str]) -> slice:
        rows.extend(range(first, first + len(table)))
        for column, values in zip(names, ([element] * len(table), table.index, *(table[e] for e in ends)), strict=True):
            names[column] += list(values)
        return slice(first, first + len(table))

    for element in (name for name in _ENDS if name in spans):
        table = net[element]
        span = add(element, table, spans[element][0], _ENDS[element])
        if element == "line":
            rating_mva[span] = 3**0.5 * base_kv[span] * table.eval("max_i_ka * df * parallel").to_numpy(float)[:, None]
        elif element == "trafo":
            rated = (table.sn_mva * table.parallel * table.df).to_numpy(float)[:, None]
            rating_mva[span] = rated * base_kv[span] / table[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)
    for turn, side in enumerate(("hv", "mv", "lv") if "trafo3w" in spans else ()):
        table, end = net.trafo3w, int(side != "hv")
        span = add(f"trafo3w_{side}", table, spans["trafo3w"][0] + turn * len(table), ("hv_bus", f"{side}_bus"))
        rating_mva[span, end] = table[f"sn_{side}_mva"] / table[f"vn_{side}_kv"] * base_kv[span, end]
    return np.array(rows, np.int64), names, np.where(rating_mva > 0, rating_mva, np.inf)


def _unsupported(net: Any, has_pv_bus: bool) -> str | None:
    def in_use(name: str) -> bool:
        return name in net and bool(net[name]["in_service"].any())

    shares = net.load.filter(regex="^const_")[net.load["in_service"].to_numpy(bool)]
    found = {
        "DC lines": in_use("dcline") or in_use("line_dc"),
        "extended wards": in_use("xward"),
        "FACTS devices": any(map(in_use, _FACTS)),
        "voltage-controlled generators": has_pv_bus,
        "voltage-dependent loads": net._options["voltage_depend_loads"] and shares.to_numpy().any(),
        "a distributed slack": net._options.get("distributed_slack"),
        "temperature-dependent lines": net._options.get("tdpf"),
    }
    return next((what for what, present in found.items() if present), None)
