"""The least and the most that a grid can lose within its limits, which keeps the bound valid at any price.

Here the losses are all that the slack bus gives beyond the resources' and the fixed elements' nominal power. So they
include what shunts draw, and what voltage-dependent loads draw more or less, and they can be negative.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.grid.layout import Layout, has_facts
from dist_lem.grid.limits import Limits
from dist_lem.problems.energy_resources.case import KILO

if TYPE_CHECKING:
    import pandas as pd
    from pandapower import pandapowerNet

# Allowances in the ceiling on the losses. Each errs high, which only loosens the bound, and only at negative prices.
TAP_ALLOWANCE = 1.2  # by which a tap may raise a voltage or a transformer's current
MAGNETISING_ALLOWANCE = 0.1  # of a transformer's rated current
MOST_RADIANS_PER_S = 400  # above 2π × 60 Hz
PHASES = 3

ROUNDING = 1e-10  # of a branch's admittance: a conductance that is negative by less is 0


class LossRange(NamedTuple):
    """The range of the losses in any period of a feasible schedule."""

    least_mw: float  # minus infinity if there is no floor that can be proven
    most_mw: float
    # (buses,) by what share a bus's own loads and static generators can lie below and above their nominal power.
    most_fall: Array
    most_rise: Array

    def with_resources(self, load_mw: Array, generation_mw: Array) -> tuple[Array, Array]:
        """Return each period's least and most, with up to that much of own loads and sgens, (periods, buses)."""
        least_mw = self.least_mw - load_mw @ self.most_fall - generation_mw @ self.most_rise
        most_mw = self.most_mw + load_mw @ self.most_rise + generation_mw @ self.most_fall
        return least_mw, most_mw


def loss_range(net: "pandapowerNet", limits: Limits) -> LossRange:
    """Return the range for a network whose resources are at no power."""
    layout = limits.layout
    # The nominal voltage is among the possible ones, since `runpp` takes it for the loads at a slack bus.
    lowest_pu = min(limits.min_vm_pu.min(), 1.0)
    highest_pu = max(limits.max_vm_pu.max(), 1.0)
    most_fall, most_rise = _change_with_voltage(layout, lowest_pu, highest_pu)

    fixed_load_mw = np.maximum(layout.demand.real, 0)
    fixed_generation_mw = np.maximum(-layout.demand.real, 0)
    least_mw = -(fixed_load_mw @ most_fall + fixed_generation_mw @ most_rise)
    most_mw = fixed_load_mw @ most_rise + fixed_generation_mw @ most_fall

    # A shunt draws G V². No limit keeps up the voltage of a node that is no bus, such as a star point.
    is_bus = np.isin(np.arange(layout.node_count), layout.node_of)
    at_lowest_mw = layout.shunt.real * np.where(is_bus, lowest_pu**2, 0.0)
    at_highest_mw = layout.shunt.real * highest_pu**2
    least_mw += np.minimum(at_lowest_mw, at_highest_mw).sum()
    most_mw += np.maximum(at_lowest_mw, at_highest_mw).sum() + _most_branch_loss_mw(net, limits)

    if has_unknown_sources(net) or not _branches_are_passive(layout):
        least_mw = -np.inf
    # A bus without supply has the node after the last.
    return LossRange(
        float(least_mw),
        float(most_mw),
        most_fall=np.append(most_fall, 0.0)[layout.node_of],
        most_rise=np.append(most_rise, 0.0)[layout.node_of],
    )


def has_unknown_sources(net: "pandapowerNet") -> bool:
    """Say whether something besides the slack gives or takes an active power that only the power flow tells."""
    return has_facts(net) or bool(net.user_pf_options.get("distributed_slack"))


def _change_with_voltage(layout: Layout, lowest_pu: float, highest_pu: float) -> tuple[Array, Array]:
    """Return by what share each node's active demand can fall and rise. At V it changes by i (V − 1) + z (V² − 1)."""
    ends_pu = np.array([[lowest_pu], [highest_pu]])
    by_current = layout.constant_current.real * (ends_pu - 1)
    by_impedance = layout.constant_impedance.real * (ends_pu**2 - 1)
    most_fall = -(by_current.min(axis=0) + by_impedance.min(axis=0))
    most_rise = by_current.max(axis=0) + by_impedance.max(axis=0)
    return most_fall, most_rise


