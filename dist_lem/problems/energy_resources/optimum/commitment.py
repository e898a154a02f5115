"""Which units and trades to switch on: a small mixed-integer program for each period, on its planes.

The batteries keep their powers meanwhile, so the periods do not depend on each other.
"""

import numpy as np
from scipy import sparse

from dist_lem.arrays import Array
from dist_lem.grid.relaxation.intervals import Interval
from dist_lem.problems.energy_resources.optimum.choices import MARKET, Levers, Ranges
from dist_lem.problems.energy_resources.optimum.descent import Descent
from dist_lem.problems.energy_resources.optimum.step import highest_price
from dist_lem.problems.energy_resources.optimum.switches import least_on_mw, switched
from dist_lem.problems.highs import Program

# HiGHS's own options. A count of nodes ends a hard period at the same point on every machine, as a time would not.
OPTIONS = {"mip_max_nodes": 200, "mip_rel_gap": 1e-5}


def cheapest_commitment(descent: Descent) -> Ranges:
    """Return the descent's ranges with every lever that has a least power on or off. A period left unsolved stays."""
    levers = descent.levers
    is_switch = (least_on_mw(levers, sells=False) > 0) | (least_on_mw(levers, sells=True) > 0)
    is_on = np.zeros(is_switch.shape, bool)
    sells = np.zeros(is_switch.shape, bool)
    for t in range(levers.case.periods):
        switches = np.flatnonzero(is_switch[t])
        answer = _program(descent, t, switches).solve(descent.seconds_left, options=OPTIONS)
        if answer.x is None:
            is_switch[t] = False
            continue
        *chosen, is_selling = answer.x[-len(switches) - 1 :] > 0.5
        is_on[t, switches] = chosen
        is_on[t, MARKET] |= is_selling
        sells[t, MARKET] = is_selling
    return switched(levers, descent.ranges, sells, on=is_switch & is_on, off=is_switch & ~is_on)


def _program(descent: Descent, t: int, switches: Array) -> Program:
    """Return period t's program, in units of the case's scale.

    Its columns are the levers, by how much each plane is missed to either side, whether each of those switches is on,
    and whether the market sells. For the market, on means that it buys.
    """
    levers = descent.levers
    planes = descent.planes
    own = planes.period == t
    count = int(own.sum())
    at_planes = (planes.by_lever[own] @ descent.dispatch.levers[t] - planes.excess_mw[own]) / levers.scale_mw
    missed = sparse.hstack([-sparse.eye_array(count), sparse.eye_array(count)])

    ruled, when_on = _ranges_by_switch(levers, t, switches)
    each_ruled = sparse.eye_array(levers.count, format="csr")[ruled]
    buys_or_sells = np.append(switches == levers.count + MARKET, True)[None].astype(float)
    blocks = [
        [planes.by_lever[own], missed, None],
        [each_ruled, None, -when_on.low / levers.scale_mw],
        [-each_ruled, None, when_on.high / levers.scale_mw],
        [None, None, -buys_or_sells],
    ]
    choices = len(switches) + 1
    no_choices = np.zeros(choices)
    return Program(
        cost=np.concatenate([levers.price[t], np.full(2 * count, highest_price(levers)), no_choices]),
        lower=np.concatenate([levers.widest.low[t] / levers.scale_mw, np.zeros(2 * count), no_choices]),
        upper=np.concatenate([levers.widest.high[t] / levers.scale_mw, np.full(2 * count, np.inf), no_choices + 1]),
        matrix=sparse.block_array(blocks),
        row_lower=np.concatenate(
            [np.where(planes.is_balance[own], at_planes, -np.inf), np.zeros(2 * len(ruled)), [-1]]
        ),
        row_upper=np.concatenate([at_planes, np.full(2 * len(ruled) + 1, np.inf)]),
        integer=np.arange(levers.count + 2 * count + choices) >= levers.count + 2 * count,
    )


def _ranges_by_switch(levers: Levers, t: int, switches: Array) -> tuple[Array, Interval]:
    """Return the levers that those switches rule, and their ranges, (those levers, switches + 1), while each is on."""
    case = levers.case
    each = np.arange(len(switches))
    when_on = Interval.zeros((levers.count, len(switches) + 1))
    when_on[switches, each] = Interval(least_on_mw(levers, sells=False)[t, switches], levers.widest.high[t, switches])
    when_on[MARKET, -1] = Interval(levers.widest.low[t, MARKET], -least_on_mw(levers, sells=True)[t, MARKET])

    is_unit = switches < levers.units.stop
    units = switches[is_unit]
    of_mvar = levers.unit_mvar.start + units
    when_on[of_mvar, each[is_unit]] = Interval(case.unit_min_mvar[units], case.unit_max_mvar[units])
    ruled = np.concatenate([switches, of_mvar])
    return ruled, when_on[ruled]
