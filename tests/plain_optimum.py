"""A day's full AC optimum by Ipopt, written down as in a textbook. It shares no code with the product's solver.

It takes a day without on/off choices, on a grid whose only voltage source is one slack and whose loads are constant.
"""

from typing import NamedTuple

import casadi
import numpy as np
from scipy import sparse


class Optimum(NamedTuple):
    cost: float  # NaN if Ipopt did not converge
    relaxed_cost: float  # if a battery could share a period between charging and discharging


def _times(matrix, real, imag):
    """Return the two parts of a complex sparse matrix times complex columns."""
    g, b = (casadi.DM(sparse.csc_matrix(part)) for part in (matrix.real, matrix.imag))
    return g @ real - b @ imag, g @ imag + b @ real


def _placed(nodes, count):
    return casadi.DM(sparse.csc_matrix((np.ones(len(nodes)), (nodes, np.arange(len(nodes)))), (count, len(nodes))))


def ipopt_optimum(model):
    case, limits = model.case, model.assessor.limits
    layout, fleet, offers = limits.layout, case.fleet, case.offers
    periods, nodes, hours = case.periods, layout.node_count, case.clock.hours
    assert len(layout.slack) == 1 and len(layout.controlled) == 0 and not layout.follows_voltage.any()
    assert not offers.min_mw.any() and (fleet.bus == fleet.bus[0]).all() and case.slack.supplier_mw.high == 0
    if len(fleet.capacity_mwh) == 0:  # CasADi takes no empty constraint, so here is a battery that cannot move
        none = np.zeros((periods, 1))
        fleet = type(fleet)(none, none, none, none, none, none.astype(int), *np.array([[1.0, 0, 1, 1, 0, 0]]).T)
    unit_mw = case.load_mva.real.sum(axis=1).max()  # so that Ipopt's tolerances mean the same on every grid

    opti = casadi.Opti()
    real, imag = opti.variable(nodes, periods), opti.variable(nodes, periods)
    idle = model.assessor.flow.solve(np.zeros(case.buses))
    start = np.ones(nodes + 1, complex)
    start[layout.node_of] = np.exp(1j * np.radians(np.nan_to_num(idle.va_degree[0])))
    for near, far in [*layout.ends, *layout.ends[:, ::-1]]:  # the open end of a line is no bus
        if far not in layout.node_of:
            start[far] = start[near]
    opti.set_initial(real, np.tile(start[:-1, None].real, periods))
    opti.set_initial(imag, np.tile(start[:-1, None].imag, periods))

    def within(low, high):
        """Return powers or energies, (resources, periods), within limits that are (periods, resources)."""
        share = opti.variable(high.shape[1], periods)
        opti.subject_to(opti.bounded(0, casadi.vec(share), 1))
        return casadi.DM(np.broadcast_to(low, high.shape).T) + casadi.DM((high - low).T) * share, share

    offer_mw, _ = within(0, offers.max_mw)
    charge_mw, charge_share = within(0, fleet.max_charge_mw)
    discharge_mw, discharge_share = within(0, fleet.max_discharge_mw)
    energy_mwh, _ = within(fleet.min_mwh, np.tile(fleet.capacity_mwh, (periods, 1)))
    before_mwh = casadi.horzcat(casadi.DM(fleet.initial_mwh), energy_mwh[:, :-1])
    stored_mw = casadi.diag(fleet.charge_efficiency) @ charge_mw
    stored_mw -= casadi.diag(1 / fleet.discharge_efficiency) @ discharge_mw
    unexplained_mwh = energy_mwh - before_mwh - hours * stored_mw + casadi.DM(fleet.trip_mwh.T)
    opti.subject_to(casadi.vec(casadi.diag(1 / fleet.capacity_mwh) @ unexplained_mwh) == 0)
    opti.subject_to(casadi.vec(charge_share + discharge_share) <= 1)

    load_mva = np.tile(layout.demand[:, None], periods)
    np.add.at(load_mva, layout.node_of[case.load_bus], case.load_mva.T)
    at_offers = _placed(layout.node_of[offers.bus], nodes)
    demand_mw = casadi.DM(load_mva.real) - at_offers @ offer_mw
    demand_mw += _placed(layout.node_of[fleet.bus[0]], nodes) @ (charge_mw - discharge_mw)
    demand_mvar = casadi.DM(load_mva.imag) - at_offers @ (offer_mw * casadi.DM(offers.mvar_per_mw.T))
    fed_real, fed_imag = _times(layout.admittance, real, imag)
    lack_mw = real * fed_real + imag * fed_imag + demand_mw
    lack_mvar = imag * fed_real - real * fed_imag + demand_mvar
    slack = int(layout.slack[0])
    others = [node for node in range(nodes) if node != slack]
    opti.subject_to(casadi.vec(casadi.vertcat(lack_mw[others, :], lack_mvar[others, :])) / unit_mw == 0)
    opti.subject_to(real[slack, :] == layout.slack_voltage[0].real)
    opti.subject_to(imag[slack, :] == layout.slack_voltage[0].imag)
    bought_mw = lack_mw[slack, :]
    opti.subject_to(opti.bounded(-case.slack.sell_mw.high, bought_mw, case.slack.buy_mw.high))

    buses = np.flatnonzero(layout.supplied & (layout.node_of != slack))
    squared_pu = casadi.vec((real**2 + imag**2)[layout.node_of[buses].tolist(), :])
    lowest, highest = (np.tile(limit[buses] ** 2, periods) for limit in (limits.min_vm_pu, limits.max_vm_pu))
    opti.subject_to(opti.bounded(lowest, squared_pu, highest))
    is_live = layout.listed < len(layout.live)
    live = layout.listed[is_live]
    y = layout.branch_admittance
    for end, by_ends in enumerate([(y.ff, y.ft), (y.tf, y.tt)]):
        most_mva = layout.rating_mva[live, end] * limits.max_loading_percent[is_live] / 100
        values = np.column_stack([by_end[live] / most_mva for by_end in by_ends])
        places = (np.repeat(np.arange(len(live)), 2), layout.ends[live].ravel())
        current = _times(sparse.csr_array((values.ravel(), places), (len(live), nodes)), real, imag)
        opti.subject_to(casadi.vec(current[0] ** 2 + current[1] ** 2) <= 1)

    hourly = casadi.DM(offers.price).T @ offer_mw + casadi.DM(fleet.discharge_price).T @ discharge_mw
    cost = case.fixed_cost + hours * (casadi.sum2(hourly) + bought_mw @ casadi.DM(case.slack.market_price))
    opti.minimize(cost / (unit_mw * hours))
    options = {"print_level": 0, "sb": "yes", "tol": 1e-7, "mu_strategy": "adaptive", "max_iter": 500}
    opti.solver("ipopt", {"print_time": False, "expand": True, "detect_simple_bounds": True}, options)
    try:
        relaxed = opti.solve()
    except RuntimeError:
        return Optimum(np.nan, np.nan)
    charges, discharges = (np.reshape(relaxed.value(share), share.shape) for share in (charge_share, discharge_share))
    if (np.minimum(charges, discharges) * (fleet.max_charge_mw.T > 0)).max() < 1e-3:
        return Optimum(relaxed.value(cost), relaxed.value(cost))

    # Each battery then keeps to the direction in which its energy moved.
    stores = np.reshape(relaxed.value(stored_mw), charges.shape) > 0
    opti.subject_to(
        casadi.vec(casadi.DM(1.0 * stores) * discharge_share + casadi.DM(1.0 * ~stores) * charge_share) <= 0
    )
    opti.set_initial(relaxed.value_variables())
    try:
        return Optimum(opti.solve().value(cost), relaxed.value(cost))
    except RuntimeError:
        return Optimum(np.nan, relaxed.value(cost))
