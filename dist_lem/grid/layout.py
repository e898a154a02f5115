"""A pandapower network as plain arrays, taken from the matrices that pandapower builds for its own solver."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid.branches import FROM_END, TO_END, ListedBranch, listed_branches, ratings_mva, shunt_charging_mvar
from dist_lem.grid.generators import Generators, generators_of

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_FACTS_TABLES = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc")
_ONE_LIMIT_AT_A_TIME = 2  # a value of pandapower's option `enforce_q_lims`


class BranchAdmittance(NamedTuple):
    """The admittances in I_from = ff V_from + ft V_to and I_to = tf V_from + tt V_to, each (live branches,)."""

    ff: Array
    ft: Array
    tf: Array
    tt: Array


@dataclass(frozen=True)
class Layout:
    """A network's nodes and branches, whatever the method that solves it.

    A bus is a row of `net.bus`. A node is what the solvers see: the buses that have supply, fused over closed
    switches, and pandapower's auxiliary ones, such as a transformer's star point. A live branch joins two nodes. A
    listed branch is one that results report, live or not. Admittances are in MVA per pu².
    """

    bus_ids: Array  # (buses,) net.bus.index
    node_of: Array  # (buses,); `node_count` for a bus without supply
    admittance: sparse.csr_array  # (nodes, nodes)
    slack: Array  # (slack nodes,)
    slack_voltage: Array  # (slack nodes,) complex
    demand: Array  # (nodes,) complex MVA: the network's own
    constant_current: Array  # (nodes,) the share of that demand: real for its MW, and imaginary for its Mvar
    constant_impedance: Array  # (nodes,) likewise
    shunt: Array  # (nodes,) complex MVA drawn at 1 pu
    held_mw: Array  # what each voltage-holding element but the slack feeds in. A DC line is one at each end
    generators: Generators  # the same elements by node. The next five fields leave out those at a slack node
    controlled: Array  # (controlled nodes,): a generator or an extended ward holds their voltage. None is a slack
    controlled_vm_pu: Array  # (controlled nodes,) the magnitude that is held
    controlled_mw: Array  # (controlled nodes,) what the generators there feed in. It is no part of `demand`
    min_mvar: Array  # (controlled nodes,) the least that they can feed in; infinite unless limits are enforced
    max_mvar: Array  # (controlled nodes,) the most, likewise
    enforce_q_lims: int  # the option of `runpp`, which is 0 unless those limits are enforced
    live: Array  # (live branches,) rows of pandapower's branch matrix
    ends: Array  # (live branches, 2): the from node and the to node
    branch_admittance: BranchAdmittance
    shift_degree: Array  # (live branches,) by which the to end lags without load
    in_ward: Array  # (live branches,) whether it is an extended ward's inner impedance
    charging_mvar: Array  # (live branches, 2) at 1 pu: pandapower's shunts that count as part of the branch here
    rating_mva: Array  # (live branches, 2): what loads each end fully at 1 pu; infinite if nothing does
    branches: list[ListedBranch]
    listed: Array  # (listed branches,): each one's index among the live ones; len(live) for one that is out
    unsupported: str | None  # what the compiled solver cannot model, in words for the user

    @property
    def node_count(self) -> int:
        """How many nodes there are."""
        return len(self.demand)

    @property
    def net_demand(self) -> Array:
        """The demand at each node, less the active power of its generators."""
        return self.demand - np.bincount(self.generators.nodes, self.generators.mw, self.node_count)

    @property
    def supplied(self) -> Array:
        """Whether each bus is connected to a slack."""
        return self.node_of < self.node_count

    @property
    def follows_voltage(self) -> Array:
        """Whether the demand at each bus depends on its voltage."""
        nodes = np.flatnonzero((self.constant_current != 0) | (self.constant_impedance != 0))
        return np.isin(self.node_of, nodes)

    @property
    def outer_ends(self) -> Array:
        """Whether each end of each live branch is one that users know: of a listed branch, and not at a star point."""
        is_listed = np.isin(np.arange(len(self.live)), self.listed)
        return is_listed[:, None] & np.isin(self.ends, self.node_of)


class _Matrices(NamedTuple):
    """pandapower's model of a network, in MATPOWER's format."""

    base_mva: float
    bus: Array  # a row for each node
    gen: Array
    slack_gens: Array  # the rows of `gen` that are external grids or slack generators
    branch: Array  # a row for each live branch
    live: Array  # those branches' rows in the whole branch matrix
    base_kv: Array  # (rows of the whole branch matrix, 2): the nominal voltage at each end


def layout_of(net: "pandapowerNet") -> Layout:
    """Return the layout of a network on which `runpp` has been tried, since that sets its options."""
    from pandapower.pypower.idx_brch import SHIFT
    from pandapower.pypower.idx_bus import BS, BUS_TYPE, CID_P, CID_Q, CZD_P, CZD_Q, GS, PD, QD, REF, VA
    from pandapower.pypower.idx_gen import PG
    from pandapower.pypower.makeYbus import makeYbus

    matrices = _matrices_of(net)
    bus = matrices.bus
    admittance_pu, _, _ = makeYbus(matrices.base_mva, bus, matrices.branch)
    slack = np.flatnonzero(bus[:, BUS_TYPE] == REF)
    enforce_q_lims = int(net._options["enforce_q_lims"] or 0)
    generators = generators_of(matrices.gen, matrices.slack_gens, bool(enforce_q_lims))
    controls = ~np.isin(generators.nodes, slack)
    wards_start, wards_end = net._pd2ppc_lookups["branch"].get("xward", (0, 0))
    branches = listed_branches(net)
    charging_mvar = shunt_charging_mvar(net, len(matrices.base_kv))[matrices.live]
    node_charging_mvar = np.bincount(_ends_of(matrices.branch).ravel(), charging_mvar.ravel(), len(bus))
    return Layout(
        bus_ids=net.bus.index.to_numpy(np.int64),
        node_of=_nodes_of_buses(net, len(bus)),
        admittance=sparse.csr_array(admittance_pu * matrices.base_mva),
        slack=slack,
        slack_voltage=_magnitude_set_points(matrices)[slack] * np.exp(1j * np.radians(bus[slack, VA])),
        demand=bus[:, PD] + 1j * bus[:, QD],
        constant_current=bus[:, CID_P] + 1j * bus[:, CID_Q],
        constant_impedance=bus[:, CZD_P] + 1j * bus[:, CZD_Q],
        shunt=bus[:, GS] - 1j * (bus[:, BS] - node_charging_mvar),
        held_mw=np.delete(matrices.gen[:, PG], matrices.slack_gens),
        enforce_q_lims=enforce_q_lims,
        generators=generators,
        controlled=generators.nodes[controls],
        controlled_vm_pu=_magnitude_set_points(matrices)[generators.nodes[controls]],
        controlled_mw=generators.mw[controls],
        min_mvar=generators.min_mvar[controls],
        max_mvar=generators.max_mvar[controls],
        live=matrices.live,
        ends=_ends_of(matrices.branch),
        branch_admittance=_branch_admittance(matrices, charging_mvar),
        shift_degree=matrices.branch[:, SHIFT].real,
        in_ward=(matrices.live >= wards_start) & (matrices.live < wards_end),
        charging_mvar=charging_mvar,
        rating_mva=ratings_mva(net, matrices.base_kv)[matrices.live],
        branches=branches,
        listed=_indices_among_live(branches, matrices),
        unsupported=_unsupported(net),
    )


def _matrices_of(net: "pandapowerNet") -> _Matrices:
    """Build the matrices as `runpp` does."""
    from pandapower.auxiliary import _add_auxiliary_elements, _clean_up
    from pandapower.pd2ppc import _pd2ppc
    from pandapower.pypower.idx_bus import BASE_KV

    _add_auxiliary_elements(net)
    whole, in_service = _pd2ppc(net)
    _clean_up(net, res=False)
    return _Matrices(
        base_mva=in_service["baseMVA"],
        bus=in_service["bus"],
        gen=in_service["gen"],
        slack_gens=np.asarray(in_service["internal"]["ref_gens"], np.int64),
        branch=in_service["branch"],
        live=np.flatnonzero(in_service["internal"]["branch_is"]),
        base_kv=whole["bus"][_ends_of(whole["branch"]), BASE_KV],
    )


def _nodes_of_buses(net: "pandapowerNet", node_count: int) -> Array:
    """Return each bus's node, or `node_count` for a bus without supply."""
    node_of = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    supplied = (node_of >= 0) & (node_of < node_count)
    return np.where(supplied, node_of, node_count)


