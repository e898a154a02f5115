"""The day ahead without its grid, as one plain linear program."""

import numpy as np
from scipy import sparse

from dist_lem.problems.highs import Program


def plain_program(case, most_loss_mw=0.0):
    """Columns by period: charge, discharge and energy of each battery; each offer; supplier, market and losses."""
    fleet, offers, link, hours = case.fleet, case.offers, case.link, case.clock.hours
    (periods, batteries), each = fleet.trip_mwh.shape, sparse.eye_array(len(fleet.trip_mwh))
    slack = [
        (0, link.supplier_mw[1], link.supplier_price),
        (-link.sell_mw[1], link.buy_mw[1], link.market_price),
        (0, most_loss_mw, 0),
    ]
    parts = [
        (0, fleet.max_charge_mw, 0),
        (0, fleet.max_discharge_mw, fleet.discharge_price),
        (fleet.min_mwh, fleet.capacity_mwh + 0 * fleet.trip_mwh, 0),
    ]
    parts += [(0, offers.most_mw, offers.price), *((low, np.full(periods, high), cost) for low, high, cost in slack)]
    lower, upper, cost = (
        np.concatenate([np.broadcast_to(part[k], part[1].shape).ravel() for part in parts]) for k in range(3)
    )

    def summed(count):
        return sparse.kron(each, np.ones((1, count)))

    steps = sparse.kron(each - sparse.eye_array(periods, k=-1), sparse.eye_array(batteries))
    inward, outward = (
        sparse.diags_array(np.tile(rate, periods))
        for rate in (-hours * fleet.charge_efficiency, hours / fleet.discharge_efficiency)
    )
    matrix = sparse.block_array(
        [
            [-summed(batteries), summed(batteries), None, summed(len(offers.price)), each, each, -each],
            [inward, outward, steps, None, None, None, None],
        ]
    )
    energy = -fleet.trip_mwh
    energy[0] += fleet.initial_mwh
    sides = np.concatenate([case.load_mva.real.sum(axis=1), energy.ravel()])
    return Program(hours * cost, lower, upper, matrix, sides, sides, offset=case.fixed_cost)
