"""A grid's limits, checked by pandapower alone."""

import copy
from typing import Any, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.contract.audit import Audit
from dist_lem.grid.limits import KVA_PER_PU, Limits
from dist_lem.grid.reference import quietly

SLACK_KVA = 0.01  # the two solvers agree to about 1e-7 pu


class GridAudit:
    def __init__(self, net: Any, limits: Limits) -> None:
        import pandapower as pp

        self.net, self.limits = copy.deepcopy(net), limits
        with quietly():
            self.added = pp.create_sgens(self.net, self.net.bus.index, p_mw=0.0)

    def flow(self, demand_mva: Array) -> Any:
        """The network with its results for that added demand, (buses,) complex; None if it diverges."""
        import pandapower as pp

        self.net.sgen.loc[self.added, ["p_mw", "q_mvar"]] = -np.column_stack([demand_mva.real, demand_mva.imag])
        try:
            with quietly():
                pp.runpp(self.net, numba=False, lightsim2grid=False, tolerance_mva=1e-9, max_iteration=30)
        except pp.LoadflowNotConverged:
            return None
        return self.net

    def check(self, audit: Audit, demand_mva: Array, period: int) -> Any:
        net, limits, when = self.flow(demand_mva), self.limits, f"in period {period}"
        audit.require(net is not None, f"pandapower's flow diverges {when}")
        if net is None:
            return None
        audit.slack += SLACK_KVA
        voltages = zip(
            net.bus.index, net.res_bus["vm_pu"][net.bus.index], limits.min_vm_pu, limits.max_vm_pu, strict=True
        )
        for bus, vm_pu, low, high in voltages:
            if not np.isnan(vm_pu):
                excess = max(low - vm_pu, vm_pu - high) * KVA_PER_PU
                audit.limit(excess, f"bus {bus} is at {vm_pu:.5f} pu {when}", SLACK_KVA)
        if limits.max_angle_degree:
            angles = limits.moved_degree(net.res_bus["va_degree"][net.bus.index].to_numpy())
            for place in np.flatnonzero(angles > limits.max_angle_degree):
                excess = net.res_bus["vm_pu"][bus := net.bus.index[place]] * np.sin(
                    np.radians(angles[place] - limits.max_angle_degree)
                )
                audit.limit(excess * KVA_PER_PU, f"bus {bus}'s angle is {angles[place]:.3f} degrees {when}", SLACK_KVA)
        names = limits.layout.branches
        loadings = {kind: net[f"res_{kind}"]["loading_percent"].to_dict() for kind in ("line", "trafo", "trafo3w")}
        branches = zip(names["element"], names["index"], limits.max_loading_percent, limits.rating_kva, strict=True)
        for element, index, most, rating_kva in branches:
            # pandapower gives a three-winding transformer one loading, its highest.
            if element in ("line", "trafo", "trafo3w_hv"):
                loading = np.nan_to_num(loadings[element.removesuffix("_hv")][index])
                excess = (loading - most) / 100 * rating_kva
                audit.limit(excess, f"{element} {index} is loaded to {loading:.2f} % {when}", SLACK_KVA)
                audit.slack += np.inf if element == "trafo3w_hv" and excess > 0 else 0
        return net


class BranchFigures(NamedTuple):
    peak_mw: float
    loss_mw: float


def branch_figures(net: Any) -> BranchFigures:
    """The largest active flow and the losses, MW."""
    results = [net[f"res_{kind}"] for kind in ("line", "trafo", "trafo3w", "impedance")]
    flows = np.nan_to_num(
        np.concatenate([table.filter(regex=r"^p_\w+_mw$").to_numpy(float).ravel() for table in results])
    )
    return BranchFigures(
        float(np.abs(flows).max(initial=0)), float(sum(table["pl_mw"].sum() for table in [*results, net.res_dcline]))
    )