def _magnitude_set_points(matrices: _Matrices) -> Array:
    """Return the magnitude of the voltage that is set at each node. A generator's goes before its bus's."""
    from pandapower.pypower.idx_bus import VM
    from pandapower.pypower.idx_gen import GEN_BUS, VG

    magnitude = matrices.bus[:, VM].copy()
    magnitude[matrices.gen[:, GEN_BUS].astype(int)] = matrices.gen[:, VG]
    return magnitude


def _ends_of(branch: Array) -> Array:
    """Return the from node and the to node of each row of a branch matrix."""
    from pandapower.pypower.idx_brch import F_BUS, T_BUS

    return branch[:, [F_BUS, T_BUS]].real.astype(np.int64)


def _branch_admittance(matrices: _Matrices, charging_mvar: Array) -> BranchAdmittance:
    """Return the four admittances of each live branch."""
    from pandapower.pypower.makeYbus import branch_vectors

    tt, ff, ft, tf = branch_vectors(matrices.branch, len(matrices.branch))
    base_mva = matrices.base_mva
    return BranchAdmittance(
        ff=ff * base_mva + 1j * charging_mvar[:, FROM_END],
        ft=ft * base_mva,
        tf=tf * base_mva,
        tt=tt * base_mva + 1j * charging_mvar[:, TO_END],
    )


def _indices_among_live(branches: list[ListedBranch], matrices: _Matrices) -> Array:
    """Return each listed branch's index among the live ones, or their count for one that is out."""
    live_count = len(matrices.live)
    index_of_row = np.full(len(matrices.base_kv), live_count)
    index_of_row[matrices.live] = np.arange(live_count)
    return index_of_row[np.array([branch.matrix_row for branch in branches], np.int64)]


def _unsupported(net: "pandapowerNet") -> str | None:
    """Name the first thing in the network that the compiled solver cannot model, or return None."""
    if _in_use(net, "dcline") or _in_use(net, "line_dc"):
        return "DC lines"
    if has_facts(net):
        return "FACTS devices"
    if net._options["enforce_q_lims"] == _ONE_LIMIT_AT_A_TIME:
        return "reactive limits that are enforced one at a time"
    if net._options.get("distributed_slack"):
        return "a distributed slack"
    if net._options.get("tdpf"):
        return "temperature-dependent lines"
    return None


def has_facts(net: "pandapowerNet") -> bool:
    """Say whether the network has a FACTS device or a converter in service."""
    return any(_in_use(net, table) for table in _FACTS_TABLES)


def _in_use(net: "pandapowerNet", table: str) -> bool:
    """Say whether the network has such a table, with an element in service."""
    return table in net and bool(net[table]["in_service"].any())
