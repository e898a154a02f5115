"""A grid's limits, checked by pandapower alone."""

import copy
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.grid.added_demand import VOLTAGE_DEPENDENT_ITERATIONS, AddedDemand
from dist_lem.grid.branches import trafo_charging_mvar
from dist_lem.grid.limits import KVA_PER_PU, Limits
from dist_lem.grid.reference import quietly

if TYPE_CHECKING:
    from pandapower import pandapowerNet

# How far the audit's excess over a limit may be from the kernels'. The two solvers agree to about 1e-7 pu.
SLACK_KVA = 0.01
# These are stricter and more patient than the defaults of `runpp`, so that its own error takes little of SLACK_KVA.
TOLERANCE_MVA = 1e-9
MAX_ITERATIONS = 30

# The table of results for each listed branch that pandapower gives a loading. A three-winding transformer has only
# one, that of its most loaded winding, so it is checked once.
_RESULT_TABLES = {"line": "res_line", "trafo": "res_trafo", "trafo3w_hv": "res_trafo3w"}


class GridAudit:
    """Solves one period at a time on its own copy of a network, and notes the broken limits in an audit."""

    def __init__(self, net: "pandapowerNet", limits: Limits) -> None:
        self.net = copy.deepcopy(net)
        self.net.user_pf_options["enforce_q_lims"] = limits.layout.enforce_q_lims
        self.limits = limits
        with quietly():
            self._demand = AddedDemand(self.net, limits.layout.follows_voltage)
        self._most_iterations = VOLTAGE_DEPENDENT_ITERATIONS if len(self._demand.ties) > 0 else MAX_ITERATIONS

    def flow(self, demand_mva: Array) -> "pandapowerNet | None":
        """Return the network with its results for that added demand, (buses,) complex, or None if it diverges."""
        import pandapower as pp

        net = self.net
        self._demand.set(demand_mva)
        try:
            with quietly():
                pp.runpp(
                    net,
                    numba=False,
                    lightsim2grid=False,
                    tolerance_mva=TOLERANCE_MVA,
                    max_iteration=self._most_iterations,
                )
        except pp.LoadflowNotConverged:
            return None
        net.res_impedance = net.res_impedance.drop(self._demand.ties)
        return net

    def check(self, audit: Audit, demand_mva: Array, period: int) -> "pandapowerNet | None":
        """Check every limit in one period, and return what `flow` returns. `period` is its number in messages."""
        when = f"in period {period}"
        net = self.flow(demand_mva)
        audit.require(net is not None, f"pandapower's flow diverges {when}")
        if net is None:
            return None
        audit.slack += SLACK_KVA
        self._check_voltages(audit, when)
        if self.limits.holds_angles:
            self._check_angles(audit, when)
        self._check_loadings(audit, when)
        return net

    def _check_voltages(self, audit: Audit, when: str) -> None:
        """Check that each bus with supply is within its voltage band."""
        buses = self.limits.layout.bus_ids
        voltages = self.net.res_bus["vm_pu"][buses]
        for bus, vm_pu, low, high in zip(buses, voltages, self.limits.min_vm_pu, self.limits.max_vm_pu, strict=True):
            if np.isnan(vm_pu):  # it has no supply
                continue
            excess_kva = max(low - vm_pu, vm_pu - high) * KVA_PER_PU
            audit.limit(excess_kva, f"bus {bus} is at {vm_pu:.5f} pu {when}", SLACK_KVA)

    def _check_angles(self, audit: Audit, when: str) -> None:
        """Check that no bus's angle has moved too far from the base case."""
        buses = self.limits.layout.bus_ids
        results = self.net.res_bus
        moved_degree = self.limits.moved_degree(results["va_degree"][buses].to_numpy())
        for row in np.flatnonzero(moved_degree > self.limits.max_angle_degree):
            bus = buses[row]
            beyond_degree = moved_degree[row] - self.limits.max_angle_degree
            excess_kva = results["vm_pu"][bus] * np.sin(np.radians(beyond_degree)) * KVA_PER_PU
            audit.limit(excess_kva, f"bus {bus}'s angle is {moved_degree[row]:.3f} degrees {when}", SLACK_KVA)

    def _check_loadings(self, audit: Audit, when: str) -> None:
        """Check that no line or transformer is overloaded."""
        limits = self.limits
        loadings = {element: self.net[table]["loading_percent"].to_dict() for element, table in _RESULT_TABLES.items()}
        loadings["trafo"] |= _loadings_with_charging(self.net)
        branches = zip(limits.layout.branches, limits.max_loading_percent, limits.rating_kva, strict=True)
        for branch, max_percent, rating_kva in branches:
            if branch.element not in loadings:
                continue
            percent = np.nan_to_num(loadings[branch.element][branch.index])
            excess_kva = (percent - max_percent) / 100 * rating_kva
            audit.limit(excess_kva, f"{branch.element} {branch.index} is loaded to {percent:.2f} % {when}", SLACK_KVA)
            if branch.element == "trafo3w_hv" and excess_kva > 0:
                audit.slack += np.inf  # the kernels add up each winding's overload, which one loading cannot confirm


def _loadings_with_charging(net: "pandapowerNet") -> dict[int, float]:
    """Return the loading of each of a MATPOWER file's transformers whose charging pandapower takes for shunts."""
    charging_mvar = trafo_charging_mvar(net)
    is_charged = charging_mvar.any(axis=1)
    trafo = net.trafo[is_charged]
    results = net.res_trafo.loc[trafo.index]
    # Each of these has a column for each end.
    vm_pu = results[["vm_hv_pu", "vm_lv_pu"]].to_numpy(float)
    p_mw = results[["p_hv_mw", "p_lv_mw"]].to_numpy(float)
    q_mvar = results[["q_hv_mvar", "q_lv_mvar"]].to_numpy(float) - charging_mvar[is_charged] * vm_pu**2
    most_mva_at_1_pu = (np.hypot(p_mw, q_mvar) / vm_pu).max(axis=1)
    return dict(100 * most_mva_at_1_pu / (trafo["sn_mva"] * trafo["df"] * trafo["parallel"]))


class BranchFigures(NamedTuple):
    """What the branches of a solved network carry and lose."""

    peak_mw: float  # the largest active flow at any end of a branch
    loss_mw: float


def branch_figures(net: "pandapowerNet") -> BranchFigures:
    """Return the peak flow and the losses from the results that `runpp` has left in a network."""
    tables = [net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance]
    # The flows are in columns such as p_from_mw and p_hv_mw.
    flows_mw = np.concatenate([table.filter(regex=r"^p_\w+_mw$").to_numpy(float).ravel() for table in tables])
    peak_mw = np.abs(np.nan_to_num(flows_mw)).max(initial=0)
    loss_mw = sum(table["pl_mw"].sum() for table in [*tables, net.res_dcline])
    # A switch between two buses has flows of its own only if it has an impedance.
    with_impedance = net.switch.index[(net.switch["et"] == "b") & (net.switch["z_ohm"] > 0)]
    switch_flows_mw = net.res_switch.reindex(with_impedance, columns=["p_from_mw", "p_to_mw"]).to_numpy(float)
    return BranchFigures(float(peak_mw), float(loss_mw + np.nansum(switch_flows_mw)))
