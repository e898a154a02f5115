"""The day ahead without its grid, as one plain linear program."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dist_lem.problems.highs import Program


class Variables(NamedTuple):
    """A block of the program's columns, period after period. `lower` and `cost` broadcast to the shape of `upper`."""

    lower: object
    upper: np.ndarray
    cost: object


def plain_program(case, most_loss_mw=0.0):
    """Return the program. Its rows are each period's balance, and then each battery's energy in each period."""
    blocks = _variables(case, most_loss_mw)
    lower = np.concatenate([np.broadcast_to(block.lower, block.upper.shape).ravel() for block in blocks])
    upper = np.concatenate([block.upper.ravel() for block in blocks])
    cost = np.concatenate([np.broadcast_to(block.cost, block.upper.shape).ravel() for block in blocks])

    given_mwh = -case.fleet.trip_mwh
    given_mwh[0] += case.fleet.initial_mwh
    sides = np.concatenate([case.load_mva.real.sum(axis=1), given_mwh.ravel()])
    return Program(case.clock.hours * cost, lower, upper, _matrix(case), sides, sides, offset=case.fixed_cost)


def _variables(case, most_loss_mw):
    """Return the blocks of columns, in the order of the matrix."""
    fleet = case.fleet
    slack = case.slack
    charge = Variables(0, fleet.max_charge_mw, cost=0)
    discharge = Variables(0, fleet.max_discharge_mw, cost=fleet.discharge_price)
    energy = Variables(fleet.min_mwh, np.tile(fleet.capacity_mwh, (case.periods, 1)), cost=0)
    offers = Variables(0, case.offers.max_mw, cost=case.offers.price)
    supplier = Variables(0, np.full(case.periods, slack.supplier_mw.high), cost=slack.supplier_price)
    market = Variables(-slack.sell_mw.high, np.full(case.periods, slack.buy_mw.high), cost=slack.market_price)
    losses = Variables(0, np.full(case.periods, most_loss_mw), cost=0)
    return [charge, discharge, energy, offers, supplier, market, losses]


def _matrix(case):
    """Return the balances' and the energies' coefficients."""
    fleet = case.fleet
    batteries = len(fleet.initial_mwh)
    each_period = sparse.eye_array(case.periods)
    all_batteries = sparse.kron(each_period, np.ones((1, batteries)))
    all_offers = sparse.kron(each_period, np.ones((1, len(case.offers.price))))
    balance = [-all_batteries, all_batteries, None, all_offers, each_period, each_period, -each_period]

    stored = sparse.diags_array(np.tile(case.clock.hours * fleet.charge_efficiency, case.periods))
    drawn = sparse.diags_array(np.tile(case.clock.hours / fleet.discharge_efficiency, case.periods))
    less_the_period_before = each_period - sparse.eye_array(case.periods, k=-1)
    gained = sparse.kron(less_the_period_before, sparse.eye_array(batteries))
    energy = [-stored, drawn, gained, None, None, None, None]
    return sparse.block_array([balance, energy])