def _branches_are_passive(layout: Layout) -> bool:
    """Say whether no branch can gain power, as one with a negative or a one-sided resistance can.

    One winding of a three-winding transformer often has a negative resistance, so the three are judged together.
    """
    y = layout.branch_admittance
    admittance = np.moveaxis(np.array([[y.ff, y.ft], [y.tf, y.tt]]), -1, 0)  # (live branches, 2, 2)
    is_passive = _is_passive(admittance)
    for star in _star_points(layout):
        windings = (layout.ends == star).any(axis=1)
        is_passive[windings] = _is_passive(_without_star_point(admittance[windings], layout.ends[windings] == star))
    return bool(is_passive.all())


def _is_passive(admittance: Array) -> Array:
    """Say of each admittance matrix Y whether the loss Re(Vᴴ Y V) is at least 0 at any voltages."""
    hermitian_part = (admittance + admittance.conj().swapaxes(-1, -2)) / 2
    least_eigenvalue = np.linalg.eigvalsh(hermitian_part)[..., 0]
    return least_eigenvalue >= -ROUNDING * np.abs(admittance).max(axis=(-1, -2))


def _star_points(layout: Layout) -> Array:
    """Return the nodes that are no bus, join several branches and draw nothing."""
    branch_count = np.bincount(layout.ends.ravel(), minlength=layout.node_count)
    return np.setdiff1d(np.flatnonzero((branch_count > 1) & (layout.shunt == 0)), layout.node_of)


def _without_star_point(admittance: Array, is_star: Array) -> Array:
    """Return the admittance matrix among the outer ends of windings, (windings, 2, 2), by Kron's reduction."""
    winding = np.arange(len(admittance))
    star = is_star.argmax(axis=1)
    outer = 1 - star
    through_star = np.outer(admittance[winding, outer, star], admittance[winding, star, outer])
    return np.diag(admittance[winding, outer, outer]) - through_star / admittance[winding, star, star].sum()


def _most_branch_loss_mw(net: "pandapowerNet", limits: Limits) -> float:
    """Return a generous ceiling on what the branches lose within the limits."""
    has_other_branches = any(len(net[table]) > 0 for table in ("trafo3w", "impedance", "xward"))
    has_hot_lines = any(net.user_pf_options.get(option) for option in ("tdpf", "consider_line_temperature"))
    if has_other_branches or net.switch["z_ohm"].any() or has_hot_lines:
        return np.inf
    vm_pu = limits.max_vm_pu.max() * TAP_ALLOWANCE
    loading = limits.max_loading_percent.max(initial=0) / 100
    return float(_line_loss_mw(net, vm_pu, loading) + _trafo_loss_mw(net.trafo, vm_pu, loading))


def _line_loss_mw(net: "pandapowerNet", vm_pu: float, loading: float) -> float:
    """Return the losses of all lines at that voltage and that share of their ratings: 3 R I² + G V²."""
    line = net.line
    kv = vm_pu * net.bus["vn_kv"][line["from_bus"]].to_numpy(float)
    siemens_per_km = line["g_us_per_km"] * 1e-6
    susceptance_per_km = MOST_RADIANS_PER_S * line["c_nf_per_km"] * 1e-9
    charging_ka = kv * (susceptance_per_km + siemens_per_km) * line["length_km"]
    rated_ka = line["max_i_ka"].where(line["max_i_ka"] > 0, np.inf)
    current_ka = loading * rated_ka * line["df"] + charging_ka
    mw_per_km = PHASES * line["r_ohm_per_km"] * current_ka**2 + siemens_per_km * kv**2
    return (mw_per_km * line["length_km"] * line["parallel"]).sum()


def _trafo_loss_mw(trafo: "pd.DataFrame", vm_pu: float, loading: float) -> float:
    """Return the losses of all transformers at that voltage and that share of their ratings."""
    rating_factor = np.fmax(trafo["df"].fillna(np.inf), 1)  # it is infinite for a transformer without a limit
    current_pu = TAP_ALLOWANCE * loading * rating_factor + MAGNETISING_ALLOWANCE
    copper_mw = trafo["vkr_percent"] / 100 * trafo["sn_mva"] * current_pu**2
    iron_mw = trafo["pfe_kw"] / KILO * vm_pu**2
    return ((copper_mw + iron_mw) * trafo["parallel"]).sum()
