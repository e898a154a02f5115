"""A schedule as the power flow takes it.

The assessor's sources are each bus's added MW, and then each bus's added Mvar. At a bus with voltage-dependent loads,
the network's own loads and static generators follow the voltage, and all else is constant power. So each of their
offers is two more sources, its MW and its Mvar, which add no demand but say how much of the added demand is theirs.
"""

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid import PowerFlow
from dist_lem.grid.assessor import Assessor, OwnPart
from dist_lem.grid.limits import Limits
from dist_lem.problems.energy_resources.case import UNSERVED, Case
from dist_lem.problems.energy_resources.schedule import Schedule


def voltage_dependent_offers(case: Case, limits: Limits) -> Array:
    """Return the numbers of the offers whose power follows the voltage."""
    is_own = np.zeros(len(case.offers.bus), bool)
    is_own[: len(case.taken.sgens)] = True
    is_own[case.of_kind(UNSERVED)] = len(case.taken.loads) > 0
    return np.flatnonzero(is_own & limits.layout.follows_voltage[case.offers.bus])


def with_own_sources(case: Case, added_demand: Array, offer_mw: Array, offers: Array) -> Array:
    """Return all sources: the added demand, and then the MW and the Mvar of those voltage-dependent offers.

    The last two axes of each array are the periods, and the sources or offers.
    """
    own_mw = offer_mw[..., offers]
    return np.concatenate([added_demand, own_mw, own_mw * case.offers.mvar_per_mw[:, offers]], axis=-1)


def assessor_of(case: Case, flow: PowerFlow, limits: Limits) -> Assessor:
    """Return the power flows of the case's loads, to which a schedule adds its sources."""
    load_mva = np.zeros((case.buses, case.periods), complex)
    np.add.at(load_mva, case.load_bus, case.load_mva.T)
    each_bus = sparse.eye_array(case.buses, dtype=complex)
    spread = sparse.vstack([each_bus, 1j * each_bus])

    offers = voltage_dependent_offers(case, limits)
    if len(offers) == 0:
        return Assessor(flow, limits, load_mva.T, spread)
    places = (np.arange(len(offers)), case.offers.bus[offers])
    at_own_bus = sparse.coo_array((np.ones(len(offers)), places), shape=(len(offers), case.buses))
    of_offers = -sparse.vstack([at_own_bus, 1j * at_own_bus])
    # A bus follows the voltage only through the network's own loads, so the case's loads are those.
    own = OwnPart(load_mva.T, sparse.csr_array(sparse.vstack([0 * spread, of_offers])))
    return Assessor(flow, limits, load_mva.T, sparse.vstack([spread, 0 * of_offers]), own)


def other_mw(case: Case, schedule: Schedule) -> Array:
    """Return what is drawn in each period of a schedule besides the resources' nominal power and the branches' losses.

    That is the power of the fixed elements, and what voltage-dependent loads draw beyond their nominal power.
    """
    if not case.has_other_demand:
        return np.zeros(case.periods)
    resources_mw = case.load_mva.real.sum(axis=1) + schedule.added_demand[:, : case.buses].sum(axis=1)
    return schedule.grid.slack_mw - schedule.grid.loss_mw - resources_mw


def unforeseen_mw(case: Case, schedule: Schedule) -> Array:
    """Return what the slack bus gives beyond all nominal powers. These are the losses as losses.py counts them."""
    return schedule.grid.loss_mw + (other_mw(case, schedule) - case.fixed_mw)
