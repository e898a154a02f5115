"""The two ways to find the voltages of a block of cases: a quick iteration, and Newton's method for what it leaves.

Both read `lanes.demand`. They leave `lanes.voltage`, with NaN for a case that has no solution, and in `lanes.demand`
what each node draws at that voltage. A network takes one of the two, and only that one is compiled.
"""

from typing import NamedTuple

import numpy as np

from dist_lem.arrays import Array
from dist_lem.compiled import kernel, shared
from dist_lem.compiled.lanes import VectorMask, any_lane, row, set_row, where
from dist_lem.grid.kernels.balance import PowerBalance, drawn_mva
from dist_lem.grid.kernels.chord import Chord, chord_iteration
from dist_lem.grid.kernels.fixed_point import AdmittanceFactors, fixed_point_iteration
from dist_lem.grid.kernels.generators import deduct_held_mvar, fix_at_limits, hold_voltages
from dist_lem.grid.kernels.jacobian import Jacobian, linearise
from dist_lem.grid.kernels.newton import newton_raphson
from dist_lem.grid.kernels.phasors import REAL, chosen, in_every_lane, phasors_at, set_phasors
from dist_lem.grid.kernels.records import NodeLanes


class NewtonSolver(NamedTuple):
    """All that Newton's method needs."""

    starts: Array  # (starts, nodes) complex: the voltages from which it tries in turn. Slack nodes keep theirs
    balance: PowerBalance
    jacobian: Jacobian


@kernel
def solve_constant_power(lanes: NodeLanes, start: Array, factors: AdmittanceFactors, newton: NewtonSolver) -> int:
    """Solve a network in which only the slack holds a voltage, and all demand is constant power."""
    _start_all(start, lanes)
    failed = fixed_point_iteration(factors, lanes)
    if any_lane(failed):
        _mark_failed(lanes, _newton_from_each_start(newton, lanes, failed))
    return 0


@kernel
def solve_any_network(lanes: NodeLanes, newton: NewtonSolver, chord: Chord, generators: Array) -> int:
    """Solve a network with generators that hold a voltage, or with demand that follows it."""
    balance = newton.balance
    _start_all(newton.starts[0], lanes)
    hold_voltages(generators, balance)
    stalled = chord_iteration(balance, newton.jacobian.pattern, chord, lanes)
    failed = _newton_from_each_start(newton, lanes, stalled)

    # A generator that has reached a limit stays there, so there is at most one round for each.
    while True:
        changed = fix_at_limits(generators, balance, lanes, ~failed)
        if not any_lane(changed):
            break
        failed = failed | newton_raphson(balance, newton.jacobian, lanes, changed)

    for i in range(len(balance.rows)):
        set_phasors(lanes.demand, i, drawn_mva(balance, lanes, i))
    deduct_held_mvar(generators, balance, lanes)
    if any_lane(failed):
        _mark_failed(lanes, failed)
    return 0


@kernel
def linearise_at_start(lanes: NodeLanes, newton: NewtonSolver, generators: Array) -> None:
    """Factor the Jacobian at the first start, with every generator holding its voltage."""
    _start_all(newton.starts[0], lanes)
    hold_voltages(generators, newton.balance)
    linearise(newton.jacobian, newton.balance, lanes)


@shared
def _start_all(start: Array, lanes: NodeLanes) -> None:
    """Give every case those voltages."""
    for i in range(len(start)):
        set_phasors(lanes.voltage, i, in_every_lane(start[i]))


@shared
def _newton_from_each_start(newton: NewtonSolver, lanes: NodeLanes, failed: VectorMask) -> VectorMask:
    """Try the failed cases again from one start after another, and return those that fail from all."""
    for attempt in range(len(newton.starts)):
        if not any_lane(failed):
            break
        for i in range(newton.starts.shape[1]):
            start = in_every_lane(newton.starts[attempt, i])
            set_phasors(lanes.voltage, i, chosen(failed, start, phasors_at(lanes.voltage, i)))
        failed = newton_raphson(newton.balance, newton.jacobian, lanes, failed)
    return failed


@shared
def _mark_failed(lanes: NodeLanes, failed: VectorMask) -> None:
    """Make the voltages of the failed cases NaN."""
    for i in range(len(lanes.voltage) - 1):  # the last is the spare node
        set_row(lanes.voltage, (i, REAL), where(failed, np.nan, row(lanes.voltage, (i, REAL))))
