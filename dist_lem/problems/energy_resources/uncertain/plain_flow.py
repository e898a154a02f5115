"""A slow, plain power flow for many cases, for an audit that pandapower would need hours for.

It takes a network whose loads have constant power, and whose only voltage sources are its slacks.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from dist_lem.arrays import Array
from dist_lem.grid.layout import Layout
from dist_lem.grid.limits import KVA_PER_PU, Limits

TOLERANCE_PU = 1e-11
MOST_ITERATIONS = 200


class PlainFlows(NamedTuple):
    """The results of some cases, each (cases,). They are NaN for one that has not converged."""

    slack_mva: Array
    excess_kva: Array  # summed over the broken limits


def can_solve(layout: Layout) -> bool:
    """Say whether `plain_flows` takes that network."""
    return layout.unsupported is None and len(layout.generators.nodes) == 0 and not layout.follows_voltage.any()


def plain_flows(limits: Limits, added_mva: Array) -> PlainFlows:
    """Solve the cases of added demand, (cases, buses), by repeating V = Y⁻¹ (−conj(S / V) − Y_slack V_slack)."""
    layout = limits.layout
    demand_mva = np.tile(layout.demand[:, None], len(added_mva))
    np.add.at(demand_mva, layout.node_of[layout.supplied], added_mva.T[layout.supplied])
    others = np.setdiff1d(np.arange(layout.node_count), layout.slack)
    factors = splu(layout.admittance[others][:, others].tocsc())
    from_slack = (layout.admittance[others][:, layout.slack] @ layout.slack_voltage)[:, None]

    voltage = np.empty(demand_mva.shape, complex)
    voltage[layout.slack] = layout.slack_voltage[:, None]
    voltage[others] = factors.solve(-from_slack)
    for _ in range(MOST_ITERATIONS):
        new = factors.solve(-(demand_mva[others] / voltage[others]).conj() - from_slack)
        has_converged = np.abs(new - voltage[others]).max(axis=0, initial=0) < TOLERANCE_PU
        voltage[others] = new
        if has_converged.all():
            break
    voltage[:, ~has_converged] = np.nan
    fed_mva = voltage * (layout.admittance @ voltage).conj() + demand_mva
    return PlainFlows(fed_mva[layout.slack].sum(axis=0), _excess_kva(limits, voltage.T))


def _excess_kva(limits: Limits, voltage: Array) -> Array:
    """Return how far the voltages, (cases, nodes), and the currents that they drive are past their limits."""
    layout = limits.layout
    buses = np.flatnonzero(layout.supplied)
    at_buses = voltage[:, layout.node_of[buses]]
    vm_pu = np.abs(at_buses)
    outside_pu = np.maximum(limits.min_vm_pu[buses] - vm_pu, vm_pu - limits.max_vm_pu[buses])
    moved = np.abs(np.angle(at_buses / np.exp(1j * np.radians(limits.base_degree[buses]))))
    turned_pu = vm_pu * np.sin(moved - np.radians(limits.max_angle_degree))

    y = layout.branch_admittance
    at_from = voltage[:, layout.ends[:, 0]]
    at_to = voltage[:, layout.ends[:, 1]]
    currents = np.abs(np.stack([y.ff * at_from + y.ft * at_to, y.tf * at_from + y.tt * at_to], axis=-1))
    loading = np.pad((currents / layout.rating_mva).max(axis=-1), ((0, 0), (0, 1)))[:, layout.listed]
    overload_kva = (loading - limits.max_loading_percent / 100) * limits.rating_kva
    return np.maximum(np.hstack([KVA_PER_PU * outside_pu, KVA_PER_PU * turned_pu, overload_kva]), 0).sum(axis=1)
